"""From the sums over paths to estimates with 95% confidence intervals."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tnc_pyomo.arrays import Floats
from tnc_pyomo.studies.monte_carlo.tally import Scoring, Tally

QUANTILES = (5, 25, 50, 75, 95)


class Estimates:
    """Of one schedule of updates.

    normRMSE = Σ w(t)·√m(t), with m the mean squared error over the paths. By the delta method it
    varies as the mean over paths of Σ w(t)·e(t)²/(2√m(t)). The factor 1/(2√m) is averaged within
    each of a few time bins, so that the covariance of the bins' sums is all that must be kept.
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
        self._is_scored = scoring.weights.any(axis=1)
        self._short = tally.sums["short"][schedule] / self._count
        mean_square = tally.sums["square"][schedule] / self._count
        roots = np.add.reduceat(np.sqrt(mean_square) * scoring.weights, scoring.bins, axis=-1)
        squares = np.add.reduceat(mean_square * scoring.weights, scoring.bins, axis=-1)
        self._values = roots.sum(axis=-1)

        slopes = np.divide(roots, 2 * squares, out=np.zeros_like(roots), where=squares > 0)
        shape = (len(names), *[len(settings), len(scoring.bins)] * 2)
        products = tally.sums["products"][schedule].reshape(shape) / self._count
        covariance = products - np.einsum("sca,rcb->csarb", squares, squares)
        self._covariance = np.einsum("sca,csarb,rcb->src", slopes, covariance, slopes)

    def norm_rmse(self) -> dict[str, Any]:
        return {
            setting: self._entries(self._values[s], self._covariance[s, s])
            for s, setting in enumerate(self._settings)
        }

    def differences(self) -> dict[str, Any]:
        """On common paths, so their intervals are much narrower than those of the errors."""
        values, covariance = self._values, self._covariance
        return {
            f"{self._settings[s]}-{self._settings[r]}": self._entries(
                values[s] - values[r], covariance[s, s] + covariance[r, r] - 2 * covariance[s, r]
            )
            for s, r in itertools.combinations(range(len(self._settings)), 2)
        }

    def undersupply(self) -> dict[str, Any]:
        found = {}
        for setting, (mean, square, share) in zip(self._settings, self._short, strict=True):
            found[setting] = self._entries(mean, square - mean**2)
            for entry, each in zip(found[setting].values(), share.tolist(), strict=True):
                entry["share_of_time"] = None if entry["value"] is None else each
        return found

    def _entries(self, values: Floats, variance: Floats) -> dict[str, dict[str, Any]]:
        degrees = self._count - 1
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
