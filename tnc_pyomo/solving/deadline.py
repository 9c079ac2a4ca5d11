"""The time that a window may take."""

import math
from time import monotonic


class Deadline:
    """Ends `seconds` after its start, or never. Unless it is started, the first look starts it."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = math.inf if seconds is None else seconds
        self._end: float | None = None

    def start(self) -> None:
        self._end = monotonic() + self.seconds

    def left(self) -> float:
        """In seconds: 0 once it has passed, and infinite if there is no limit."""
        if self._end is None:
            self._end = monotonic() + self.seconds
        return max(self._end - monotonic(), 0.0)

    def has_passed(self) -> bool:
        return self.left() == 0
