"""The result of a Monte Carlo study."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tnc_pyomo.core.stored import make_folder, plain, read_csv, read_json, write_csv, write_json
from tnc_pyomo.views.terminal import table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


class Study:
    """Errors with their confidence intervals. `print` it for a report."""

    def __init__(self, _summary: dict[str, Any], _bands: pd.DataFrame) -> None:
        self._summary, self._bands = plain(_summary), _bands

    @property
    def summary(self) -> dict[str, Any]:
        """`norm_rmse`, `differences`, `undersupply`, `sweep` and more, in JSON's types."""
        return plain(self._summary)

    def to_frame(self) -> pd.DataFrame:
        """One row for each number of updates, setting and consumer; the scenario's own first."""
        rows = [
            (*key, error["value"], *(error["ci95"] or (None, None)), error.get("exact"), short)
            for key, error, short in self._rows()
        ]
        numbers = ["norm_rmse", "ci95_low", "ci95_high", "exact", "undersupply"]
        frame = pd.DataFrame(rows, columns=["updates", "setting", "consumer", *numbers])
        return frame.astype(dict.fromkeys(numbers, float)).drop_duplicates(ignore_index=True)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Error against updates, and quantile bands. With a `path`, it is saved there."""
        from tnc_pyomo.views.study_figure import study_figure

        parts = (self._title(), self.to_frame(), self._summary["error_floor"], self._bands)
        return study_figure(*parts, path)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `study.json`, `bands.csv` and `study.png`."""
        target = make_folder(folder)
        self.plot(target / "study.png")
        write_csv(target / "bands.csv", self._bands)
        write_json(target / "study.json", self._summary)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Study:
        """Read back what `save` wrote."""
        summary = read_json(Path(folder) / "study.json", "study", FORMAT)
        return cls(summary, read_csv(Path(folder) / "bands.csv"))

    def __str__(self) -> str:
        summary = self._summary
        errors = [
            (*key, error["value"], _margin(error), error.get("exact"), short)
            for key, error, short in self._rows()
        ]
        header = ["updates", "setting", "consumer", "normRMSE", "95%", "exact", "undersupply"]
        own = len(errors) // (1 + len(summary["sweep"]))
        parts = [self._title(), table(header, errors[:own])]
        if errors[own:]:
            parts.append("With evenly spaced updates:\n" + table(header, errors[own:]))
        if differences := [
            (pair.replace("-", " - "), name, entry["value"], _margin(entry))
            for pair, entries in summary["differences"].items()
            for name, entry in entries.items()
        ]:
            parts.append(table(["paired", "consumer", "difference", "95%"], differences))
        if floor := summary["error_floor"]:
            parts.append(table(["consumer", "MS2 with continuous updates"], floor.items()))
        if summary["failed"]:
            lines = [f"{summary['failed']} of {summary['runs']} runs failed and are left out:"]
            lines += [f"run {each['run']}: {each['message']}" for each in summary["failures"][:3]]
            parts.append("\n".join(lines))
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        return f"<Study of {self._summary['scenario']!r}, {self._summary['runs']} runs>"

    def _rows(self) -> Iterator[tuple[tuple[int, str, str], dict[str, Any], float | None]]:
        """(updates, setting, consumer), the error, and the undersupply."""
        for schedule in (self._summary, *self._summary["sweep"]):
            for setting, errors in schedule["norm_rmse"].items():
                for name, error in errors.items():
                    short = schedule["undersupply"][setting][name]["value"]
                    yield (schedule["updates"], setting, name), error, short

    def _title(self) -> str:
        summary = self._summary
        how = summary["solver"]["name"] if summary["solver"] else "the formulas"
        return f"{summary['scenario']}: {summary['runs']} runs of seed {summary['seed']}, by {how}"


def _margin(entry: dict[str, Any]) -> str | None:
    return entry["ci95"] and f"± {entry['ci95'][1] - entry['value']:.2g}"
