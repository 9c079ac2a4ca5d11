"""A fit's table and charts, its text, figure and page, and its sections of a scenario file."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import tomli_w
from scipy import special

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.times import UNITS
from tnc_pyomo.demand.fit.estimate import Estimate
from tnc_pyomo.views.blocks import (
    AMBER,
    BLUE,
    GREY,
    INK,
    RED,
    Axis,
    Block,
    Chart,
    Consumers,
    KeyFigure,
    Line,
    Page,
    Sheet,
    Summary,
    Table,
    choice,
    chosen,
)
from tnc_pyomo.views.terminal import paragraphs, table, wrapped
from tnc_pyomo.views.words import counted, denoised, to_the_minute

DIGITS, ALL_DIGITS = 6, 15
SHORT_LIST, LIST_WIDTH = 60, 96  # letters of a list on its key's line, and on a line of its own
MOST_CONSUMERS, FIGURE_CONSUMERS = 12, 8
MOST_READINGS, MOST_QUANTILES, LAGS = 6_000, 500, 50
CHANCE = 1.96  # deviations to each side that hold 19 in 20 of a normal law
LEAST_CORRELATION = 0.3  # the axis reaches this far, so that small ones look small
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
HOURS = tuple(f"{hour:02}:00" for hour in range(0, 24, 3))
MODEL = "if the model holds"


class FitView:
    """For each consumer: the profile over the readings, and two checks of the residuals."""

    def __init__(self, estimates: dict[str, Estimate], summary: Summary) -> None:
        self._estimates, self._summary, self.title = estimates, summary, _title(summary)
        self._sizes = {name: np.abs(each.mean).mean() for name, each in estimates.items()}

    def text(self) -> str:
        estimates = _table(self._summary)
        return paragraphs(self.title, table(estimates, MOST_CONSUMERS), wrapped(estimates.note))

    def sheet(self, consumers: Consumers) -> Sheet:
        names, note = chosen(consumers, self._sizes, FIGURE_CONSUMERS)
        return Sheet(self.title, list(map(self._charts, names)), [note], (6.6, 2.2, 2.2), 1.8)

    def page(self) -> Page:
        names = sorted(self._sizes, key=lambda name: -self._sizes[name])
        readings = sum(each["readings"] for each in self._summary["demands"].values())
        answer = (
            f"The demand of {counted(len(names), 'consumer')} was fitted to "
            f"{counted(readings, 'reading')}."
        )
        sections: dict[str, list[Block]] = {
            "Estimates": [_table(self._summary)],
            "How well they fit": [
                choice("consumer", names, self._charts, MOST_CONSUMERS),
                "Where the model holds, 19 in 20 autocorrelations stay within the grey band, and "
                "the quantiles follow the diagonal.",
            ],
        }
        figures = [KeyFigure("consumers", len(names)), KeyFigure("readings", f"{readings:,}")]
        return Page(self.title, answer, figures, sections)

    def _charts(self, name: str) -> list[Chart]:
        estimate = self._estimates[name]
        profile = _profile(name, estimate, self._summary["time_unit"])
        return [profile, *(each(estimate.noise.residuals) for each in (_memory, _quantiles))]


def _profile(name: str, estimate: Estimate, unit: str | None) -> Chart:
    """Under a constant θ there is no period, and the readings stand in their order."""
    within, values = estimate.readings
    if estimate.period is None:
        within = np.arange(len(values), dtype=float)
    some = np.random.default_rng(0).permutation(len(values))[:MOST_READINGS]
    knots = np.append(estimate.times, estimate.period or len(values))
    places = np.append(within[some], knots)
    order = np.argsort(places, kind="stable")
    theta, errors, mean = (
        np.interp(places[order], knots, np.append(curve, curve[0]))
        for curve in (estimate.theta, estimate.theta_errors, estimate.mean)
    )
    readings = np.append(values[some], np.full(len(knots), np.nan))[order]
    low, high, bounds = theta - 2 * errors, theta + 2 * errors, estimate.noise.bounds or ()
    lines = [
        Line("readings", readings, GREY, "dots"),
        Line("θ ± 2 standard errors", theta, AMBER, "thin", [(low, high)]),
        Line("mean", mean, BLUE),
        *(Line("bounds", np.full_like(mean, bound), RED, "dashed") for bound in bounds),
    ]
    # Under a slow κ, θ swings so far that showing all of it would flatten the readings.
    room = np.ptp(values) / 2
    span = (float(values.min() - room), float(values.max() + room)) if room else None
    days = unit and estimate.period and round(estimate.period * UNITS[unit] / UNITS["d"], 9)
    labels = WEEKDAYS if days == 7 else HOURS if days == 1 else ()
    ticks = {knots[-1] * n / len(labels): label for n, label in enumerate(labels)}
    axis = Axis(places[order], "" if estimate.period else "no period: all readings in order", ticks)
    return Chart("Readings over one period", axis, name, lines, span=span)


def _memory(residuals: Floats) -> Chart:
    centred = residuals - residuals.mean()
    lags = np.arange(1, min(LAGS, len(centred) // 2) + 1)
    found = np.array([centred[n:] @ centred[:-n] for n in lags]) / (centred @ centred or 1.0)
    band = np.full(len(lags), CHANCE / np.sqrt(len(centred)))
    lines = [
        Line(MODEL, np.zeros(len(lags)), INK, "thin", [(-band, band)]),
        Line("residuals", found, BLUE, "stems"),
    ]
    reach = 1.05 * float(np.abs([*found, *band, LEAST_CORRELATION]).max())
    axis = Axis(lags.astype(float), "lag, in readings")
    return Chart("Autocorrelation", axis, "correlation", lines, span=(-reach, reach))


def _quantiles(residuals: Floats) -> Chart:
    count = min(len(residuals), MOST_QUANTILES)
    levels = (np.arange(count) + 0.5) / count
    normal, found = special.ndtri(levels), np.quantile(residuals, levels)
    lines = [Line(MODEL, normal, INK, "thin"), Line("residuals", found, BLUE, "dots")]
    return Chart("Quantiles", Axis(normal, "normal quantiles"), "residual", lines)


def _title(summary: Summary) -> str:
    first, last = (
        to_the_minute(each) if isinstance(each, str) else f"t = {each:g}"
        for each in (summary["first"], summary["last"])
    )
    return f"{summary['process'].title()} demand, fitted from {first} to {last}"


def _table(summary: Summary) -> Table:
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


def fit_toml(summary: Summary) -> str:
    """Only sections and comments, so that the text can follow any scenario file."""
    head = (
        f"# {_title(summary)} by tnc-pyomo {summary['version']}.\n"
        f"# kind = fit, format = {summary['format']}. Each ± is one standard error.\n"
    )
    sections = (_section(name, each, summary) for name, each in summary["demands"].items())
    return "\n".join(["", head, *sections])


def _section(name: str, fitted: dict[str, Any], summary: Summary) -> str:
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
    return DIGITS if size <= 10 * spread or not spread else ALL_DIGITS


def _list(values: Sequence[float], digits: int) -> str:
    text = ", ".join(f"{value:.{digits}g}" for value in values)
    if len(text) < SHORT_LIST:
        return f"[{text}]"
    rows = textwrap.wrap(text, LIST_WIDTH, break_on_hyphens=False)
    return "[\n" + "".join(f"    {row}\n" for row in rows) + "]"


def _comment(*errors: float | None) -> str:
    known = [f"± {error:.2g}" for error in errors if error is not None]
    return f"  # {', '.join(known)}" if known else ""


def _stated(value: float, error: float | None) -> str:
    return f"{value:z.4g}" + ("" if error is None else f" ± {denoised(error, abs(value)):.2g}")
