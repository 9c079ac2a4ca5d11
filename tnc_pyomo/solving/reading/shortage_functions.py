"""The expected shortage E(Z − z)⁺ of a law with mean 0 and deviation 1, for Pyomo expressions.

A demand D with mean m and deviation σ has E(D − s)⁺ = σ·shortage((s − m)/σ), and
E(s − D)⁺ is that plus s − m.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core.expr import ExternalFunctionExpression, is_constant, value
from scipy import special

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError


def normal_shortage(z: Any) -> Any:
    """E(Z − z)⁺ = φ(z) − z·(1 − Φ(z)) for a standard normal Z."""
    return NormalShortage()(z)


def beta_shortage(z: Any, a: Any, b: Any) -> Any:
    """E(Z − z)⁺ where Z follows Beta(a, b), shifted and stretched to mean 0 and deviation 1.

    It is −z below the support and 0 above. `a` and `b` may depend on inputs, but on no decision.
    """
    return BetaShortage()(z, a, b)


def beta_expansion(z: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
    """`beta_shortage` of arrays, and its first and second derivative in z."""
    with np.errstate(all="ignore"):
        mean, deviation = a / (a + b), np.sqrt(a * b / (a + b + 1)) / (a + b)
        x = np.clip(mean + deviation * z, 0, 1)
        above = 1 - special.betainc(a, b, x)
        log_density = special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)
        density = np.where((x > 0) & (x < 1), np.exp(log_density), 0)
        # Written with a density, this term would lose its digits where a + b is large.
        mean_above = mean * (1 - above - special.betainc(a + 1, b, x)) / deviation
        return mean_above - z * above, -above, deviation * density


class Shortage:
    """Stands in an expression where Pyomo expects an `ExternalFunction`, and needs no block."""

    name: str

    def __call__(self, *arguments: Any) -> Any:
        if all(is_constant(each) for each in arguments):
            return self.evaluate([value(each) for each in arguments])
        return ExternalFunctionExpression(arguments, self)

    def evaluate(self, arguments: Sequence[float]) -> float:
        raise NotImplementedError

    def getname(self, *_: Any, **__: Any) -> str:
        return self.name

    def get_units(self) -> None:
        return None

    def get_arg_units(self) -> None:
        return None

    @property
    def _function(self) -> str:
        """What Pyomo's NL writer asks for: the function's name in a compiled library."""
        raise InputError(
            f"an NL file cannot hold {self.name}; solve the model with tnc.solve_model"
        )


class NormalShortage(Shortage):
    name = "normal_shortage"

    def evaluate(self, arguments: Sequence[float]) -> float:
        (z,) = arguments
        return math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * math.erfc(z / math.sqrt(2)) / 2


class BetaShortage(Shortage):
    name = "beta_shortage"

    def evaluate(self, arguments: Sequence[float]) -> float:
        z, a, b = np.array(arguments, dtype=float)
        if not (a > 0 and b > 0):
            raise InputError(f"beta_shortage: a is {a:g} and b is {b:g}; both must be positive")
        return float(beta_expansion(z, a, b)[0])
