"""The result of a fit."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from tnc_pyomo.core.stored import write_text
from tnc_pyomo.demand.fit.estimate import Estimate
from tnc_pyomo.demand.processes import Jacobi, OrnsteinUhlenbeck
from tnc_pyomo.profiles.table import Table
from tnc_pyomo.results.result import Place, Result, write_files
from tnc_pyomo.views.fit import FitView, fit_toml

FORMAT = 1


class Fit(Result):
    """A fitted process for each consumer. `print` it for the estimates.

    `summary` has each estimate's `value` and standard `error`. `plot` draws the profile over the
    readings, and two checks of the model.
    """

    def __init__(self, _estimates: dict[str, Estimate], _summary: dict[str, Any]) -> None:
        self._estimates, self._summary = _estimates, _summary

    @property
    def demands(self) -> dict[str, Jacobi | OrnsteinUhlenbeck]:
        """By consumer, for a `Scenario` with the same time unit."""
        return {name: self._process(each) for name, each in self._summary["demands"].items()}

    def save(self, path: Place) -> None:
        """Write the `[demands.NAME]` sections of a scenario file."""
        write_text(Path(path), fit_toml(self._summary))

    def _view(self) -> FitView:
        return FitView(self._estimates, self._summary)

    def __repr__(self) -> str:
        return f"<Fit of {len(self._estimates)} {self._summary['process']} demands>"

    def _process(self, fitted: dict[str, Any]) -> Jacobi | OrnsteinUhlenbeck:
        times, values = fitted["theta"]["t"], fitted["theta"]["value"]
        theta = values[0]
        if fitted["period"] is not None:
            theta = Table(times, values, period=fitted["period"], origin=self._summary["origin"])
        numbers = (theta, fitted["kappa"]["value"], fitted["sigma"]["value"], fitted["initial"])
        if fitted["bounds"] is None:
            return OrnsteinUhlenbeck(*numbers)
        return Jacobi(*numbers, bounds=tuple(fitted["bounds"]["value"]))


def save_whole(fit: Fit, path: Path) -> None:
    """The sections, and beside them the figure and the page under the same stem."""
    fit.save(path)
    write_files(path.parent, fit._shown(f"{path.stem}.png", f"{path.stem}.html"))
