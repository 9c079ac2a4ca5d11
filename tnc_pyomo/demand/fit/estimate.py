"""One consumer's fitted process: θ from the mean, within the bounds, with standard errors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.demand.fit.cycle import Cycle, Leftover, Noise, Steps, fitted_cycle, waves

MARGIN = 0.1  # around the range of the readings and θ, for bounds that cannot be estimated
FEWEST_POINTS = 48  # in the table of θ, for each day or other period
POINTS_IN_A_WAVE = 4
NOTICEABLE = 0.01  # of the width of the bounds, as a move of the mean
SATURATED = 30  # σ² over κ or the sampling rate, past which the readings cannot tell σ


@dataclass(frozen=True)
class Period:
    """The length after which θ repeats, how many days that is (or 1), and its finest harmonic."""

    length: float
    days: int
    most_harmonics: int


@dataclass(frozen=True, eq=False)
class Estimate:
    """The process that fits one consumer's readings.

    Attributes:
        period: of θ; None if θ is constant.
        theta, theta_errors, mean: at even times over one period, from its beginning.
        readings: the time within the period, and the value, of each reading.
    """

    kappa: float
    noise: Noise
    period: float | None
    theta: Floats
    theta_errors: Floats
    mean: Floats
    readings: tuple[Floats, Floats]

    @property
    def times(self) -> Floats:
        return (self.period or 0.0) * np.arange(len(self.theta)) / len(self.theta)

    def summary(self) -> dict[str, Any]:
        errors = [*self.noise.errors, None, None]
        bounds = self.noise.bounds and {"value": self.noise.bounds, "error": errors[2:4]}
        return {
            "readings": len(self.readings[1]),
            "kappa": {"value": self.kappa, "error": errors[0]},
            "sigma": {"value": self.noise.sigma, "error": errors[1]},
            "bounds": bounds,
            "initial": self.readings[1][-1],
            "period": self.period,
            "theta": {"t": self.times, "value": self.theta, "error": self.theta_errors},
        }


def estimate(
    place: str,
    times: Floats,
    clock: Floats,
    values: Floats,
    period: Period,
    process: str,
    bounds: tuple[float, float] | None,
) -> Estimate:
    """Fit readings taken at `times`, when the clock that θ follows showed `clock`."""
    if bounds and (outside := values[(values < bounds[0]) | (values > bounds[1])]).size:
        raise InputError(
            f"{place} reads {outside[0]:g}, outside the bounds [{bounds[0]:g}, {bounds[1]:g}]; "
            "widen them, or leave them to the fit"
        )
    steps = Steps(times, clock / period.length, values)
    resolved = int(period.length / steps.usual / 2 + 0.01)
    cycle = fitted_cycle(steps, min(period.most_harmonics, resolved), period.days)

    # Where the days of the week do not differ, one day is table enough.
    repeats = 1 if (cycle.harmonics % period.days).any() else period.days
    finest = cycle.harmonics.max(initial=0)
    coarse = FEWEST_POINTS * period.days
    points = coarse * -(-POINTS_IN_A_WAVE * finest // coarse) // repeats or 1
    length, phase = period.length / repeats, np.arange(points) / points / repeats
    level, slope = _theta_weights(cycle, phase, period.length, points * repeats)
    theta: Floats = (level + slope) @ cycle.coefficients
    mean = cycle.mean(phase)

    leftover = Leftover(steps, cycle)
    if process != "jacobi":
        noise = leftover.ornstein_uhlenbeck()
    elif bounds:
        noise = leftover.jacobi(period.length, bounds, is_given=True)
    else:
        noise = _with_own_bounds(leftover, period.length, np.append(values, theta))
    if noise.bounds and noise.sigma**2 > (most := SATURATED * max(cycle.kappa, 1 / steps.usual)):
        noise = replace(noise, sigma=most**0.5, errors=np.array([noise.errors[0], most**0.5 / 2]))
        doubt(
            f"{place} jumps between its bounds, so that any larger σ fits as well; σ is held at "
            f"{noise.sigma:.3g}, and the process ornstein-uhlenbeck may suit it better"
        )
    variance = ((level + slope) @ noise.covariance * (level + slope)).sum(axis=1)
    variance += (slope @ cycle.coefficients * np.nan_to_num(noise.errors[0]) / cycle.kappa) ** 2
    if bounds and ((theta < bounds[0]) | (theta > bounds[1])).any():
        theta, moved = _within(theta, bounds, cycle.kappa * length)
        mean = mean + moved
        if np.abs(moved).max() > NOTICEABLE * (bounds[1] - bounds[0]):
            doubt(
                f"{place}: θ is held within the bounds, so the mean misses the readings' by up to "
                f"{np.abs(moved).max():.3g}; wider bounds would let it follow them"
            )
    errors, readings = np.sqrt(np.maximum(variance, 0)), (clock % length, values)
    return Estimate(cycle.kappa, noise, length if finest else None, theta, errors, mean, readings)


def _with_own_bounds(leftover: Leftover, period: float, levels: Floats) -> Noise:
    """Bounds show in how the noise fades towards them. If it does not, they just enclose all."""
    low, high = float(levels.min()), float(levels.max())
    if high > low:
        noise = leftover.jacobi(period, (low, high), is_given=False)
        # Two standard errors below its estimate, σ² has this share left. The bounds move out with
        # its inverse root, which is farther than their own linear errors say.
        if 0 < (left := 1 - 4 * noise.errors[1] / (noise.sigma or np.inf)) < 1:
            skew = 2 * (left**-0.5 - 1) / (1 - left)
            errors = noise.errors * np.array([1, 1, skew, skew])
            if (errors[2:] < high - low).all():
                return replace(noise, errors=errors)
    margin = MARGIN * (high - low or abs(high) or 1.0)
    lower = max(low - margin, 0.0) if low >= 0 else low - margin
    noise = leftover.jacobi(period, (lower, high + margin), is_given=True)
    # Any wider bounds would fit as well, with a smaller σ, so two standard errors reach zero.
    return replace(noise, errors=np.maximum(noise.errors, [0, noise.sigma / 2]))


def _theta_weights(
    cycle: Cycle, phase: Floats, period: float, points: int
) -> tuple[Floats, Floats]:
    """The two terms of θ = m + m'/κ, as weights on the cycle's coefficients.

    Straight lines between the points of a table flatten a wave, so each is raised to make up.
    """
    raised = np.append(1, np.repeat(np.sinc(cycle.harmonics / points) ** -2.0, 2))
    level = waves(phase, cycle.harmonics) * raised
    speed = 2 * np.pi * cycle.harmonics / period / cycle.kappa
    slope = np.zeros_like(level)
    slope[:, 1::2], slope[:, 2::2] = -speed * level[:, 2::2], speed * level[:, 1::2]
    return level, slope


def _within(theta: Floats, bounds: tuple[float, float], rate: float) -> tuple[Floats, Floats]:
    """The θ within the bounds that moves the mean least, and that move. `rate` is κ·period."""
    count, width = len(theta), bounds[1] - bounds[0]
    harmonics = np.arange(count // 2 + 1)
    response = np.sinc(harmonics / count) ** 2 / (1 + 2j * np.pi * harmonics / rate)

    def misfit(change: Floats) -> tuple[float, Floats]:
        slope = np.fft.irfft(np.fft.rfft(change) * np.abs(response) ** 2, count)
        return float(change @ slope), 2 * slope

    room = (np.array(bounds) - theta[:, None]) / width
    first = np.clip(0, room[:, 0], room[:, 1])
    change = width * optimize.minimize(misfit, first, jac=True, bounds=room).x
    return np.clip(theta + change, *bounds), np.fft.irfft(np.fft.rfft(change) * response, count)
