"""`tnc-pyomo check`."""

from typing import Annotated

import typer

import tnc_pyomo as tnc
from tnc_pyomo.cli import options
from tnc_pyomo.cli.inputs import observed_from, scenario_from

Tolerance = Annotated[
    float | None, typer.Option(help="Of the gap, relative (default: 1e-5; upwind: 0.02).")
]


def check(
    name: options.ScenarioName,
    updates: options.Updates = None,
    seed: options.Seed = None,
    observed: options.Observed = None,
    tolerance: Tolerance = None,
    out: options.Out = None,
    as_json: options.Json = False,
    formulation: options.Formulation = "characteristics",
    solver: options.Solver = "ipopt",
    solver_options: options.SolverOptions = None,
    step: options.Step = None,
    dx: options.Dx = None,
    timezone: options.Timezone = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    cumulative: options.Cumulative = False,
) -> None:
    """Compare the NLP with the paper's formulas, in all three settings."""
    given = dict(locals())
    scenario = scenario_from(name, updates, out)
    table = observed_from(observed, scenario, **options.reading(given))
    result = tnc.check(
        scenario, seed=seed, observed=table, tolerance=tolerance, **options.solving(given)
    )
    if out is not None:
        result.save(out)
    options.show(result, as_json)
    if not result.passed:
        raise typer.Exit(1)
