"""The result of a back-test."""

from __future__ import annotations

import copy
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import make_folder, read_csv, read_json, write_csv, write_json
from tnc_pyomo.views.backtest_text import backtest_text, backtest_title
from tnc_pyomo.views.consumers import Consumers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


class Backtest:
    """How each policy would have served the measured demand. `print` it for the scores."""

    def __init__(self, _frame: pd.DataFrame, _summary: dict[str, Any]) -> None:
        self._frame, self._summary = _frame, _summary

    @property
    def summary(self) -> dict[str, Any]:
        """What ran, and `rmse[POLICY][CONSUMER]`. With costs also `cost[POLICY][KIND]`."""
        return copy.deepcopy(self._summary)

    def to_frame(self) -> pd.DataFrame:
        """One row for each sample: `time`, `demand:NAME`, and each supply as `POLICY:NAME`.

        With tanks or costs, also `inflow:POLICY`, `level:POLICY:TANK` and `tariff:SOURCE`.
        """
        return self._frame.copy()

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, consumers: Consumers = None
    ) -> Figure:
        """The scores, and the last days of supplies and levels. `path` saves it.

        `consumers` names the consumers or tanks to show, in place of the largest.
        """
        from tnc_pyomo.views.backtest_figure import backtest_figure

        return backtest_figure(self._frame, self._summary, path, consumers)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `series.csv`, `summary.json`, `backtest.png` and `report.html`."""
        from tnc_pyomo.views.page.backtest import backtest_page
        from tnc_pyomo.views.page.document import FILE_NAME, write_page

        target = make_folder(folder)
        self.plot(target / "backtest.png")
        write_csv(target / "series.csv", self._frame)
        write_json(target / "summary.json", self._summary)
        write_page(target / FILE_NAME, backtest_page(self._frame, self._summary))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Backtest:
        """Read back what `save` wrote."""
        summary = read_json(Path(folder) / "summary.json", "backtest", FORMAT)
        frame = read_csv(Path(folder) / "series.csv")
        try:
            start, interval = pd.Timestamp(summary["start"]), summary["interval_seconds"]
            start = start.tz_convert(summary["timezone"]) if summary["timezone"] else start
            stamps = pd.date_range(start, periods=len(frame), freq=pd.Timedelta(seconds=interval))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{folder} holds a damaged back-test: {error!r}") from None
        frame.insert(0, "time", stamps)
        return cls(frame, summary)

    def __str__(self) -> str:
        return backtest_text(self._summary)

    def __repr__(self) -> str:
        return f"<{backtest_title(self._summary)}>"
