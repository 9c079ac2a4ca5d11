"""`tnc-pyomo backtest`."""

from typing import Annotated, Any

from typer import Option

import tnc_pyomo as tnc
from tnc_pyomo.cli import options
from tnc_pyomo.cli.forecast import Drivers
from tnc_pyomo.cli.inputs import varied_from
from tnc_pyomo.cli.reading import READING_FLAGS, read_alone
from tnc_pyomo.core.keywords import takes


@takes(
    options.solving_flags(
        "solver", "solver_options", "step", "lookahead", "time_limit", "hedge", "gap"
    )
    + READING_FLAGS
)
def backtest(
    file: options.MeterFile,
    start: Annotated[str, Option("--from", help="Steer from this date on.", metavar="DATE")],
    lead: Annotated[
        str | None,
        Option(
            help="Without --scenario: the travel time to all consumers, like 2h.", metavar="TIME"
        ),
    ] = None,
    scenario: Annotated[
        str | None,
        Option("--scenario", help="The network to steer.", metavar="SCENARIO"),
    ] = None,
    until: options.Until = None,
    holidays: options.Holidays = None,
    drivers: Drivers = None,
    vary: options.Vary = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    guard: options.Guard = True,
    out: options.Out = None,
    as_json: options.Json = False,
    method: Annotated[
        str | None,
        Option(
            help="nlp or analytic (default: nlp if there are limits or tanks).",
            metavar="NAME",
            rich_help_panel=options.SOLVING,
        ),
    ] = None,
    **flags: Any,
) -> None:
    """Replay measured demand, and score the control against naive policies and variants."""
    from tnc_pyomo.control.readings.tables import read_observed

    reading = options.among(flags, READING_FLAGS)
    if scenario is None:
        network, data = None, read_alone(file, **reading)
    else:
        network = tnc.load(scenario)
        data = read_observed(network, file, **reading)
    result = tnc.backtest(
        data,
        start,
        lead=lead,
        scenario=network,
        until=until,
        method=method,
        holidays=options.holidays_of(holidays),
        drivers=drivers,
        vary=varied_from(vary),
        workers=workers,
        scheduler=scheduler,
        out=out,
        progress=True if vary else None,
        guard=guard,
        **options.among(flags, options.solving_flags()),
    )
    options.show(result, as_json)
