"""What can go wrong, and the wording that messages share."""

import difflib
import enum
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """The input cannot be used. The message names the place, the cause and the mend."""


class InputWarning(UserWarning):
    """The input is usable, but may not mean what was intended."""


class Ending(enum.Enum):
    """How a solve ended, whatever the solver calls it."""

    SOLVED = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()
    OUT_OF_TIME = enum.auto()  # or out of the iterations that the caller allowed
    BAD_OPTION = enum.auto()
    BROKE_DOWN = enum.auto()

    @property
    def may_be_a_conflict(self) -> bool:
        """Whether limits may be the cause. Solvers often break down on an infeasible problem."""
        return self in (Ending.INFEASIBLE, Ending.BROKE_DOWN)

    def error(self, message: str, status: str) -> "SolveError":
        """The error for this ending, which `Ending.of` reads back."""
        error = SolveError(message, status)
        error._ending = self
        return error

    @staticmethod
    def of(error: "SolveError") -> "Ending":
        return error._ending


class SolveError(RuntimeError):
    """A model was not solved, so no control comes from it.

    Attributes:
        status: the solver's own word for what happened.
        window: the number of the failed window, from 0, if the model was part of a run.
        node: the node whose model failed; the source for a horizon model.
        partial: the `Run` up to the failed window, if any window was solved.
    """

    _ending = Ending.BROKE_DOWN

    def __init__(self, message: str, status: str = "") -> None:
        super().__init__(message)
        self.status = status
        self.window: int | None = None
        self.node: str | None = None
        self.partial: Any = None


class InfeasibleError(SolveError):
    """The limits cannot all hold.

    Attributes:
        conflicts: one mapping for each limit that takes part, with the keys `limit`, `from`, `to`
            and `excess`: how far it would have to give way, in its own unit.
    """

    _ending = Ending.INFEASIBLE

    def __init__(
        self, message: str, status: str = "", conflicts: Iterable[dict[str, object]] = ()
    ) -> None:
        super().__init__(message, status)
        self.conflicts = list(conflicts)


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else a list."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    listed = ", ".join(repr(choice) for choice in choices[:12])
    return f"choose from {listed}{', ...' if len(choices) > 12 else ''}"


def require_choice(place: str, word: object, known: Iterable[str]) -> None:
    """Refuse a word that is not among the known ones."""
    choices = list(known)
    if word not in choices:
        raise InputError(f"{place}: {word!r} is unknown; {suggestion(word, choices)}")
