"""Readings that their own file disowns: by a word in their place, or by a mark of quality."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.notes import counted, doubt, listed
from tnc_pyomo.datafiles.numerals import GAP, is_state, read_numbers, word_cells
from tnc_pyomo.datafiles.vocabulary import QUALITY, STATUS, VALIDITY, VALUE, words

_VERDICT = re.compile(r"(?i:good|bad|uncertain)(?![a-z])")  # as OPC's names of qualities begin
_BAD = re.compile(r"(?i:bad|uncertain)(?![a-z])")
_CODE = re.compile(r"0x[\da-f]{1,8}|-?\d{1,10}(?=(?:[.,]0*)?$)", re.IGNORECASE)
_NO = ("0", "0.0", "0,0", "false", "no", "n", "falsch", "nein")
_ASKS_IF_GOOD = (("good",), ("is", "good"), ("ok",))
_FILLERS = ("code", "data", "opc", "ua", "da", "is", "tag", "signal", "sample", "read", "pv")
_FRACTION = re.compile(r"\d[.,]\d*[1-9]")
_MOST_MARKS, _MOST_CODES = 100, 12  # a column with more distinct cells holds no marks

# OPC Classic has a byte. In OPC UA, the top two of 32 bits are clear in a good code.
_CLASSIC_GOOD, _CLASSIC_USUAL, _CLASSIC_BAD = range(128, 256), range(192, 220), range(4, 96, 4)
_UA_NOT_GOOD = 1 << 30


def is_quality(name: str, marks: Collection[Any]) -> bool:
    """Whether a column with these distinct cells says how far the readings beside it hold."""
    if len(marks) > _MOST_MARKS:
        return False
    texts = [str(mark) for mark in marks if not GAP.fullmatch(str(mark))]
    if sum(map(bool, map(_CODE.match, texts))) > _MOST_CODES or any(map(_FRACTION.search, texts)):
        return False
    if words(name) in _ASKS_IF_GOOD:
        return all(text.lower() in ("true", "false") for text in texts)
    if _names_quality(name) or STATUS.within(name):
        own = [word for word in words(name) if word not in _FILLERS and not word.isdigit()]
        return (
            len(own) == 1
            or _is_mark_word(own[-1])
            or (_is_mark_word(own[0]) and not any(map(_CODE.match, texts)))
        )
    return any(text.lower() == "good" for text in texts) and all(map(_VERDICT.match, texts))


def bad_marks(name: str, marks: Collection[Any]) -> list[bool] | None:
    """Which of a column's distinct marks disown a reading. None for codes of no known kind."""
    texts = [str(mark) for mark in marks]
    is_bad = [bool(_BAD.match(text)) or is_state(text) for text in texts]
    codes = [_code(text) for text in texts]
    known = [code for code in codes if code is not None]
    if (
        VALIDITY.within(name)
        or words(name) in _ASKS_IF_GOOD
        or (QUALITY.within(name) and not known)
    ):
        return [bad or text.lower() in _NO for bad, text in zip(is_bad, texts, strict=True)]
    is_named = QUALITY.within(name) and "qn" not in words(name)
    if any(code in _CLASSIC_USUAL for code in known if is_named or code == _CLASSIC_USUAL[0]) or (
        is_named and any(known) and all(code in _CLASSIC_BAD for code in known if code)
    ):
        good: Any = _CLASSIC_GOOD
    elif any(code % (1 << 32) >= _UA_NOT_GOOD for code in known if abs(code) > 1 << 16):
        good = range(_UA_NOT_GOOD)
    else:
        return None if is_named and known and not any(is_bad) else is_bad
    return [bad if c is None else c not in good for bad, c in zip(is_bad, codes, strict=True)]


def is_bad(name: str, mark: Any) -> bool:
    """For a mark that stands alone."""
    return bad_marks(name, [mark]) == [True]


def read_readings(
    cells: Cells,
    columns: Sequence[int],
    beside: Iterable[int],
    decimal: str | None,
    also: Sequence[int] = (),
) -> tuple[Floats, NDArray[np.object_]]:
    """The columns as numbers with NaN for what is disowned, and a list of those.

    Args:
        beside: the columns that are no part of the time.
        also: columns of plain numbers that share the decimal mark. They come last.

    Returns:
        The numbers by [row, column], and a row, a column and a mark for each that is disowned.
    """
    is_words, beside = word_cells(cells, columns), list(beside)
    rows, places = np.nonzero(is_words)
    at = rows, np.asarray(columns)[places]
    found = [np.column_stack([rows, places, cells.text[at]])]
    if rows.size:
        cells = replace(cells, text=cells.text.copy(order="K"))
        cells.text[at] = ""
    values = read_numbers(cells, [*columns, *also], decimal)
    marks = [
        column
        for column in beside
        if column not in columns and is_quality(cells.names[column], cells.coded(column)[1])
    ]
    usual = [
        text for mark in marks for text in cells.coded(mark)[1] if text == str(_CLASSIC_USUAL[0])
    ]
    for mark in marks:
        judged = _judged(cells, mark, marks, beside, columns)
        own = [place for place, column in enumerate(columns) if column in judged]
        codes, texts = cells.coded(mark)
        if (is_bad := bad_marks(cells.names[mark], [*texts, *usual])) is None:
            _warn_of_codes(cells, mark, values[:, own])
            continue
        for place in own:
            rows = np.flatnonzero(np.array(is_bad)[codes] & ~np.isnan(values[:, place]))
            values[rows, place] = np.nan
            told = f"{cells.names[mark]} " + cells.text[rows, mark]
            found.append(np.column_stack([rows, np.full(len(rows), place), told]))
    return values, np.concatenate(found)


def warn_of_disowned(place: object, names: Iterable[str], marks: Sequence[str]) -> None:
    """`marks` has what stands in or beside each such reading, and `names` says whose they are."""
    doubt(
        f"{place}: {counted(len(marks), 'reading')} of {listed(dict.fromkeys(names))} "
        f"{'is a gap' if len(marks) == 1 else 'are gaps'}, being marked "
        f"{listed(dict.fromkeys(mark[:40] for mark in marks), 4)}"
    )


def subject(name: str) -> set[str]:
    """The words that say whose quality a column holds, as "FT101" does in "FT101 Quality"."""
    return {
        word
        for word in words(name)
        if not (_is_mark_word(word) or word in _FILLERS or VALUE.has(word))
    }


def _judged(
    cells: Cells, mark: int, marks: list[int], beside: list[int], readings: Sequence[int]
) -> list[int]:
    """The columns that a mark is for: by its name, else all, else the one before it."""
    name, others = cells.names[mark], [column for column in beside if column not in marks]
    stem = {word for word in words(name) if not _is_mark_word(word)}
    for own in filter(None, (stem, subject(name))):
        fitting = {c: len(w) for c in others if own <= (w := set(words(cells.names[c])))}
        if fitting:
            return [column for column, size in fitting.items() if size == min(fitting.values())]
    if subject(name) and not _names_quality(name) and STATUS.within(name):
        return []  # such as a pump's status
    if sum(cells.names[each] == name or subject(name) != set() for each in marks) == 1:
        return list(readings)
    return [column for column in others if column < mark][-1:]


def _warn_of_codes(cells: Cells, mark: int, values: Floats) -> None:
    """A code that never changes says nothing, except for 0, which is bad in OPC Classic only."""
    texts = [text for text in cells.coded(mark)[1] if text]
    if values.size and (len(texts) > 1 or (texts == ["0"] and not values.any())):
        doubt(
            f"{cells.path}: the codes {listed(texts)} in column {cells.names[mark]!r} are not "
            "understood, so every reading counts; if some are bad, mark those with the word Bad"
        )


def _code(text: str) -> int | None:
    found = _CODE.match(text)
    return int(found[0], 16 if "x" in found[0].lower() else 10) if found else None


def _names_quality(name: str) -> bool:
    return QUALITY.within(name) or VALIDITY.within(name)


def _is_mark_word(word: str) -> bool:
    return QUALITY.has(word) or VALIDITY.has(word) or STATUS.has(word)
