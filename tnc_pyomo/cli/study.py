"""`tnc-pyomo study`."""

from typing import Annotated, Any

from typer import Option

import tnc_pyomo as tnc
from tnc_pyomo.cli import options
from tnc_pyomo.cli.inputs import scenario_from
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.keywords import takes


@takes(options.solving_flags())
def study(
    name: options.ScenarioName,
    runs: Annotated[int, Option(help="Demand paths.", metavar="N")] = 500,
    setting: Annotated[str, Option(help="Those to study.", metavar="NAMES")] = "MS1,MS2,MS3",
    updates: options.Updates = None,
    sweep: Annotated[str, Option(help="Update counts too, like 0,3,12.", metavar="COUNTS")] = "",
    seed: options.Seed = None,
    workers: Annotated[int, Option(help="Processes on this machine.", metavar="N")] = 1,
    scheduler: Annotated[str | None, Option(help="Of a Dask cluster.", metavar="ADDRESS")] = None,
    out: options.Out = None,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Estimate each setting's error by Monte Carlo. With --out it resumes where it was."""
    try:
        counts = [int(count) for count in sweep.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--sweep is {sweep!r}; list whole numbers, like 0,3,12") from None
    result = tnc.study(
        scenario_from(name, updates, out),
        runs,
        settings=setting.replace(",", " ").split(),
        sweep=counts,
        seed=seed or 0,
        workers=workers,
        scheduler=scheduler,
        out=out,
        **flags,
    )
    options.show(result, as_json)
