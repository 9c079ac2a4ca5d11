"""A tank as the simulator sees it: a level that is stepped through time."""

from collections.abc import Sequence

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.scenario.checked_parts import CheckedTank
from tnc_pyomo.transport.simulator.fluxes import Flux, HeldFlux

STEPS_IN_A_ROW = 8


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
            return sum((flux.at(times)[:-1] * per_flow for flux in fluxes), 0 * per_flow).tolist()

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
