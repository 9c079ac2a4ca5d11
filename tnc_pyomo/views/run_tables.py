"""What came of a run, as tables and sentences. Runs stored long ago lack some keys."""

from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.views.blocks import Table
from tnc_pyomo.views.words import Share, UnitLabels, amount, counted, denoised, labelled

MOST_SPANS = 2
# Each term of the balance, what goes in first.
ENTERING = ("initial", "injected")
LEAVING = ("delivered", "lost", "spilled", "stored", "in_transit")


def calendar_of(summary: dict[str, Any]) -> Calendar | None:
    if not (stored := summary["calendar"]):
        return None
    origin = pd.Timestamp(stored["start"])
    if stored["timezone"]:
        origin = origin.tz_convert(stored["timezone"])
    return Calendar(origin, pd.Timedelta(seconds=stored["unit_seconds"]))


def title(summary: dict[str, Any]) -> str:
    how = "the formulas"
    if solver := summary["solver"]:
        how = f"{solver['name']} ({summary['formulation']})"
    updates = counted(len(summary["updates"]), "update")
    ending = "" if summary["complete"] else ", up to a failed window"
    return f"{summary['scenario']}: {summary['setting']} with {updates}, by {how}{ending}"


def demand_met(frame: pd.DataFrame, summary: dict[str, Any]) -> tuple[Share, dict[str, Share]]:
    """The share of demand supplied in time, in all and by consumer, from its first arrival on."""
    sums = {}
    for name, errors in summary["errors"].items():
        demand, supply = (frame[f"{kind}:{name}"].to_numpy() for kind in ("demand", "supply"))
        first = errors["first_arrival"]
        scored = frame["t"].to_numpy() >= (np.inf if first is None else first) - 1e-9
        wanted = np.maximum(demand[scored], 0)
        sums[name] = np.nansum(np.clip(supply[scored], 0, wanted)), np.nansum(wanted)

    def share(met: float, wanted: float) -> Share:
        return Share(met / wanted if wanted else np.nan)

    whole = share(*np.sum(list(sums.values()), axis=0))
    return whole, {name: share(*each) for name, each in sums.items()}


def answer(frame: pd.DataFrame, summary: dict[str, Any]) -> str:
    """The outcome in a sentence, and in more where something needs attention."""
    whole, shares = demand_met(frame, summary)
    cost = ""
    if costs := costs_by_kind(summary):
        cost = f", at a cost of {amount(summary['cost']['total'], UnitLabels.of(summary).currency)}"
    cost *= bool(costs.keys() - {"squared error"})
    sentences = [f"The supply met {whole} of the demand{cost}."]
    if np.isnan(whole):
        sentences = [f"There was no demand that the supply could reach in time{cost}."]
    known = {name: share for name, share in shares.items() if not np.isnan(share)}
    if len(known) > 1 and min(known.values()) < whole - 0.001:
        worst = min(known, key=known.__getitem__)
        sentences.append(f"The worst served consumer was {worst}, with {known[worst]}.")
    if unscored := sum(each["rmse"] is None for each in summary["errors"].values()):
        count = counted(unscored, "consumer")
        sentences.append(f"Left out: {count} with no demand known after a first arrival.")
    if not summary["complete"]:
        sentences.insert(0, "A window failed, so this run ends early.")
    return " ".join(sentences)


def costs_by_kind(summary: dict[str, Any]) -> dict[str, float]:
    """The kinds that were incurred at all."""
    costs = denoised(summary.get("cost") or {}).items()
    return {kind.replace("_", " "): cost for kind, cost in costs if cost and kind != "total"}


def balance_terms(summary: dict[str, Any], terms: tuple[str, ...]) -> dict[str, float]:
    balance, always = denoised(summary["balance"]), ("injected", "delivered", "lost", "in_transit")
    return {t.replace("_", " "): balance[t] for t in terms if balance.get(t) or t in always}


def consumer_table(frame: pd.DataFrame, summary: dict[str, Any]) -> Table:
    units, shares = UnitLabels.of(summary), demand_met(frame, summary)[1]
    header = ["consumer", "demand met", labelled("RMSE", units.flow)]
    header += [labelled("mean |error|", units.flow), labelled("undersupply", units.volume)]
    rows = [
        (name, shares[name], each["rmse"], each["mean_absolute"], each["undersupply"])
        for name, each in summary["errors"].items()
    ]
    rows.sort(key=lambda row: (round(np.nan_to_num(row[1], nan=2), 4), -(row[2] or 0)))
    note = (
        "Each consumer counts from the time when the first supply can reach it. RMSE is the root "
        "mean square of demand minus supply. Undersupply is the volume that was missing."
    )
    return Table("Consumers", header, rows, note)


def tank_table(summary: dict[str, Any]) -> Table:
    volumes = ("capacity", "lowest", "highest", "final", "spill", "shortage")
    rows = []
    for name, each in (summary.get("tanks") or {}).items():
        amounts = denoised({key: each[key] for key in volumes[1:]}).values()
        rows.append((name, each["capacity"], *amounts, Share(each["share_below_min_level"] or 0)))
    rows.sort(key=lambda row: (-(row[6] or 0), -row[7], -(row[5] or 0)))
    header = [labelled("tank", UnitLabels.of(summary).volume), *volumes, "too low"]
    return Table("Tanks", header, rows, "Too low is the share of the time below the least level.")


def limit_table(summary: dict[str, Any]) -> Table:
    units, calendar = UnitLabels.of(summary), calendar_of(summary)
    limits = summary["limits"]
    order = sorted(
        limits, key=lambda n: (not limits[n]["binds"], -abs(limits[n]["shadow_price"] or 0))
    )
    rows = [
        [name, limits[name]["shadow_price"], _spans(limits[name]["binds"], calendar)]
        for name in order
    ]
    header = ["limit", labelled("shadow price", units.currency), "binds"]
    if units.flow:
        header.insert(2, "per")
        for row in rows:
            row.insert(2, limit_unit(row[0], units))
    note = (
        "A limit binds while it holds the control back. Its shadow price is how much the expected "
        "cost would fall if the limit were one unit looser."
    )
    return Table("Limits", header, rows, " ".join([note, *penalty_note(summary)]))


def penalty_note(summary: dict[str, Any]) -> list[str]:
    inflated = [name for name, each in summary["limits"].items() if each.get("includes_penalty")]
    listed = ", ".join(inflated[:3]) + ", ..." * (len(inflated) > 3)
    note = f"The shadow price of {listed} is no real cost: it includes a missed level's penalty."
    return [note] * bool(inflated)


def shortfall_table(summary: dict[str, Any]) -> Table:
    units, calendar = UnitLabels.of(summary), calendar_of(summary)
    rows = []
    for name, limit in summary["limits"].items():
        if (each := limit.get("shortfall")) and each["during"]:
            # What a tank lacks is a volume already, and no flow.
            flow = None if name.startswith("tanks.") else each["largest"]
            rows.append((name, each["volume"], flow, _spans(each["during"], calendar)))
    rows.sort(key=lambda row: -(row[1] or 0))
    header = ["shortfall", labelled("volume", units.volume), labelled("largest", units.flow)]
    note = (
        "Where a service level or a tank's level could not be kept, this much was missing. "
        "For a tank, the volume is the most that it lacked at one time."
    )
    return Table("Limits not kept", [*header, "during"], rows, note)


def limit_place(name: str) -> tuple[str, str | None, str]:
    """Whether a limit is on an "arc" or a "node", on which, and its kind. None is the source."""
    family, _, rest = name.partition(".")
    if family in ("source", "sources", "tanks"):
        node, _, kind = rest.rpartition(".")
        return "node", None if family == "source" else node, kind
    kind, _, place = name.partition(":")
    return "node" if kind == "service_level" else "arc", place, kind


def limit_unit(name: str, units: UnitLabels) -> str:
    kind = limit_place(name)[2]
    if name.startswith("tanks.") and kind == "service_level":
        return units.volume and "unit of probability"
    if name.startswith("tanks.") or kind == "budget":
        return units.volume
    others = {"ramp": f"{units.flow} per {units.time}", "max_density": "unit of density"}
    return units.flow and (
        "whole share" if kind.endswith("split") else others.get(kind, units.flow)
    )


def _spans(spans: list[list[float]], calendar: Calendar | None) -> str:
    """Time stamps are long, so of those only the first stretch is given."""
    label = "{:.4g}".format if calendar is None else lambda time: calendar.label(time)[:16]
    most, shown = MOST_SPANS if calendar is None else 1, []
    for first, last in (map(label, span) for span in spans[:most]):
        same_day = first[:11] if calendar else ""
        shown.append(first if first == last else f"{first} to {last.removeprefix(same_day)}")
    more = f" and {len(spans) - most} more" if len(spans) > most else ""
    return ", ".join(shown) + more if spans else "never"
