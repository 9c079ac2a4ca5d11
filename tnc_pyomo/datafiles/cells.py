"""The cells of a CSV file, a workbook or a Parquet file, as text."""

from __future__ import annotations

import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.binary_tables import Stored, parquet_rows, require_cells, workbook_rows
from tnc_pyomo.datafiles.delimited import Block, separated, text_blocks
from tnc_pyomo.datafiles.notes import warn_unused
from tnc_pyomo.datafiles.text import decode, read_bytes, refuse_foreign_bytes, refuse_foreign_text

SAMPLE_ROWS = 200  # the layout of a file is recognised from this many rows
_BLOCK_ROWS = 500  # more lists at a time would keep the garbage collector busy

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


@dataclass(frozen=True)
class Received(os.PathLike[str]):
    """A file that is already read, because it is a pipe or may change at any moment."""

    name: str
    content: bytes = field(repr=False)

    def __fspath__(self) -> str:
        return self.name


@dataclass(frozen=True, eq=False)
class Cells:
    """A table without its empty rows and columns.

    Attributes:
        text: indexed [row, column], trimmed.
        lines: the number that each row has in the file.
        separator: of a text file; empty where the file stores numbers as numbers.
        names: of the columns, once the header is found.
        zone: the time zone that the file itself names.
        title: the rows above the header.
        units: by the name of a column, what a row of units has for it.
        is_turned: whether the rows are the file's columns, which `lines` then numbers.
    """

    path: Path
    text: NDArray[np.object_]
    lines: NDArray[np.int_]
    separator: str
    names: Sequence[str] = ()
    zone: str | None = None
    title: Sequence[Sequence[str]] = ()
    units: dict[str, str] = field(default_factory=dict)
    is_turned: bool = False
    _coded: dict[int, Any] = field(default_factory=dict, init=False, repr=False)

    def rows(self, chosen: Any) -> Cells:
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool and chosen.all():
            return self
        return replace(self, text=self.text[chosen], lines=self.lines[chosen])

    def below(self, header: int, *, with_repeats: bool = False) -> Cells:
        """The rows under the header, without comment lines and the header's repetitions."""
        body = replace(self.rows(slice(header + 1, None)), names=list(map(str, self.text[header])))
        is_kept = np.ones(len(body.text), dtype=bool) if with_repeats else ~body.repeats_header()
        lone = body.rows_with_one_cell()
        is_kept[[row for row in lone if body.text[row, 0].startswith("#")]] = False
        return body.rows(is_kept)

    def rows_with_one_cell(self) -> list[int]:
        """Those that are empty but for the first column."""
        return self._rows_with(dict.fromkeys(range(1, self.text.shape[1]), "")).tolist()

    def repeats_header(self) -> NDArray[np.bool_]:
        repeats = np.zeros(len(self.text), dtype=bool)
        repeats[self._rows_with(dict(enumerate(self.names)))] = True
        return repeats

    def _rows_with(self, cells: dict[int, str]) -> NDArray[np.int_]:
        rows = np.arange(len(self.text))
        for column, cell in cells.items():
            texts = self.text[:, column] if len(rows) == len(self.text) else self.text[rows, column]
            rows = rows[texts == cell]
        return rows

    def coded(self, column: int) -> tuple[NDArray[np.int_], NDArray[np.object_]]:
        """For each row the position of its cell among the distinct ones, and those."""
        if column not in self._coded:
            codes, distinct = pd.factorize(self.text[:, column])
            self._coded[column] = codes.astype(np.int32), distinct
        return self._coded[column]

    def place(self, row: int) -> str:
        return f"{'column' if self.is_turned else 'line'} {self.lines[row]}"

    def refusal(self, row: int, column: int, mend: str) -> InputError:
        name, cell = self.names[column], self.text[row, column]
        shown = repr(cell[:60]) if cell else "empty"
        across = f"{'row' if self.is_turned else 'column'} {name or column + 1!r}"
        return InputError(f"{self.path}, {self.place(row)}: {across} is {shown}; {mend}")


def read_cells(
    path: str | os.PathLike[str],
    encoding: str | None = None,
    sheet: str | None = None,
    *,
    holds_pipes: bool = False,
) -> Cells:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the file is {path!r}; give its path")
    given, path = path, Path(path)
    if isinstance(given, Received):
        content = given.content
    else:
        content = read_bytes(path, limit=sizes.DATA_FILE_BYTES)
    refuse_foreign_bytes(content, path)
    separator, zone = "", None
    if content.startswith(b"PK\x03\x04"):
        blocks = _stored_blocks(workbook_rows(content, path, sheet))
    elif sheet is not None:
        raise InputError(f"{path} is no workbook, so it has no sheets; leave out --sheet")
    elif content.startswith(b"PAR1") and b"\0" in content:
        stored, zone = parquet_rows(content, path)
        blocks = _stored_blocks(stored)
    else:
        text = decode(content, path, encoding)
        refuse_foreign_text(text, path, holds_pipes=holds_pipes)
        separator, text = separated(text)
        blocks = text_blocks(text, separator, path)
        del text
    del content  # a long file should not be in memory three times over
    if encoding is not None and not separator:
        warn_unused(f"{path}: the option encoding", "this is no text file; leave it out")
    table, lines = _table(blocks, path)
    if not table.size:
        raise InputError(f"{path} is empty; it needs a header and rows of data")
    return Cells(path, table, lines, separator, zone=zone)


def _table(blocks: Iterable[Block], path: Path) -> tuple[NDArray[np.object_], NDArray[np.int_]]:
    """The rows and columns that are not empty as one array, and the numbers of those rows."""
    parts, lines, count, used = [], [np.zeros(0, dtype=int)], 0, set[int]()
    for numbers, widths, codes, texts, untidy in blocks:
        texts[untidy] = np.array([*map(_trimmed, texts[untidy])], dtype=object)
        # A row of separators alone counts for nothing, however long it is.
        is_kept = np.logical_or.reduceat((texts != "")[codes], widths.cumsum() - widths)
        codes, widths = codes[is_kept.repeat(widths)], widths[is_kept]
        width = int(widths.max(initial=0))
        require_cells((count := count + len(widths)) * max(width, len(used)), path)
        part = np.full((len(widths), width), len(texts), dtype=np.int32)
        part[np.arange(width) < widths[:, None]] = codes
        texts = np.append(texts, np.array([""], dtype=object))
        used.update(np.flatnonzero((texts != "")[part].any(axis=0)).tolist())
        parts.append((part, texts))
        lines.append(numbers[is_kept])
    columns, row = sorted(used), 0
    table = np.empty((count, len(columns)), dtype=object, order="F")  # it is read by column
    for part, texts in parts:
        rows = slice(row, row := row + len(part))
        for place, column in enumerate(columns):
            table[rows, place] = texts[part[:, column]] if column < part.shape[1] else ""
    return table, np.concatenate(lines)


def _trimmed(cell: str) -> str:
    """The cell on one line, with no blanks around it and one spelling of each accent."""
    if type(cell) is Stored:
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).replace("\xa0", " ")
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep a long number as text
        cell = cell[2:-1]
    return cell.replace("\n", " ").strip()


def _stored_blocks(rows: Iterable[Sequence[str]]) -> Iterator[Block]:
    rest, line = (row or [""] for row in rows), 1
    while block := list(itertools.islice(rest, _BLOCK_ROWS)):
        texts = np.fromiter(itertools.chain.from_iterable(block), object)
        lines, each = np.arange(line, line := line + len(block)), np.arange(len(texts))
        yield Block(lines, np.fromiter(map(len, block), int), each, texts, each)
