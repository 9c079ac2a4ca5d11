"""Finds the table of an edge list, and which of its columns holds which key."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from tnc_pyomo.core.errors import InputError, require_choice, suggestion
from tnc_pyomo.datafiles import vocabulary
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS, Cells
from tnc_pyomo.datafiles.header import UNIT
from tnc_pyomo.datafiles.pipes.units import METRES
from tnc_pyomo.datafiles.vocabulary import words

_PAIRS = (
    "from/to source/target tail/head start/end node1/node2 node_1/node_2 upstream/downstream "
    "origin/destination von/nach anfang/ende startknoten/endknoten van/naar amont/aval de/vers "
    "desde/hasta origen/destino origem/destino da/a fra/til från/till od/do u/v"
)
ENDS = {
    end: [pair.split("/")[side] for pair in _PAIRS.split()]
    for side, end in enumerate(["from", "to"])
}
NUMBERS = [
    "length", "velocity", "damping", "initial_density", "capacity", "min_flux", "max_density",
    "price",
]  # fmt: skip
MARKS = {"consumer_at_from": "from", "consumer_at_to": "to"}
KEYS = [*ENDS, *NUMBERS, "delay", *MARKS]
ON_DEMAND = ["name", "diameter", "in_service"]  # looked for only where they matter

_OTHER_SPELLINGS = {
    "length": vocabulary.LENGTH,
    "velocity": vocabulary.VELOCITY,
    "diameter": vocabulary.DIAMETER,
}
_SYMBOLS = {"length": ("l", ""), "diameter": ("d",)}


def checked_names(columns: Any) -> dict[str, str]:
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns is {columns!r}; it must map our keys to the file's columns")
    for key in columns or {}:
        require_choice("columns", key, [*KEYS, *ON_DEMAND])
    return {key: str(name) for key, name in (columns or {}).items()}


def edge_table(cells: Cells, named: dict[str, str]) -> tuple[Cells, dict[str, int]]:
    """The rows of edges, and the column of each key that the file has."""
    cells = _below_header(cells, named)
    keys = dict.fromkeys([*KEYS, *named])
    found = {key: c for key in keys if (c := column_of(cells, key, named)) is not None}
    return _without_surroundings(cells, [found[end] for end in ENDS]), found


def column_of(cells: Cells, key: str, named: dict[str, str]) -> int | None:
    columns = matches(cells.names, key, named)
    if len(columns) > 1:
        listed = " or ".join(repr(cells.names[column]) for column in columns)
        raise InputError(f"{cells.path}: {key!r} could be {listed}; name it in columns")
    if not columns and key in named:
        hint = suggestion(named[key], cells.names)
        raise InputError(f"{cells.path} has no column {named[key]!r}; {hint}")
    if not columns and key in ENDS:
        hint = suggestion(key, cells.names)
        raise InputError(f"{cells.path} has no column {key!r}; name it in columns: {hint}")
    return columns[0] if columns else None


def matches(names: Sequence[str], key: str, named: dict[str, str]) -> list[int]:
    """The columns that could be meant by `key`, of the closest kind that there is."""
    if key in named:
        exact = [column for column, name in enumerate(names) if name == named[key]]
        return exact or [c for c, name in enumerate(names) if name.lower() == named[key].lower()]
    free = {c: words(name) for c, name in enumerate(names) if name not in named.values()}
    for wanted in map(words, ENDS.get(key, [key])):
        same = [column for column, own in free.items() if own == wanted]
        begun = [column for column, own in free.items() if own[: len(wanted)] == wanted]
        if same or begun:
            return same or begun
    return [column for column, own in free.items() if _is_spelled_otherwise(key, own)]


def _is_spelled_otherwise(key: str, own: tuple[str, ...]) -> bool:
    """As in "pipe length [m]", "Rohrlänge" or "L (km)". A limit such as "max speed" is not."""
    if key not in _OTHER_SPELLINGS or {"max", "min", "maximum", "minimum"} & set(own[:2]):
        return False
    symbol = "".join(word for word in own if word not in METRES)
    return any(map(_OTHER_SPELLINGS[key].has, own)) or (
        bool(own) and symbol in _SYMBOLS.get(key, ())
    )


def _below_header(cells: Cells, named: dict[str, str]) -> Cells:
    """The header is the fullest row that names both ends, or else the first full row."""
    scores = [
        (all(matches(row, end, named) for end in ENDS), (row != "").sum(), -number)
        for number, row in enumerate(cells.text[:SAMPLE_ROWS])
    ]
    return cells.below(-max(scores)[-1])


def _without_surroundings(cells: Cells, ends: list[int]) -> Cells:
    """Drop a row of units from the top, and totals and remarks from the bottom."""
    nodes = Counter(cells.text[:, ends].ravel())

    def is_edge(row: int) -> bool:
        """One with a node missing counts, so that it is refused."""
        named = [name for name in cells.text[row, ends] if name]
        return len(named) == 2 or any(nodes[name] > 1 for name in named)

    first, stop = 0, len(cells.text)
    if stop and all(map(UNIT.fullmatch, cells.text[0])):
        first = int(not any(name.isalnum() for name in cells.text[0, ends]))
    while stop > first and not is_edge(stop - 1):
        stop -= 1
    if stop == first:
        raise InputError(f"{cells.path} has no edges; each row needs the two nodes that it joins")
    return cells.rows(slice(first, stop))
