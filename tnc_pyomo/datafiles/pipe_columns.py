"""The table of an edge list: which column holds which key and unit, and which rows count."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tnc_pyomo.core.errors import InputError, require_choice, suggestion
from tnc_pyomo.core.times import SECONDS
from tnc_pyomo.datafiles import vocabulary
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS, Cells
from tnc_pyomo.datafiles.header import UNIT
from tnc_pyomo.datafiles.notes import counted, doubt
from tnc_pyomo.datafiles.vocabulary import IN_SERVICE, OUT_OF_SERVICE, STATE, words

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

_YES = "1 1.0 true t yes y x on wahr ja j waar vrai oui sí si sì verdadero vero sim tak"
_NO = "0 0.0 false f no n off falsch nein nee onwaar faux non falso não nie nej"
ANSWERS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)

METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "in": 0.0254, "ft": 0.3048, "mi": 1609.344}
METRES |= dict.fromkeys(["metres", "meters", "metre", "meter", "metros"], 1.0)
METRES |= {"inch": 0.0254, "inches": 0.0254, "feet": 0.3048, "miles": 1609.344}

_CUBIC_METRES = {"l": 1e-3, "m3": 1.0, "ft3": 0.3048**3, "gal": 3.785411784e-3}
_TIMES = {"s": "s", "sec": "s", "seconds": "s", "min": "min", "minutes": "min"}
_TIMES |= {"h": "h", "hr": "h", "hours": "h", "d": "d", "day": "d", "days": "d"}
_SHORT_FLOWS = {"lps": "l s", "lpm": "l min", "cmh": "m3 h", "gpm": "gal min", "cfs": "ft3 s"}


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


def is_marked(cells: Cells, row: int, column: int) -> bool:
    """Yes or no, or a count of consumers."""
    cell = cells.text[row, column].lower()
    if cell in ANSWERS or cell in ("", "-"):
        return ANSWERS.get(cell, False)
    count = cell.replace(",", ".").removesuffix(".0")
    if not count.isdecimal():
        raise cells.refusal(row, column, "it must be 1 or 0, or yes or no")
    return bool(count.strip("0"))


def in_service(cells: Cells, found: dict[str, int]) -> tuple[Cells, list[int]]:
    """The rows that no column puts out of service, and the columns that put out the others."""
    is_named = "in_service" in found
    free = [column for column in range(len(cells.names)) if column not in found.values()]
    is_kept, deciding = np.ones(len(cells.text), dtype=bool), []
    for column in [found["in_service"]] if is_named else free:
        is_out = _is_out(cells, column, is_named)
        if is_out.all():
            raise InputError(
                f"{cells.path}: {cells.names[column]!r} puts every pipe out of service"
            )
        for row in np.flatnonzero(is_out)[:1]:
            pipe = " - ".join(cells.text[row, [found["from"], found["to"]]])
            others = f", with {counted(is_out.sum() - 1, 'other')}" if is_out.sum() > 1 else ""
            doubt(cells.refusal(row, column, f"{pipe} is out of service and left out{others}"))
            is_kept &= ~is_out
            deciding.append(column)
    return cells.rows(is_kept), deciding


def _is_out(cells: Cells, column: int, is_named: bool) -> NDArray[np.bool_]:
    """A cell may say so in a word, such as "closed", or answer the column's name."""
    name, texts = cells.names[column], cells.text[:, column]
    joined = "".join(words(name)).removeprefix("is")
    answers = [ANSWERS.get(text.lower().replace(",", ".")) for text in texts]
    is_sure = is_named or IN_SERVICE.has(joined)
    is_state = STATE.within(name) and set(answers) == {True, False}
    bad = True if OUT_OF_SERVICE.has(joined) else False if is_sure or is_state else None
    is_out = np.zeros(len(texts), dtype=bool)
    for row, (text, answer) in enumerate(zip(texts, answers, strict=True)):
        word = "".join(words(text))
        is_out[row] = OUT_OF_SERVICE.has(word) or (answer is not None and answer is bad)
        if is_sure and word and answer is None and not (is_out[row] or IN_SERVICE.has(word)):
            raise cells.refusal(row, column, "it must be yes or no, or open or closed")
    return is_out


def switch_hint(cells: Cells, free: list[int]) -> str:
    """For a message about a cycle: a column of two values may say which pipe is shut."""
    for column in free:
        texts = cells.text[:, column]
        is_switch = STATE.within(cells.names[column]) or all(t.lower() in ANSWERS for t in texts)
        if is_switch and len(set(texts)) > 1:
            return (
                f". If {cells.names[column]!r} says which pipes are in service, write it as yes "
                "or no and name it in columns as in_service"
            )
    return ""


def length_unit(name: str) -> str | None:
    """The last one in the name, so that "length in m" is not in inches."""
    units = [word for word in words(name) if word in METRES]
    return units[-1] if units else "mm" if {"dn", "nennweite"} & set(words(name)) else None


def time_unit(name: str) -> str | None:
    return next((_TIMES[word] for word in reversed(words(name)) if word in _TIMES), None)


def flow_unit(name: str) -> float | None:
    """In m³/s, of the unit that ends a text such as "flow (L/s)" or "q_m3_per_h"."""
    spelled = " ".join(_SHORT_FLOWS.get(word, word) for word in words(name.replace("^", "")))
    found = re.search(r"(?:^| )(\w+?) (?:per )?(\w+)$", spelled)
    if found and found[1] in _CUBIC_METRES and found[2] in _TIMES:
        return _CUBIC_METRES[found[1]] / SECONDS[_TIMES[found[2]]]
    return None
