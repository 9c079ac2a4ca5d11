"""The result of one run."""

from __future__ import annotations

import copy
import hashlib
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.core.stored import make_folder, read_csv, read_json, write_csv, write_json
from tnc_pyomo.views.consumers import Consumers
from tnc_pyomo.views.run_tables import calendar_of
from tnc_pyomo.views.run_text import run_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


class Run:
    """The control for one course of demand, and what came of it. `print` it for a report."""

    def __init__(self, _frame: pd.DataFrame, _summary: dict[str, Any]) -> None:
        self._frame, self._summary = _frame, _summary

    @property
    def summary(self) -> dict[str, Any]:
        """What ran, the errors, the expected cost, the balance and the limits, in JSON's types."""
        return copy.deepcopy(self._summary)

    def to_frame(self) -> pd.DataFrame:
        """One row for each step, with `t`, `inflow`, `supply:NODE`, `split:ARC` and so on."""
        return self._frame.copy()

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, consumers: Consumers = None
    ) -> Figure:
        """Inflow, prices, levels, supply against demand, splits and limits.

        With a `path`, it is saved there. `consumers` names those to show, in place of the largest.
        """
        from tnc_pyomo.views.run_figure import run_figure

        return run_figure(self._frame, self._summary, path, consumers)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `series.csv`, `summary.json`, `run.png` and `report.html`."""
        from tnc_pyomo.views.page.document import FILE_NAME, write_page
        from tnc_pyomo.views.page.run import run_page

        target = make_folder(folder)
        self.plot(target / "run.png")
        write_csv(series := target / "series.csv", self._frame)
        # The checksum tells when a crash has left the series of one run beside another's summary.
        write_json(target / "summary.json", self._summary | {"series": _checksum(series)})
        write_page(target / FILE_NAME, run_page(self._frame, self._summary))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Run:
        """Read back what `save` wrote."""
        summary = read_json(Path(folder) / "summary.json", "run", FORMAT)
        path = Path(folder) / "series.csv"
        frame = read_csv(path)
        try:
            if (calendar := calendar_of(summary)) is not None:
                frame.insert(1, "time", calendar.stamps(frame["t"].to_numpy()))
        except (KeyError, ValueError) as error:
            raise InputError(f"{folder} holds a damaged run: {error!r}") from None
        if summary.pop("series", None) != _checksum(path):
            message = f"{path} has changed since the summary beside it was written"
            warnings.warn(message, InputWarning, stacklevel=2)
        return cls(frame, summary)

    def __str__(self) -> str:
        return run_text(self._frame, self._summary)

    def __repr__(self) -> str:
        return f"<Run of {self._summary['scenario']!r} in {self._summary['setting']}>"


def _checksum(path: Path) -> str:
    return "sha256:" + hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
