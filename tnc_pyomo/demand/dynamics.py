"""The equation of a built-in process, as a forecast and as something to sample."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputWarning
from tnc_pyomo.demand.euler import Diffusion
from tnc_pyomo.demand.forecast import Forecast, JacobiForecast, KnownForecast, NormalForecast
from tnc_pyomo.profiles.integrals import relax, tabulate
from tnc_pyomo.profiles.profile import Profile, profile


@dataclass(frozen=True)
class Dynamics:
    """The checked numbers of a process, over the times in `span`.

    Attributes:
        theta_is_mean: whether `theta` is the mean itself, and not the level that it is pulled to.
        kappa: None if demand is θ itself.
        bounds: of a Jacobi process; None for the others.
    """

    span: tuple[float, float]
    theta: Profile
    theta_is_mean: bool
    initial: float
    kappa: float | None = None
    sigma: float = 0.0
    bounds: tuple[float, float] | None = None

    def forecast(self) -> Forecast:
        theta, kappa, span = self.theta, self.kappa, self.span
        if kappa is None:
            return KnownForecast(theta)
        mean: Any = theta
        if not self.theta_is_mean:
            pull = tabulate(lambda t: kappa * theta(t), *span, theta.knots(*span))
            mean = relax(pull, kappa, self.initial)
        elif self.bounds is not None:
            mean = tabulate(theta, *span, theta.knots(*span))
        if self.bounds is None:
            return NormalForecast(mean, kappa, self.sigma)
        return JacobiForecast(mean, kappa, self.sigma, self.bounds)

    def diffusion(self) -> Diffusion | None:
        """What the Euler scheme needs, unless there is no noise."""
        theta, kappa, bounds, (start, end) = self.theta, self.kappa, self.bounds, self.span
        if kappa is None or self.sigma == 0:
            return None
        diffusion = Diffusion(theta, kappa, self.sigma, self.initial, bounds)
        if not self.theta_is_mean:
            return diffusion
        if bounds is None:  # only the deviation is drawn; see `added_mean`
            deviation = self.initial - float(theta(start))
            return replace(diffusion, theta=profile(theta.place, 0.0), initial=deviation)
        step = (end - start) / diffusion.step_count(end - start)

        def leading(t: Floats) -> Floats:
            """The θ under which each Euler step lands on the mean."""
            return theta(t) + (theta(t + step) - theta(t)) / (kappa * step)

        pulls = leading(np.arange(start, end - step / 2, step))
        if pulls.min() < bounds[0] or pulls.max() > bounds[1]:
            warnings.warn(
                f"{theta.place} moves faster than a Jacobi process can follow within its bounds, "
                "so sampled paths may be cut there and miss it; widen the bounds or raise kappa",
                InputWarning,
                stacklevel=2,
            )
        return replace(diffusion, theta=replace(theta, function=leading))

    def added_mean(self, times: Floats) -> Floats:
        """What to add to the paths of the diffusion."""
        is_added = self.theta_is_mean and self.bounds is None
        return self.theta(times) if is_added else np.zeros_like(times)
