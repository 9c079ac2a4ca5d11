"""The text of a file, whichever way an editor or a spreadsheet encoded it."""

import codecs
import re
import stat
from pathlib import Path

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.sizes import require_at_most
from tnc_pyomo.datafiles.notes import doubt

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL_CHARACTERS = [*map(chr, [*range(0x09), *range(0x0E, 0x1A), *range(0x1C, 0x20)])]
_FOREIGN_OUTSIDE_COMMENT = re.compile(r"^(?![ \t]*#).*[^\x00-\x7f].*", re.MULTILINE)
_HEAD_BYTES, _HEAD_CHARACTERS = 4096, 50_000  # enough to tell an encoding, and a format
_MEND = "save it as UTF-8, or name the encoding of a data file with --encoding"

# Files that are no tables: each is named for what it is, with what to export in its place.
_TABLE = "export the table as CSV, xlsx or Parquet"
_PIPES = "save the pipes as a CSV edge list with the columns from, to and length"
_JSON = r'\s*(?:\{\s*"|\[\s*[{\[])'
_EPANET = r"(?im)^[ \t]*\[(?:PIPES|JUNCTIONS|RESERVOIRS|PUMPS)\][ \t]*(?:;.*)?$"
_IS_EPANET = (
    "an EPANET input file, in which pressures decide the flows. This model has no pressure: it "
    "fits where you set the flows, as in bulk water between tanks, and not a meshed distribution "
    "network (see 'It fits' in the README, and docs/model.md). For such a part, write a scenario "
    "with its pumps, tanks and demands; a CSV edge list alone holds none of them (docs/own-data.md)"
)

_BY_FIRST_BYTES = {
    b"\xd0\xcf\x11\xe0": "an old or protected Excel file; save it as xlsx or CSV",
    b"SQLite format 3": f"a SQLite database or GeoPackage; {_TABLE}",
    b"\x00\x00\x27\x0a": f"a shapefile; {_PIPES}, from its attribute table",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"\x89HDF": f"an HDF5 file; {_TABLE}",
    b"ARROW1": f"an Arrow or Feather file; {_TABLE}",
    b"MATLAB ": f"a MATLAB file; {_TABLE}",
    b"%PDF": f"a PDF document; {_TABLE}",
}
_BY_TEXT = {
    rf"\A{_JSON}(?s:.*)pandapipes": (
        f"a pandapipes network in JSON; {_PIPES}: net.pipe.to_csv('pipes.csv') does that"
    ),
    rf'\A{_JSON}(?s:.*)"(?:FeatureCollection|Feature|LineString)"': (
        f"GeoJSON; {_PIPES}, from the layer's attribute table"
    ),
    rf"\A{_JSON}": "JSON; {export}",
    _EPANET: _IS_EPANET,
    r"(?i)\A\s*<(?:\?xml|!doctype|html|table)": f"XML or HTML; {_TABLE}",
}


def read_text(path: Path, *, limit: int, encoding: str | None = None) -> str:
    """The text of a file of at most `limit` bytes, with every line ending as a line feed."""
    text = decode(read_bytes(path, limit=limit), path, encoding)
    if path.suffix.lower() == ".inp" and re.search(_EPANET, text):
        raise InputError(f"{path} is {_IS_EPANET}")
    return text


def read_bytes(path: Path, *, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    too_large = f"{path} has {{}} bytes", "shorten or split it"
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a directory; name a file in it")
        require_at_most(status.st_size, limit, *too_large)
        with path.open("rb") as file:
            # A pipe does not tell its size beforehand.
            content = file.read(status.st_size or limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    require_at_most(len(content), limit, *too_large)
    return content


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """Decode by the byte-order mark, else by `encoding`, else as Unicode, else as Windows-1252."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    known = next(marked, None) or encoding or _wide_encoding(content)
    guessed = False
    try:
        text = content.decode(known or "utf-8")
    except UnicodeError:
        if known and b"\0" not in content:
            raise InputError(f"{path} is not {known} text; {_MEND}") from None
        text, guessed = content.decode("cp1252", errors="replace"), True
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"--encoding: {encoding!r} is unknown; use a name such as utf-8, cp1252 or shift_jis"
        ) from None
    if any(character in text for character in _CONTROL_CHARACTERS):
        raise InputError(f"{path} is not a text file, or its encoding is unknown; {_MEND}")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if guessed:
        _warn_of_guess(text, path)
    return text


def _wide_encoding(content: bytes) -> str | None:
    """Recognise unmarked UTF-16 and UTF-32 by where digits and separators leave zero bytes."""
    head = content[:_HEAD_BYTES]
    if head.count(0) <= len(head) / 10:
        return None
    if not any(head[2::4] + head[3::4]):
        return "utf-32-le"
    if not any(head[0::4] + head[1::4]):
        return "utf-32-be"
    return "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"


def _warn_of_guess(text: str, path: Path) -> None:
    """Code pages agree on ASCII, so only other characters outside comment lines can be wrong."""
    if found := _FOREIGN_OUTSIDE_COMMENT.search(text.replace("\xa0", " ")):
        line = text.count("\n", 0, found.start()) + 1
        doubt(
            f"{path} is not UTF-8 and was read as Windows-1252, which makes line {line} "
            f"{found[0][:80]!r}; if that is wrong, {_MEND}"
        )


def refuse_foreign_bytes(content: bytes, path: Path) -> None:
    for mark, verdict in _BY_FIRST_BYTES.items():
        if content.startswith(mark):
            raise InputError(f"{path} is {verdict}")


def refuse_foreign_text(text: str, path: Path, *, holds_pipes: bool) -> None:
    for pattern, verdict in _BY_TEXT.items():
        if re.search(pattern, text[:_HEAD_CHARACTERS]):
            raise InputError(
                f"{path} is {verdict.format(export=_PIPES if holds_pipes else _TABLE)}"
            )
