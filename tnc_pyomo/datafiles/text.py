"""The text of a file, whichever way an editor or a spreadsheet encoded it."""

import codecs
import re
import stat
import warnings
from pathlib import Path

from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.core.sizes import require_at_most

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_FOREIGN_OUTSIDE_COMMENT = re.compile(r"^(?![ \t]*#).*[^\x00-\x7f].*", re.MULTILINE)
_MEND = "save it as UTF-8, or name the encoding of a data file with --encoding"


def read_text(path: Path, *, limit: int, encoding: str | None = None) -> str:
    """The text of a file of at most `limit` bytes, with every line ending as a line feed."""
    return decode(read_bytes(path, limit=limit), path, encoding)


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
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{path} is not a text file, or its encoding is unknown; {_MEND}")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if guessed:
        _warn_of_guess(text, path)
    return text


def _wide_encoding(content: bytes) -> str | None:
    """Recognise unmarked UTF-16 and UTF-32 by where digits and separators leave zero bytes."""
    head = content[:4096]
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
        warnings.warn(
            f"{path} is not UTF-8 and was read as Windows-1252, which makes line {line} "
            f"{found[0][:80]!r}; if that is wrong, {_MEND}",
            InputWarning,
            stacklevel=2,
        )
