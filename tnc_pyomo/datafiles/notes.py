"""What a reader tells its user: one line on what it understood, and warnings where it doubts."""

import contextlib
import inspect
import logging
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from tnc_pyomo.core.errors import InputWarning

_PASSED_OVER = ("tnc_pyomo", "dataclasses")


def tell(path: Path, parts: Iterable[str]) -> None:
    logging.getLogger("tnc_pyomo").info("read %s: %s", path, "; ".join(filter(None, parts)))


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For a first look at a file that is then read in earnest."""
    logger = logging.getLogger("tnc_pyomo")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            yield
    finally:
        logger.disabled = was_disabled


def doubt(message: object) -> None:
    """Warn, at the line of the user's own program that led here."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        level, frame = level + 1, frame.f_back
    warnings.warn(str(message), InputWarning, stacklevel=level)


def warn_unused(key: str, reason: str) -> None:
    """Of input that is accepted and changes nothing. `reason` says why, and what to do instead."""
    doubt(f"{key} has no effect: {reason}")


def listed(names: Iterable[object], most: int = 6) -> str:
    shown = [repr(name) for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
