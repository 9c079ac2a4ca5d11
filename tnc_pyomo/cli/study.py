"""`tnc-pyomo study`."""

from typing import Annotated, Any

from typer import Option

import tnc_pyomo as tnc
from tnc_pyomo.cli import options
from tnc_pyomo.cli.inputs import scenario_from, varied_from
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.keywords import takes


@takes(options.solving_flags())
def study(
    name: options.ScenarioName,
    runs: Annotated[int, Option(help="How many courses of demand to try.", metavar="N")] = 500,
    setting: Annotated[str, Option(help=options.SETTINGS, metavar="NAMES")] = "MS1,MS2,MS3",
    updates: options.Updates = None,
    sweep: Annotated[
        str, Option(help="Also study these numbers of updates, like 0,3,12.", metavar="COUNTS")
    ] = "",
    vary: options.Vary = None,
    seed: options.Seed = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Estimate cost and error from many runs. With --out, a stopped study resumes."""
    try:
        counts = [int(count) for count in sweep.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--sweep is {sweep!r}; list whole numbers, like 0,3,12") from None
    result = tnc.study(
        scenario_from(name, updates, out),
        runs,
        settings=setting.replace(",", " ").split(),
        sweep=counts,
        vary=varied_from(vary),
        seed=seed or 0,
        workers=workers,
        scheduler=scheduler,
        out=out,
        **flags,
    )
    options.show(result, as_json)
