"""What there is to show of a result: tables and charts, apart from where they are shown."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.views.words import cell_text

BLUE, GREY, RED, TEAL, AMBER, INK = "#2563a8", "#98a2ae", "#cf3f2f", "#1593a5", "#d98a1b", "#1d2935"
PALETTE = (
    *(BLUE, AMBER, "#2e8b57", "#7a5ea8", TEAL, "#b5567f", "#8a6d3b", "#5b6b7c", "#9a9b1f", INK),
    *("#8db4e2", "#f0c27b", "#8fd0a8", "#c0aede", "#86d3de", "#e6a9c3", "#c9b38c", "#b4bec9"),
    *("#d6d77a", "#f09a8f"),
)
SETTING_COLOURS = {"MS1": "#1f77b4", "MS2": "#ff7f0e", "MS3": "#2ca02c"}
ZOOMING = "Drag across a chart to zoom in, and double-click to zoom out."
MOST_CHOSEN, MOST_OPTIONS = 100, 1_000

Consumers: TypeAlias = str | int | Iterable[str | int] | None
Summary: TypeAlias = dict[str, Any]
Stroke: TypeAlias = Literal["solid", "thin", "wide", "dashed", "dotted", "filled", "readings"]
Style: TypeAlias = (
    Stroke | Literal["estimates", "dots", "crosses", "stems", "shade", "count", "lane"]
)


@dataclass(frozen=True)
class Table:
    """A cell is text, a number or None. The first rows are those that matter most."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""

    def filled(self) -> "Table":
        """Without the columns that have nothing in them."""
        kept = [n for n in range(len(self.header)) if any(_is_filled(row[n]) for row in self.rows)]
        rows = [[row[n] for n in kept] for row in self.rows]
        return replace(self, header=[self.header[n] for n in kept], rows=rows)

    def names(self) -> list[str]:
        """Those in the first column, each once."""
        return list(dict.fromkeys(str(row[0]) for row in self.rows))


def _is_filled(cell: object) -> bool:
    return bool(cell) if isinstance(cell, str) else cell_text(cell) != "-"


@dataclass(frozen=True, eq=False)
class Axis:
    """Numbers, or `datetime64`s as a clock shows them. Charts that share one zoom together.

    Attributes:
        ticks: the places to name, if not round numbers.
        is_series: whether neighbouring rows may be drawn as one, where there are many.
    """

    values: np.ndarray[Any, Any]
    label: str
    ticks: Mapping[float, str] = field(default_factory=dict)
    is_series: bool = False


def listed_axis(names: Sequence[object], label: str) -> Axis:
    """Cases side by side, evenly spaced."""
    return Axis(np.arange(len(names), dtype=float), label, dict(enumerate(map(str, names))))


@dataclass(frozen=True, eq=False)
class Line:
    """A value for each of its chart's axis, with NaN in gaps.

    Attributes:
        style: "shade" tints the background wherever the value is 1. A "lane" is a bar there, named
            on the axis: the first of a chart at 0, the next at -1. A "count" has whole ticks.
        bands: lower and upper edges around the line. "estimates" show theirs as error bars.
        is_held: each value is a mean that lasts until the next.
        marks: for each value, a key of `MARKS` or "". A gap is marked on the axis.
    """

    label: str
    values: Floats
    colour: str = BLUE
    style: Style = "solid"
    bands: Sequence[tuple[Floats, Floats]] = ()
    is_held: bool = False
    marks: Sequence[str] = ()


BEST, MISSING = "best", "misses a bound or demand"
# The symbol of each mark in Matplotlib, and in Plotly.
MARKS = {
    BEST: ("*", "star-open"),
    MISSING: ("o", "circle-open"),
    "partly solved": ("^", "triangle-up-open"),
    "infeasible": ("x", "x-thin-open"),
    "failed": ("s", "square-open"),
}


@dataclass(frozen=True)
class Chart:
    """`span` is the range of values to show, where that of the lines would not do."""

    title: str
    axis: Axis
    label: str
    lines: Sequence[Line]
    note: str = ""
    span: tuple[float, float] | None = None

    def as_row(self, name: str) -> "Chart":
        """For a figure of many like charts, where a name at the side saves room."""
        return replace(self, title="", label=name, note="")


@dataclass(frozen=True)
class Bars:
    """A column of a table, as a figure shows it."""

    title: str
    values: Mapping[str, float]
    colours: Sequence[str]


@dataclass(frozen=True, eq=False)
class Density:
    """In an arc. `values` is indexed [row, position], for the listed `rows` of the axis."""

    title: str
    axis: Axis
    rows: Indices
    positions: Floats
    values: Floats


Panel: TypeAlias = Chart | Bars | Density


@dataclass(frozen=True)
class Sheet:
    """A figure: rows of panels under a title and its notes.

    Attributes:
        widths, height: of each column and of a row, in inches.
        has_one_legend: below all panels, in place of one beside each.
        rules: places on the axis that get a dotted line through all panels.
    """

    title: str
    rows: Sequence[Sequence[Panel]]
    notes: Sequence[str] = ()
    widths: Sequence[float] = (10,)
    height: float = 1.6
    has_one_legend: bool = True
    rules: Sequence[Any] = ()


@dataclass(frozen=True)
class Choice:
    """The reader of a page picks one of `options` by name, such as a consumer, for its charts."""

    noun: str
    options: Mapping[str, Sequence[Chart]]
    note: str = ""


def choice(
    noun: str,
    names: Sequence[str],
    charts_of: Callable[[str], Sequence[Chart]],
    most: int = MOST_OPTIONS,
) -> Choice:
    """A choice among the first `most` names, since every chart takes room from the others."""
    note = f"The list has the {most:,} {noun}s that matter most, of {len(names):,}."
    options = {name: charts for name in names[:most] if (charts := charts_of(name))}
    return Choice(noun, options, note * (len(names) > most))


@dataclass(frozen=True)
class Drawing:
    """Markup that is shown as it is, so whoever makes it must escape the users' text."""

    html: str
    note: str = ""


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: object
    unit: str = ""


Block: TypeAlias = Chart | Choice | Drawing | Table | str


@dataclass(frozen=True)
class Page:
    """`sections` holds the blocks under each heading. An empty table or section is left out.

    `cautions` stand out under the answer, and `basis` says what it rests on.
    """

    title: str
    answer: str
    figures: Sequence[KeyFigure]
    sections: Mapping[str, Sequence[Block]]
    footer: str = ""
    cautions: Sequence[str] = ()
    basis: str = ""


class View(Protocol):
    """States the tables and charts of a result once, and arranges them in three ways."""

    title: str

    def text(self) -> str: ...

    def sheet(self, consumers: Consumers) -> Sheet: ...

    def page(self) -> Page: ...


def chosen(wanted: Consumers, sizes: Mapping[str, float], most: int) -> tuple[list[str], str]:
    """The `wanted` names, or else the `most` largest, and a note if that leaves some out."""
    if wanted is None:
        largest = set(sorted(sizes, key=lambda name: -np.nan_to_num(sizes[name]))[:most])
        names = [name for name in sizes if name in largest]
    else:
        is_one = isinstance(wanted, str) or not isinstance(wanted, Iterable)
        several: Any = [wanted] if is_one else wanted
        names = list(dict.fromkeys(map(str, several)))
        if not 0 < len(names) <= MOST_CHOSEN:
            raise InputError(f"consumers has {len(names)} names; give from 1 to {MOST_CHOSEN}")
        for name in names:
            require_choice("consumers", name, sizes)
    note = f"{'the largest ' * (wanted is None)}{len(names)} of {len(sizes)} consumers"
    return names, note * (len(names) < len(sizes))
