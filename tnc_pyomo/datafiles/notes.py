"""What a reader tells its user: one line on what it understood, and warnings where it doubts."""

import logging
import warnings
from collections.abc import Iterable
from pathlib import Path

from tnc_pyomo.core.errors import InputWarning


def tell(path: Path, parts: Iterable[str]) -> None:
    logging.getLogger("tnc_pyomo").info("read %s: %s", path, "; ".join(filter(None, parts)))


def doubt(message: object) -> None:
    warnings.warn(str(message), InputWarning, stacklevel=3)


def listed(names: Iterable[object], most: int = 6) -> str:
    shown = [repr(name) for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
