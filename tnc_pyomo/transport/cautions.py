"""Costs and sizes that cannot be meant, or that a solver cannot be trusted with."""

import warnings

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.demand.learned.driven import driver_flags
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import SolveOptions
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.gridded import GriddedNetwork

GAP_LEEWAY = 0.05  # of a gap: the squares that break ties may cost a little
SMALLEST_SHARE = 1e-3  # of the largest consumer
NOTICEABLE = 1e-3  # of a consumer's demand


def require_bounded(gridded: GriddedNetwork, has_hooks: bool) -> None:
    """Refuse costs under which sending more always pays. A hook may bound what we cannot see."""
    if not gridded.network.has_costs or (message := _endless_gain(gridded)) is None:
        return
    if not has_hooks:
        raise InputError(message)
    warnings.warn(f"{message}, unless a hook already bounds it", InputWarning, stacklevel=2)


def _endless_gain(gridded: GriddedNetwork) -> str | None:
    """From the consumers upwards: the least that it costs to get rid of any amount at a node."""
    grid, tree, costs, forecasts = gridded.grid, gridded.tree, gridded.costs, gridded.forecasts
    limited = {x.node for x in gridded.limits if x.kind in ("capacity", "max_density", "budget")}
    limited |= {x.node for x in gridded.limits if x.kind == "max_split" and x.bound.max() == 0}
    limited |= {units.node for units in gridded.on_off}
    cut_of = {inlet: cut for cut in tree.cuts for inlet in cut.inlets}
    disposal = np.full((len(tree), grid.count), np.inf)
    for node in reversed(range(len(tree))):
        if (column := tree.column.get(node)) in costs.steered:
            # Under a law without an upper bound, each further unit saves a little shortage.
            gains = forecasts.is_random[column] and forecasts.bounds[column] is None
            own = costs.surplus[column] - 1e-12 * gains * costs.shortage[column]
            own = np.where(costs.weight[column] > 0, np.inf, own)
            disposal[node] = np.minimum(disposal[node], own)
        if (cut := cut_of.get(node)) is not None:
            step = grid.edges.searchsorted(grid.times[node] + TIE * grid.step) - 1
            disposal[node] = np.append(disposal[cut.root], 0.0)[step]  # what is late is harmless
            if cut.name in grid.network.tanks:
                disposal[node] = np.minimum(disposal[node], 0.0)
        tail = grid.tail(node)
        kept = grid.duration[node] / grid.duration[tail] / grid.arc_gain(node)
        sending = disposal[node] * kept + costs.price.get(node, 0.0)
        if node in limited:
            sending[:] = np.inf
        disposal[tail] = sending if tail == node else np.minimum(disposal[tail], sending)
    for name, source in tree.sources.items():
        if (pays := np.flatnonzero(disposal[source, grid.origin :] < 0)).size:
            return (
                f"the costs make the problem unbounded: at "
                f"{grid.network.schedule.label(grid.clock[pays[0]])}, sending more from {name!r} "
                "always lowers them; give the source a capacity or a higher price, or its "
                "consumers a weight or a surplus_cost"
            )
    return None


def warn_of_default_weights(gridded: GriddedNetwork) -> None:
    """A price p makes a consumer with the squared error's weight of 1 go short by p/2."""
    costs, network, names = gridded.costs, gridded.network, gridded.tree.consumer_names
    for column in costs.steered if network.prices else ():
        cut = np.abs(costs.price_range[gridded.tree.consumers[column]]).max() / 2
        is_noticeable = cut > NOTICEABLE * gridded.forecasts.supply_scale[column]
        if is_noticeable and network.costs[names[column]].is_default:
            warnings.warn(
                f"demands.{names[column]} has the default weight of 1, so the price on the way "
                f"cuts its supply by up to {cut:.3g}; state a shortage_cost, or a weight if that "
                "is meant",
                InputWarning,
                stacklevel=2,
            )
            return


def warn_of_drivers(network: Network, guard: bool) -> None:
    """For a run or a study. A live controller has flags instead."""
    learning, schedule = network.learning, network.schedule
    if learning and learning.drivers and schedule.every is None:
        for flag in driver_flags(learning.at_start(guard), *schedule.span, schedule.label):
            doubt(flag)


def warn_of_small_consumers(gridded: GriddedNetwork) -> None:
    """For the upwind grid, whose error in the large flows is shared among all consumers alike."""
    scale, names = gridded.forecasts.supply_scale, gridded.tree.consumer_names
    if (small := np.flatnonzero(scale < SMALLEST_SHARE * scale.max())).size:
        listed = ", ".join(repr(names[column]) for column in small[:5]) + ", ..." * (len(small) > 5)
        warnings.warn(
            f"demands: {listed} may be supplied with few correct digits, being up to "
            f"{scale.max() / scale.min():.0e} times smaller than {names[scale.argmax()]!r}; use "
            "the formulation characteristics",
            InputWarning,
            stacklevel=2,
        )


def require_lookahead(gridded: GriddedNetwork, lookahead: float) -> None:
    """What reaches a tank or merge after the lookahead is worth nothing, and would not be sent."""
    grid, tree = gridded.grid, gridded.tree
    travel = np.zeros(len(tree))
    for cut in tree.cuts:
        ways = [travel[tree.root_of(i)] + (grid.times[i] - grid.times[0]).max() for i in cut.inlets]
        if lookahead < max(ways) - TIE * grid.step:
            raise InputError(
                f"lookahead is {lookahead:g}, but the way to {cut.name!r} takes up to "
                f"{max(ways):.4g}, so nothing would be sent along it; look ahead much further"
            )
        travel[cut.root] = 0.0 if cut.name in grid.network.tanks else max(ways)


def of_gap(gap: Floats | float | None, options: SolveOptions) -> list[str]:
    """A sentence if a search for whole numbers has proven less than was asked for."""
    if (
        gap is None
        or (widest := float(np.max(gap))) <= options.gap * (1 + GAP_LEEWAY) + GAP_LEEWAY**3
    ):
        return []
    cause, mend = (
        "the search for whole numbers has reached its size limit",
        "set a time_limit to search that long instead",
    )
    if options.time_limit is not None:
        cause, mend = f"the time_limit of {options.time_limit:g} s ran out", "allow more"
    proof = (
        f"may cost up to {widest:.2%} more than the best"
        if widest < 1
        else "is not proven to be near the best"
    )
    return [
        f"{cause}, so the best plan so far is used, which {proof}; {mend}, or use a longer step "
        "or a wider gap"
    ]
