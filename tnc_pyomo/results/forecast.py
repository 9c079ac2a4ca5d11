"""The result of a forecast."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from tnc_pyomo.core.stored import read_csv, read_json
from tnc_pyomo.results.result import Place, Result, unless_damaged, write_files
from tnc_pyomo.views.forecast import ForecastView

FORMAT = 1


class Forecast(Result):
    """What each consumer is expected to draw, and how surely. `print` it for the totals.

    `summary` has the period, and under `consumers` the range of each mean, and the volume. `plot`
    draws the last readings, and the forecast with its 90% band.
    """

    def __init__(
        self, _frame: pd.DataFrame, _history: pd.DataFrame, _summary: dict[str, Any]
    ) -> None:
        self._frame, self._history, self._summary = _frame, _history, _summary

    def to_frame(self) -> pd.DataFrame:
        """One row for each sample: `time`, and each consumer's `mean:NAME` and `sd:NAME`."""
        return self._frame.copy()

    def save(self, folder: Place) -> None:
        """Write `series.csv`, `history.csv`, `summary.json`, `forecast.png` and `report.html`."""
        tables = {"series.csv": self._frame, "history.csv": self._history}
        write_files(
            folder, {**tables, "summary.json": self._summary, **self._shown("forecast.png")}
        )

    @classmethod
    def load(cls, folder: Place) -> Forecast:
        """Read back what `save` wrote."""
        summary = read_json(Path(folder) / "summary.json", "forecast", FORMAT)
        frame, history = (_dated(Path(folder) / f, summary) for f in ("series.csv", "history.csv"))
        return cls(frame, history, summary)

    def _view(self) -> ForecastView:
        return ForecastView(self._frame, self._history, self._summary)

    def __repr__(self) -> str:
        return f"<{self._view().title}>"


def _dated(path: Path, summary: dict[str, Any]) -> pd.DataFrame:
    """A stored table with its column `time`. Daily samples are uneven where clocks change."""
    frame = read_csv(path)
    with unless_damaged(path.parent, "forecast"):
        zone = summary["timezone"] or pd.Timestamp(summary["start"]).tz
        text = pd.read_csv(path, usecols=["time"], dtype=str)["time"]
        stamps = pd.to_datetime(text, format="ISO8601", utc=True).dt.tz_convert(zone)
    frame.insert(0, "time", stamps.dt.as_unit("us"))
    return frame
