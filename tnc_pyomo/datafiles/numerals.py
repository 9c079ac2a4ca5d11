"""Numbers as people write them: either decimal mark, thousands marks, and words for gaps."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import require_choice
from tnc_pyomo.core.values import LARGEST, LARGEST_READING
from tnc_pyomo.datafiles.binary_tables import Stored
from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.vocabulary import BESIDE_FAULT, FAULT, words

_GAP = r"(?i:nan|n[./]?a\.?|<na>|null|none|nil|missing|#[\w/]+[!?]?|\\N|[-–—?.]+|)"
_SPACES = " '’\u2009\u202f"


def _number(mark: str) -> str:
    thousands = f"[{_SPACES}{',' if mark == '.' else '.'}]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{thousands}\d\d)*(?:{thousands}\d{{3}})+)"
    return rf"[-+−]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+−]?\d+)?"


GAP = re.compile(_GAP)
NUMBER = re.compile(f"{_number('.')}|{_number(',')}")
_WHOLE = re.compile(r"\d{1,9}(?:[.,]0)?")
_CODE = re.compile(r"0x[\da-fA-F]+|\d+")  # as in "Error 12"
_VAGUE = ("no", "not", "out", "over", "under", "scan", "created", "shut")  # on their own
_MEANT_AS_NUMBER = re.compile(r"(?i)\d|^[=?]|^[-+]?inf(inity)?$")

# These work on a whole column at once, with a cell on each line.
_GAP_LINE = re.compile(f"^{_GAP}$", re.MULTILINE)
_LETTERED_LINE = re.compile(r"^.*[^\W\d_].*", re.MULTILINE)
_FAULT = {mark: re.compile(f"^(?!(?:{_number(mark)}|{_GAP})$)", re.MULTILINE) for mark in ".,"}
_SHAPE = str.maketrans("23456789", "11111111")
_PLAIN = {
    ".": str.maketrans("−", "-", _SPACES + ","),
    ",": str.maketrans("−,", "-.", _SPACES + "."),
}


def is_state(text: str) -> bool:
    """Whether a cell is surely what a logger writes when it has no reading, like "I/O Timeout"."""
    plain = _CODE.sub("", text)
    own = words(plain)
    is_denied = len(own) == 2 and own[0] in ("no", "not", "nicht") and FAULT.has(own[1])
    is_vague = is_denied or (len(own) == 1 and own[0] in _VAGUE)  # such as "No error"
    return FAULT.within(plain) and not is_vague and all(map(BESIDE_FAULT.has, FAULT.without(plain)))


def word_cells(cells: Cells, columns: Sequence[int]) -> NDArray[np.bool_]:
    """Which cells hold a state in place of a number, indexed [row, column]."""
    found = np.zeros((len(cells.text), len(columns)), dtype=bool)
    for place, column in enumerate(columns):
        codes, texts = cells.coded(column)
        joined = "\n".join(texts)
        if not joined.isascii() or joined.lower() != joined.upper():
            chosen = list(filter(_is_words, _LETTERED_LINE.findall(joined)))
            # Among numbers, any word is a state.
            if not any(map(NUMBER.fullmatch, texts)):
                chosen = list(filter(is_state, chosen))
            found[:, place] = pd.Index(texts).isin(chosen)[codes]
    return found


def _is_words(text: str) -> bool:
    return is_state(text) or not (GAP.fullmatch(text) or _MEANT_AS_NUMBER.search(text))


def read_numbers(cells: Cells, columns: Sequence[int], decimal: str | None) -> Floats:
    """The columns as numbers, indexed [row, column]. They share one decimal mark."""
    if decimal is not None:
        require_choice("--decimal", decimal, ".,")
    # Each distinct cell of a column is read once. A stored number may equal a typed one.
    coded = [
        cells.coded(each) if cells.separator else (np.arange(len(cells.text)), cells.text[:, each])
        for each in columns
    ]
    starts = np.cumsum([0, *(len(texts) for _, texts in coded)])
    codes = np.empty((len(cells.text), len(columns)), dtype=np.int32)
    for place, (own, _) in enumerate(coded):
        codes[:, place] = own + starts[place]
    texts = np.concatenate([np.empty(0, dtype=object), *(texts for _, texts in coded)])
    values, is_typed = np.empty(len(texts)), np.ones(len(texts), dtype=bool)
    if not cells.separator:
        is_typed = np.array([type(text) is not Stored for text in texts], dtype=bool)
        values[~is_typed] = texts[~is_typed].astype(float)
    if is_typed.any():
        joined = "\n".join(texts[is_typed])
        # Numbers are written in few ways, so it is enough to check one of each.
        shapes = "\n".join(set(joined.translate(_SHAPE).split("\n")))
        mark, _, mend = _decimal_mark(shapes, decimal, cells.separator)
        if mend:  # once more in the order of the file, to name its first fault
            in_order = pd.unique(codes[is_typed[codes]])
            joined = "\n".join(texts[in_order])
            _, position, mend = _decimal_mark(joined, decimal, cells.separator)
            row, column = np.argwhere(codes == in_order[joined.count("\n", 0, position)])[0]
            raise cells.refusal(row, columns[column], mend)
        plain = _GAP_LINE.sub("nan", joined) if _GAP_LINE.search(shapes) else joined
        values[is_typed] = np.array(plain.translate(_PLAIN[mark]).split("\n"), dtype=float)
    numbers = values[codes]
    for row, column in np.argwhere(np.abs(numbers) >= LARGEST)[:1]:
        raise cells.refusal(row, columns[column], "it must be a finite number")
    return numbers


def whole_numbers(texts: NDArray[np.object_]) -> NDArray[np.int_] | None:
    """The cells as small whole numbers, if all of them are."""
    if not len(texts) or not _WHOLE.fullmatch(texts[0]):
        return None
    codes, distinct = pd.factorize(texts)
    if not all(map(_WHOLE.fullmatch, distinct)):
        return None
    return np.array([int(re.split("[.,]", text)[0]) for text in distinct])[codes]


def rough_numbers(texts: NDArray[np.object_]) -> Floats:
    """Numbers that are good enough to judge a shape by, before the decimal mark is known."""
    plain = pd.Series(texts.ravel(), dtype=object).str.replace(r"[.,\s'](?=.*[.,])", "", regex=True)
    numbers = pd.to_numeric(plain.str.replace(",", "."), errors="coerce").to_numpy(float)
    return np.where(np.abs(numbers) < LARGEST_READING, numbers, np.nan).reshape(texts.shape)


def _decimal_mark(joined: str, decimal: str | None, separator: str) -> tuple[str, int, str]:
    """The mark under which all cells are numbers; or else where reading stops, and the mend."""
    faults = {mark: _FAULT[mark].search(joined) for mark in decimal or ".,"}
    stops = {mark: fault.start() if fault else len(joined) + 1 for mark, fault in faults.items()}
    mark = max(stops, key=lambda mark: stops[mark])
    if faults[mark]:
        mend = "it must be a number, or empty for a gap"
        if NUMBER.fullmatch(joined[stops[mark] :].partition("\n")[0]):
            mend = f"the decimal mark is {mark!r}: use one mark throughout, named with --decimal"
        return mark, stops[mark], mend
    if decimal is None and not any(faults.values()):
        doubtful = "," if separator in (",", " ") else ".,"
        if found := re.search(rf"\d[{doubtful}]\d", joined):
            mend = "that is a decimal or a thousands mark: name the decimal mark with --decimal"
            return mark, found.start(), mend
    return mark, 0, ""
