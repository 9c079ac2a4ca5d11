"""Gives a problem a hair's width of room.

A closed arc, or a plan that an earlier window left exactly on its limits, leaves a problem no
interior, or misses feasibility by a rounding error.
"""

from dataclasses import dataclass

from tnc_pyomo.solving.standard import Numbers


@dataclass(frozen=True)
class Widening:
    """Attributes:
    width: added to each side of the scaled inequalities.
    unpins: also frees the variables that their bounds pin, which can make equations redundant.
    keeps_signs: leaves bounds at zero, past which a term like flux**1.5 is undefined, and takes
        the room from the equations.
    """

    width: float
    unpins: bool = False
    keeps_signs: bool = False

    def of(self, numbers: Numbers) -> Numbers:
        rows = self.width * (~numbers.standard.is_equality | self.keeps_signs)
        bounds = self.width * ((numbers.y_lower < numbers.y_upper) | self.unpins)
        return numbers._replace(
            lower=numbers.lower - rows,
            upper=numbers.upper + rows,
            y_lower=numbers.y_lower - bounds * ((numbers.y_lower != 0) | (not self.keeps_signs)),
            y_upper=numbers.y_upper + bounds,
        )
