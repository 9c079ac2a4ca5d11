"""The result of a back-test."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.stored import make_folder, read_csv, read_json
from tnc_pyomo.results.result import Place, Result, as_text, unless_damaged, write_files
from tnc_pyomo.views.backtest import BacktestView
from tnc_pyomo.views.backtest_variants import figures_of

FORMAT = 1


class Backtest(Result):
    """How each policy would have served the measured demand. `print` it for the scores.

    `summary` has `rmse[POLICY][CONSUMER]`, and with costs also `cost[POLICY][KIND]`. `plot` draws
    the scores, and the last days of supplies and levels. Its `consumers` may also name tanks.
    """

    def __init__(self, _frame: pd.DataFrame, _summary: dict[str, Any]) -> None:
        self._frame, self._summary = _frame, _summary

    def to_frame(self, by: str = "sample") -> pd.DataFrame:
        """The rows of the scenario as it is stated, or the totals of its variants.

        Args:
            by: "sample" for `time`, `demand:NAME` and each supply as `POLICY:NAME`; with tanks or
                costs, also `inflow:POLICY`, `level:POLICY:TANK` and `tariff:SOURCE`. Or "variant",
                after a back-test with `vary`, for each one's `cost`, `saving` and more.
        """
        require_choice("by", by, ["sample", "variant"])
        if by == "sample":
            return self._frame.copy()
        if not (variants := self._summary.get("variants")):
            raise InputError("by: this back-test has no variants; give it some with vary")
        return pd.DataFrame(
            [x["values"] | {"status": x["status"]} | figures_of(x) for x in variants]
        )

    def save(self, folder: Place) -> None:
        """Write `series.csv`, `summary.json`, a figure, the page, and any `variants.csv`."""
        numbers = {"series.csv": self._frame, "summary.json": self._summary}
        if "vary" in self._summary:
            numbers["variants.csv"] = as_text(self.to_frame("variant"))
        else:  # one that an earlier back-test left would pass for this one's
            (make_folder(folder) / "variants.csv").unlink(missing_ok=True)
        write_files(folder, numbers | self._shown("backtest.png"))

    @classmethod
    def load(cls, folder: Place) -> Backtest:
        """Read back what `save` wrote."""
        summary = read_json(Path(folder) / "summary.json", "backtest", FORMAT)
        frame = read_csv(Path(folder) / "series.csv")
        with unless_damaged(folder, "back-test"):
            start, interval = pd.Timestamp(summary["start"]), summary["interval_seconds"]
            start = start.tz_convert(summary["timezone"]) if summary["timezone"] else start
            stamps = pd.date_range(start, periods=len(frame), freq=pd.Timedelta(seconds=interval))
        frame.insert(0, "time", stamps)
        return cls(frame, summary)

    def _view(self) -> BacktestView:
        return BacktestView(self._frame, self._summary)

    def __repr__(self) -> str:
        return f"<{self._view().title}>"
