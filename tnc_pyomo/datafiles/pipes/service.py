"""Cells that say yes or no, and the pipes that they put out of service."""

import numpy as np
from numpy.typing import NDArray

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.notes import counted, doubt
from tnc_pyomo.datafiles.vocabulary import IN_SERVICE, OUT_OF_SERVICE, STATE, words

_YES = "1 1.0 true t yes y x on wahr ja j waar vrai oui sí si sì verdadero vero sim tak"
_NO = "0 0.0 false f no n off falsch nein nee onwaar faux non falso não nie nej"
ANSWERS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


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
