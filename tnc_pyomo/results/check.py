"""The result of a cross-check."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tnc_pyomo.core.stored import plain, write_json
from tnc_pyomo.views.check_text import check_text
from tnc_pyomo.views.consumers import Consumers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


class Check:
    """How far the NLP is from the formulas. It is true if the check passed."""

    def __init__(
        self, _summary: dict[str, Any], _frames: dict[str, tuple[pd.DataFrame, pd.DataFrame]]
    ) -> None:
        self._summary: dict[str, Any] = {"kind": "check", "format": FORMAT} | _summary
        self._frames = _frames

    @property
    def passed(self) -> bool:
        return bool(self._summary["passed"])

    @property
    def summary(self) -> dict[str, Any]:
        """The errors and gaps of each setting, in JSON's types."""
        return plain(self._summary)

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, consumers: Consumers = None
    ) -> Figure:
        """Both methods side by side. With a `path`, it is saved there.

        `consumers` names those to show, in place of the largest.
        """
        from tnc_pyomo.views.check_figure import check_figure

        return check_figure(self._summary, self._frames, path, consumers)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `check.json`, `check.png` and `report.html`."""
        from tnc_pyomo.views.page.check import check_page
        from tnc_pyomo.views.page.document import FILE_NAME, write_page

        write_json(Path(folder) / "check.json", self._summary)
        self.plot(Path(folder) / "check.png")
        write_page(Path(folder) / FILE_NAME, check_page(self._summary, self._frames))

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return check_text(self._summary)
