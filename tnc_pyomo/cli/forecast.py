"""`tnc-pyomo forecast`."""

from typing import Annotated, Any

from typer import Option

import tnc_pyomo as tnc
from tnc_pyomo.cli import options
from tnc_pyomo.cli.reading import READING_FLAGS, read_alone
from tnc_pyomo.core.keywords import takes

Drivers = Annotated[
    str | None,
    options.flag("Series that are known ahead, like the weather, past and future.", None, "FILE"),
]


@takes(READING_FLAGS)
def forecast(
    file: options.MeterFile,
    ahead: Annotated[str, Option(help="How far to forecast, like 36h.", metavar="TIME")] = "7d",
    until: options.Until = None,
    holidays: options.Holidays = None,
    drivers: Drivers = None,
    out: options.Out = None,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Forecast each consumer of a meter file, with standard deviations."""
    result = tnc.forecast(
        read_alone(file, **flags),
        ahead,
        holidays=options.holidays_of(holidays),
        until=until,
        drivers=drivers,
    )
    if out is not None:
        result.save(out)
    options.show(result, as_json)
