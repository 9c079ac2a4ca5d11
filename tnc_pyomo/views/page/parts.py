"""What a page is made of, besides tables and charts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from tnc_pyomo.views.blocks import Chart, Table

ZOOMING = "Drag across a chart to zoom in, and double-click to zoom out."
MOST_OPTIONS = 1_000


@dataclass(frozen=True)
class Choice:
    """The reader picks one of `options` by name, such as a consumer, and sees its charts."""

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
class Picture:
    """A PNG file, which is copied into the page."""

    path: Path
    description: str


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: object
    unit: str = ""


Block: TypeAlias = Chart | Choice | Drawing | Picture | Table | str


@dataclass(frozen=True)
class Page:
    """`sections` holds the blocks under each heading. An empty table or section is left out."""

    title: str
    answer: str
    figures: Sequence[KeyFigure]
    sections: Mapping[str, Sequence[Block]]
    footer: str = ""
