"""The step and the lookahead of a back-test, where they are not left to the controller."""

import dataclasses
import math

import numpy as np

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.transport.grid import TIE, ParcelGrid
from tnc_pyomo.transport.step import step_for

STEPS_IN_A_SAMPLE = range(4, 13)
LOOKAHEAD_SAMPLES = 4


def settled(options: SolveOptions, network: Network, is_live: bool) -> SolveOptions:
    """A scenario that is written for live control, or has several zones, gets its defaults."""
    if options.lookahead == math.inf:
        raise InputError("lookahead is infinite; a back-test needs a finite one")
    if options.lookahead is None and not options.couples_time(network):
        options = dataclasses.replace(options, lookahead=0.0)  # it would change no decision
    if is_live or network.tree.has_zones:
        return options
    interval = network.schedule.interval
    lookahead = LOOKAHEAD_SAMPLES * interval if options.lookahead is None else options.lookahead
    step = interval / _steps_in_a_sample(options, network)
    return dataclasses.replace(options, step=step, lookahead=lookahead)


def _steps_in_a_sample(options: SolveOptions, network: Network) -> int:
    """The step divides the interval, and if it can the travel times, to hit the samples."""
    interval = network.schedule.interval
    if options.step is not None:
        return math.ceil(np.clip(interval / options.step - TIE, 1, 1e15))
    times = ParcelGrid(network, interval).times[:, -1]
    travel = (times[network.tree.consumers] - times[0]) / interval
    usual = round(interval / step_for(network, options))
    counts = (usual, *(n for n in STEPS_IN_A_SAMPLE if n > usual))
    return next((n for n in counts if np.allclose(travel * n, (travel * n).round())), max(usual, 8))
