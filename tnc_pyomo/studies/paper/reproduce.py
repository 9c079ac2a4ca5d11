"""Runs everything that the paper reports, in turn."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tnc_pyomo.core.stored import make_folder
from tnc_pyomo.core.values import whole
from tnc_pyomo.core.version import __version__
from tnc_pyomo.scenario.scenario import Scenario
from tnc_pyomo.studies.monte_carlo.study import study
from tnc_pyomo.studies.paper import examples, figures, printed, tables
from tnc_pyomo.studies.paper.comparison import FORMAT, LAYOUT, Comparison
from tnc_pyomo.views.page.document import FILE_NAME, write_page
from tnc_pyomo.views.page.paper import FIGURES, paper_page


def reproduce(out: Path | None, runs: int, seed: int, workers: int) -> Comparison:
    """All studies run on the same Brownian paths. Figures are drawn only if there is an `out`."""
    whole("runs", runs, 2)  # an interval takes two
    folder = None if out is None else make_folder(out)

    def studies(what: str, scenarios: Mapping[str, Scenario], **options: Any) -> dict[str, Any]:
        summaries = {}
        for label, scenario in scenarios.items():
            _announce(f"{what}, {label}")
            summaries[label] = study(scenario, runs, seed=seed, workers=workers, **options).summary
        return summaries

    jacobi, normal = examples.dampings(examples.stochastic()), examples.ornstein_uhlenbeck()
    by_solver = studies("Table 3", jacobi)
    by_formulas = studies("Tables 4 and 5", jacobi, method="analytic", sweep=printed.UPDATES)
    of_normal = studies("Ornstein-Uhlenbeck", normal, method="analytic")
    _announce("Deterministic example")
    rows = {
        "deterministic": list(tables.deterministic_errors()),
        "table3": list(tables.errors("damping", by_solver, printed.TABLE_3)),
        "table4": list(tables.errors("damping", by_formulas, printed.TABLE_4)),
        "table5": list(tables.reductions(by_formulas)),
        "ornstein_uhlenbeck": list(tables.errors("sigma", of_normal, {})),
        "negative_demand": list(tables.negative_demand(normal, runs, seed)),
    }
    comparison = Comparison(
        {
            "kind": "paper",
            "format": FORMAT,
            "version": __version__,
            "runs": runs,
            "seed": seed,
            "solver": by_solver["damped"]["solver"],
            "failed": sum(summary["failed"] for summary in by_solver.values()),
            "error_floor": by_formulas["damped"]["error_floor"],
            "tables": rows,
        }
    )
    if folder is not None:
        comparison.save(folder)
        _announce("Figures")
        _draw(folder, seed)
        figures.reductions(rows["table5"], folder / "table5.png")
        titles = {name: title for name, (title, _) in LAYOUT.items()}
        write_page(folder / FILE_NAME, paper_page(comparison.summary, titles, folder))
    return comparison


def _draw(folder: Path, seed: int) -> None:
    figures.jacobi_paths(seed, folder / "jacobi_paths.png")
    figures.characteristics(folder / "characteristics.png")
    following, constant = examples.deterministic().values()
    normal, tenfold = examples.ornstein_uhlenbeck().values()
    scenarios = {
        "deterministic": following,
        "deterministic_constant": constant,
        "stochastic": examples.stochastic(),
        "ornstein_uhlenbeck": normal,
        "ornstein_uhlenbeck_tenfold": tenfold,
    }
    for name, scenario in scenarios.items():
        figures.example(scenario, FIGURES[name], seed, folder / f"{name}.png")


def _announce(stage: str) -> None:
    print(stage, file=sys.stderr, flush=True)
