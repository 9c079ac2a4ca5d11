"""What a file says of its numbers besides their values. It travels in the `attrs` of a frame."""

from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

KEY = "tnc_pyomo"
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

    @classmethod
    def of(cls, data: Any) -> "Meaning":
        """Of a frame or a series. One that was not read from a file says nothing."""
        return cls(**getattr(data, "attrs", {}).get(KEY, {}))

    def given_to(self, data: Data) -> Data:
        data.attrs[KEY] = asdict(self)  # type: ignore[attr-defined]
        return data
