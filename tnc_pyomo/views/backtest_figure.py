"""The figure of a back-test."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tnc_pyomo.core.figures import Target, drawing
from tnc_pyomo.views.backtest_text import JUDGED, backtest_title, best_naive, flow_unit, tank_names
from tnc_pyomo.views.blocks import BLUE, RED, SETTING_COLOURS, TEAL
from tnc_pyomo.views.consumers import Consumers, choice_note, chosen
from tnc_pyomo.views.figures import shortened
from tnc_pyomo.views.words import Share, UnitLabels, labelled, number

MOST_CONSUMERS = 8
SHOWN_SAMPLES = 96
NAIVE_COLOUR = "0.65"
COLOURS = SETTING_COLOURS | {"top_up": "0.3", "foresight": TEAL}
COMPARED = ("top_up", "foresight", JUDGED)


def backtest_figure(
    frame: pd.DataFrame, summary: dict[str, Any], path: Target, consumers: Consumers = None
) -> Figure:
    """A row for the costs, and one for each consumer or tank; of many, for the largest."""
    tanks, has_costs = tank_names(summary), "cost" in summary
    sizes = dict.fromkeys(tanks, 0.0)
    sizes |= {name: frame[f"demand:{name}"].abs().mean() for name in summary["samples"]}
    names = chosen(consumers, sizes, MOST_CONSUMERS)
    count = len(names) + has_costs
    with drawing(11, 1.2 + (1.9 if has_costs else 1.6) * count, path) as figure:
        rows = figure.subplots(count, 2, width_ratios=[3, 1], squeeze=False)
        if has_costs:
            _costs(rows[0, 0], rows[0, 1], frame.tail(SHOWN_SAMPLES), summary)
        for name, (course, bars) in zip(names, rows[int(has_costs) :], strict=True):
            (_tank if name in tanks else _consumer)(course, bars, frame, summary, name)
        rows[0, 0].set_title("the last samples", fontsize="medium")
        _legend(figure)
        note = choice_note(consumers, len(names), len(sizes))
        figure.suptitle("; ".join(filter(None, [backtest_title(summary), note])))
    return figure


def _costs(course: Any, bars: Any, shown: pd.DataFrame, summary: dict[str, Any]) -> None:
    times = _times(course, shown)
    for policy in COMPARED:
        inflow = shown[f"inflow:{policy}"]
        course.step(times, inflow, where="post", color=COLOURS[policy], label=policy)
    course.set_ylabel(labelled("inflow", flow_unit(summary)))
    if tariffs := [key for key in shown if key.startswith("tariff:")]:
        prices = course.twinx()
        for key in tariffs:
            prices.step(times, shown[key], ":", where="post", color=BLUE, label="price")
        prices.set_ylabel("price")
        prices.grid(False)
    totals = {policy: float(each["total"]) for policy, each in summary["cost"].items()}
    title = labelled("total cost", UnitLabels.of(summary).currency)
    _bars(bars, title, totals, [number(each) for each in totals.values()])


def _tank(course: Any, bars: Any, frame: pd.DataFrame, summary: dict[str, Any], name: str) -> None:
    times = _times(course, shown := frame.tail(SHOWN_SAMPLES))
    for policy in COMPARED:
        course.plot(times, shown[f"level:{policy}:{name}"], color=COLOURS[policy], label=policy)
    course.plot(times, shown[f"min_level:{name}"], "--", color=RED, label="min_level")
    course.set_ylabel(f"{shortened(name)}\n{labelled('level', UnitLabels.of(summary).volume)}")
    below = {p: each[name]["share_below_min_level"] for p, each in summary["tanks"].items()}
    _bars(bars, "time below min_level", below, [str(Share(each)) for each in below.values()])
    bars.set_xlim(0, 1.3 * max(*below.values(), 0.01))


def _consumer(
    course: Any, bars: Any, frame: pd.DataFrame, summary: dict[str, Any], name: str
) -> None:
    shown = frame.loc[: frame[f"demand:{name}"].last_valid_index()].tail(SHOWN_SAMPLES)
    times, naive = _times(course, shown), best_naive(summary["rmse"], name)
    course.plot(times, shown[f"{naive}:{name}"], color=NAIVE_COLOUR, label="best naive policy")
    course.plot(times, shown[f"{JUDGED}:{name}"], color=COLOURS[JUDGED], label=JUDGED)
    course.plot(times, shown[f"demand:{name}"], "k.", markersize=4, label="measured demand")
    course.set_ylabel(shortened(name))
    errors = {policy: each[name] for policy, each in summary["rmse"].items()}
    _bars(bars, "RMSE over all samples", errors, [f"{each:.3g}" for each in errors.values()])


def _times(axes: Any, shown: pd.DataFrame) -> list[Any]:
    times = list(pd.DatetimeIndex(shown["time"]).to_pydatetime())
    axes.xaxis_date(times[0].tzinfo)
    axes.set_xlim(times[0], times[-1])
    return times


def _bars(axes: Any, title: str, values: dict[str, float], labels: list[str]) -> None:
    colours = [COLOURS.get(policy, NAIVE_COLOUR) for policy in values]
    bars = axes.barh(list(values), list(values.values()), color=colours)
    axes.bar_label(bars, labels, padding=2, fontsize="small")
    axes.tick_params(labelsize="small")
    axes.set(xticks=[], xmargin=0.3)
    axes.spines["bottom"].set_visible(False)
    axes.invert_yaxis()
    axes.grid(False)
    if all(other.get_title() != title for other in axes.figure.axes):
        axes.set_title(title, fontsize="medium")


def _legend(figure: Figure) -> None:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
    figure.legend(
        lines.values(), lines, loc="outside lower center", ncols=len(lines), frameon=False
    )
