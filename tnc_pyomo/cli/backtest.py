"""`tnc-pyomo backtest`."""

from typing import Annotated, Any

from typer import Option

import tnc_pyomo as tnc
from tnc_pyomo.cli import options
from tnc_pyomo.cli.forecast import Drivers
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
    """Replay measured demand, and score the control against naive policies."""
    from tnc_pyomo.control.readings.tables import read_observed
    from tnc_pyomo.core.stored import make_folder

    reading = options.among(flags, READING_FLAGS)
    if scenario is None:
        network, data = None, read_alone(file, **reading)
    else:
        network = tnc.load(scenario)
        data = read_observed(network, file, **reading)
    if out is not None:
        make_folder(out)
    result = tnc.backtest(
        data,
        start,
        lead=lead,
        scenario=network,
        until=until,
        method=method,
        holidays=options.holidays_of(holidays),
        drivers=drivers,
        guard=guard,
        **options.among(flags, options.solving_flags()),
    )
    if out is not None:
        result.save(out)
    options.show(result, as_json)
