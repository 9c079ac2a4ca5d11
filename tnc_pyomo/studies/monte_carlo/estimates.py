"""From the sums over paths to estimates with 95% confidence intervals."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.studies.monte_carlo.tally import Scoring, Tally

Entry = dict[str, Any]

QUANTILES = (5, 25, 50, 75, 95)
KEYS = ["norm_rmse", "differences", "undersupply"]
KEYS += ["network_error", "cost", "tanks", "network_differences"]
TOTAL = ("cost", "total")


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
                branch = found[key][setting]
                for name in path:
                    branch = branch.setdefault(name, {})
                branch[last] = entry
        for pair, both in self._pairs.items():
            found["differences"][pair] = self._by_consumer(self._errors.difference(*both).entries())
            paired = {"network_error": self._of_network(self._network.difference(*both))}
            if TOTAL in self._outcome_names:
                entries = self._outcomes.difference(*both).entries()
                paired["cost"] = entries[self._outcome_names.index(TOTAL)]
            found["network_differences"][pair] = paired
        return found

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
    half = special.stdtrit(degrees, 0.975) * np.sqrt(np.maximum(variance, 0) / max(degrees, 1))
    return [
        {"value": value, "ci95": [value - margin, value + margin] if degrees else None}
        for value, margin in zip(values.tolist(), half.tolist(), strict=True)
    ]


def bands(
    tally: Tally, scoring: Scoring, settings: tuple[str, ...], names: list[str]
) -> pd.DataFrame:
    """Columns such as `demand:q05:NODE` and `MS2:q95:NODE`."""
    columns = {"t": scoring.times[scoring.shown_times]}
    if tally.sample is not None:
        ordered = np.sort(np.moveaxis(tally.sample, 0, -1))
        ranks = {level: round(level / 100 * (len(tally.sample) - 1)) for level in QUANTILES}
        for c, column in enumerate(scoring.shown):
            for s, series in enumerate(["demand", *settings]):
                for level, rank in ranks.items():
                    columns[f"{series}:q{level:02}:{names[column]}"] = ordered[s, c, :, rank]
    return pd.DataFrame(columns, dtype=float)
