"""The cells of a CSV file, a workbook or a Parquet file, as text."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.binary_tables import Stored, parquet_rows, require_cells, workbook_rows
from tnc_pyomo.datafiles.notes import warn_unused
from tnc_pyomo.datafiles.text import decode, read_bytes, refuse_foreign_bytes, refuse_foreign_text

SAMPLE_ROWS = 200  # the layout of a file is recognised from this many rows
_BLOCK_ROWS = 500  # read at a time: more lists than this would wake the garbage collector
_REMEMBERED_CELLS = 100_000

_Block = tuple[NDArray[np.int_], Sequence[Sequence[str]]]  # rows, behind the lines they begin on

_WHOLE_LINES = re.compile(r"(?s).{1,1000000}[^\n]*\n?")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\n])"?[,;]*\n', re.IGNORECASE)
_STRAY_SEPARATOR = re.compile(r"[;\t|]|(?<!\d),|,(?!\d)")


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
        is_turned: whether the rows are the file's columns, which `lines` then numbers.
    """

    path: Path
    text: NDArray[np.object_]
    lines: NDArray[np.int_]
    separator: str
    names: Sequence[str] = ()
    zone: str | None = None
    is_turned: bool = False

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

    def place(self, row: int) -> str:
        return f"{'column' if self.is_turned else 'line'} {self.lines[row]}"

    def refusal(self, row: int, column: int, mend: str) -> InputError:
        name, cell = self.names[column], self.text[row, column]
        shown = repr(cell[:60]) if cell else "empty"
        across = f"{'row' if self.is_turned else 'column'} {name or column + 1!r}"
        return InputError(f"{self.path}, {self.place(row)}: {across} is {shown}; {mend}")


def read_cells(
    path: str | os.PathLike[str], encoding: str | None = None, sheet: str | None = None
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
        refuse_foreign_text(text, path)
        separator, text = _separated(text)
        blocks = _text_blocks(text, separator, path)
        del text
    del content  # a long file should not be in memory three times over
    if encoding is not None and not separator:
        warn_unused(f"{path}: the option encoding", "this is no text file; leave it out")
    table, lines = _table(blocks, _Trimmed().__getitem__ if separator else _trimmed, path)
    if not table.size:
        raise InputError(f"{path} is empty; it needs a header and rows of data")
    return Cells(path, table, lines, separator, zone=zone)


def _table(
    blocks: Iterable[_Block], trim: Callable[[str], str], path: Path
) -> tuple[NDArray[np.object_], NDArray[np.int_]]:
    """The rows and columns that are not empty as one array, and the numbers of those rows."""
    parts, lines, count, used = [], [np.zeros(0, dtype=int)], 0, set[int]()
    for numbers, rows in blocks:
        widths = np.fromiter(map(len, rows), int, len(rows))
        require_cells(len(rows) * (width := int(widths.max())), path)
        part = np.full((len(rows), width), "", dtype=object)
        cells = map(trim, itertools.chain.from_iterable(rows))
        part[np.arange(width) < widths[:, None]] = np.fromiter(cells, object, widths.sum())
        is_filled = part != ""
        used.update(np.flatnonzero(is_filled.any(axis=0)).tolist())
        parts.append(part[is_kept := is_filled.any(axis=1)])
        lines.append(numbers[is_kept])
        require_cells((count := count + len(parts[-1])) * max(width, len(used)), path)
    columns, row = np.array(sorted(used), dtype=int), 0
    table = np.full((count, len(columns)), "", dtype=object)
    for part in parts:
        own = columns[columns < part.shape[1]]
        table[row : (row := row + len(part)), : len(own)] = part[:, own]
    return table, np.concatenate(lines)


class _Trimmed(dict[str, str]):
    """A long file repeats its times and names, so each is trimmed and kept in memory only once."""

    def __missing__(self, cell: str) -> str:
        if len(self) > _REMEMBERED_CELLS:
            self.clear()
        self[cell] = trimmed = _trimmed(cell)
        return trimmed


def _trimmed(cell: str) -> str:
    """The cell on one line, with no blanks around it and one spelling of each accent."""
    if type(cell) is Stored:
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).replace("\xa0", " ")
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep a long number as text
        cell = cell[2:-1]
    return cell.replace("\n", " ").strip()


def _stored_blocks(rows: Iterable[Sequence[str]]) -> Iterator[_Block]:
    rest, line = iter(rows), 1
    while block := list(itertools.islice(rest, _BLOCK_ROWS)):
        yield np.arange(line, line := line + len(block)), block


def _text_blocks(text: str, separator: str, path: Path) -> Iterator[_Block]:
    # StringIO takes four bytes for each character, so it gets the text in pieces.
    pieces = (io.StringIO(piece[0]) for piece in _WHOLE_LINES.finditer(text))
    lines = itertools.chain.from_iterable(pieces)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    while True:
        rows: list[list[str]] = []
        fault = ""
        try:
            rows.extend(itertools.islice(reader, _BLOCK_ROWS))
        except csv.Error as error:
            fault = str(error)
        starts = np.arange(line, line + len(rows) + 1)
        for number, row in enumerate(rows if reader.line_num >= starts[-1] else ()):
            breaks = "".join(row).count("\n")
            if breaks > 1 and any(cell.count(separator) > 2 for cell in row):
                fault, starts = "a quoted cell swallows the lines after it", starts[: number + 1]
                break
            starts[number + 1 :] += breaks
        if fault:
            raise InputError(f"{path}, line {starts[-1]}: {fault}; check its quotation marks")
        if not rows:
            return
        yield starts[:-1], rows
        line = reader.line_num + 1


def _separated(text: str) -> tuple[str, str]:
    """The separator, and the text without a line that declares it."""
    if declared := _DECLARED_SEPARATOR.match(text):
        return declared[1], text[declared.end() - 1 :]
    return _separator(text), text


def _separator(text: str) -> str:
    """The one that splits the most lines, and leaves no other but decimal commas in the cells."""
    filled = (line[0] for line in re.finditer(r"[^\n]+", text) if not line[0].isspace())
    sample = [re.sub(r'"[^"]*"', "x", line) for line in itertools.islice(filled, SAMPLE_ROWS)]

    def score(separator: str) -> int:
        split = (line.split(separator) for line in sample if separator in line)
        return sum(2 - any(_STRAY_SEPARATOR.search(c.strip()) for c in cells) for cells in split)

    best = max("\t;|,", key=score)
    return best if score(best) >= sum(" " in line.strip() for line in sample) / 2 else " "
