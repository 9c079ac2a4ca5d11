"""What the results share: how they are shown, and how their files are written."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import make_folder, plain, write_csv, write_json
from tnc_pyomo.views.blocks import Consumers, Page, Sheet, Summary, View
from tnc_pyomo.views.page.document import write_page
from tnc_pyomo.views.page.notebook import notebook_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Place: TypeAlias = str | os.PathLike[str]

PAGE = "report.html"


class Result(ABC):
    """A summary, and a view that makes the text, the figure and the page."""

    _summary: Summary

    @property
    def summary(self) -> dict[str, Any]:
        """What ran and what came of it, in JSON's types."""
        return plain(self._summary)

    def plot(self, path: Place | None = None, *, consumers: Consumers = None) -> Figure:
        """Its figure. With a `path`, that is saved there.

        `consumers` names those to show, in place of the largest.
        """
        return drawn(self._view().sheet(consumers), path)

    def __str__(self) -> str:
        return self._view().text()

    def _repr_html_(self) -> str:
        view = self._view()
        return notebook_html(view.page(), drawn(view.sheet(None), None))

    @abstractmethod
    def _view(self) -> View: ...

    def _shown(self, figure: str, page: str = PAGE) -> dict[str, Sheet | Page]:
        """The figure and the page, under the names of their files."""
        view = self._view()
        return {figure: view.sheet(None), page: view.page()}


def drawn(sheet: Sheet, path: Place | None) -> Figure:
    from tnc_pyomo.views.figure import sheet_figure  # Matplotlib is slow to load

    return sheet_figure(sheet, path)


def write_files(folder: Place, files: Mapping[str, pd.DataFrame | Summary | Sheet | Page]) -> None:
    """Each in the format that suits it, and in the order given."""
    target = make_folder(folder)
    for name, content in files.items():
        match content:
            case Sheet():
                drawn(content, target / name)
            case Page():
                write_page(target / name, content)
            case pd.DataFrame():
                write_csv(target / name, content)
            case _:
                write_json(target / name, content)


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet would run a value such as the formula "-1 + t" as one of its own."""

    def kept(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
        return f"'{cell}" if is_formula else cell

    return table.map(kept)


@contextmanager
def unless_damaged(folder: Place, kind: str) -> Iterator[None]:
    """Around code that dates a stored table by the summary beside it."""
    try:
        yield
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{Path(folder)} holds a damaged {kind}: {error!r}") from None
