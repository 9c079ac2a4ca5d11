"""What a file says of its numbers besides their values. It travels in the `attrs` of a frame."""

import base64
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

KEY = "tnc_pyomo"
MOST_VALUES = 0.75  # are in the seal, if only a few were mended
Data = TypeVar("Data")


@dataclass(frozen=True)
class Meaning:
    """Its fields have JSON's types, since pandas may store them with a frame.

    Attributes:
        file: its name, for messages.
        header_units: by column, the unit that its header names, as it is written there.
        unit: that of all columns, if the user has named it. For totals it is a volume.
        is_scaled: whether the user has given a `scale`, and so has seen to the unit.
        totals_per: if the values are the rises of totals, the unit of time that they are per.
        stamps: if each value is a mean over an interval, whether its time is the "start" or "end".
        interval: the length of those, in seconds or in units of t, if the layout tells it.
        is_time_of_day: whether the times are hours on the wall clock, without a date.
        zone: that which the file states, if its times were left as they are written.
        seal: of the values as they were read. `attrs` outlive arithmetic, and a unit does not.
    """

    file: str = ""
    header_units: dict[str, str] = field(default_factory=dict)
    unit: str | None = None
    is_scaled: bool = False
    totals_per: str | None = None
    stamps: str | None = None
    interval: float | None = None
    is_time_of_day: bool = False
    zone: str | None = None
    seal: str = ""

    @classmethod
    def of(cls, data: Any) -> "Meaning":
        """Of a frame or a series. One that was not read from a file says nothing."""
        return cls(**getattr(data, "attrs", {}).get(KEY, {}))

    def still_holds_for(self, data: pd.Series) -> bool:
        """Whether these are values that were read, in whatever rows and under whatever name."""
        if not self.seal:
            return True
        bits = np.unpackbits(np.frombuffer(base64.b64decode(self.seal), np.uint8))
        found = bits[_hashes(data) % len(bits)]
        return bool(found.sum() >= MOST_VALUES * len(found))

    def given_to(self, data: Data) -> Data:
        data.attrs[KEY] = asdict(self)  # type: ignore[attr-defined]
        return data


def seal_of(frame: pd.DataFrame) -> str:
    """A Bloom filter of its values, with a byte for each."""
    bits = np.zeros(8 * (len(hashes := _hashes(frame)) + 64), dtype=bool)
    bits[hashes % len(bits)] = True
    return base64.b64encode(np.packbits(bits).tobytes()).decode()


def _hashes(data: pd.Series | pd.DataFrame) -> Any:
    """No factor changes a zero, so zeros tell nothing."""
    values = data.to_numpy(float).ravel()
    return pd.util.hash_array(pd.unique(values[np.abs(values) > 0]))
