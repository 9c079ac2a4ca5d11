"""The result of a Monte Carlo study."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tnc_pyomo.core.errors import require_choice
from tnc_pyomo.core.stored import make_folder, plain, read_csv, read_json, write_csv, write_json
from tnc_pyomo.results import study_tables
from tnc_pyomo.views.consumers import Consumers, chosen
from tnc_pyomo.views.study_text import study_text, study_title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


class Study:
    """Costs and errors with their confidence intervals. `print` it for a report."""

    def __init__(self, _summary: dict[str, Any], _bands: pd.DataFrame | None = None) -> None:
        self._summary = plain(_summary)
        self._bands = pd.DataFrame({"t": []}) if _bands is None else _bands

    @property
    def summary(self) -> dict[str, Any]:
        """`network_error`, `cost`, `norm_rmse` and more, or `variants`, in JSON's types."""
        return plain(self._summary)

    def to_frame(self, by: str | None = None) -> pd.DataFrame:
        """One row for each variant or number of updates, and each setting.

        Args:
            by: "network" for its error, costs and tanks, or "consumer" for a row for each one's
                error. The default is "network" in a study with `vary`, and else "consumer".
        """
        tables = {"network": study_tables.of_network, "consumer": study_tables.by_consumer}
        by = by or ("network" if "vary" in self._summary else "consumer")
        require_choice("by", by, tables)
        return tables[by](self._summary)

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, consumers: Consumers = None
    ) -> Figure:
        """Cost and error against the varied key, or else error against updates, and quantile bands.

        Args:
            path: where to save it.
            consumers: those whose errors to draw. Only the four largest have quantile bands.
        """
        from tnc_pyomo.views.study_figure import study_figure
        from tnc_pyomo.views.study_variants_figure import variants_figure

        summary, errors = self._summary, self.to_frame("consumer")
        known = dict.fromkeys(errors["consumer"], 1.0)
        names = [] if consumers is None else chosen(consumers, known, len(known))
        if "vary" in summary:
            return variants_figure(summary, names, path)
        parts = (study_title(summary), errors, summary["error_floor"], self._bands)
        return study_figure(*parts, names, path)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `study.json`, `totals.csv`, `study.png` and `report.html`.

        A study without `vary` also writes `bands.csv`.
        """
        from tnc_pyomo.views.page.document import FILE_NAME, write_page
        from tnc_pyomo.views.page.study import study_page

        target = make_folder(folder)
        self.plot(target / "study.png")
        if "vary" not in self._summary:
            write_csv(target / "bands.csv", self._bands)
        write_csv(target / "totals.csv", self.to_frame("network").map(_as_text))
        write_json(target / "study.json", self._summary)
        write_page(target / FILE_NAME, study_page(self._summary, self._bands))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Study:
        """Read back what `save` wrote."""
        summary = read_json(Path(folder) / "study.json", "study", FORMAT)
        return cls(summary, None if "vary" in summary else read_csv(Path(folder) / "bands.csv"))

    def __str__(self) -> str:
        return study_text(self._summary)

    def __repr__(self) -> str:
        return f"<Study of {self._summary['scenario']!r}, {self._summary['runs']} runs>"


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a value such as the formula "-1 + t" as one of its own."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell
