"""Runs a control through a whole network."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.scenario.checked_parts import CheckedTank
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.simulator.arc import UpwindArc
from tnc_pyomo.transport.simulator.fluxes import Control, Flux, HeldFlux, merged

STEPS_IN_A_ROW = 8
RELATIVE_DX = 5e-3
DEFAULT_VALUES = 20_000_000


def tank_times(rows: Floats) -> Floats:
    """Finer than the control, so that an overflow or a shortage between its rows shows."""
    parts = np.arange(STEPS_IN_A_ROW) / STEPS_IN_A_ROW
    return np.append(rows[:-1, None] + np.diff(rows)[:, None] * parts, rows[-1])


class SteppedTank:
    """Each step leaks for half its time, exchanges its volumes, spills, and leaks again.

    The outlets are served first, and the consumer gets what is left.

    Attributes:
        level: at the `times`; below zero by what is owed.
        share: of what the outlets were to take, how much they got.
        volumes: its part of the balance.
    """

    def __init__(
        self,
        tank: CheckedTank,
        unit: float,
        times: Floats,
        arriving: Flux,
        releases: Sequence[Flux],
        demand: Flux | None,
    ) -> None:
        per_flow = unit * np.diff(times)

        def by_step(*fluxes: Flux) -> list[float]:
            return sum(
                (flux.at(times)[:-1] * per_flow for flux in fluxes), np.zeros_like(per_flow)
            ).tolist()

        def as_flux(values: Floats) -> Flux:
            return HeldFlux(times, np.append(values, values[-1]))

        keeps = np.exp(-tank.loss((times[1:] + times[:-1]) / 2) * np.diff(times) / 2).tolist()
        stock, owed, rows = max(tank.initial, 0.0), max(-tank.initial, 0.0), []
        wants = by_step(demand) if demand else by_step()
        for keep, arrived, planned, wanted in zip(
            keeps, by_step(arriving), by_step(*releases), wants, strict=True
        ):
            there = keep * stock + arrived
            sent = min(planned, there)
            given = min(wanted + owed, there - sent)
            left = min(there - sent - given, tank.capacity / max(keep, 1e-300))
            lost, stock = (1 - keep) * (stock + left), keep * left
            owed += (wanted - given) * (tank.backlog_cost is not None)
            share = sent / planned if planned else 1.0
            rows.append((stock - owed, share, given, there - sent - given - left, lost))
        levels, shares, supplied, spilled, leaked = np.transpose(rows)
        self.level, self.share = Flux(times, np.append(tank.initial, levels)), as_flux(shares)
        self.supply, self.spill = as_flux(supplied / per_flow), as_flux(spilled / per_flow)
        self.volumes = {
            "initial": max(tank.initial, 0.0),
            "lost": float(leaked.sum()),
            "stored": stock,
            "spilled": float(spilled.sum()),
        }


class Plant:
    """Nothing flows back, so each arc and tank is run to the end before those below it.

    Attributes:
        supplies: of each consumer, at the control's times.
        arcs: those that have a length.
        balance: the volumes at the control's end, each summed on its own.
    """

    def __init__(self, network: Network, control: Control, dx: float | None) -> None:
        self._network, self._control, self._end = network, control, float(control.times[-1])
        self.dx, self._widths = _cell_widths(network, control, dx)
        self.supplies: dict[str, Flux] = {}
        self.arcs: dict[str, UpwindArc] = {}
        self.tanks: dict[str, SteppedTank] = {}
        kinds = ["initial", "injected", "delivered", "lost", "in_transit"]
        self.balance = dict.fromkeys(kinds + ["stored", "spilled"] * bool(network.tanks), 0.0)

        tree, inlets = network.tree, defaultdict(list)
        for name, inflow in control.inflows.items():
            inlets[name].append(inflow)
            self._book_flux("injected", inflow)
        for node in nx.topological_sort(nx.DiGraph(list(tree.ends.values()))):
            for name, (split, arriving) in self._outlets(node, merged(inlets.pop(node))).items():
                inlets[tree.ends[name][1]].append(self._leaving(name, split, arriving))

    def _outlets(self, node: str, arriving: Flux) -> dict[str, tuple[Flux, Flux]]:
        """Serve the node's consumer. Returns for each arc a share, and what it is a share of."""
        network, control = self._network, self._control
        branches = network.tree.branches[node]
        if node in network.tanks:
            releases = {name: control.releases[name] for name in branches}
            tank = self.tanks[node] = SteppedTank(
                network.tanks[node],
                network.units.volume,
                tank_times(control.times),
                arriving,
                list(releases.values()),
                control.demands.get(node),
            )
            self._book(tank.volumes, 1.0)
            supply = tank.supply.at(control.times)
            outlets = {name: (tank.share, release) for name, release in releases.items()}
        else:
            if node in control.draws:
                supply = arriving.part(control.draws[node], control.times)
            elif not branches:
                self._book_flux("lost", arriving)
            outlets = {name: (control.splits[name], arriving) for name in branches}
        if node in network.demands:
            self.supplies[node] = type(arriving)(control.times, supply)
            self._book_flux("delivered", self.supplies[node])
        return outlets

    def _leaving(self, name: str, split: Flux, arriving: Flux) -> Flux:
        if not (pipe := self._network.pipes[name]).length:
            return arriving.scaled(split)
        arc = self.arcs[name] = UpwindArc(pipe, self._widths[name], split, arriving)
        self._book(arc.volumes(self._end), self._network.units.volume)
        return arc.leaving()

    def _book_flux(self, kind: str, flux: Flux) -> None:
        self._book({kind: flux.volume(self._end)}, self._network.units.volume)

    def _book(self, volumes: Mapping[str, float], unit: float) -> None:
        for kind, volume in volumes.items():
            self.balance[kind] += unit * volume


def _cell_widths(
    network: Network, control: Control, dx: float | None
) -> tuple[float, dict[str, float]]:
    """`dx` and each arc's own."""
    pipes = {name: pipe for name, pipe in network.pipes.items() if pipe.length}
    if not pipes:
        return dx or 0.0, {}
    times = {name: pipe.velocity.samples(*control.times[[0, -1]]) for name, pipe in pipes.items()}
    speeds = {name: pipe.velocity(times[name]) for name, pipe in pipes.items()}
    stretch = network.stretch
    fastest = max(stretch[name] * speeds[name].max() for name in pipes)
    values = sum(
        stretch[name] * (pipe.length + 4 * float(np.trapezoid(speeds[name], times[name])))
        for name, pipe in pipes.items()
    )
    if dx is None:
        dx = RELATIVE_DX * max(stretch[name] * pipe.length for name, pipe in pipes.items())
        if network.tree.holds_flows:  # held flows jump at every row
            slowest = min(stretch[name] * speeds[name].min() for name in pipes)
            dx = min(dx, slowest * np.median(np.diff(control.times)) / STEPS_IN_A_ROW)
        dx = float(max(dx, values / DEFAULT_VALUES))
    what = f"at dx = {dx:g} the simulator keeps {{}} values"
    sizes.require_at_most(values / dx, sizes.GRID_POINTS, what, "use a larger dx")
    if dx / fastest < 1e4 * np.spacing(np.abs(control.times).max()):
        raise InputError(f"dx is {dx:g}, too fine so far from t = 0; shift the times")
    return dx, {name: dx / stretch[name] for name in pipes}
