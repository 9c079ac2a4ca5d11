"""What runs, studies and back-tests show of on/off units, and of how sure their costs are."""

import math
from collections.abc import Iterable, Sequence

from tnc_pyomo.views.blocks import Chart, Choice, Summary, Table, choice
from tnc_pyomo.views.series import Columns
from tnc_pyomo.views.words import NOISE, UnitLabels, labelled, listed

GREEN = "#2e8b57"
MOST_LANES, MOST_NAMES = 8, 3
FIGURE_CHARTS, PAGE_CHARTS = 3, 50
HEADROOM = 1.1
GAP_DIGITS = 4  # of a share, so hundredths of a percent


def schedules(columns: Columns, summary: Summary, policy: str = "") -> dict[str, Chart]:
    """By the names in each. Single units share a timeline, and several get a step chart."""
    prefix, whose = (f"on:{policy}:", f" under {policy}") if policy else ("on:", "")
    stated = summary.get("network", {}).get("on_off", {})
    counts = {name: count for name, count in stated.items() if prefix + name in columns}
    singles, charts = [name for name, count in counts.items() if count == 1], {}
    for first in range(0, len(singles), MOST_LANES):
        names = singles[first : first + MOST_LANES]
        lanes = [columns.line(name, prefix + name, GREEN, "lane") for name in names]
        span = (0.5 - len(lanes), 0.5)
        chart = Chart(f"What runs when{whose}", columns.axis, "", lanes, span=span)
        charts[listed(names, MOST_NAMES)] = chart
    for name in (name for name, count in counts.items() if count > 1):
        line = columns.line(f"running, of {counts[name]:,}", prefix + name, GREEN, "count")
        span = (0, HEADROOM * max(float(line.values.max()), 1))
        charts[name] = Chart(f"On/off at {name}{whose}", columns.axis, "units", [line], span=span)
    return charts


def first_schedules(charts: dict[str, Chart]) -> tuple[list[Chart], str]:
    """Those that fit in a figure, and a note if that leaves some out."""
    note = f"{FIGURE_CHARTS} of {len(charts)} on/off charts" * (len(charts) > FIGURE_CHARTS)
    return list(charts.values())[:FIGURE_CHARTS], note


def page_schedules(charts: dict[str, Chart]) -> list[Chart | Choice]:
    """A few are seen at once, and of more the reader picks one."""
    if len(charts) <= FIGURE_CHARTS:
        return list(charts.values())
    return [choice("schedule", list(charts), lambda name: [charts[name]], PAGE_CHARTS)]


def starts_table(summary: Summary, keys: Sequence[str], rows: Sequence[Sequence[object]]) -> Table:
    """Each row has a name, a cell for each of the `keys`, the starts and the running time."""
    header = ["on/off", *keys, "starts", labelled("running time", UnitLabels.of(summary).time)]
    note = "Starts and running time are summed over the units of each source or arc."
    return Table("Starts and running time", header, rows, note)


def gap_note(gaps: Iterable[float | None]) -> str:
    """On the widest of them, rounded up. Where nothing is proven, a doubt says so."""
    widest = max((gap for gap in gaps if gap is not None), default=math.inf)
    if widest >= 1:
        return ""
    if widest <= NOISE:
        return "Each plan's whole numbers are proven to be the best for its forecast."
    share = math.ceil((widest - NOISE) * 10**GAP_DIGITS) / 10**GAP_DIGITS
    best = "the best for its forecast and step"
    return f"Each plan is proven to cost at most {share:.2%} more than {best}."
