"""Integrals of functions of time, to about ten digits, across kinks and jumps."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import PPoly

from tnc_pyomo.core.arrays import Floats

DEGREE = 7
TOLERANCE = 1e-11
FIRST_PANELS = 256
MOST_NEW_PANELS = 200_000

# Just inside the panel, so that a jump on an edge belongs to one side only.
_NODES = 0.5 + 0.5 * (1 - 1e-7) * chebyshev.chebpts2(DEGREE + 1)
_TO_POWERS = np.linalg.inv(np.vander(_NODES))
_TO_TAIL = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, DEGREE))[-2:]


def tabulate(
    function: Callable[[Floats], Floats], start: float, end: float, knots: Floats, noise: float = 0
) -> PPoly:
    """A piecewise polynomial that follows `function`. Panels are halved until it fits.

    Jumps that `knots` does not list are found by halving too, unless a whole pulse hides between
    two of the first 2,048 samples. Time is resolved to 1e-12 of the span. A function that may
    cancel to nothing states its rounding error as `noise`, which is then not chased.
    """
    narrowest = max(1e-12 * (end - start), 64 * np.spacing(max(abs(start), abs(end))))
    inner = np.union1d(np.linspace(start, end, FIRST_PANELS + 1), knots)
    inner = inner[(np.diff(inner, prepend=start) > narrowest) & (inner < end - narrowest)]
    left, right = np.append(start, inner), np.append(inner, end)
    allowance, size = MOST_NEW_PANELS, 0.0
    panels = []
    while left.size:
        width = right - left
        values = function(left + _NODES[:, None] * width)
        size = max(size, float(np.abs(values).max()))
        rounding = np.ptp(values, axis=0) * narrowest / width  # far from t = 0, times are coarse
        misfit = np.abs(_TO_TAIL @ values).sum(axis=0)
        halve = (misfit > TOLERANCE * size + rounding + noise) & (width > 2 * narrowest)
        allowance -= int(halve.sum())
        halve &= allowance >= 0
        panels.append((left[~halve], values[:, ~halve]))
        middle = (left + width / 2)[halve]
        left, right = np.append(left[halve], middle), np.append(middle, right[halve])

    lefts = np.concatenate([panel[0] for panel in panels])
    order = np.argsort(lefts)
    edges = np.append(lefts[order], end)
    values = np.hstack([panel[1] for panel in panels])[:, order]
    powers = _TO_POWERS @ (values - values[0])
    powers[-1] += values[0]
    return PPoly.construct_fast(
        powers / np.diff(edges) ** np.arange(DEGREE, -1, -1)[:, None], edges
    )


def relax(source: PPoly, rate: float, initial: float = 0.0, noise: float = 0) -> PPoly:
    """The solution of y' = source − rate·y that starts at `initial`.

    It steps from panel to panel with the exact solution, and only ever multiplies by e^(−rate·Δt),
    so no product of rate and time can overflow it. `noise` is that of the source.
    """
    edges = source.x
    widths = np.diff(edges)
    at_edges = [initial]
    fed = _fed(source.c, rate, widths)
    for decay, added in zip(np.exp(-rate * widths).tolist(), fed.tolist(), strict=True):
        at_edges.append(at_edges[-1] * decay + added)
    carried = np.array(at_edges)

    def solution(times: Floats) -> Floats:
        panel = np.clip(np.searchsorted(edges, times, side="right") - 1, 0, len(widths) - 1)
        age = times - edges[panel]
        return carried[panel] * np.exp(-rate * age) + _fed(source.c[:, panel], rate, age)

    memory = 1 / (rate + 1 / (edges[-1] - edges[0]))
    return tabulate(solution, edges[0], edges[-1], edges, noise * memory)


def _fed(coefficients: Floats, rate: float, age: Floats) -> Floats:
    """∫ e^(−rate·(age − s))·p(s) ds from 0 to age, for polynomials p with the given coefficients.

    With z = rate·age, the power s^j gives j!·age^(j+1)·φ_(j+1), where φ_j = Σ_i (−z)^i/(i+j)!.
    The recurrence φ_j = 1/j! − z·φ_(j+1) is stable downwards for small z, upwards for large z.
    """
    z = rate * age
    small = z < 2
    low, phi, phis = np.where(small, z, 0.0), np.zeros_like(z), []
    for j in range(DEGREE + 18, 0, -1):
        phi = 1 / math.factorial(j) - low * phi
        phis.append(phi)
    phis = phis[::-1][: DEGREE + 1]
    if not small.all():
        high = np.where(small, 2.0, z)
        phi = np.exp(-high)
        for j in range(DEGREE + 1):
            phi = (1 / math.factorial(j) - phi) / high
            phis[j] = np.where(small, phis[j], phi)
    total = np.zeros_like(z)
    for j in range(DEGREE, -1, -1):
        total = (total + math.factorial(j) * coefficients[DEGREE - j] * phis[j]) * age
    return total
