"""`tnc-pyomo run`."""

from typing import Annotated, Any

import typer

import tnc_pyomo as tnc
from tnc_pyomo.cli import options
from tnc_pyomo.cli.inputs import observed_from, scenario_from
from tnc_pyomo.cli.reading import READING_FLAGS
from tnc_pyomo.core.keywords import takes


@takes(options.solving_flags() + READING_FLAGS)
def run(
    name: options.ScenarioName,
    setting: Annotated[str, typer.Option(help=options.SETTINGS, metavar="NAME")] = "MS3",
    updates: options.Updates = None,
    seed: options.Seed = None,
    observed: options.Observed = None,
    guard: options.Guard = True,
    out: options.Out = None,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Steer a network through one course of random or measured demand."""
    scenario = scenario_from(name, updates, out)
    table = observed_from(observed, scenario, **options.among(flags, READING_FLAGS))
    result = tnc.solve(
        scenario,
        setting,
        seed=seed,
        observed=table,
        guard=guard,
        **options.among(flags, options.solving_flags()),
    )
    if out is not None:
        result.save(out)
    options.show(result, as_json)
