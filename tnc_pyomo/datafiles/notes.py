"""What a reader tells its user: one line on what it understood, and warnings where it doubts."""

import logging
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputWarning
from tnc_pyomo.core.times import SECONDS
from tnc_pyomo.datafiles.clocks import DAY
from tnc_pyomo.datafiles.stamps import usual_step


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


def described(frame: pd.DataFrame, is_rate: bool) -> list[str]:
    """The first row of rates from totals is always empty, and counts as no gap."""
    index, is_dated = frame.index, isinstance(frame.index, pd.DatetimeIndex)
    times = _seconds(index) if is_dated else index.to_numpy(float)
    first, last = (_stamp(each) if is_dated else f"t = {each:g}" for each in index[[0, -1]])
    span = f"one time, {first}"
    missing = 0
    if len(index) > 1:
        step = usual_step(times)
        span = f"{len(index):,} times from {first} to {last}, "
        span += f"every {_length(step) if is_dated else format(step, 'g')}" if step else "uneven"
        missing = int(np.maximum(np.round(np.diff(times) / step) - 1, 0).sum()) if step else 0
    gaps = int(frame.iloc[int(is_rate) :].isna().sum().sum()) + missing * frame.shape[1]
    constant = frame.columns[frame.min() == frame.max()] if len(index) >= 12 else []
    return [
        f"{frame.shape[1]:,} series ({listed(frame.columns)})",
        span,
        (f"zone {index.tz}" if index.tz else "no time zone") if is_dated else "",
        counted(gaps, "gap") if gaps else "no gaps",
        f"constant: {listed(constant)}" if len(constant) else "",
    ]


def _seconds(index: pd.DatetimeIndex) -> np.ndarray:
    """Days are counted on the clock, so that a clock change does not make them uneven."""
    seconds = ((index - index[0]) / pd.Timedelta(seconds=1)).to_numpy()
    if index.tz is None or len(index) < 2 or np.diff(seconds).min() < DAY - 3600:
        return seconds
    return _seconds(index.tz_localize(None))


def _stamp(time: pd.Timestamp) -> str:
    return f"{time:%Y-%m-%d %H:%M}" + (f":{time:%S}" if time.second else "")


def _length(seconds: float) -> str:
    unit = next((unit for unit in ("d", "h", "min") if seconds % SECONDS[unit] == 0), "s")
    return f"{seconds / SECONDS[unit]:g} {unit}"
