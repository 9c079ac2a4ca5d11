"""The result of one run."""

from __future__ import annotations

import hashlib
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from tnc_pyomo.core.errors import InputWarning, require_choice
from tnc_pyomo.core.stored import read_csv, read_json
from tnc_pyomo.results.result import Place, Result, unless_damaged, write_files
from tnc_pyomo.views.run import RunView
from tnc_pyomo.views.run_tables import calendar_of
from tnc_pyomo.views.schedule import schedule
from tnc_pyomo.views.series import Columns

FORMAT = 1


class Run(Result):
    """The control for one course of demand, and what came of it. `print` it for a report.

    `summary` has the errors, the costs, the balance and the limits. `plot` draws inflow, prices,
    levels, supply against demand, splits and limits.
    """

    def __init__(self, _frame: pd.DataFrame, _summary: dict[str, Any]) -> None:
        self._frame, self._summary = _frame, _summary

    def to_frame(self, by: str = "step") -> pd.DataFrame:
        """The flows and levels over time.

        Args:
            by: "step" for a row for each step, with `t`, `inflow`, `supply:NODE`, `split:ARC` and
                so on; or "schedule" for what to send `from` one time `to` the next.
        """
        require_choice("by", by, ["step", "schedule"])
        if by == "schedule":
            return schedule(Columns(self._frame, self._summary), self._summary)
        return self._frame.copy()

    def save(self, folder: Place) -> None:
        """Write `series.csv`, `schedule.csv`, `summary.json`, `run.png` and `report.html`."""
        write_files(folder, {"series.csv": self._frame, "schedule.csv": self.to_frame("schedule")})
        # The checksum tells when a crash has left the series of one run beside another's summary.
        summary = self._summary | {"series": _checksum(Path(folder) / "series.csv")}
        write_files(folder, {"summary.json": summary, **self._shown("run.png")})

    @classmethod
    def load(cls, folder: Place) -> Run:
        """Read back what `save` wrote."""
        summary = read_json(Path(folder) / "summary.json", "run", FORMAT)
        path = Path(folder) / "series.csv"
        frame = read_csv(path)
        with unless_damaged(folder, "run"):
            if (calendar := calendar_of(summary)) is not None:
                frame.insert(1, "time", calendar.stamps(frame["t"].to_numpy()))
        if summary.pop("series", None) != _checksum(path):
            message = f"{path} has changed since the summary beside it was written"
            warnings.warn(message, InputWarning, stacklevel=2)
        return cls(frame, summary)

    def _view(self) -> RunView:
        return RunView(self._frame, self._summary)

    def __repr__(self) -> str:
        return f"<Run of {self._summary['scenario']!r} in {self._summary['setting']}>"


def _checksum(path: Path) -> str:
    return "sha256:" + hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
