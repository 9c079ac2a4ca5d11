"""Edge lists: a network as a table with a row for each pipe."""

import os
from collections import Counter
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from tnc_pyomo.core.errors import InputError, require_choice, suggestion
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS, Cells, read_cells, words
from tnc_pyomo.datafiles.header import UNIT
from tnc_pyomo.datafiles.numerals import read_numbers
from tnc_pyomo.datafiles.orientation import turned_away

ENDS = {"from": ["from", "source", "tail", "start"], "to": ["to", "target", "head", "end"]}
NUMBERS = [
    "length", "velocity", "damping", "initial_density", "capacity", "min_flux", "max_density",
]  # fmt: skip
MARKS = {"consumer_at_from": "from", "consumer_at_to": "to"}
KEYS = [*ENDS, *NUMBERS, *MARKS]

_ANSWERS = dict.fromkeys(["true", "yes", "y", "x", "wahr", "ja"], True)
_ANSWERS |= dict.fromkeys(["false", "no", "n", "", "-", "falsch", "nein"], False)


def read_network(
    path: str | os.PathLike[str],
    *,
    root: Any,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> nx.DiGraph:
    """Read a CSV or xlsx edge list as a tree whose edges lead away from `root`.

    Edges carry the keys of `Arc` that the file has. The node attribute `consumer` is true where
    the file marks one; if it has no column for that, at the leaves.

    Args:
        columns: the file's name for each of our keys, such as {"length": "metres"}. A key that is
            left out takes the column of its own name, or the only one that begins with it.
    """
    named = _checked(columns)
    cells = _below_header(read_cells(path, encoding, sheet), named)
    found = _columns(cells, named)
    cells = _without_surroundings(cells, [found[end] for end in ENDS])
    for end in ENDS:
        for row in np.flatnonzero(cells.text[:, found[end]] == "")[:1]:
            raise cells.refusal(row, found[end], "it must name a node")
    ends = {end: list(map(str, cells.text[:, found[end]])) for end in ENDS}
    edges = list(zip(*ends.values(), _attributes(cells, found, decimal), strict=True))

    graph = nx.DiGraph(root=str(root), marks_consumers=any(key in found for key in MARKS))
    graph.add_edges_from(turned_away(str(cells.path), str(root), edges))
    for node, outlets in graph.out_degree:
        graph.nodes[node]["consumer"] = not outlets and not graph.graph["marks_consumers"]
    for key in MARKS.keys() & found:
        for row, node in enumerate(ends[MARKS[key]]):
            graph.nodes[node]["consumer"] |= _is_marked(cells, row, found[key])
    return graph


def _checked(columns: Any) -> dict[str, str]:
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns is {columns!r}; it must map our keys to the file's columns")
    for key in columns or {}:
        require_choice("columns", key, KEYS)
    return {key: str(name) for key, name in (columns or {}).items()}


def _matches(names: Any, key: str, named: dict[str, str]) -> list[int]:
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
    return []


def _below_header(cells: Cells, named: dict[str, str]) -> Cells:
    """The header is the fullest row that names both ends, or else the first full row."""
    top = cells.text[:SAMPLE_ROWS]
    scores = [
        (all(_matches(row, end, named) for end in ENDS), (row != "").sum(), -number)
        for number, row in enumerate(top)
    ]
    return cells.below(-max(scores)[-1])


def _columns(cells: Cells, named: dict[str, str]) -> dict[str, int]:
    found = {}
    for key in KEYS:
        matches = _matches(cells.names, key, named)
        if len(matches) > 1:
            listed = " or ".join(repr(cells.names[column]) for column in matches)
            raise InputError(f"{cells.path}: {key!r} could be {listed}; name it in columns")
        if matches:
            found[key] = matches[0]
        elif key in named:
            hint = suggestion(named[key], cells.names)
            raise InputError(f"{cells.path} has no column {named[key]!r}; {hint}")
        elif key in ENDS:
            hint = suggestion(key, cells.names)
            raise InputError(f"{cells.path} has no column {key!r}; name it in columns: {hint}")
    return found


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


def _attributes(cells: Cells, found: dict[str, int], decimal: str | None) -> list[dict[str, float]]:
    """The numbers of each row. An empty cell leaves its key out, but a length must be there."""
    keys = [key for key in NUMBERS if key in found]
    numbers = read_numbers(cells, [found[key] for key in keys], decimal)
    for key, values in zip(keys, numbers.T, strict=True):
        is_bad = (values <= 0) if key == "velocity" else (values < 0)
        for row in np.flatnonzero(is_bad | (np.isnan(values) & (key == "length")))[:1]:
            duty = "positive" if key == "velocity" else "a number, 0 or more"
            raise cells.refusal(row, found[key], f"it must be {duty}")
    return [
        {key: value for key, value in zip(keys, row, strict=True) if not np.isnan(value)}
        for row in numbers.tolist()
    ]


def _is_marked(cells: Cells, row: int, column: int) -> bool:
    """Yes or no, or a count of consumers."""
    cell = cells.text[row, column].lower()
    if cell in _ANSWERS:
        return _ANSWERS[cell]
    count = cell.replace(",", ".").removesuffix(".0")
    if not count.isdecimal():
        raise cells.refusal(row, column, "it must be 1 or 0, or yes or no")
    return bool(count.strip("0"))
