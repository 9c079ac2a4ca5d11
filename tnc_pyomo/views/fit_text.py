"""A fit's summary as a table for people, and as the sections of a scenario file."""

import textwrap
from collections.abc import Sequence
from typing import Any

import tomli_w

from tnc_pyomo.views.blocks import Table
from tnc_pyomo.views.terminal import first_rows, wrapped
from tnc_pyomo.views.words import to_the_minute

DIGITS = 6
MOST_CONSUMERS = 12


def fit_title(summary: dict[str, Any]) -> str:
    first, last = (
        to_the_minute(each) if isinstance(each, str) else f"t = {each:g}"
        for each in (summary["first"], summary["last"])
    )
    return f"{summary['process'].title()} demand, fitted from {first} to {last}"


def fit_text(summary: dict[str, Any]) -> str:
    table = fit_table(summary)
    return "\n\n".join([fit_title(summary), first_rows(table, MOST_CONSUMERS), wrapped(table.note)])


def fit_table(summary: dict[str, Any]) -> Table:
    unit, is_jacobi = summary["time_unit"], summary["process"] == "jacobi"
    header = ["consumer", "readings", "kappa", "sigma", "theta", "period"]
    rows = []
    for name, each in summary["demands"].items():
        theta = each["theta"]["value"]
        row = [name, each["readings"], _stated(**each["kappa"]), _stated(**each["sigma"])]
        if each["period"] is None:
            row += [_stated(theta[0], each["theta"]["error"][0]), None]
        else:
            row += [f"{min(theta):.4g} to {max(theta):.4g}", f"{each['period']:g}"]
        rows.append(row + (list(map(_stated, *each["bounds"].values())) if is_jacobi else []))
    header += ["lower bound", "upper bound"] * is_jacobi
    note = "± is one standard error" + (f"; the unit of time is {unit}" if unit else "")
    if is_jacobi and any(None in each["bounds"]["error"] for each in summary["demands"].values()):
        note += "; bounds without ± were given, or else just enclose the readings and theta"
    return Table("Estimates", header, rows, note)


def fit_toml(summary: dict[str, Any]) -> str:
    """Only sections and comments, so that the text can follow any scenario file."""
    head = (
        f"# {fit_title(summary)} by tnc-pyomo {summary['version']}.\n"
        f"# kind = fit, format = {summary['format']}. Each ± is one standard error.\n"
    )
    sections = (_section(name, each, summary) for name, each in summary["demands"].items())
    return "\n".join(["", head, *sections])


def _section(name: str, fitted: dict[str, Any], summary: dict[str, Any]) -> str:
    heading = tomli_w.dumps({"demands": {name: {}}}).strip()
    lines = [heading, f'process = "{summary["process"]}"']
    if summary["time_unit"]:
        lines.append(f'time_unit = "{summary["time_unit"]}"')
    for key in ("kappa", "sigma"):
        lines.append(f"{key} = {fitted[key]['value']:.{DIGITS}g}{_comment(fitted[key]['error'])}")

    theta, levels = fitted["theta"], [*fitted["theta"]["value"], fitted["initial"]]
    bounds = fitted["bounds"]["value"] if fitted["bounds"] else []
    digits = _digits([*levels, *bounds])
    lines.append(f"initial = {fitted['initial']:.{digits}g}")
    if bounds:
        lines.append(f"bounds = {_list(bounds, digits)}{_comment(*fitted['bounds']['error'])}")
    if fitted["period"] is None:
        lines.append(f"theta = {levels[0]:.{digits}g}{_comment(theta['error'][0])}")
    else:
        if summary["origin"]:
            lines.append(f'theta.origin = "{summary["origin"]}"  # a Monday')
        lines.append(f"theta.period = {fitted['period']!r}")
        lines.append(f"theta.t = {_list(theta['t'], DIGITS + 1)}")
        lines.append(f"theta.values = {_list(theta['value'], digits)}")
        lines[-1] += f"{_comment(max(theta['error']))} at most"
    return "\n".join(lines) + "\n"


def _digits(levels: Sequence[float]) -> int:
    """Enough to tell the levels apart. Rounded alike, they stay in order, so within the bounds."""
    spread, size = max(levels) - min(levels), max(map(abs, levels))
    return DIGITS if size <= 10 * spread or not spread else 15


def _list(values: Sequence[float], digits: int) -> str:
    text = ", ".join(f"{value:.{digits}g}" for value in values)
    if len(text) < 60:
        return f"[{text}]"
    rows = textwrap.wrap(text, 96, break_on_hyphens=False)
    return "[\n" + "".join(f"    {row}\n" for row in rows) + "]"


def _comment(*errors: float | None) -> str:
    known = [f"± {error:.2g}" for error in errors if error is not None]
    return f"  # {', '.join(known)}" if known else ""


def _stated(value: float, error: float | None) -> str:
    return f"{value:.4g}" + ("" if error is None else f" ± {error:.2g}")
