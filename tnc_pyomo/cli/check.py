"""`tnc-pyomo check`."""

from typing import Annotated, Any

import typer

import tnc_pyomo as tnc
from tnc_pyomo.cli import options
from tnc_pyomo.cli.inputs import observed_from, scenario_from
from tnc_pyomo.cli.reading import READING_FLAGS
from tnc_pyomo.core.keywords import takes

Tolerance = Annotated[
    float | None,
    typer.Option(help="The largest relative gap that passes (default: 1e-5; upwind: 0.02)."),
]


@takes(
    options.solving_flags("formulation", "solver", "solver_options", "step", "dx", "time_limit")
    + READING_FLAGS
)
def check(
    name: options.ScenarioName,
    updates: options.Updates = None,
    seed: options.Seed = None,
    observed: options.Observed = None,
    tolerance: Tolerance = None,
    out: options.Out = None,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Compare the solver's plans with the paper's formulas, on a tree without tanks."""
    scenario = scenario_from(name, updates, out)
    table = observed_from(observed, scenario, **options.among(flags, READING_FLAGS))
    result = tnc.check(
        scenario,
        seed=seed,
        observed=table,
        tolerance=tolerance,
        **options.among(flags, options.solving_flags()),
    )
    if out is not None:
        result.save(out)
    options.show(result, as_json)
    if not result.passed:
        raise typer.Exit(1)
