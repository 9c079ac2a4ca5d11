"""Files that the package stores: written atomically, and marked with their format version."""

import base64
import json
import math
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError

PACKED_TYPES = {"<f4": np.float32, "<f8": np.float64}


def make_folder(folder: str | os.PathLike[str]) -> Path:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    return Path(folder)


@contextmanager
def replacing(path: Path, is_locked: bool = False) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete.

    Under a lock the draft has a fixed name, so that the next writer clears what a kill has left.
    """
    draft = make_folder(path.parent) / f".{path.name if is_locked else uuid.uuid4().hex}.partial"
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str, is_locked: bool = False) -> None:
    with replacing(path, is_locked) as file:
        file.write(text.encode())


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


def read_csv(path: Path) -> pd.DataFrame:
    """A stored table of numbers, to the last digit. Its column `time` is left out."""
    try:
        frame = pd.read_csv(path, dtype=object, usecols=lambda c: c != "time")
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


def as_base64(values: ArrayLike) -> str:
    """Numbers to the last digit, in a size that does not depend on them."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def require_format(path: Path, version: Any, newest: int) -> None:
    if type(version) is not int or not 1 <= version <= newest:
        raise InputError(
            f"{path}: format is {version!r}, and this release reads format {newest}; "
            "if a newer release wrote the file, upgrade tnc-pyomo"
        )
