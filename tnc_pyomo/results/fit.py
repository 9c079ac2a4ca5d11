"""The result of a fit."""

from __future__ import annotations

import copy
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tnc_pyomo.core.stored import write_text
from tnc_pyomo.demand.fit.estimate import Estimate
from tnc_pyomo.demand.processes import Jacobi, OrnsteinUhlenbeck
from tnc_pyomo.profiles.table import Table
from tnc_pyomo.views.consumers import Consumers
from tnc_pyomo.views.fit_text import fit_text, fit_toml

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


class Fit:
    """A fitted process for each consumer. `print` it for the estimates."""

    def __init__(self, _estimates: dict[str, Estimate], _summary: dict[str, Any]) -> None:
        self._estimates, self._summary = _estimates, _summary

    @property
    def demands(self) -> dict[str, Jacobi | OrnsteinUhlenbeck]:
        """By consumer, for a `Scenario` with the same time unit."""
        return {name: self._process(each) for name, each in self._summary["demands"].items()}

    @property
    def summary(self) -> dict[str, Any]:
        """Each estimate's `value` and standard `error`, in JSON's types."""
        return copy.deepcopy(self._summary)

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, consumers: Consumers = None
    ) -> Figure:
        """The profile over the readings, and two checks of the model. `path` saves it.

        `consumers` names those to show, in place of the largest.
        """
        from tnc_pyomo.views.fit_figure import fit_figure

        return fit_figure(self._estimates, self._summary, path, consumers)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the `[demands.NAME]` sections of a scenario file."""
        write_text(Path(path), fit_toml(self._summary))

    def __str__(self) -> str:
        return fit_text(self._summary)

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
