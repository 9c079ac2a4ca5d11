"""The demand processes that users state, and the protocol for their own."""

from __future__ import annotations

import datetime
import functools
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.times import duration
from tnc_pyomo.core.values import finite, interval, not_negative, positive, whole
from tnc_pyomo.demand.dynamics import Dynamics
from tnc_pyomo.demand.euler import euler_paths
from tnc_pyomo.demand.forecast import Forecast, UsersForecast
from tnc_pyomo.demand.law import JacobiLaw
from tnc_pyomo.demand.periods import PeriodForecast, Periods
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.profile import Profile, Varying, profile

PATHS_AT_ONCE = 2_000
HOUR = pd.Timedelta(hours=1)
MOST_COUNTS = 1e9  # the mean of a Poisson count, beyond which SciPy's law loses its digits

Process = TypeVar("Process")


@runtime_checkable
class DemandProcess(Protocol):
    """What a demand process of your own must offer.

    To give it a service level, add the attribute `service_level` and the method
    `quantile(level, t, since, value)`.
    """

    @property
    def initial(self) -> float | None:
        """The demand at the start."""

    def mean(self, t: Floats, since: float, value: float) -> ArrayLike:
        """E[D(t) | D(since) = value], for an array of times t ≥ since."""

    def variance(self, t: Floats, since: float, value: float) -> ArrayLike:
        """Var[D(t) | D(since) = value]."""

    def sample(self, times: Floats, rng: np.random.Generator) -> ArrayLike:
        """One path at the rising `times`, starting from `initial` at the first of them."""


@dataclass(frozen=True)
class _Process:
    """What the built-in processes share. Left out, `value` is the initial demand.

    Attributes:
        weight: of the squared error. The default is 1, or 0 if either cost is given.
        shortage_cost, surplus_cost: per volume that is not delivered, or not wanted.
        theta_is_mean: set by passing `mean=` in place of `theta`.
    """

    theta: Varying
    _: KW_ONLY
    weight: Varying | None = None
    shortage_cost: Varying | None = None
    surplus_cost: Varying | None = None
    theta_is_mean: bool = False

    def mean(self, t: ArrayLike, since: float = 0.0, value: float | None = None) -> Floats:
        """E[D(t) | D(since) = value]."""
        forecast, arguments = self._asked(t, since, value)
        return forecast.mean(*arguments)

    def variance(self, t: ArrayLike, since: float = 0.0, value: float | None = None) -> Floats:
        """Var[D(t) | D(since) = value]."""
        forecast, arguments = self._asked(t, since, value)
        return forecast.variance(*arguments)

    def second_moment(self, t: ArrayLike, since: float = 0.0, value: float | None = None) -> Floats:
        """E[D(t)² | D(since) = value]."""
        return self.variance(t, since, value) + self.mean(t, since, value) ** 2

    def quantile(
        self, level: ArrayLike, t: ArrayLike, since: float = 0.0, value: float | None = None
    ) -> Floats:
        """The demand that D(t) stays below with probability `level`, given D(since) = value."""
        levels = _numbers("level", level)
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError(f"level is {levels}; it must lie strictly between 0 and 1")
        forecast, arguments = self._asked(t, since, value)
        return forecast.quantile(levels, *arguments)

    def sample(
        self, times: ArrayLike, rng: np.random.Generator | int = 0, *, paths: int | None = None
    ) -> Floats:
        """A path from the initial demand at `times[0]`; with `paths`, that many as rows.

        `rng` is a generator or a seed. The same seed drives any process with the same Brownian
        path, as long as both take the same number of Euler steps.
        """
        points = _numbers("times", times)
        if points.ndim != 1 or len(points) < 2 or not (np.diff(points) > 0).all():
            raise InputError("times must be two or more numbers in rising order")
        span = (finite("times[0]", points[0]), finite("times[-1]", points[-1]))
        process = checked_process("demand", self, span, None)
        count = 1 if paths is None else whole("paths", paths, 1)
        too_many = ("the paths come to {} values", "draw fewer at once")
        sizes.require_at_most(count * len(points), sizes.GRID_POINTS, *too_many)
        if not isinstance(rng, np.random.Generator):
            rng = np.random.default_rng(whole("rng", rng))
        drawn = process._drawn(points, span, rng, count)
        return drawn[0] if paths is None else drawn

    def _drawn(
        self, times: Floats, span: tuple[float, float], rng: np.random.Generator, count: int
    ) -> Floats:
        dynamics = dynamics_of(self, span)
        if (diffusion := dynamics.diffusion()) is None:
            return np.tile(self.mean(times, span[0], dynamics.initial), (count, 1))
        steps, drawn = diffusion.step_count(span[1] - span[0]), np.empty((count, len(times)))
        for batch in np.array_split(drawn, -(-count // PATHS_AT_ONCE)):
            batch[:] = euler_paths([diffusion], [rng.spawn(len(batch))], span, steps, times)[0]
        return drawn + dynamics.added_mean(times)

    def _asked(
        self, t: ArrayLike, since: float, value: float | None
    ) -> tuple[Forecast, tuple[Floats, float, Floats]]:
        times = _numbers("t", t)
        if not (np.isfinite(times) & (times >= finite("since", since))).all():
            raise InputError(f"t must be finite and no earlier than since = {since:g}")
        span = (since, float(times.max(initial=since + 1e-9 * (1 + abs(since)))))
        process = checked_process("demand", self, span, None)
        known = np.asarray(process.initial if value is None else finite("value", value))
        return _built_in_forecast(process, span), (times, since, known)


def _takes_mean(kind: type[Process]) -> type[Process]:
    """Adds the keyword `mean`, which cannot be a field because a method has that name."""
    plain = kind.__init__

    @functools.wraps(plain)
    def with_mean(self: Any, *arguments: Any, mean: Varying | None = None, **keys: Any) -> None:
        if mean is not None:
            if arguments or keys.get("theta") is not None:
                raise InputError("mean takes the place of theta; give only one of them")
            keys |= {"theta": mean, "theta_is_mean": True}
        plain(self, *arguments, **keys)

    kind.__init__ = with_mean  # type: ignore[method-assign]
    return kind


@_takes_mean
@dataclass(frozen=True)
class Deterministic(_Process):
    """A demand that is known in advance: D(t) = θ(t). `initial` and observations have no effect."""

    initial: float | None = None
    service_level: Varying | None = None


@_takes_mean
@dataclass(frozen=True)
class OrnsteinUhlenbeck(_Process):
    """dD = κ(θ(t) − D) dt + σ dW.

    With `mean=` in place of θ, demand is that mean plus a deviation that fades at the rate κ.
    """

    kappa: float
    sigma: float
    initial: float
    service_level: Varying | None = None


@_takes_mean
@dataclass(frozen=True)
class Jacobi(_Process):
    """dD = κ(θ(t) − D) dt + σ·√((D − lo)(hi − D)) dW, which stays within `bounds` = (lo, hi)."""

    kappa: float
    sigma: float
    initial: float
    bounds: tuple[float, float] = (0.0, 1.0)
    service_level: Varying | None = None

    def __post_init__(self) -> None:
        if isinstance(self.bounds, list):
            object.__setattr__(self, "bounds", tuple(self.bounds))

    def stationary(self) -> Any:
        """The law that D(t) tends to under a constant θ, as a frozen `scipy.stats.beta`."""
        return self._law().stationary()

    def transition_density(
        self, demand: ArrayLike, elapsed: float, value: float | None = None
    ) -> Floats:
        """The density of D(s + elapsed) at `demand`, given D(s) = value, under a constant θ."""
        known = self.initial if value is None else value
        return self._law().density(_numbers("demand", demand), elapsed, known)

    def _law(self) -> JacobiLaw:
        process = checked_process("demand", self, (0.0, 1.0), None)
        return JacobiLaw(process.theta.constant, self.kappa, self.sigma, self.bounds)


@_takes_mean
@dataclass(frozen=True)
class PerPeriod(_Process):
    """`PerPeriod(mean, sd)`: one flow for each period, independent of the others.

    It is known when the period has ended, and a reading tells the period that leads up to it.
    Outside a scenario, periods count from t = 0 and a duration is taken in hours.

    Attributes:
        sd: the standard deviation of a period's flow. It and the mean count with their averages
            over the period.
        period: its length, as a number or a duration such as "1d".
        law: "normal", or "poisson" for a period's volume that is a Poisson count.
    """

    sd: Varying | None = None
    period: Any = 1
    law: str = "normal"
    service_level: Varying | None = None
    _: KW_ONLY
    theta_is_mean: bool = True

    @property
    def initial(self) -> float | None:
        """Once it is checked, the mean of the first period."""
        is_checked = isinstance(self.period, Periods)
        return float(profile("mean", self.theta)(self.period.origin)) if is_checked else None

    def _drawn(
        self, times: Floats, span: tuple[float, float], rng: np.random.Generator, count: int
    ) -> Floats:
        numbers, places = np.unique(self.period.running(times), return_inverse=True)
        normals = rng.standard_normal((count, len(numbers)))
        return period_forecast(self).flows(normals, self.period.start(numbers))[:, places]


def _numbers(place: str, value: ArrayLike) -> Floats:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{place} is {value!r}; it must be a number or a list of them") from None


@dataclass(frozen=True)
class Counting:
    """How a scenario counts periods: from when, in which unit of time, and in which volumes.

    Attributes:
        volume: that which one unit of flow carries in one unit of time.
    """

    origin: float = 0.0
    unit: pd.Timedelta = HOUR
    volume: float = 1.0


def checked_process(
    place: str,
    process: Any,
    span: tuple[float, float],
    calendar: Calendar | None,
    counting: Counting | None = None,
) -> Any:
    """The process checked over `span`, with θ as a profile and a period as `Periods`."""
    if not isinstance(process, _Process):
        if not isinstance(process, DemandProcess):
            raise InputError(
                f"{place} is {process!r}; it must be Jacobi, OrnsteinUhlenbeck, Deterministic, "
                "PerPeriod, Learned, or an object with initial, mean, variance and sample"
            )
        finite(f"{place}.initial", process.initial)
        return process

    if isinstance(process, PerPeriod):
        return _checked_per_period(place, process, span, calendar, counting or Counting())
    key = "mean" if process.theta_is_mean else "theta"
    theta = profile(f"{place}.{key}", process.theta, calendar)
    lo, hi = -np.inf, np.inf
    if isinstance(process, Jacobi):
        lo, hi = interval(f"{place}.bounds", process.bounds)
    theta.require_within(*span, lo, hi)
    changes: dict[str, Any] = {"theta": theta}
    if isinstance(process, Jacobi | OrnsteinUhlenbeck):
        changes["kappa"] = not_negative(f"{place}.kappa", process.kappa)
        changes["sigma"] = not_negative(f"{place}.sigma", process.sigma)
        changes["initial"] = initial = finite(f"{place}.initial", process.initial)
        if not lo <= initial <= hi:
            raise InputError(
                f"{place}.initial is {initial:g}; it must lie within the bounds [{lo:g}, {hi:g}]"
            )
        if isinstance(process, Jacobi) and process.theta_is_mean:
            positive(f"{place}.kappa", process.kappa)
    else:
        changes["initial"] = float(theta(span[0]))
    return replace(process, **changes)


def _checked_per_period(
    place: str,
    process: PerPeriod,
    span: tuple[float, float],
    calendar: Calendar | None,
    counting: Counting,
) -> PerPeriod:
    if isinstance(process.period, Periods):
        return process
    require_choice(f"{place}.law", process.law, ["normal", "poisson"])
    is_counted, length = process.law == "poisson", process.period
    if is_counted and process.sd is not None:
        raise InputError(f"{place}.sd does not apply to the law 'poisson', whose mean sets it")
    if not is_counted and process.sd is None:
        raise InputError(f"{place}.sd is missing; give it, or set law to 'poisson'")
    if isinstance(length, str | datetime.timedelta):
        length = duration(f"{place}.period", length) / counting.unit
    length = positive(f"{place}.period", length)
    periods = Periods(counting.origin, length, length * counting.volume)
    periods.require_few(f"{place}.period", *span)

    def held(key: str, value: Any, *bounds: float) -> Profile:
        stated = profile(f"{place}.{key}", value, calendar)
        stated.require_within(*span, *bounds)
        return periods.held(stated)

    mean = held("mean", process.theta, 0.0 if is_counted else -np.inf)
    if is_counted and (most := mean.lowest(*span, -1))[1] * periods.volume > MOST_COUNTS:
        raise mean.refusal(*most, f"come to at most {MOST_COUNTS:g} a period; use the law 'normal'")
    sd = None if is_counted else held("sd", process.sd, 0.0)
    return replace(process, theta=mean, sd=sd, period=periods)


def periods_of(process: Any) -> Periods | None:
    """Of a checked process, if it has one flow for each."""
    is_periodic = type(process) is PerPeriod and isinstance(process.period, Periods)
    return process.period if is_periodic else None


def period_forecast(process: Any) -> PeriodForecast:
    """Of a checked `PerPeriod`."""
    return PeriodForecast(process.period, process.theta, process.sd)


def dynamics_of(process: Any, span: tuple[float, float]) -> Dynamics:
    """Of a checked built-in process without periods."""
    dynamics = Dynamics(span, process.theta, process.theta_is_mean, process.initial)
    if isinstance(process, Deterministic):
        return dynamics
    bounds = process.bounds if isinstance(process, Jacobi) else None
    return replace(dynamics, kappa=process.kappa, sigma=process.sigma, bounds=bounds)


def keys_of(kind: type) -> list[str]:
    """The keywords that a user may give to a dataclass of a scenario."""
    keys = ["mean" if each.name == "theta_is_mean" else each.name for each in fields(kind)]
    return [key for key in keys if key != "theta" or kind is not PerPeriod]


BUILT_IN = {
    "jacobi": Jacobi,
    "ornstein-uhlenbeck": OrnsteinUhlenbeck,
    "deterministic": Deterministic,
    "per-period": PerPeriod,
}


def is_built_in(process: Any) -> bool:
    """A subclass may override any method, so it counts as the user's own process."""
    return type(process) in BUILT_IN.values()


def with_keys(part: Any, changes: dict[str, Any]) -> Any:
    """A copy of a scenario's dataclass with other values. `theta` and `mean` replace each other."""
    if is_built_in(part) and changes.keys() & {"theta", "mean"}:
        changes = {"theta": None, "theta_is_mean": False} | changes
    return replace(part, **changes)


def theta_of(process: Any) -> Profile | None:
    """θ of a checked process, if it has one."""
    return profile("theta", process.theta) if isinstance(process, _Process) else None


def stated_mean(process: Any) -> Profile | None:
    """The profile that the demand of a checked process follows without lag, if there is one."""
    follows = is_built_in(process) and (type(process) is Deterministic or process.theta_is_mean)
    return theta_of(process) if follows else None


def is_random(process: Any) -> bool:
    """Of a checked process."""
    if periods_of(process):
        return (process.theta if process.sd is None else process.sd).constant != 0
    return not is_built_in(process) or getattr(process, "sigma", 0) > 0


def has_noise(process: Any) -> bool:
    """Whether a checked process is driven by normals that a scenario may correlate."""
    return is_built_in(process) and is_random(process)


def count_unit_of(process: Any) -> float:
    """The flow that stands for a count of 1 in a period, or 0 unless the law is Poisson."""
    periods = periods_of(process)
    return 1 / periods.volume if periods and process.law == "poisson" else 0.0


def bounds_of(process: Any) -> tuple[float, float] | None:
    return process.bounds if type(process) is Jacobi else None


def forecast_of(place: str, process: Any, span: tuple[float, float]) -> Forecast:
    """The forecast of a checked process over `span`."""
    if is_built_in(process):
        return _built_in_forecast(process, span)
    return UsersForecast(place, process)


def _built_in_forecast(process: Any, span: tuple[float, float]) -> Forecast:
    if isinstance(process, PerPeriod):
        return period_forecast(process)
    return dynamics_of(process, span).forecast()
