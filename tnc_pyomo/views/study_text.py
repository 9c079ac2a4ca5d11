"""A study as text: the totals first, and then the worst consumers."""

from collections.abc import Iterator
from typing import Any

from tnc_pyomo.views.terminal import table
from tnc_pyomo.views.words import printable

Summary = dict[str, Any]

MOST_NAMES, MOST_FAILURES = 4, 3


def study_title(summary: Summary) -> str:
    how = "the formulas" if summary["method"] == "analytic" else "no solver"
    how = summary["solver"]["name"] if summary["solver"] else how
    runs = f"{summary['runs']} run{'s' * (summary['runs'] != 1)}"
    return f"{printable(str(summary['scenario']))}: {runs} of seed {summary['seed']}, by {how}"


def variant_label(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value_label(value)}" for key, value in values.items())


def value_label(value: Any) -> str:
    return "none" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def variants_by_line(summary: Summary) -> dict[str, list[Summary]]:
    """A chart's axis is the first key. Each line has one value of the others, which label it."""
    _, *others = summary["vary"]
    lines: dict[str, list[Summary]] = {}
    for variant in summary["variants"]:
        label = variant_label({key: variant["values"][key] for key in others})
        lines.setdefault(label, []).append(variant)
    return lines


def entry_at(summary: Summary, *keys: str) -> Any:
    """What lies under these keys, or None."""
    found: Any = summary
    for key in keys:
        found = found and found.get(key)
    return found or None


def with_unit(label: str, summary: Summary, kind: str) -> str:
    """A cost has a currency only where the scenario states costs."""
    unit = summary.get("units", {}).get(kind)
    return f"{label} ({unit})" if unit and (kind != "currency" or summary["has_costs"]) else label


def study_text(summary: Summary) -> str:
    parts = _variants(summary) if "vary" in summary else _single(summary)
    return "\n\n".join([study_title(summary), *parts])


def _variants(summary: Summary) -> Iterator[str]:
    rows, notes = [], []
    for variant in summary["variants"]:
        values = [value_label(value) for value in variant["values"].values()]
        if "norm_rmse" in variant:
            rows += [[*values, s, *_totals(variant, s), variant["status"]] for s in variant["cost"]]
        else:
            rows.append([*values, *[None] * 5, variant["status"]])
        if variant["failed"]:
            count = f"{variant['failed']} of {summary['runs']} runs failed"
            notes.append(f"With {variant_label(variant['values'])}, {count}. {variant['message']}")
    yield table([*summary["vary"], "setting", *_totals_header(summary), "status"], rows)
    yield from notes[:MOST_FAILURES]
    if notes[MOST_FAILURES:]:
        yield f"The messages of {len(notes) - MOST_FAILURES} more variants are in the full table."


def _single(summary: Summary) -> Iterator[str]:
    if "network_error" in summary:
        rows = [
            [schedule["updates"], setting, *_totals(schedule, setting)]
            for schedule in _distinct(summary)
            for setting in schedule["network_error"]
        ]
        yield table(["updates", "setting", *_totals_header(summary)], rows)
        if "runs_with_cost" in summary:
            yield (
                f"The cost is from {summary['runs_with_cost']} runs only. The others were resumed "
                "from a version that kept none."
            )
        yield from _costs(summary)
        yield from _tanks(summary)
    yield from _consumers(summary)
    if summary["failed"]:
        lines = [f"{summary['failed']} of {summary['runs']} runs failed and are left out:"]
        listed = summary["failures"][:MOST_FAILURES]
        yield "\n".join(lines + [f"run {each['run']}: {each['message']}" for each in listed])


def _distinct(summary: Summary) -> list[Summary]:
    """The scenario's own updates, and those counts of the sweep that give something else."""
    own = summary["updates"], summary["norm_rmse"]
    return [summary, *(s for s in summary["sweep"] if (s["updates"], s["norm_rmse"]) != own)]


def _totals_header(summary: Summary) -> list[str]:
    error = with_unit("network error", summary, "flow")
    cost = with_unit("cost", summary, "currency")
    return [error, "95%", cost, "95%"]


def _totals(case: Summary, setting: str) -> list[Any]:
    return [*_cells(case["network_error"][setting]), *_cells(case["cost"][setting].get("total"))]


def _costs(summary: Summary) -> Iterator[str]:
    costs = list(summary["cost"].values())
    kinds = [k for k in costs[0] if k != "total" and any(each[k]["value"] for each in costs)]
    if summary["has_costs"] and kinds:
        header = [cell for setting in summary["cost"] for cell in (setting, "95%")]
        rows = [
            [kind.replace("_", " "), *(cell for each in costs for cell in _cells(each[kind]))]
            for kind in kinds
        ]
        yield table([with_unit("cost", summary, "currency"), *header], rows)


def _tanks(summary: Summary) -> Iterator[str]:
    measures = ("share_below_min_level", "shortage", "spill")
    shown, note = _worst(summary["tanks"], "tanks", lambda t: [t[m]["value"] for m in measures])
    rows = [
        [name, setting, *(cell for m in measures for cell in _cells(tanks[name][m]))]
        for name in shown
        for setting, tanks in summary["tanks"].items()
    ]
    volumes = [c for m in measures[1:] for c in (with_unit(m, summary, "volume"), "95%")]
    if rows:
        yield note + table(["tank", "setting", "share below min_level", "95%", *volumes], rows)


def _consumers(summary: Summary) -> Iterator[str]:
    shown, note = _worst(summary["norm_rmse"], "consumers", lambda entry: entry["value"] or 0)

    def rows(schedule: Summary) -> Iterator[list[Any]]:
        for setting, errors in schedule["norm_rmse"].items():
            for name in shown:
                short = schedule["undersupply"][setting][name]["value"]
                cells = [*_cells(errors[name]), errors[name].get("exact"), short]
                yield [schedule["updates"], setting, name, *cells]

    header = ["updates", "setting", "consumer", "normRMSE", "95%", "exact", "undersupply"]
    yield note + table(header, rows(summary))
    if summary["sweep"] and not note:
        swept = (row for schedule in summary["sweep"] for row in rows(schedule))
        yield "With evenly spaced updates:\n" + table(header, swept)
    paired = []
    for pair, entries in summary["differences"].items():
        label = pair.replace("-", " - ")
        totals = summary.get("network_differences", {}).get(pair, {})
        paired += [[label, key.replace("_", " "), *_cells(each)] for key, each in totals.items()]
        paired += [
            [label, f"error at {name}", *_cells(entries[name])] for name in shown if not note
        ]
    if paired:
        yield table(["paired", "in", "difference", "95%"], paired)
    if floors := [each for each in (summary["error_floor"] or {}).items() if each[0] in shown]:
        yield table(["consumer", "MS2 with continuous updates"], floors)


def _worst(by_setting: Summary, what: str, badness: Any) -> tuple[list[str], str]:
    """The names to show, and a line that says so if they are not all."""
    last = list(by_setting.values())[-1]
    if len(last) <= MOST_NAMES:
        return list(last), ""
    names = sorted(last, key=lambda name: badness(last[name]), reverse=True)[:MOST_NAMES]
    return names, f"The worst {MOST_NAMES} of {len(last)} {what}:\n"


def _cells(entry: Summary | None) -> list[Any]:
    if not entry:
        return [None, None]
    return [entry["value"], entry["ci95"] and _margin(entry["value"], entry["ci95"][1])]


def _margin(value: float, high: float) -> str:
    """What is only rounding shows as 0."""
    margin = high - value if high - value > 1e-12 * abs(value) else 0
    return f"± {margin:.2g}" if margin < 10 else f"± {margin:.0f}"
