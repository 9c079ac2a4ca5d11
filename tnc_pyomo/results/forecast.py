"""The result of a forecast."""

from __future__ import annotations

import copy
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import make_folder, read_csv, read_json, write_csv, write_json
from tnc_pyomo.views.consumers import Consumers
from tnc_pyomo.views.forecast_text import forecast_text, forecast_title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


class Forecast:
    """What each consumer is expected to draw, and how surely. `print` it for the totals."""

    def __init__(
        self, _frame: pd.DataFrame, _history: pd.DataFrame, _summary: dict[str, Any]
    ) -> None:
        self._frame, self._history, self._summary = _frame, _history, _summary

    @property
    def summary(self) -> dict[str, Any]:
        """The period, and under `consumers` the range of each mean, and the volume."""
        return copy.deepcopy(self._summary)

    def to_frame(self) -> pd.DataFrame:
        """One row for each sample: `time`, and each consumer's `mean:NAME` and `sd:NAME`."""
        return self._frame.copy()

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, consumers: Consumers = None
    ) -> Figure:
        """The last readings, and the forecast with its 90% band. `path` saves it.

        `consumers` names those to show; the default is the largest eight.
        """
        from tnc_pyomo.views.forecast_figure import forecast_figure

        return forecast_figure(self._frame, self._history, self._summary, consumers, path)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `series.csv`, `history.csv`, `summary.json`, `forecast.png` and `report.html`."""
        from tnc_pyomo.views.page.document import FILE_NAME, write_page
        from tnc_pyomo.views.page.forecast import forecast_page

        target = make_folder(folder)
        self.plot(target / "forecast.png")
        write_csv(target / "series.csv", self._frame)
        write_csv(target / "history.csv", self._history)
        write_json(target / "summary.json", self._summary)
        write_page(target / FILE_NAME, forecast_page(self._frame, self._history, self._summary))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Forecast:
        """Read back what `save` wrote."""
        summary = read_json(Path(folder) / "summary.json", "forecast", FORMAT)
        frame, history = (_dated(Path(folder) / f, summary) for f in ("series.csv", "history.csv"))
        return cls(frame, history, summary)

    def __str__(self) -> str:
        return forecast_text(self._summary)

    def __repr__(self) -> str:
        return f"<{forecast_title(self._summary)}>"


def _dated(path: Path, summary: dict[str, Any]) -> pd.DataFrame:
    """A stored table with its column `time`. Daily samples are uneven where clocks change."""
    frame = read_csv(path)
    try:
        zone = summary["timezone"] or pd.Timestamp(summary["start"]).tz
        text = pd.read_csv(path, usecols=["time"], dtype=str)["time"]
        stamps = pd.to_datetime(text, format="ISO8601", utc=True).dt.tz_convert(zone)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path.parent} holds a damaged forecast: {error!r}") from None
    frame.insert(0, "time", stamps.dt.as_unit("us"))
    return frame
