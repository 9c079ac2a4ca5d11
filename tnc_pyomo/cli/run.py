"""`tnc-pyomo run`."""

from typing import Annotated

import typer

import tnc_pyomo as tnc
from tnc_pyomo.cli import options
from tnc_pyomo.cli.inputs import observed_from, scenario_from


def run(
    name: options.ScenarioName,
    setting: Annotated[str, typer.Option(help="MS1, MS2 or MS3.", metavar="NAME")] = "MS3",
    updates: options.Updates = None,
    seed: options.Seed = None,
    observed: options.Observed = None,
    out: options.Out = None,
    as_json: options.Json = False,
    method: options.Method = "nlp",
    formulation: options.Formulation = "characteristics",
    solver: options.Solver = "ipopt",
    solver_options: options.SolverOptions = None,
    step: options.Step = None,
    dx: options.Dx = None,
    lookahead: options.Lookahead = None,
    clip: options.Clip = False,
    timezone: options.Timezone = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    cumulative: options.Cumulative = False,
) -> None:
    """Steer a scenario through one course of demand."""
    given = dict(locals())
    scenario = scenario_from(name, updates, out)
    table = observed_from(observed, scenario, **options.reading(given))
    result = tnc.solve(scenario, setting, seed=seed, observed=table, **options.solving(given))
    if out is not None:
        result.save(out)
    options.show(result, as_json)
