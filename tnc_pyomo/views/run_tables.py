"""What came of a run, as tables and sentences. Runs stored long ago lack some keys."""

import copy
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tnc_pyomo.accounts.shadow_prices import AS_SETTLED
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.views.blocks import Summary, Table
from tnc_pyomo.views.on_off import starts_table
from tnc_pyomo.views.series import Columns
from tnc_pyomo.views.words import (
    NOISE,
    Share,
    UnitLabels,
    Written,
    amount,
    counted,
    denoised,
    labelled,
    largest,
    listed,
    number,
    sentences,
    solver_name,
)

MOST_SPANS, MOST_NAMES = 2, 3
NOTABLY_WORSE = 0.001  # of demand met: the last digit that is shown
# Each term of the balance, what goes in first.
ENTERING = ("initial", "injected")
LEAVING = ("delivered", "lost", "spilled", "stored", "in_transit")
TANK_VOLUMES = ("lowest", "highest", "final", "spill", "shortage")
COSTS_OF_ERRORS = ("squared_error", "shortage", "surplus")
ALIKE = 10  # an expected cost within this factor of the rounding in the bill is rounding too
UNPRICED = "unpriced_squared_error"
OWN = "own"  # the place, kind and measure of a hook's inequality
_STATED_LIMIT = re.compile(r"(source|sources|tanks)\.|\w+:")  # how a scenario's limits begin


def without_noise(columns: Columns, stored: Summary) -> Summary:
    """A copy with 0 for all that is only rounding, each judged by a size of its own kind."""
    summary = copy.deepcopy(stored)
    flow, volume = columns.largest_flow, largest(summary["balance"].values())
    summary["balance"] = {key: denoised(x, volume) for key, x in summary["balance"].items()}
    for tank in (summary.get("tanks") or {}).values():
        own = denoised(largest(tank[key] for key in TANK_VOLUMES), volume) or volume
        tank |= {key: denoised(tank[key], own) for key in TANK_VOLUMES}
    for name, each in summary["errors"].items():
        own = columns.size(f"demand:{name}") or flow
        each |= {key: denoised(each[key], own) for key in ("rmse", "mean_absolute")}
        each["undersupply"] = denoised(each["undersupply"], volume * own / (flow or 1))
    _clear_costs(summary, columns, volume)
    return summary


def _clear_costs(summary: Summary, columns: Columns, volume: float) -> None:
    """After the volumes and errors: where those are only rounding, so is what they cost."""
    flow, tanks = columns.largest_flow, (summary.get("tanks") or {}).values()
    cost, squared = summary.get("cost") or {}, flow**2 * columns.duration
    missed = [each["rmse"] for each in summary["errors"].values()]
    is_exact = not any([*missed, *(tank["shortage"] for tank in tanks)])
    has_no_cause = dict.fromkeys(COSTS_OF_ERRORS, is_exact) | {
        "price": not any([summary["balance"]["injected"], *columns.sizes("flux").values()]),
        "holding": all(tank["highest"] <= 0 for tank in tanks),
        "backlog": all(tank["lowest"] >= 0 for tank in tanks),
    }
    cleared = {kind: cost[kind] for kind in cost if has_no_cause.get(kind)}
    cost |= dict.fromkeys(cleared, 0.0)
    kinds = [value for kind, value in cost.items() if kind != "total"]
    # The cheapest source, since a very dear one that is never used would hide a true bill.
    lowest_price = min(filter(None, columns.sizes("tariff").values()), default=0.0)
    bill = largest([*kinds, lowest_price * volume])
    if not summary.get("has_costs") or (is_exact and not bill):
        bill = max(bill, NOISE * squared)  # the square of an error that is only rounding
    cost |= {kind: denoised(value, bill) if any(kinds) else 0.0 for kind, value in cost.items()}
    is_alike = abs(summary["expected_cost"]) <= ALIKE * largest(cleared.values())
    summary["expected_cost"] = 0.0 if is_alike else denoised(summary["expected_cost"], bill)
    summary[UNPRICED] = denoised(summary.get(UNPRICED), NOISE * squared)

    worth = largest([*cost.values(), summary["expected_cost"], lowest_price * volume]) or squared
    sizes = {"volume": volume, "probability": 1.0, "share": 1.0, OWN: max(volume, flow)}
    for name, limit in summary["limits"].items():
        size = sizes.get(_measure(name), flow)
        limit["shadow_price"] = denoised(limit["shadow_price"], worth / (size or 1))


def planned_units(summary: Summary) -> UnitLabels:
    """Of the expected cost and the shadow prices. With a squared error, they are no money."""
    units = UnitLabels.of(summary)
    return replace(units, currency="") if summary.get("plans_hold_unpriced") else units


def calendar_of(summary: Summary) -> Calendar | None:
    if not (stored := summary["calendar"]):
        return None
    origin = pd.Timestamp(stored["start"])
    if stored["timezone"]:
        origin = origin.tz_convert(stored["timezone"])
    return Calendar(origin, pd.Timedelta(seconds=stored["unit_seconds"]))


def title(summary: Summary) -> str:
    how = "the formulas"
    if solver := summary["solver"]:
        how = solver_name(solver) + " (upwind)" * (summary["formulation"] == "upwind")
    updates = counted(len(summary["updates"]), "update")
    ending = "" if summary["complete"] else ", up to a failed window"
    return f"{summary['scenario']}: {summary['setting']} with {updates}, by {how}{ending}"


def origin_of_demand(summary: Summary) -> str:
    """So that nobody takes one random course for a forecast or for the past."""
    if summary.get("seed") is None:
        return "The demand is as it was measured." * ("seed" in summary)
    if summary.get("demand") == "known":
        return "The demand is known in advance, as the scenario states it."
    return (
        f"The demand is one random draw (seed {summary['seed']}), not a measurement. "
        "A study averages over many."
    ) * ("demand" in summary)


def demand_met(columns: Columns, summary: Summary) -> tuple[Share, dict[str, Share]]:
    """The share of demand supplied in time, in all and by consumer, from its first arrival on."""
    volumes = {
        name: (each["undersupply"] or 0, each["demand"] or 0)
        if "demand" in each
        else _summed_rows(columns.frame, name, each["first_arrival"], summary["step"])
        for name, each in summary["errors"].items()
    }

    def share(missing: float, wanted: float) -> Share:
        return Share(1 - missing / wanted if wanted > 0 else np.nan)

    whole = share(*np.sum(list(volumes.values()), axis=0))
    return whole, {name: share(*each) for name, each in volumes.items()}


def _summed_rows(
    frame: pd.DataFrame, name: str, first: float | None, step: float
) -> tuple[float, float]:
    """What was missing and what was wanted, for a run that was stored without its demand."""
    scored = frame[frame["t"] >= (np.inf if first is None else first) - NOISE * step]
    wanted = scored[f"demand:{name}"].clip(lower=0)
    return (wanted - scored[f"supply:{name}"].clip(0, wanted)).sum(), wanted.sum()


def answer(columns: Columns, summary: Summary) -> str:
    """The outcome in a sentence, and in more where something needs attention."""
    whole, shares = demand_met(columns, summary)
    cost = ""
    if costs_by_kind(summary).keys() - {"squared error"}:
        cost = f", at a cost of {amount(summary['cost']['total'], UnitLabels.of(summary).currency)}"
    parts = [f"The supply met {whole} of the demand{cost}."]
    if np.isnan(whole):
        parts = [f"There was no demand that the supply could reach in time{cost}."]
    known = {name: share for name, share in shares.items() if not np.isnan(share)}
    if len(known) > 1 and min(known.values()) < whole - NOTABLY_WORSE:
        worst = min(known, key=known.__getitem__)
        parts.append(f"The worst served consumer was {worst}, with {known[worst]}.")
    if unscored := sum(each["rmse"] is None for each in summary["errors"].values()):
        count = counted(unscored, "consumer")
        parts.append(f"Left out: {count} with no demand known after a first arrival.")
    return sentences("A window failed, so this run ends early." * (not summary["complete"]), *parts)


def costs_by_kind(summary: Summary) -> dict[str, float]:
    """The kinds that were incurred at all."""
    costs = (summary.get("cost") or {}).items()
    return {kind.replace("_", " "): cost for kind, cost in costs if cost and kind != "total"}


def unpriced_note(summary: Summary) -> str:
    error, is_planned = summary.get(UNPRICED), bool(summary.get("plans_hold_unpriced"))
    return sentences(
        f"Not in the cost: a squared error of {number(error)}, of consumers without a stated "
        "weight." * bool(error or is_planned),
        "The expected cost and the shadow prices hold it, so they have no currency." * is_planned,
    )


def balance_terms(summary: Summary, terms: tuple[str, ...]) -> dict[str, float]:
    balance, always = summary["balance"], ("injected", "delivered", "lost", "in_transit")
    return {t.replace("_", " "): balance[t] for t in terms if balance.get(t) or t in always}


def cost_table(summary: Summary) -> Table:
    costs = costs_by_kind(summary)
    rows = [*costs.items(), ("total", summary["cost"]["total"])] if costs else []
    note = (
        "As incurred on this course of demand. When the decisions were made, the expected cost "
        f"was {number(summary['expected_cost'])}."
    )
    return Table("Cost", ["kind", labelled("cost", UnitLabels.of(summary).currency)], rows, note)


def balance_table(summary: Summary) -> Table:
    entering = balance_terms(summary, ENTERING)
    whole, terms = sum(entering.values()) or np.nan, entering | balance_terms(summary, LEAVING)
    rows = [(term, volume, Share(volume / whole)) for term, volume in terms.items()]
    header = ["term", labelled("volume", UnitLabels.of(summary).volume), "share"]
    note = "What was there at the start and what was injected add up to the other terms."
    return Table("Balance", header, rows, note)


def consumer_table(columns: Columns, summary: Summary) -> Table:
    units, shares = UnitLabels.of(summary), demand_met(columns, summary)[1]
    header = ["consumer", "demand met", labelled("RMSE", units.flow)]
    header += [labelled("mean |error|", units.flow), labelled("undersupply", units.volume)]
    rows = [
        (name, shares[name], each["rmse"], each["mean_absolute"], each["undersupply"])
        for name, each in summary["errors"].items()
    ]
    # By the share as it is shown, with those last that have none, and then by the error.
    rows.sort(key=lambda r: (np.isnan(r[1]), round(np.nan_to_num(r[1]), 4), -(r[2] or 0)))
    note = (
        "Each consumer counts from the time when the first supply can reach it. RMSE is the root "
        "mean square of demand minus supply. Undersupply is the volume that was missing."
    )
    return Table("Consumers", header, rows, note)


def tank_table(summary: Summary) -> Table:
    volumes = ("capacity", *TANK_VOLUMES)
    rows = [
        (name, *(each[key] for key in volumes), Share(each["share_below_min_level"] or 0))
        for name, each in (summary.get("tanks") or {}).items()
    ]
    rows.sort(key=lambda row: (-(row[6] or 0), -row[7], -(row[5] or 0)))
    header = [labelled("tank", UnitLabels.of(summary).volume), *volumes, "too low"]
    return Table("Tanks", header, rows, "Too low is the share of the time below the least level.")


def on_off_table(summary: Summary) -> Table:
    """Those that start most often come first."""
    rows = [
        (name, summary["network"]["on_off"][name], round(each["starts"]), each["running_time"])
        for name, each in summary.get("on_off", {}).items()
    ]
    return starts_table(summary, ["units"], sorted(rows, key=lambda row: -row[2]))


def own_table(summary: Summary) -> Table:
    rows = list(summary.get("own", {}).items())
    return Table("Variables without a step", ["own variable", "value"], rows)


def limit_table(summary: Summary) -> Table:
    """Those that bind come first, and of them those with the highest shadow price."""
    units, limits, rows = planned_units(summary), summary["limits"], []
    has_prices = any(each["shadow_price"] is not None for each in limits.values())
    for name in sorted(
        limits, key=lambda n: (not limits[n]["binds"], -abs(limits[n]["shadow_price"] or 0))
    ):
        price = limits[name]["shadow_price"]
        cells = [Written.of(np.nan, "none") if price is None else price, limit_unit(name, units)]
        rows.append(
            [name, *(cells if has_prices else ("", "")), _spans(limits[name]["binds"], summary)]
        )
    header = ["limit", labelled("shadow price", units.currency), "per", "binds"]
    note = (
        "A limit binds while it holds the control back. Its shadow price is how much the expected "
        "cost would fall if the limit were one unit looser."
    )
    return Table("Limits", header, rows, sentences(note, *price_notes(summary)))


def price_notes(summary: Summary) -> list[str]:
    """What there is to know about the shadow prices. Limits with the same remark share it."""
    remarks: dict[tuple[str, str], list[str]] = {}
    notes = {name: limit.get("note") or "" for name, limit in summary["limits"].items()}
    for name, limit in summary["limits"].items():
        note = notes[name].removesuffix(AS_SETTLED).removesuffix("; ")
        found = [("No shadow price for", limit.get("reason")), ("On", note)]
        if limit.get("includes_penalty"):
            remark = "its shadow price is no real cost, as it includes a missed level's penalty"
            found.append(("On", remark))
        if (limit["shadow_price"] or 0) < 0:
            remark = "loosening it costs more, as the plan then buys what it lacked to keep a bound"
            found.append(("A negative shadow price for", remark))
        for opening, remark in found:
            if remark:
                remarks.setdefault((opening, remark), []).append(name)
    is_settled = any(note.endswith(AS_SETTLED) for note in notes.values())
    return [f"Shadow prices hold {AS_SETTLED}."] * is_settled + [
        f"{opening} {listed(names, MOST_NAMES)}: {remark.removesuffix('.')}."
        for (opening, remark), names in remarks.items()
    ]


def shortfall_table(summary: Summary) -> Table:
    units, rows = UnitLabels.of(summary), []
    for name, limit in summary["limits"].items():
        if (each := limit.get("shortfall")) and each["during"]:
            # What a tank lacks is a volume already, and no flow.
            flow = None if name.startswith("tanks.") else each["largest"]
            rows.append((name, each["volume"], flow, _spans(each["during"], summary)))
    rows.sort(key=lambda row: -(row[1] or 0))
    header = ["shortfall", labelled("volume", units.volume), labelled("largest", units.flow)]
    note = (
        "Where a service level or a tank's level could not be kept, this much was missing. "
        "For a tank, the volume is the most that it lacked at one time."
    )
    return Table("Limits not kept", [*header, "during"], rows, note)


def limit_place(name: str) -> tuple[str, str | None, str]:
    """Whether a limit is on an "arc" or a "node", on which, and its kind. None is the source."""
    if not _STATED_LIMIT.match(name):
        return OWN, name, OWN
    family, _, rest = name.partition(".")
    if family in ("source", "sources", "tanks"):
        node, _, kind = rest.rpartition(".")
        return "node", None if family == "source" else node, kind
    kind, _, place = name.partition(":")
    return "node" if kind == "service_level" else "arc", place, kind


def _measure(name: str) -> str:
    """What a limit is stated in."""
    kind = limit_place(name)[2]
    if name.startswith("tanks."):
        return "probability" if kind == "service_level" else "volume"
    others = {"budget": "volume", "ramp": "ramp", "max_density": "density", OWN: OWN}
    return "share" if kind.endswith("split") else others.get(kind, "flow")


def limit_unit(name: str, units: UnitLabels) -> str:
    return (
        units.flow
        and {
            "flow": units.flow,
            "volume": units.volume,
            "ramp": f"{units.flow} per {units.time}",
            "density": "unit of density",
            "probability": "unit of probability",
            "share": "whole share",
            OWN: "own unit",
        }[_measure(name)]
    )


def _spans(spans: list[list[float]], summary: Summary) -> str:
    """Time stamps are long, so of those only the first stretch is given."""
    calendar = calendar_of(summary) if spans else None

    def label(time: float) -> str:
        return calendar.label(time)[:16] if calendar else f"{denoised(time, summary['step']):.4g}"

    most, shown = MOST_SPANS if calendar is None else 1, []
    for first, last in (map(label, span) for span in spans[:most]):
        same_day = first[:11] if calendar else ""
        shown.append(first if first == last else f"{first} to {last.removeprefix(same_day)}")
    more = f" and {len(spans) - most} more" if len(spans) > most else ""
    return ", ".join(shown) + more if spans else "never"
