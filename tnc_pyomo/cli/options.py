"""The arguments and flags that several commands share, and how they print a result."""

import json
import sys
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

SOLVING = "Solving"
SETTINGS = (
    "MS1 plans once, MS2 plans the inflow again at each update, "
    "and MS3 also redistributes what is in the pipes."
)


def flag(text: str, panel: str | None = None, metavar: str | None = None, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel=panel, metavar=metavar)


def keyword(name: str, kind: Any, default: Any, option: Any) -> Parameter:
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A TOML file, or a shipped model such as water-towers.")
]
MeterFile = Annotated[
    str, Argument(metavar="FILE", help="A meter file, or water-districts for an example.")
]
Until = Annotated[str | None, flag("Use earlier readings only.", None, "DATE")]
Vary = Annotated[
    list[str] | None,
    Option(
        help="Values for a scenario's key, like source.capacity=1.1,1.3. Repeat for a grid.",
        metavar="KEY=VALUES",
    ),
]
Scheduler = Annotated[
    str | None, Option(help="Use the Dask cluster at this address.", metavar="ADDRESS")
]
Workers = Annotated[int, flag("How many processes to use.", None, "N")]
Out = Annotated[Path | None, flag("Write the results, a figure and report.html here.", None, "DIR")]
Json = Annotated[bool, flag("Print the result as JSON, and nothing else.", None, None, "--json")]
Updates = Annotated[int | None, flag("Use N evenly spaced updates, not the scenario's.", None, "N")]
Seed = Annotated[int | None, flag("Fixes the random demand (default: 0).", None, "N")]
Observed = Annotated[Path | None, flag("Measured demand, in place of random demand.", None, "FILE")]
Guard = Annotated[
    bool, flag("Hold back readings that seem faulty.", None, None, "--guard/--no-guard")
]
Holidays = Annotated[
    str | None,
    flag("A country or region, like IT or DE-BW, or dates with commas between.", None, "CODE"),
]

_SOLVING_FLAGS = [
    keyword(
        "method",
        str,
        "nlp",
        flag("nlp (Pyomo models) or analytic (the paper's formulas).", SOLVING, "NAME"),
    ),
    keyword(
        "formulation",
        str,
        "characteristics",
        flag("characteristics, or upwind (the paper's grid).", SOLVING, "NAME"),
    ),
    keyword(
        "solver",
        str,
        "ipopt",
        flag(
            "ipopt, piqp, highs, cyipopt, ipopt-bundled, ipopt-executable, or one of Pyomo's.",
            SOLVING,
            "NAME",
        ),
    ),
    keyword(
        "solver_options",
        Path | None,
        None,
        flag("The solver's options, one on each line.", SOLVING, "FILE"),
    ),
    keyword(
        "step", float | None, None, flag("The time between two rows of the result.", SOLVING, "DT")
    ),
    keyword(
        "dx",
        float | None,
        None,
        flag("The length of a cell of the upwind grid.", SOLVING, "DX", "--dx"),
    ),
    keyword(
        "lookahead",
        float | None,
        None,
        flag(
            "How far each plan reaches past the next update, in the scenario's unit of time.",
            SOLVING,
            "TIME",
        ),
    ),
    keyword(
        "time_limit",
        float | None,
        None,
        flag("Give up on a window after so many seconds.", SOLVING, "SECONDS"),
    ),
    keyword(
        "hedge",
        int,
        0,
        flag("Plan for N futures at once. Without a number it is 5, and 0 is off.", SOLVING, "[N]"),
    ),
    keyword(
        "gap",
        float,
        0.005,
        flag("With on/off units: how far above the proven best a plan may cost.", SOLVING, "SHARE"),
    ),
    keyword(
        "clip",
        bool,
        False,
        flag(
            "With analytic: avoid negative supplies by the paper's rule.", SOLVING, None, "--clip"
        ),
    ),
]


def solving_flags(*names: str) -> list[Parameter]:
    """These flags that say how to solve, or all of them, for `takes`."""
    return [each for each in _SOLVING_FLAGS if each.name in names or not names]


def among(flags: dict[str, Any], group: list[Parameter]) -> dict[str, Any]:
    """Those of a command's flags that belong to a group."""
    return {each.name: flags[each.name] for each in group if each.name in flags}


def holidays_of(text: str | None) -> str | list[str] | None:
    return [each.strip() for each in text.split(",")] if text and text[0].isdigit() else text


def show(result: Any, as_json: bool) -> None:
    """Print a result's `summary` as JSON, or else its text."""
    if as_json:
        print_json(result.summary)
    else:
        print(result)


def print_json(document: dict[str, Any], indent: int = 2) -> None:
    """In ASCII, with escapes, which is the same JSON whatever the locale."""
    from tnc_pyomo.core.stored import plain

    print(json.dumps(plain(document), indent=indent))


def print_csv(text: str) -> None:
    """CSV has no escapes, so a pipe gets UTF-8 whatever the locale, as a file does."""
    if not sys.stdout.isatty() and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    print(text, end="")
