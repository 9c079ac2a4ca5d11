"""The result of a cross-check."""

from __future__ import annotations

from typing import Any

import pandas as pd

from tnc_pyomo.results.result import Place, Result, write_files
from tnc_pyomo.views.check import CheckView

FORMAT = 1


class Check(Result):
    """How far the NLP is from the formulas. It is true if the check passed.

    `summary` has the errors and gaps of each setting. `plot` draws both methods side by side.
    """

    def __init__(
        self, _summary: dict[str, Any], _frames: dict[str, tuple[pd.DataFrame, pd.DataFrame]]
    ) -> None:
        self._summary: dict[str, Any] = {"kind": "check", "format": FORMAT} | _summary
        self._frames = _frames

    @property
    def passed(self) -> bool:
        return bool(self._summary["passed"])

    def save(self, folder: Place) -> None:
        """Write `check.json`, `check.png` and `report.html`."""
        write_files(folder, {"check.json": self._summary, **self._shown("check.png")})

    def __bool__(self) -> bool:
        return self.passed

    def _view(self) -> CheckView:
        return CheckView(self._summary, self._frames)
