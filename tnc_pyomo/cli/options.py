"""The arguments and flags that several commands share, and how they print a result."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

SOLVING, READING = "Solving", "Reading the data file"


def _flag(text: str, panel: str | None = None, metavar: str | None = None, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel=panel, metavar=metavar)


ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A TOML file, or a shipped model's name.")
]
Out = Annotated[Path | None, _flag("Write the results and a figure here.", None, "DIR")]
Json = Annotated[bool, _flag("Print JSON alone.", None, None, "--json")]
Updates = Annotated[int | None, _flag("Evenly spaced updates, for the scenario's own.", None, "N")]
Seed = Annotated[int | None, _flag("Of the sampled demand (default: 0).", None, "N")]
Observed = Annotated[Path | None, _flag("Measured demand, in place of a seed.", None, "FILE")]

Method = Annotated[str, _flag("nlp or analytic.", SOLVING, "NAME")]
Formulation = Annotated[str, _flag("characteristics or upwind.", SOLVING, "NAME")]
Solver = Annotated[
    str,
    _flag("ipopt, cyipopt, ipopt-bundled, ipopt-executable, piqp, or Pyomo's.", SOLVING, "NAME"),
]
SolverOptions = Annotated[Path | None, _flag("Options, one on each line.", SOLVING, "FILE")]
Step = Annotated[float | None, _flag("Time between injections.", SOLVING, "DT")]
Dx = Annotated[float | None, _flag("Cell length of the arc grid.", SOLVING, "DX", "--dx")]
Lookahead = Annotated[float | None, _flag("How far a window plans past its end.", SOLVING, "TIME")]
Clip = Annotated[bool, _flag("Use the paper's clipping rule (analytic).", SOLVING, None, "--clip")]

Timezone = Annotated[str | None, _flag("Of local times, like Europe/Rome.", READING, "ZONE")]
DateOrder = Annotated[str | None, _flag("dmy, mdy or ymd.", READING, "ORDER")]
Decimal = Annotated[str | None, _flag("The decimal mark: . or ,", READING, "MARK")]
Encoding = Annotated[str | None, _flag("Of a text file, like cp1252.", READING, "NAME")]
Sheet = Annotated[str | None, _flag("Of a workbook.", READING, "NAME")]
Cumulative = Annotated[bool, _flag("Difference meter totals.", READING, None, "--cumulative")]


def solving(given: dict[str, Any]) -> dict[str, Any]:
    """Those of a command's arguments that say how to solve."""
    keys = ("method", "formulation", "solver", "solver_options", "step", "dx", "lookahead", "clip")
    return {key: given[key] for key in keys if key in given}


def reading(given: dict[str, Any]) -> dict[str, Any]:
    """Those that say how to read a data file."""
    keys = ("timezone", "date_order", "decimal", "encoding", "sheet", "cumulative")
    return {key: given[key] for key in keys}


def show(result: Any, as_json: bool) -> None:
    """Print a result's `summary` as JSON, or else its text."""
    from tnc_pyomo.core.stored import plain

    print(json.dumps(plain(result.summary), indent=2) if as_json else result)
