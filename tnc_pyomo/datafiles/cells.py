"""The cells of a CSV file, a workbook or a Parquet file, as text."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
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
        return replace(self, text=self.text[chosen], lines=self.lines[chosen])

    def below(self, header: int, *, with_repeats: bool = False) -> Cells:
        """The rows under the header, without comment lines and the header's repetitions."""
        body = replace(self.rows(slice(header + 1, None)), names=list(map(str, self.text[header])))
        is_comment = np.array([cell.startswith("#") for cell in body.text[:, 0]], dtype=bool)
        is_comment &= (body.text[:, 1:] == "").all(axis=1)
        return body.rows(~is_comment & (with_repeats | ~body.repeats_header()))

    def repeats_header(self) -> NDArray[np.bool_]:
        return (self.text == np.array(self.names, dtype=object)).all(axis=1)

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
    rows: Iterable[tuple[int, list[str]]]
    separator, zone = "", None
    if content.startswith(b"PK\x03\x04"):
        rows = enumerate(workbook_rows(content, path, sheet), 1)
    elif sheet is not None:
        raise InputError(f"{path} is no workbook, so it has no sheets; leave out --sheet")
    elif content.startswith(b"PAR1") and b"\0" in content:
        stored, zone = parquet_rows(content, path)
        rows = enumerate(stored, 1)
    else:
        text = decode(content, path, encoding)
        refuse_foreign_text(text, path)
        separator, text = _separated(text)
        rows = _text_rows(text, separator, path)
    if encoding is not None and not separator:
        warn_unused(f"{path}: the option encoding", "this is no text file; leave it out")
    table, lines = _table(rows, path)
    is_filled = table != ""
    if not is_filled.any():
        raise InputError(f"{path} is empty; it needs a header and rows of data")
    cells = Cells(path, table[:, is_filled.any(axis=0)], lines, separator, zone=zone)
    return cells.rows(is_filled.any(axis=1))


def _table(
    rows: Iterable[tuple[int, list[str]]], path: Path
) -> tuple[NDArray[np.object_], NDArray[np.int_]]:
    """Numbered rows as one array, and their numbers."""
    # Keeping a list for each row would make the garbage collector's work grow faster than the file.
    cells: list[str] = []
    lines, widths, width = [], [], 0
    for line, row in rows:
        if any(row):
            width = max(width, len(row))
            lines.append(line)
            widths.append(len(row))
            require_cells(len(lines) * width, path)
            cells += map(_trimmed, row)
    table = np.full((len(lines), width), "", dtype=object)
    table[np.arange(width) < np.array(widths)[:, None]] = np.array(cells, dtype=object)
    return table, np.array(lines)


def _trimmed(cell: str) -> str:
    """The cell on one line, with no blanks around it and one spelling of each accent."""
    if type(cell) is Stored:
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).replace("\xa0", " ")
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep a long number as text
        cell = cell[2:-1]
    return cell.replace("\n", " ").strip()


def _text_rows(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row, behind the line on which it begins."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line + 1 and any(cell.count(separator) > 2 for cell in row):
                raise csv.Error("a quoted cell swallows the lines after it")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}; check its quotation marks") from None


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
