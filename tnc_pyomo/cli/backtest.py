"""`tnc-pyomo backtest`."""

from typing import Annotated

from typer import Argument, Option

import tnc_pyomo as tnc
from tnc_pyomo.cli import options


def backtest(
    file: Annotated[
        str, Argument(metavar="FILE", help="A meter file, or water-districts for an example.")
    ],
    start: Annotated[str, Option("--from", help="Steer from this date on.", metavar="DATE")],
    lead: Annotated[
        str | None, Option(help="The travel time of one shared trunk, like 2h.", metavar="TIME")
    ] = None,
    scenario: Annotated[
        str | None,
        Option("--scenario", help="Your network and limits, in its place.", metavar="SCENARIO"),
    ] = None,
    until: Annotated[str | None, Option(help="Use earlier readings only.", metavar="DATE")] = None,
    out: options.Out = None,
    as_json: options.Json = False,
    method: Annotated[
        str | None,
        Option(
            help="nlp or analytic (default: nlp if there are limits).",
            metavar="NAME",
            rich_help_panel=options.SOLVING,
        ),
    ] = None,
    solver: options.Solver = "ipopt",
    solver_options: options.SolverOptions = None,
    step: options.Step = None,
    lookahead: options.Lookahead = None,
    timezone: options.Timezone = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    cumulative: options.Cumulative = False,
) -> None:
    """Replay measured demand, and score the control against naive policies."""
    given = dict(locals())
    from tnc_pyomo.control.observations import read_observed
    from tnc_pyomo.core.stored import make_folder

    reading = options.reading(given)
    if scenario is None:
        network, data = None, tnc.read_demand(file, **reading)
    else:
        network = tnc.load(scenario)
        data = read_observed(network, file, **reading)
    if out is not None:
        make_folder(out)
    result = tnc.backtest(
        data, start, lead=lead, scenario=network, until=until, **options.solving(given)
    )
    if out is not None:
        result.save(out)
    options.show(result, as_json)
