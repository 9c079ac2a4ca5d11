"""`tnc-pyomo study`."""

import contextlib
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
    runs: Annotated[int, Option(help="How many courses of demand to try.", metavar="N")] = 500,
    setting: Annotated[str, Option(help=options.SETTINGS, metavar="NAMES")] = "MS1,MS2,MS3",
    updates: options.Updates = None,
    sweep: Annotated[
        str, Option(help="Also study these numbers of updates, like 0,3,12.", metavar="COUNTS")
    ] = "",
    vary: Annotated[
        list[str] | None,
        Option(
            help="Values for a scenario's key, like source.capacity=1.1,1.3. Repeat for a grid.",
            metavar="KEY=VALUES",
        ),
    ] = None,
    seed: options.Seed = None,
    workers: options.Workers = 1,
    scheduler: Annotated[
        str | None, Option(help="Use the Dask cluster at this address.", metavar="ADDRESS")
    ] = None,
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
        vary=_varied(vary or []),
        seed=seed or 0,
        workers=workers,
        scheduler=scheduler,
        out=out,
        **flags,
    )
    options.show(result, as_json)


def _varied(flags: list[str]) -> dict[str, list[Any]]:
    varied = {}
    for flag in flags:
        key, _, listed = (part.strip() for part in flag.rpartition("="))
        values = [each.strip() for each in _split(listed)]
        if not key or not all(values):
            raise InputError(f"--vary is {flag!r}; write KEY=VALUES, like source.capacity=1.1,1.3")
        if key in varied:
            raise InputError(f"--vary names {key} twice; list all its values at once")
        varied[key] = [_value(each) for each in values]
    return varied


def _split(listed: str) -> list[str]:
    """At the commas, except those within the brackets of a formula."""
    values: list[str] = []
    for piece in listed.split(","):
        is_open = values and values[-1].count("(") > values[-1].count(")")
        values.append(f"{values.pop()},{piece}" if is_open else piece)
    return values


def _value(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return None if text.lower() == "none" else text
