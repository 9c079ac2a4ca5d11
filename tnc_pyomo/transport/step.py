"""The step of the parcel grid, and whether it resolves what varies in a scenario."""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.transport.grid import ticks_at

# The share of a profile's variation that falls between the steps. A sine loses about that much
# at twelve, seven and four steps to the cycle.
FINE, FAIR, COARSE = 0.02, 0.05, 0.15
MOST_POINTS = 500_000  # nodes times steps, for a step that the user did not ask for
MOST_REFINED = 1000  # how many times finer such a step may become to follow a profile
FLAT = 0.1  # of a profile's mean: less variation than that is not worth following
# The default has at least so many steps in all, and between two updates.
FEWEST_SAMPLED, FEWEST_HELD = (1000, 2), (240, 4)
FEWEST_SWITCHED = 96  # in all, with on/off units: each step is a further whole number
MOST_PARTS = 1000  # of a period, for a step that has to divide another one too
QUARTER_HOURS = 96  # in a day
ROUND_SECONDS = (86400, 21600, 3600, 1800, 900, 600, 300, 120, 60, 30, 15, 10, 5, 2, 1)

_SPREAD = (np.arange(1, 2000) * (math.sqrt(5) - 1) / 2) % 1  # in tune with no cycle


def step_for(network: Network, options: SolveOptions) -> float:
    return shared_step([network], options)


def shared_step(networks: Sequence[Network], options: SolveOptions) -> float:
    """The finest step that any of the networks asks for. It divides all their periods."""
    step = min(_wanted_step(network, options) for network in networks)
    if options.step is None:
        return _dividing(step, _common_period(networks))
    _require_dividing(networks, step)
    return step


def _wanted_step(network: Network, options: SolveOptions) -> float:
    """Without an arc grid of its own, `dx` spaces the parcels at the highest velocity."""
    if options.step is not None:
        return float(options.step)
    if options.dx is None or options.formulation == "upwind":
        return _default_step(network)
    span = network.schedule.span
    return options.dx / max(pipe.velocity.lowest(*span, -1)[1] for pipe in network.pipes.values())


def _periods(networks: Sequence[Network]) -> list[tuple[float, str]]:
    """Their lengths in rising order, each with its place."""
    return sorted(
        (periods.length, f"demands.{network.tree.consumer_names[column]}.period")
        for network in networks
        for column, periods in network.periods.items()
    )


def _require_dividing(networks: Sequence[Network], step: float) -> None:
    for length, place in _periods(networks):
        if not _divides(step, length):
            raise InputError(
                f"{place} is {length:g}, and a step of {step:g} does not divide it; use a step "
                f"such as {_dividing(step, _common_period(networks)):.12g}"
            )


def _divides(step: float, length: float) -> bool:
    return math.isclose(round(length / step) * step, length, rel_tol=1e-9)


def _dividing(step: float, length: float | None) -> float:
    """The longest step up to this one that divides the length, if there is one."""
    return step if length is None or _divides(step, length) else length / math.ceil(length / step)


def _common_period(networks: Sequence[Network]) -> float | None:
    """The longest time that divides all periods, and if possible the time between live updates."""

    def shared(first: float, second: float) -> float | None:
        part = first / Fraction(second / first).limit_denominator(MOST_PARTS).denominator
        return part if _divides(part, second) else None

    common = None
    for length, place in _periods(networks):
        if (common := shared(common or length, length)) is None:
            raise InputError(
                f"{place} is {length:g}, and no step divides both it and the other periods; make "
                "them multiples of one time"
            )
    every = networks[0].schedule.every
    return (common and every and shared(common, every)) or common


def warn_if_coarse(network: Network, step: float) -> None:
    if network.learning and step > 2.001 * network.learning.interval:
        warnings.warn(
            f"a step of {step:g} is much longer than the {network.learning.interval:g} between the "
            "readings of learned demand, whose pattern it may miss; use a smaller step",
            InputWarning,
            stacklevel=2,
        )
    share, place = _worst_miss(network, step)
    if share > COARSE:
        warnings.warn(
            f"{place} varies faster than a step of {step:g} can follow: {min(share, 1):.0%} of its "
            "variation falls between the steps, and out of the results; use a smaller step",
            InputWarning,
            stacklevel=2,
        )


def _default_step(network: Network) -> float:
    """A round step: 1,000 or more, and two to an update. Held flows take 240, and four.

    Without an end it is a quarter of the time between updates, or all of it up to 15 minutes. If
    that misses too much of a profile, it is the largest smaller step that does not. It
    divides the periods of demand.
    """
    schedule = network.schedule
    length, windows = schedule.end - schedule.start, len(schedule.window_starts)
    in_all, in_a_window = FEWEST_HELD if network.tree.holds_flows else FEWEST_SAMPLED
    count = max(FEWEST_SWITCHED if network.on_off else in_all, in_a_window * windows)
    longest = [time for each in network.on_off.values() for time in each.least_times.values()]
    longest += [network.learning.interval] if network.learning else []
    steps = _round_steps(network, min([length / count, *longest]))
    if schedule.every is not None:  # it divides the interval
        parts = 1 if schedule.every <= schedule.day / QUARTER_HOURS * (1 + 1e-9) else 4
        parts = max([parts, *(math.ceil(schedule.every / each - 1e-9) for each in longest)])
        steps = (schedule.every / parts / 2**halvings for halvings in itertools.count())
    common = _common_period([network])
    steps = (_dividing(step, common) for step in steps)
    first = next(steps)
    if _worst_miss(network, first)[0] <= FAIR:
        return first
    finest = max(length * len(network.tree) / MOST_POINTS, first / MOST_REFINED)
    finer = list(itertools.takewhile(lambda step: step >= finest, steps))
    for allowed in (FINE, COARSE):
        for step in [first, *finer]:
            if _worst_miss(network, step)[0] <= allowed:
                return step
    return first


def _round_steps(network: Network, most: float) -> Iterator[float]:
    """In falling order."""
    most *= 1 + 1e-9
    if (calendar := network.schedule.calendar) is not None:
        second = 1 / calendar.unit.total_seconds()
        steps = (seconds / calendar.unit.total_seconds() for seconds in ROUND_SECONDS)
        yield from (step for step in steps if step <= most)
        most = min(most, 0.99 * second)
    for exponent in itertools.count(math.floor(math.log10(most)), -1):
        steps = (float(f"{digits}e{exponent}") for digits in (5, 2.5, 2, 1))
        yield from (step for step in steps if step <= most)


def _worst_miss(network: Network, step: float) -> tuple[float, str]:
    varying = [each for each in network.profiles() if each.constant is None]
    misses = ((_miss(each, *network.schedule.span, step), each.place) for each in varying)
    return max(misses, default=(0.0, ""))


def _miss(profile: Profile, start: float, end: float, step: float) -> float:
    """How far the profile strays from the ticks around it, over how far it strays from its mean.

    The nearer of both ticks and the line between them counts, so that a lone jump is no miss.
    """
    edges = np.concatenate([[start, end], start + (end - start) * _SPREAD])
    edges = np.union1d(edges, profile.knots(start, end))
    times, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    number, part = np.divmod((times - start) / step, 1)
    values = profile(times)
    left, right = (profile(np.clip(ticks_at(start, step, number + n), start, end)) for n in (0, 1))
    gap = np.abs(values - [left, right, left + part * (right - left)]).min(axis=0)
    mean = np.average(values, weights=widths)
    variation = max(np.average((values - mean) ** 2, weights=widths), (FLAT * mean) ** 2, 1e-300)
    return math.sqrt(np.average(gap**2, weights=widths) / variation)
