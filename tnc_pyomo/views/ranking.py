"""Which setting or variant of a study is best, what each one misses, and what is only rounding.

A *case* is the part of a summary that holds estimates: a variant, or a schedule of updates.
"""

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from tnc_pyomo.views.blocks import Summary
from tnc_pyomo.views.words import NOISE, Estimate, denoised, largest

TIE = 1e-6  # of a bill or an error: solvers differ by that much on one and the same plan
NOTICEABLE = 1e-5  # the least share of the time, the demand or a level that counts as missed
LEEWAY = 0.1  # of the risk that a service level allows, for the bias of sampling in steps
CHANCE = 1.96  # deviations to each side that hold 95% of a normal law
MARGINS = 2  # by which a final level must be missed: of many tanks, one is a margin low by chance
ALIKE = 2  # where all miss something, up to this many times the least miss is as good
BOUNDS, DEMAND = ("min_level", "final", "service_level"), ("unmet", "short")


class Candidate(NamedTuple):
    """One setting in one case. `variant` is None in a study without variants."""

    variant: int | None
    setting: str
    case: Summary
    score: Estimate
    rounding: float

    @property
    def key(self) -> tuple[int | None, str]:
        return self.variant, self.setting

    @property
    def misses(self) -> list[Summary]:
        return list(self.case["misses"][self.setting])

    @property
    def demand(self) -> float:
        """The volume that it is scored on, or 0 if that was not stored."""
        volumes = (entry_at(self.case, "unmet", self.setting) or {}).values()
        return sum(each["demand"]["value"] for each in volumes)

    def stored(self) -> Summary:
        return {"variant": self.variant, "setting": self.setting}

    def missed(self, kinds: tuple[str, ...]) -> float:
        return largest(miss["excess"] for miss in self.misses if miss["kind"] in kinds)


def entry_at(summary: Summary, *keys: str) -> Any:
    """What lies under these keys, or None."""
    found: Any = summary
    for key in keys:
        found = found and found.get(key)
    return found or None


def cases_of(summary: Summary) -> list[Summary]:
    return summary["variants"] if "vary" in summary else [summary, *summary["sweep"]]


def measure_of(summary: Summary) -> str:
    """What decides between the cases. The net cost also counts the stock that was used up."""
    return "net_cost" if summary.get("has_costs") else "network_error"


def total_of(case: Summary, measure: str, setting: str) -> Estimate:
    """Of "network_error", "cost" or "net_cost". Without a known stock, the last two are alike."""
    if measure == "network_error":
        return Estimate.of(entry_at(case, measure, setting))
    net = entry_at(case, "stock", setting, "net_cost") if measure == "net_cost" else None
    return Estimate.of(net or entry_at(case, "cost", setting, "total"))


def drawbacks(case: Summary, measure: str, setting: str) -> list[Summary]:
    """The misses that count against a case. An error holds the unmet demand already."""
    misses = case["misses"][setting]
    return [miss for miss in misses if measure == "net_cost" or miss["kind"] in BOUNDS]


def candidates(summary: Summary) -> list[Candidate]:
    """Those that have a score."""
    cases = enumerate(summary["variants"]) if "vary" in summary else [(None, summary)]
    measure, found = measure_of(summary), []
    for number, case in cases:
        for setting in case.get("norm_rmse", ()):
            score = total_of(case, measure, setting)
            # A bill is only as exact as its largest part.
            parts = case["cost"][setting].values() if measure == "net_cost" else ()
            rounding = TIE * largest([score, *(entry["value"] for entry in parts)])
            found.append(Candidate(number, setting, case, score, rounding))
    return [each for each in found if math.isfinite(each.score)]


def add_ranking(
    summary: Summary, paired: Callable[[Candidate, Candidate], float | None] | None = None
) -> None:
    """Add `misses` to each case, `best` to the summary, and `above_best` to each variant.

    `paired` gives the margin of a difference between variants, where their paths are known.
    """
    for case in cases_of(summary):
        runs = summary["runs"] - case.get("failed", summary.get("failed", 0))
        case["misses"] = {s: list(_misses(case, s, runs)) for s in case.get("norm_rmse", ())}
    scored, measure = candidates(summary), measure_of(summary)
    summary["best"] = None
    if not (scored and all(each.case.get("is_cost_sure", True) for each in scored)):
        return
    eligible = _least(scored, lambda each: each.case["failed"])
    eligible = _least(eligible, lambda each: each.missed(BOUNDS))
    if measure == "net_cost":
        eligible = _least(eligible, lambda each: each.missed(DEMAND))
    lowest = min(each.score for each in eligible)
    best = next(each for each in eligible if each.score - lowest <= each.rounding)
    ties, may_tie = [], {each.key for each in eligible if each is not best}
    for each in scored:
        rounding, margin = max(each.rounding, best.rounding), paired and paired(each, best)
        margin = _margin(each, best, measure) if margin is None else margin
        above = each.score - best.score if abs(each.score - best.score) > rounding else 0.0
        margin = 0.0 if margin <= rounding else margin
        unproven = (each.case.get("gap") or 0) * abs(each.score) * (measure == "net_cost")
        if each.key in may_tie and (not above or above <= margin + unproven):
            ties.append(each.stored())
        if each.variant is not None:
            interval = [above - margin, above + margin] if math.isfinite(margin) else None
            entry = {"value": above, "ci95": interval}
            each.case.setdefault("above_best", {})[each.setting] = entry
    summary["best"] = best.stored() | {"measure": measure, "ties": ties}


def add_savings(summary: Summary, paired: Callable[[int, str], float | None]) -> None:
    """Add to each variant its `saving` against `summary["stated"]`, in what decides between them.

    `paired` gives the margin of that. A case that lost runs has other paths, so it gets none.
    """
    stated, measure = summary["stated"], measure_of(summary)
    stated["misses"] = {
        setting: list(_misses(stated, setting, summary["runs"] - stated["failed"]))
        for setting in stated.get("norm_rmse", ())
    }
    if not stated["failed"]:
        stated["saving"] = {
            setting: {"value": 0.0, "ci95": [0.0, 0.0]} for setting in stated["misses"]
        }
    for each in candidates(summary):
        before = total_of(stated, measure, each.setting)
        if each.variant is None or stated["failed"] or each.case["failed"] or math.isnan(before):
            continue
        saving = before - each.score if abs(before - each.score) > each.rounding else 0.0
        margin = paired(each.variant, each.setting)
        margin = math.hypot(before.margin, each.score.margin) if margin is None else margin
        margin = 0.0 if margin <= each.rounding else margin
        interval = [saving - margin, saving + margin] if math.isfinite(margin) else None
        each.case.setdefault("saving", {})[each.setting] = {"value": saving, "ci95": interval}


def _least(among: list[Candidate], missed: Callable[[Candidate], float]) -> list[Candidate]:
    """Those that miss nothing, or if there are none, about as little as any."""
    least = min(map(missed, among))
    return [each for each in among if missed(each) <= ALIKE * least]


def _margin(one: Candidate, other: Candidate, measure: str) -> float:
    """Of their difference, from the summary alone. That pairs only the settings of one case."""
    if one.case is not other.case:
        return math.hypot(one.score.margin, other.score.margin)
    pair = "-".join(sorted([one.setting, other.setting]))
    paired = entry_at(one.case, "network_differences", pair) or {}
    return 0.0 if one is other else Estimate.of(paired.get(measure) or paired.get("cost")).margin


def _misses(case: Summary, setting: str, runs: int) -> Iterator[Summary]:
    """Each has an `amount` to tell, and an `excess`, a share by which misses can be compared."""

    def miss(kind: str, name: str, amount: float, excess: float) -> list[Summary]:
        found = {"kind": kind, "name": name, "amount": float(amount), "excess": excess}
        return [found] if excess > NOTICEABLE else []

    covered = set()  # by a service level, which alone says how much may be missing
    for name, tank in (entry_at(case, "tanks", setting) or {}).items():
        entry = tank["share_below_min_level"]
        low, allowed = Estimate.of(entry), entry.get("allowed", 0)
        missed = miss("min_level", name, low, _beyond(low, low.margin, allowed, runs))
        yield from missed
        covered |= {name} if allowed and not missed else set()
        if (required := tank.get("final", {}).get("required")) is not None:
            # Under random demand a plan aims at `final` on average, so half the paths end below.
            final = Estimate.of(tank["final"])
            lack = 0 if required - final <= MARGINS * final.margin else required - final
            yield from miss("final", name, lack, lack / (largest([required, final]) or 1))
    for name, entry in case["undersupply"][setting].items():
        short, allowed = entry.get("share_of_time") or 0, entry.get("allowed")
        unmet = entry_at(case, "unmet", setting, name)
        if entry["value"] is None:  # nothing reaches it before the end
            yield from miss("unmet", name, 1.0, 1.0)
        elif allowed is not None:
            yield from miss("service_level", name, short, _beyond(short, math.nan, allowed, runs))
        elif unmet is None and name not in covered:  # stored without the volumes
            yield from miss("short", name, short, short)
        elif name not in covered and (wanted := unmet["demand"]["value"]) > 0:
            share = unmet["volume"]["value"] / wanted
            yield from miss("unmet", name, share, share)


def _beyond(share: float, margin: float, allowed: float, runs: int) -> float:
    """How far a share of the time exceeds what is allowed, unless chance explains that.

    Shares with the mean `allowed` spread no more than coin tosses do, however wide `margin` is.
    """
    widest = CHANCE * math.sqrt(allowed * (1 - allowed) / runs)
    chance = margin if margin < widest else widest
    return share - allowed if share - chance > (1 + LEEWAY) * allowed else 0.0


def clear_noise(
    case: Summary, flows: Mapping[str, float], volume: float, bill: float, squared: float
) -> None:
    """Put 0 for all that is only rounding beside the sizes given, and beside the case's costs."""
    flow, costs = largest(flows.values()), case.get("cost", {}).values()
    bill = largest([bill, *(entry["value"] for kinds in costs for entry in kinds.values())])
    for key in ("norm_rmse", "undersupply", "differences"):
        for by_name in case.get(key, {}).values():
            for name, entry in by_name.items():
                _clear(entry, flows.get(name, flow))
    sizes = {"network_error": flow, "unmet": volume, "unpriced": squared}
    for key, size in (sizes | {"cost": bill, "stock": bill}).items():
        _clear(case.get(key, {}), size)
    for paired in case.get("network_differences", {}).values():
        for key, entry in paired.items():
            _clear(entry, sizes.get(key, bill))
    for tank in (each for tanks in case.get("tanks", {}).values() for each in tanks.values()):
        for key, entry in tank.items():
            _clear(entry, 0 if key == "share_below_min_level" else volume)


def _clear(branch: Summary, size: float) -> None:
    """An estimate, or all that lie under a branch, where "value" may be a consumer's name."""
    if isinstance(branch.get("value", {}), dict):
        for each in branch.values():
            _clear(each, size)
    elif math.isfinite(estimate := Estimate.of(branch)):
        value = branch["value"] = denoised(float(estimate), size)
        if branch["ci95"]:
            margin = denoised(estimate.margin, max(size, abs(value)))
            branch["ci95"] = [value - margin, value + margin]
        if "exact" in branch:
            branch["exact"] = denoised(branch["exact"], size)


def ranked(stored: Summary, bands: pd.DataFrame) -> Summary:
    """The summary, completed if it was stored without a ranking, or without totals.

    Only its bands then tell how large the flows are, and a study with variants has none.
    """
    if "best" in stored:
        return stored
    summary = copy.deepcopy(stored)
    flow = largest(bands.filter(like="demand:q50:").abs().max())
    duration = largest([bands["t"].max() - bands["t"].min()])
    for case in cases_of(summary):
        for setting, errors in case.get("norm_rmse", {}).items():
            known = [each["value"] for each in errors.values() if each["value"] is not None]
            combined = {"value": math.hypot(*known) if known else None, "ci95": None}
            case.setdefault("network_error", {}).setdefault(setting, combined)
            may_owe = Estimate.of(entry_at(case, "cost", setting, "backlog")) > 0
            for tank in (entry_at(case, "tanks", setting) or {}).values():
                if not (may_owe or tank["share_below_min_level"]["value"]):  # so it never ran dry
                    _clear(tank["shortage"], math.inf)
        squared = 0 if summary.get("has_costs") else NOISE * flow**2 * duration
        clear_noise(case, {"": flow}, flow * duration, squared, squared)
    add_ranking(summary)
    return summary
