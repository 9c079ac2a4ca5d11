"""A live controller's state, and its file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import read_json, write_json
from tnc_pyomo.scenario.options import Extend
from tnc_pyomo.solving.options import given_options
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import LatestReadings

KIND, FORMAT = "controller state", 1


@dataclass(frozen=True, eq=False)
class State:
    """Attributes:
    window_starts: the times at which decisions were made.
    until: how far they reach.
    time: of the last step.
    """

    flows: Flows
    known: LatestReadings
    window_starts: tuple[float, ...]
    until: float
    time: float | None = None


def write_state(path: Path, state: State, setting: str, horizon: RollingHorizon) -> None:
    options, tree, decided = (
        horizon.options,
        horizon.grid.tree,
        horizon.grid.first_from(0, state.until),
    )
    readings = zip(state.known.times, state.known.values[0], strict=True)
    document = {
        "kind": KIND,
        "format": FORMAT,
        "setting": setting,
        "choices": {
            "method": options.method,
            "formulation": options.formulation,
            "solver": options.solver if isinstance(options.solver, str) else None,
            "solver_options": given_options(options.solver_options),
            "step": horizon.grid.step,
            "dx": options.dx,
            "lookahead": options.lookahead,
            "clip": options.clip,
        },
        "hooks": len(options.hooks),
        "network": _layout(horizon),
        "time": state.time,
        "until": state.until,
        "window_starts": state.window_starts,
        "readings": dict(zip(tree.consumer_names, readings, strict=True)),
        "flux": dict(zip(tree.names, state.flows.flux[0, :, :decided], strict=True)),
        "supply": dict(zip(tree.consumer_names, state.flows.supply[0, :, :decided], strict=True)),
    }
    write_json(path, document, indent=None)


def stored_options(
    path: Path, extend: Extend, solver: Any
) -> tuple[dict[str, Any], str, dict[str, Any]]:
    """The document, and the setting and keywords that make its controller again."""
    document = read_json(path, KIND, FORMAT)
    try:
        keys = ("method", "formulation", "solver_options", "step", "dx", "lookahead", "clip")
        options = {key: document["choices"][key] for key in keys}
        if solver not in (None, document["choices"]["solver"]) and document["choices"]["solver"]:
            options["solver_options"] = None  # they were another solver's
        options |= {"extend": extend, "solver": solver or document["choices"]["solver"]}
        setting, hooks = document["setting"], document["hooks"]
    except (KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None
    if hooks and extend is None:
        raise InputError(f"{path} was saved with a hook; pass it again as extend=, or extend=[]")
    if options["solver"] is None:
        raise InputError(f"{path} was saved with a solver object; pass it again as solver=")
    return document, setting, options


def read_state(path: Path, document: dict[str, Any], horizon: RollingHorizon) -> State:
    tree, flows = horizon.grid.tree, Flows.at_start(horizon.grid, 1)
    try:
        _require_same_network(path, document["network"], horizon)
        until = np.inf if document["until"] is None else float(document["until"])
        decided = horizon.grid.first_from(0, until)
        flows.flux[0, :, :decided] = [document["flux"][name] for name in tree.names]
        flows.supply[0, :, :decided] = [document["supply"][name] for name in tree.consumer_names]
        times, values = np.array([document["readings"][n] for n in tree.consumer_names], float).T
        starts = tuple(map(float, document["window_starts"]))
        time = None if document["time"] is None else float(document["time"])
        if not all(np.isfinite(each).all() for each in (flows.flux, flows.supply, times, values)):
            raise ValueError("a number is missing")
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None
    return State(flows, LatestReadings(times, values[None]), starts, until, time)


def _layout(horizon: RollingHorizon) -> dict[str, Any]:
    """Enough of the grid to tell whether stored fluxes still mean the same."""
    grid, tree, calendar = horizon.grid, horizon.grid.tree, horizon.network.schedule.calendar
    some = np.linspace(0, grid.count - 1, 7).astype(int)
    return {
        "start date": calendar and [calendar.origin.timestamp(), calendar.unit.total_seconds()],
        "horizon": [*horizon.network.schedule.span, grid.origin],
        "consumers": sorted(tree.consumer_names),
        "arcs": {tree.names[arc]: tree.names[tree.parent[arc]] for arc in range(1, len(tree))},
        "passage": {
            name: [
                *(grid.times[node, some] - grid.times[0, some]) / grid.step,
                *grid.gain[node, some],
            ]
            for node, name in enumerate(tree.names)
        },
    }


def _require_same_network(path: Path, stored: dict[str, Any], horizon: RollingHorizon) -> None:
    own = _layout(horizon)
    passage = own.pop("passage")
    differing = [key for key, value in own.items() if value != stored[key]] or [
        f"length, velocity or damping on the way to {name!r}"
        for name, values in passage.items()
        if not np.allclose(values, stored["passage"][name], rtol=1e-6, atol=1e-6)
    ]
    if differing:
        raise InputError(f"{path} belongs to another scenario: it differs in its {differing[0]}")
