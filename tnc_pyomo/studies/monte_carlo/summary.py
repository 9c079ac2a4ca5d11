"""From the sums over paths to a study's summary: estimates with 95% confidence intervals."""

import copy
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from tnc_pyomo.accounts.account import KINDS
from tnc_pyomo.analytic.errors import norm_rmse
from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.stored import plain
from tnc_pyomo.core.version import __version__
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.results.study import FORMAT, Study
from tnc_pyomo.scenario.scenario import network_of
from tnc_pyomo.studies.monte_carlo import tables
from tnc_pyomo.studies.monte_carlo.checkpoint import Progress
from tnc_pyomo.studies.monte_carlo.job import StudyRunner, failure
from tnc_pyomo.studies.monte_carlo.tally import Scoring, Tally
from tnc_pyomo.studies.monte_carlo.variants import Variants
from tnc_pyomo.transport import cautions
from tnc_pyomo.transport.futures import hedging
from tnc_pyomo.views.ranking import add_ranking, add_savings, clear_noise
from tnc_pyomo.views.words import NOISE, Estimate, denoised, largest

Entry = dict[str, Any]

KEYS = ["norm_rmse", "differences", "undersupply"]
KEYS += ["network_error", "cost", "tanks", "network_differences"]
PAIRED_COSTS = {"cost": ("cost", "total"), "net_cost": ("stock", "net_cost")}
UPPER_END = 0.975  # of a 95% interval


class Sampled(NamedTuple):
    """Estimates, and the pull on them of each independent batch of paths, along the first axis."""

    values: Floats
    pulls: Floats

    def at(self, index: int) -> "Sampled":
        return Sampled(self.values[index], self.pulls[:, index])

    def difference(self, first: int, second: int) -> "Sampled":
        """On common paths, so its interval is much narrower than those of the two."""
        a, b = self.at(first), self.at(second)
        return Sampled(a.values - b.values, a.pulls - b.pulls)

    def entries(self) -> list[Entry]:
        batches = len(self.pulls)
        return _entries(self.values, batches * (self.pulls**2).sum(axis=0), batches - 1)


class Estimates:
    """Of one schedule of updates.

    normRMSE = Σ w(t)·√m(t), with m the mean squared error over the paths. By the delta method it
    varies as the mean over paths of Σ w(t)·e(t)²/(2√m(t)). That is linear in e², so the spread
    among the sums of a few batches of paths gives its variance. The network's error is the root
    of the sum of the consumers' squares, and gets its variance by the chain rule.
    """

    def __init__(
        self,
        tally: Tally,
        schedule: int,
        scoring: Scoring,
        settings: tuple[str, ...],
        names: list[str],
    ) -> None:
        self._count, self._settings, self._names = tally.solved, settings, names
        self._pairs = {
            f"{settings[s]}-{settings[r]}": (s, r)
            for s, r in itertools.combinations(range(len(settings)), 2)
        }
        weights = scoring.weights[schedule]
        self._is_scored = weights[0].any(axis=1)
        self._short = tally.sums["short"][schedule] / self._count
        self._errors = _errors(tally.sums["square"][:, schedule], tally.sums["count"], weights)
        self._network = _root_sum_square(self._errors)
        self._outcome_names = tally.outcomes
        known = {key: name for key, name in PAIRED_COSTS.items() if name in tally.outcomes}
        self._cost_columns = {key: tally.outcomes.index(name) for key, name in known.items()}
        if tally.outcomes:
            self._outcomes = _means(tally.sums["outcome"][:, schedule], tally.sums["outcome_count"])

    def summary(self) -> dict[str, Any]:
        """Each estimate by setting, or by pair of settings."""
        found: dict[str, Any] = {key: {} for key in KEYS}
        for s, setting in enumerate(self._settings):
            found["norm_rmse"][setting] = self._by_consumer(self._errors.at(s).entries())
            found["undersupply"][setting] = self._undersupply(*self._short[s])
            found["network_error"][setting] = self._of_network(self._network.at(s))
            found["cost"][setting], found["tanks"][setting] = {}, {}
            entries = self._outcomes.at(s).entries() if self._outcome_names else []
            for (key, *path, last), entry in zip(self._outcome_names, entries, strict=True):
                branch = found.setdefault(key, {})
                for name in (setting, *path):
                    branch = branch.setdefault(name, {})
                branch[last] = entry
            if bill := found["cost"][setting]:
                nothing = {"value": 0.0, "ci95": bill["total"]["ci95"] and [0.0, 0.0]}
                found["cost"][setting] = {
                    kind: bill.get(kind, nothing) for kind in (*KINDS, "total")
                }
        for pair, both in self._pairs.items():
            found["differences"][pair] = self._by_consumer(self._errors.difference(*both).entries())
            paired = {"network_error": self._of_network(self._network.difference(*both))}
            for key, column in self._cost_columns.items():
                paired[key] = self._outcomes.difference(*both).entries()[column]
            found["network_differences"][pair] = paired
        return found

    def pulls(self, is_costed: bool) -> Floats:
        """On the net cost or the network's error, indexed [batch, setting]."""
        if not is_costed:
            return self._network.pulls[..., 0]
        column = self._cost_columns.get("net_cost", self._cost_columns["cost"])
        return self._outcomes.pulls[..., column]

    def _undersupply(self, mean: Floats, square: Floats, share: Floats) -> dict[str, Entry]:
        found = self._by_consumer(_entries(mean, square - mean**2, self._count - 1))
        for entry, each in zip(found.values(), share.tolist(), strict=True):
            entry["share_of_time"] = None if entry["value"] is None else each
        return found

    def _by_consumer(self, entries: list[Entry]) -> dict[str, Entry]:
        rows = zip(self._names, self._is_scored, entries, strict=True)
        return {name: e if is_scored else dict.fromkeys(e) for name, is_scored, e in rows}

    def _of_network(self, sampled: Sampled) -> Entry:
        (entry,) = sampled.entries()
        return entry if self._is_scored.any() else dict.fromkeys(entry)


def _errors(squares: Floats, counts: Floats, weights: Floats) -> Sampled:
    """Indexed [setting, consumer]."""
    roots = np.sqrt(squares.sum(axis=0) / counts.sum())
    values = (weights * roots).sum(axis=-1)
    slopes = np.divide(weights, 2 * roots, out=np.zeros_like(roots), where=roots > 0)
    pulls = np.einsum("bsct,sct->bsc", squares, slopes) - counts[:, None, None] * values / 2
    return Sampled(values, pulls[counts > 0] / counts.sum())


def _root_sum_square(errors: Sampled) -> Sampled:
    """Indexed [setting, 1]."""
    total = np.linalg.norm(errors.values, axis=-1, keepdims=True)
    slopes = np.divide(errors.values, total, out=np.zeros_like(errors.values), where=total > 0)
    return Sampled(total, (errors.pulls * slopes).sum(axis=-1, keepdims=True))


def _means(sums: Floats, counts: Floats) -> Sampled:
    """Indexed [setting, name]."""
    values = sums.sum(axis=0) / counts.sum()
    return Sampled(values, (sums - counts[:, None, None] * values)[counts > 0] / counts.sum())


def _entries(values: Floats, variance: Floats, degrees: int) -> list[Entry]:
    """`variance` is that among the degrees + 1 independent samples."""
    half = special.stdtrit(degrees, UPPER_END) * np.sqrt(np.maximum(variance, 0) / max(degrees, 1))
    return [
        {"value": value, "ci95": [value - margin, value + margin] if degrees else None}
        for value, margin in zip(values.tolist(), half.tolist(), strict=True)
    ]


def single_study(variants: Variants, reached: Progress) -> Study:
    runner, tally, paths = variants.runner(0), reached.tally, tables.path_table(reached.paths)
    own, *sweep = cases = [_schedule(runner, tally, n)[0] for n in range(len(runner.scenarios))]
    for number, case in enumerate(cases):
        rows = paths[paths["schedule"] == number]
        case["cost_spread"] = tables.cost_spread(rows, runner.job.settings, tally.solved)
    summary: dict[str, Any] = _heading(variants)
    summary |= {"failed": tally.failed, "failures": tally.failures}
    if (costed := int(np.sum(tally.sums.get("outcome_count", 0)))) < tally.solved:
        summary["runs_with_cost"] = costed  # the checkpoint was from a version without costs
    summary["has_costs"] |= tally.remarks.has_own_costs
    add_ranking(summary := plain(summary | own | {"sweep": sweep}))
    return Study(summary, tables.bands(runner, tally), paths)


def varied_study(variants: Variants, reached: Progress) -> Study:
    """Of a progress in which all variants are finished."""
    settings, pulls = variants.job.settings, reached.pulls

    def margin(*both: tuple[int | None, str]) -> float | None:
        """Batches hold the same paths in two variants if they are as many."""
        found = [pulls[n][:, [settings.index(s)]] for n, s in both if n is not None and n in pulls]
        if len(found) < len(both) or found[0].shape != found[1].shape:
            return None
        return Estimate.of(Sampled(np.zeros(1), found[0] - found[1]).entries()[0]).margin

    paths, rows = tables.path_table(reached.paths), plain(list(reached.finished))
    for number, own in paths.groupby("variant"):
        row = rows[int(str(number))]
        solved = variants.job.runs - row["failed"]
        row["cost_spread"] = plain(tables.cost_spread(own, settings, solved))
    summary = plain(_heading(variants) | {"vary": variants.vary})
    summary["variants"] = rows[: variants.count]
    summary["has_costs"] |= any(row.get("has_own_costs") for row in rows)
    add_ranking(summary, lambda *both: margin(*(each.key for each in both)))
    if (stated := variants.stated) is not None:
        about = {"variant": stated, "values": plain(variants.own_values)}
        summary["stated"] = copy.deepcopy(rows[stated]) | about
        add_savings(summary, lambda n, setting: margin((stated, setting), (n, setting)))
    return Study(
        summary, tables.table_of(reached.bands, "variant") if reached.bands else None, paths
    )


def variant_summary(
    variants: Variants, number: int, tally: Tally
) -> tuple[dict[str, Any], dict[int, Floats]]:
    """Also the pulls on what decides between variants, under its number, if no path is missing."""
    job, pulls = variants.jobs[number], {}
    if number in variants.impossible:
        tally = Tally(failed=job.runs, failures=[failure(0, variants.impossible[number])])
    if tally.solved:
        status = "partly solved" if tally.failed else "solved"
        results, estimates = _schedule(variants.runner(number), tally, 0)
        is_costed = variants.has_costs or tally.remarks.has_own_costs
        pulls = {} if tally.failed else {number: estimates.pulls(is_costed)}
    else:
        status = "infeasible" if all(each["infeasible"] for each in tally.failures) else "failed"
        results = {"updates": len(network_of(job.scenario).schedule.window_starts) - 1}
    summary: dict[str, Any] = {"values": variants.values[number], "status": status}
    summary["message"] = tally.failures[0]["message"] if tally.failed else None
    return plain(summary | {"failed": tally.failed, "failures": tally.failures} | results), pulls


def _heading(variants: Variants) -> dict[str, Any]:
    job, options = variants.job, variants.options
    calendar = (network := network_of(job.scenario)).schedule.calendar
    return {
        "kind": "study",
        "format": FORMAT,
        "version": __version__,
        "scenario": job.scenario.name,
        "method": options.method,
        "formulation": options.formulation if options.method == "nlp" else None,
        "solver": variants.solver,
        "step": options.step,
        **hedging(network, options.futures, job.settings != ("MS1",)),
        "seed": job.seed,
        "runs": job.runs,
        "settings": job.settings,
        "calendar": None
        if calendar is None or "time.start" in variants.vary
        else calendar.stored(),
        "units": network.units.labels,
        "network": network.description(),
        "has_costs": variants.has_costs,
        "has_paths": True,
    }


def _schedule(runner: StudyRunner, tally: Tally, number: int) -> tuple[dict[str, Any], Estimates]:
    """The estimates for one schedule of updates, beside what is known without sampling."""
    job, network = runner.job, runner.horizons[number].network
    estimates = Estimates(tally, number, runner.scoring, job.settings, list(network.demands))
    found = estimates.summary()
    exact = norm_rmse(network)[0] if network.is_plain and not job.options.hooks else {}
    for setting in found["norm_rmse"].keys() & exact.keys():
        for name, value in exact[setting].items():
            found["norm_rmse"][setting][name]["exact"] = value
        scored = [value for value in exact[setting].values() if not math.isnan(value)]
        if scored and len(exact[setting]) == len(network.demands):
            found["network_error"][setting]["exact"] = math.hypot(*scored)
    flows = dict(zip(network.demands, runner.horizons[number].forecasts.supply_scale, strict=True))
    _add_requirements(found, runner.horizons[number])
    _clear_noise(found, runner.horizons[number], flows)
    floors = {name: denoised(x, flows[name]) for name, x in exact.get("continuous", {}).items()}
    updates = len(network.schedule.window_starts) - 1
    remarks = tally.remarks
    found |= {"gap": remarks.gap, "has_own_costs": remarks.has_own_costs}
    found |= {"is_cost_sure": not remarks.doubts}
    found["doubts"] = [*remarks.doubts, *cautions.of_gap(remarks.gap, job.options)]
    found["bounds"] = {
        name: {"min_level": tank.min_level.constant, "capacity": tank.capacity}
        for name, tank in network.tanks.items()
    }
    return {"updates": updates, **found, "error_floor": floors or None}, estimates


def _add_requirements(found: dict[str, Any], horizon: RollingHorizon) -> None:
    """Beside each estimate that has a bound: the share `allowed`, or the level `required`."""
    network = horizon.network
    is_random = dict(zip(network.demands, horizon.forecasts.is_random, strict=True))

    def allowed(name: str, level: Profile | None) -> float:
        """Where nothing is left to chance, a service level allows no miss."""
        if level is None or not is_random.get(name):
            return 0.0
        return float(np.mean(1 - level(horizon.grid.clock)))

    for tanks in found["tanks"].values():
        for name, figures in tanks.items():
            stated = network.tanks[name]
            figures["share_below_min_level"]["allowed"] = allowed(name, stated.service_level)
            if "final" in figures:
                figures["final"]["required"] = stated.final
    for limit in (each for each in network.limits if each.kind == "service_level"):
        name = network.tree.names[limit.node]
        for entries in found["undersupply"].values():
            entries[name]["allowed"] = allowed(name, limit.value)


def _clear_noise(found: dict[str, Any], horizon: RollingHorizon, flows: dict[str, float]) -> None:
    """A bill is sized at the lowest rate, since a high one that is never paid would hide it."""
    network, flow, times = horizon.network, largest(flows.values()), horizon.grid.clock
    duration, costs = float(np.ptp(times)), network.costs.values()
    volume = flow * duration * network.units.volume
    prices = [*network.prices.values(), *(rate for c in costs for rate in (c.shortage, c.surplus))]
    rates = [largest(price(times)) for price in prices]
    rates += [duration * largest(tank.holding_cost(times)) for tank in network.tanks.values()]
    squared = NOISE * flow**2 * duration  # the square of an error that is only rounding
    weight = largest(largest(each.weight(times)) for each in costs)
    bill = max(volume * min(filter(None, rates), default=0), weight * squared)
    clear_noise(found, flows, volume, bill, squared)
