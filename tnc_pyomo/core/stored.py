"""Files that the package stores: written atomically, and marked with their format version."""

import base64
import json
import math
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError

PACKED_TYPES = {"<f4": np.float32, "<f8": np.float64}
NEW_FILE = 0o666  # less the umask, as for any program
ACCESS_LIST = "system.posix_acl_access"  # where Linux keeps what setfacl grants


def make_folder(folder: str | os.PathLike[str]) -> Path:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    return Path(folder)


@contextmanager
def replacing(path: Path, is_locked: bool = False) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete, and with its permissions.

    A link is followed, and a pipe or a device is written as it is.
    """
    try:
        old = path.stat() if path.exists() else None
        is_stream = old is not None and not stat.S_ISREG(old.st_mode)
        target = Path(os.path.realpath(path))
        with path.open("wb") if is_stream else _drafting(target, old, is_locked) as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def _drafting(path: Path, old: os.stat_result | None, is_locked: bool) -> Iterator[IO[bytes]]:
    """Under a lock the draft has a fixed name, so that the next writer clears what a kill left."""
    draft = make_folder(path.parent) / f".{path.name if is_locked else uuid.uuid4().hex}.partial"
    # Whoever opens a file keeps it open, so the draft is private before it has any content.
    mode = NEW_FILE if old is None else old.st_mode & stat.S_IRWXU
    try:
        draft.unlink(missing_ok=True)
        with open(draft, "xb", opener=partial(os.open, mode=mode)) as file:
            yield file
            file.flush()
            if old is not None:
                _hand_over(file.fileno(), path, old)
            os.fsync(file.fileno())
        draft.replace(path)
        _sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def _hand_over(draft: int, path: Path, old: os.stat_result) -> None:
    """Give the draft the old file's group, owner, access list and mode, as far as is permitted."""
    if not hasattr(os, "fchown"):  # on Windows, a file takes these from its folder
        return
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError):
            os.fchown(draft, owner, group)
    mode = stat.S_IMODE(old.st_mode)
    if os.fstat(draft).st_gid != old.st_gid:  # another group may do only what everyone could
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    elif hasattr(os, "getxattr"):
        with suppress(OSError):
            os.setxattr(draft, ACCESS_LIST, os.getxattr(path, ACCESS_LIST))
    with suppress(OSError):  # some file systems have no modes
        os.fchmod(draft, mode)


def _sync_folder(folder: Path) -> None:
    """Until then, a power cut can undo the renaming. Not every system can open a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def as_utf8(text: str) -> bytes:
    """A lone surrogate, which UTF-8 cannot hold, is written as the escape that JSON has for it."""
    return text.encode("utf-8", "backslashreplace")


def write_text(path: Path, text: str, is_locked: bool = False) -> None:
    with replacing(path, is_locked) as file:
        file.write(as_utf8(text))


def plain(value: Any) -> Any:
    """The value in JSON's own types. Strict JSON has no NaN or infinity, so they become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(document: dict[str, Any], indent: int | None = None) -> str:
    return json.dumps(plain(document), indent=indent, ensure_ascii=False) + "\n"


def write_json(path: Path, document: dict[str, Any], indent: int | None = 2) -> None:
    write_text(path, as_json(document, indent))


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    write_text(path, frame.to_csv(index=False, lineterminator="\n"))


def read_csv(path: Path, **numbered: list[str]) -> pd.DataFrame:
    """A stored table of numbers, to the last digit. Its column `time` is left out.

    Each `numbered` column holds words, which become their places in its list.
    """
    try:
        frame = pd.read_csv(path, encoding="utf-8", dtype=object, usecols=lambda c: c != "time")
        for name in numbered.keys() & set(frame):
            frame[name] = frame[name].map(numbered[name].index)
        return pd.DataFrame(frame.to_numpy(float), columns=frame.columns)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None


def read_json(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """A stored document of the given kind, in a format that this release knows."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not isinstance(document, dict) or document.get("kind") != kind:
        raise InputError(f"{path} does not hold a stored {kind}")
    require_format(path, document.get("format"), newest)
    return document


@contextmanager
def unless_damaged(path: Path) -> Iterator[None]:
    """Around code that takes a stored document apart, and would trip over a wrong key or value."""
    try:
        yield
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None


def packed(array: Floats) -> dict[str, Any]:
    """An array of floats as JSON: to the last bit, in a size that does not depend on the values."""
    kind = f"<f{array.itemsize}"  # little-endian on every machine
    data = base64.b64encode(array.astype(kind).tobytes()).decode()
    return {"type": kind, "shape": list(array.shape), "data": data}


def unpacked(document: dict[str, Any]) -> Floats:
    """What `packed` was given. Damage raises KeyError, TypeError or ValueError."""
    if (kind := document["type"]) not in PACKED_TYPES:
        raise ValueError(f"an array has the type {kind!r}")
    data = base64.b64decode(document["data"], validate=True)
    return np.frombuffer(data, kind).reshape(document["shape"]).astype(PACKED_TYPES[kind])


def require_format(path: Path, version: Any, newest: int) -> None:
    if type(version) is not int or not 1 <= version <= newest:
        raise InputError(
            f"{path}: format is {version!r}, and this release reads format {newest}; "
            "if a newer release wrote the file, upgrade tnc-pyomo"
        )
