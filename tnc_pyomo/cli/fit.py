"""`tnc-pyomo fit`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import tnc_pyomo as tnc
from tnc_pyomo.cli import options
from tnc_pyomo.cli.reading import READING_FLAGS, read_alone
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.keywords import takes


@takes(READING_FLAGS)
def fit(
    file: options.MeterFile,
    until: options.Until = None,
    out: Annotated[
        Path | None,
        Option(
            help="Write the demand sections here, with a figure and a page beside.", metavar="FILE"
        ),
    ] = None,
    process: Annotated[
        str, Option(help="jacobi or ornstein-uhlenbeck.", metavar="NAME")
    ] = "jacobi",
    period: Annotated[
        str,
        Option(
            help="After how long the pattern repeats: auto, week, day, none or a number.",
            metavar="LENGTH",
        ),
    ] = "auto",
    bounds: Annotated[
        tuple[float, float] | None,
        Option(help="The bounds of a Jacobi process (default: estimated).", metavar="LOW HIGH"),
    ] = None,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Fit a demand process to each consumer of a meter file."""
    from tnc_pyomo.results.fit import save_whole
    from tnc_pyomo.views.fit import fit_toml

    if out is not None and (out.is_dir() or out.suffix.lower() in (".png", ".html")):
        raise InputError(f"--out is {out}; name a file for the sections, such as demands.toml")
    if out is not None and out.resolve() == Path(file).resolve():
        raise InputError(f"--out is {out}, which is the meter file itself; name another")
    result = tnc.fit(
        read_alone(file, **flags),
        process=process,
        period=_number_or_text(period),
        until=until and _number_or_text(until),
        bounds=bounds,
    )
    if out is not None:
        save_whole(result, out)
    if out is None and not as_json:
        print(result, file=sys.stderr)
        print(fit_toml(result.summary), end="")
    else:
        options.show(result, as_json)


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
