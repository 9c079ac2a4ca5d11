"""`tnc-pyomo step`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import tnc_pyomo as tnc
from tnc_pyomo.cli import options
from tnc_pyomo.cli.options import SOLVING, flag
from tnc_pyomo.cli.reading import READING_FLAGS
from tnc_pyomo.core.keywords import takes

# A flag that is left out keeps what the state has stored, so none has a default of its own.
_SOLVING_FLAGS = [each.replace(default=None) for each in options.solving_flags()]


@takes(_SOLVING_FLAGS + READING_FLAGS)
def step(
    name: options.ScenarioName,
    state: Annotated[
        Path, flag("What is remembered between calls. The first call makes it.", None, "FILE")
    ],
    readings: Annotated[
        str | None, flag("Readings and levels: CSV or JSON, or - for standard input.", None, "FILE")
    ] = None,
    forecasts: Annotated[
        Path | None, flag("Your own forecasts for this update, by consumer.", None, "FILE")
    ] = None,
    time: Annotated[
        str | None,
        flag("The time of this update (default: the last reading's, or now).", None, "DATE"),
    ] = None,
    out: Annotated[Path | None, flag("Write the set points: .csv or .json.", None, "FILE")] = None,
    as_json: options.Json = False,
    setting: Annotated[
        str | None, flag(f"{options.SETTINGS} The default is MS3.", SOLVING, "NAME")
    ] = None,
    guard: Annotated[
        bool | None,
        flag("Hold back faulty readings (default).", SOLVING, None, "--guard/--no-guard"),
    ] = None,
    **flags: Any,
) -> None:
    """Make one live update: readings in, set points out, and the state kept in a file."""
    from tnc_pyomo.control.stepping.call import Files, call
    from tnc_pyomo.control.stepping.forecasts_file import read_forecasts
    from tnc_pyomo.control.stepping.readings_file import ReadingsFile
    from tnc_pyomo.datafiles.latest import receive

    files = Files.checked(
        state, None if out == Path("-") else out, as_json, name, readings, forecasts
    )
    scenario = tnc.load(name)
    file = None if readings is None else receive(readings)
    read = ReadingsFile.read(file, scenario, **options.among(flags, READING_FLAGS))
    given = options.among(flags, _SOLVING_FLAGS) | {"setting": setting, "guard": guard}
    given = {key: value for key, value in given.items() if value is not None}
    own = None if forecasts is None else read_forecasts(forecasts, scenario)
    points = call(scenario, files, read, time, given, own)
    if as_json:
        options.print_json(points.to_document(), indent=1)
    elif files.out:
        print(points)
    else:
        options.print_csv(points.to_csv())
    for text in points.flags:
        if points.error is None or str(points.error) not in text:
            print(f"warning: {text}", file=sys.stderr)
    if points.error is not None:
        raise points.error
