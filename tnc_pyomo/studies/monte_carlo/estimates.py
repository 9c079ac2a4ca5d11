"""From the sums over paths to estimates with 95% confidence intervals."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.studies.monte_carlo.tally import Scoring, Tally

QUANTILES = (5, 25, 50, 75, 95)


class Estimates:
    """Of one schedule of updates.

    normRMSE = Σ w(t)·√m(t), with m the mean squared error over the paths. By the delta method it
    varies as the mean over paths of Σ w(t)·e(t)²/(2√m(t)). That is linear in e², so the spread
    among the sums of a few batches of paths gives its variance.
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
        weights, counts = scoring.weights[schedule], tally.sums["count"]
        squares = tally.sums["square"][:, schedule]
        self._is_scored = weights[0].any(axis=1)
        self._short = tally.sums["short"][schedule] / self._count
        roots = np.sqrt(squares.sum(axis=0) / self._count)
        self._values = (weights * roots).sum(axis=-1)
        slopes = np.divide(weights, 2 * roots, out=np.zeros_like(roots), where=roots > 0)
        pulls = (
            np.einsum("bsct,sct->bsc", squares, slopes) - counts[:, None, None] * self._values / 2
        )
        self._pulls = pulls[counts > 0] / self._count  # of each batch on each estimate

    def norm_rmse(self) -> dict[str, Any]:
        return {
            setting: self._by_batches(self._values[s], self._pulls[:, s])
            for s, setting in enumerate(self._settings)
        }

    def differences(self) -> dict[str, Any]:
        """On common paths, so their intervals are much narrower than those of the errors."""
        values, pulls = self._values, self._pulls
        return {
            f"{self._settings[s]}-{self._settings[r]}": self._by_batches(
                values[s] - values[r], pulls[:, s] - pulls[:, r]
            )
            for s, r in itertools.combinations(range(len(self._settings)), 2)
        }

    def undersupply(self) -> dict[str, Any]:
        found = {}
        for setting, (mean, square, share) in zip(self._settings, self._short, strict=True):
            found[setting] = self._entries(mean, square - mean**2, self._count - 1)
            for entry, each in zip(found[setting].values(), share.tolist(), strict=True):
                entry["share_of_time"] = None if entry["value"] is None else each
        return found

    def _by_batches(self, values: Floats, pulls: Floats) -> dict[str, dict[str, Any]]:
        return self._entries(values, len(pulls) * (pulls**2).sum(axis=0), len(pulls) - 1)

    def _entries(self, values: Floats, variance: Floats, degrees: int) -> dict[str, dict[str, Any]]:
        """`variance` is that among the degrees + 1 independent samples."""
        half = special.stdtrit(degrees, 0.975) * np.sqrt(np.maximum(variance, 0) / max(degrees, 1))
        rows = zip(self._names, self._is_scored, values.tolist(), half.tolist(), strict=True)
        return {
            name: {
                "value": value if is_scored else None,
                "ci95": [value - margin, value + margin] if is_scored and degrees else None,
            }
            for name, is_scored, value, margin in rows
        }


def bands(
    tally: Tally, scoring: Scoring, settings: tuple[str, ...], names: list[str]
) -> pd.DataFrame:
    """Columns such as `demand:q05:NODE` and `MS2:q95:NODE`."""
    columns = {"t": scoring.times[scoring.shown_times]}
    if tally.sample is not None:
        ordered = np.sort(np.moveaxis(tally.sample, 0, -1))
        for c, column in enumerate(scoring.shown):
            for (s, series), level in itertools.product(
                enumerate(["demand", *settings]), QUANTILES
            ):
                rank = round(level / 100 * (len(tally.sample) - 1))
                columns[f"{series}:q{level:02}:{names[column]}"] = ordered[s, c, :, rank]
    return pd.DataFrame(columns, dtype=float)
