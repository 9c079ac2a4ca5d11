"""Splits a text into cells, as the module csv would, but without an object for each cell."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tnc_pyomo.core.errors import InputError

_SAMPLE_LINES = 200
_PIECE = 2_000_000  # characters that are split at a time, which bounds the memory
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\n])"?[,;]*\n', re.IGNORECASE)
_STRAY_SEPARATOR = re.compile(r"[;\t|]|(?<!\d),|,(?!\d)")
_QUOTED = re.compile(r'"((?:[^"]++|"")*+)"?')
# These stand in for what a quoted cell holds. A decoded text has no control characters.
_SEPARATOR, _BREAK = "\x01", "\x02"


class Block(NamedTuple):
    """Some rows of a table. A long file repeats its cells, so they are listed once and numbered.

    Attributes:
        lines: the line on which each row begins.
        widths: how many cells each row has.
        codes: the position in `texts` of each cell, row after row.
        untidy: the positions of the texts that may need trimming.
    """

    lines: NDArray[np.int_]
    widths: NDArray[np.int_]
    codes: NDArray[np.int_]
    texts: NDArray[np.object_]
    untidy: NDArray[np.int_]


def separated(text: str) -> tuple[str, str]:
    """The separator, and the text without a line that declares it."""
    if declared := _DECLARED_SEPARATOR.match(text):
        return declared[1], text[declared.end() - 1 :]
    return _separator(text), text


def _separator(text: str) -> str:
    """The one that splits the most lines, and leaves no other but decimal commas in the cells."""
    filled = (line[0] for line in re.finditer(r"[^\n]+", text) if not line[0].isspace())
    sample = [re.sub(r'"[^"]*"', "x", line) for line in itertools.islice(filled, _SAMPLE_LINES)]

    def score(separator: str) -> int:
        split = (line.split(separator) for line in sample if separator in line)
        return sum(2 - any(_STRAY_SEPARATOR.search(c.strip()) for c in cells) for cells in split)

    best = max("\t;|,", key=score)
    return best if score(best) >= sum(" " in line.strip() for line in sample) / 2 else " "


def text_blocks(text: str, separator: str, path: Path) -> Iterator[Block]:
    import pyarrow as pa
    import pyarrow.compute as pc

    text = "".join(_masked(text, separator, path)) if '"' in text else text
    start, line = 0, 1
    while start < len(text):
        stop = text.find("\n", start + _PIECE) % (len(text) + 1)
        piece, start = text[start:stop], stop + 1
        if separator == " ":
            piece = re.sub("(?<![^ \n]) +", "", piece)
        rows = pc.split_pattern(pa.array([piece], pa.string()), "\n").flatten()
        ends = np.arange(1, len(rows) + 1)
        if _BREAK in piece:
            ends += pc.count_substring(rows, _BREAK).to_numpy().cumsum()
        split = pc.split_pattern(rows, separator)
        cells = split.flatten().dictionary_encode()
        texts = cells.dictionary.to_numpy(zero_copy_only=False)
        is_untidy = pc.match_substring_regex(cells.dictionary, '^ | $|[^ -~]|"')
        untidy = np.flatnonzero(is_untidy.to_numpy(zero_copy_only=False))
        texts[untidy] = [_unquoted(cell, separator) for cell in texts[untidy]]
        widths = np.diff(split.offsets.to_numpy())
        yield Block(line + np.append(0, ends[:-1]), widths, cells.indices.to_numpy(), texts, untidy)
        line += int(ends[-1])
    pa.default_memory_pool().release_unused()


def _masked(text: str, separator: str, path: Path) -> Iterator[str]:
    """The text in parts, with stand-ins for the separators and line breaks in quoted cells."""
    harmless = re.compile(rf'(?:[^"]++|"(?:[^"\n{re.escape(separator)}]++|"")*+")*+')
    done = position = 0
    while found := _QUOTED.match(text, position := harmless.match(text, position).end()):  # type: ignore[union-attr]
        before = position
        while before and text[before - 1] == " " != separator:
            before -= 1
        if before and text[before - 1] not in (separator, "\n"):  # as in 12" pipe
            position += 1
            continue
        if found[0].count("\n") > 1 and found[0].count(separator) > 2:
            line = text.count("\n", 0, position) + 1
            raise InputError(
                f"{path}, line {line}: a quoted cell swallows the lines after it; "
                "check its quotation marks"
            )
        yield text[done:position] + found[0].replace(separator, _SEPARATOR).replace("\n", _BREAK)
        done = position = found.end()
    yield text[done:]


def _unquoted(cell: str, separator: str) -> str:
    if found := _QUOTED.match(cell := cell.lstrip(" ")):
        cell = found[1].replace('""', '"') + cell[found.end() :]
    return cell.replace(_SEPARATOR, separator).replace(_BREAK, "\n")
