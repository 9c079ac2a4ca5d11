"""A live controller's state as a JSON document. Arrays are in base64, so its size is steady."""

import math
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from tnc_pyomo.control.legs import Legs
from tnc_pyomo.control.readings.observations import first_known
from tnc_pyomo.control.readings.screening import first_guard
from tnc_pyomo.control.state.layout import layout_of, require_same_network, row_names
from tnc_pyomo.control.state.migrations import migrated
from tnc_pyomo.control.state.state import State
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import packed, read_json, unless_damaged, unpacked
from tnc_pyomo.demand.guard import Guard
from tnc_pyomo.demand.learned.learner import LearnedForecasts
from tnc_pyomo.demand.learned.starting import stored_learner
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import Extend, SolveOptions
from tnc_pyomo.solving.engines.options import given_options
from tnc_pyomo.transport.flows import Stretch
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.own import Own

KIND, FORMAT = "controller state", 4
# A file holds no code, and records a solver only by its name.
KEYS = [each.name for each in fields(SolveOptions) if each.name not in ("extend", "solver")]


def as_document(state: State, setting: str, legs: Legs) -> dict[str, Any]:
    known, network = state.known, legs.network
    readings = zip(known.times, known.values[0], strict=True)
    return {
        "kind": KIND,
        "format": FORMAT,
        "setting": setting,
        **options_document(legs.options),
        "network": layout_of(legs),
        **{key: getattr(state, key) for key in ("time", "until", "heard", "window_starts")},
        "held_back": state.held_back,
        "flags": state.flags,
        "assumed": state.assumed,
        "gauges": state.gauges,
        "readings": dict(zip(network.demands, readings, strict=True)),
        "gauged": known.gauged,
        "guard": state.guard and state.guard.to_document(),
        "learner": known.learned and known.learned.learner.to_document(),
        "first_step": state.stretch.first,
        "gap": None if state.stretch.gap is None else state.stretch.gap[0],
        "own": {label: _own_document(each) for label, each in state.stretch.own.values.items()},
        **{
            array: dict(zip(rows, map(packed, state.stretch.arrays[array]), strict=True))
            for array, rows in row_names(network).items()
        },
    }


def read_document(path: Path) -> dict[str, Any]:
    """In the present format."""
    document = read_json(path, KIND, FORMAT)
    with unless_damaged(path):
        return migrated(document)


def state_of(path: Path, document: dict[str, Any], legs: Legs) -> State:
    with unless_damaged(path):
        require_same_network(path, document["network"], layout_of(legs))
        known, guard = _known(document, legs), None
        if legs.options.guard:
            stored = document["guard"] and Guard.from_document(document["guard"])
            guard = first_guard(legs.network, known).knowing(stored)
        times = {key: document[key] for key in ("until", "time", "heard")}
        times = {key: float(time) for key, time in times.items() if time is not None}
        return State(
            _stretch(document, legs.network),
            known,
            guard,
            window_starts=tuple(map(float, document["window_starts"])),
            until=times.get("until", np.inf),
            time=times.get("time"),
            heard=times.get("heard"),
            held_back=tuple(map(str, document.get("held_back", ()))),
            flags=tuple(map(str, document.get("flags", ()))),
            assumed=tuple(map(str, document.get("assumed", ()))),
            gauges={name: tuple(map(float, x)) for name, x in document.get("gauges", {}).items()},
        )


def _known(document: dict[str, Any], legs: Legs) -> LatestReadings:
    """With other learned consumers or drivers than before, learning starts anew from histories."""
    network, stored, learned = legs.network, document["learner"], None
    times, values = _finite(np.array([document["readings"][n] for n in network.demands], float).T)
    if (learning := network.learning) and stored and tuple(stored["names"]) == learning.names:
        learner = stored_learner(stored, learning.calendar, learning.holidays, learning.drivers)
        learned = LearnedForecasts(learner) if learner else None
    if learning and learned is None:
        learned = first_known(network, legs.options.guard).learned
    gauged = {name: float(time) for name, time in document["gauged"].items()}
    return LatestReadings(times, values[None], gauged, learned=learned)


def _stretch(document: dict[str, Any], network: Network) -> Stretch:
    arrays, count = {}, None
    for array, rows in row_names(network).items():
        stored = document[array]
        if array in ("on", "switched"):  # units that are new to the scenario have been off
            stored = dict.fromkeys(rows, packed(np.zeros(count or 0))) | stored
        values = [unpacked(stored[row]) for row in rows]
        count = len(values[0]) if count is None else count
        arrays[array] = _finite(np.reshape(values, (len(rows), count + (array == "level"))))
    own = Own({label: _own_values(each) for label, each in document["own"].items()})
    gap = None if document["gap"] is None else np.array([float(document["gap"])])
    return Stretch(int(document["first_step"]), arrays, own, gap)


def _own_document(values: dict[int | None, Floats]) -> dict[str, Any]:
    """Rows of a tick and a value. A variable without a step has NaN as its tick."""
    return packed(np.array([(tick, x[0]) for tick, x in values.items()], dtype=float))


def _own_values(document: dict[str, Any]) -> dict[int | None, Floats]:
    rows = unpacked(document).reshape(-1, 2)
    return {None if np.isnan(row[0]) else int(row[0]): _finite(row[1:]) for row in rows}


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError("a number is missing")
    return values


def options_document(options: SolveOptions) -> dict[str, Any]:
    """A file holds no code, so it only tells that there were hooks or a solver object."""
    stored = {key: getattr(options, key) for key in KEYS} | {
        "solver": options.solver if isinstance(options.solver, str) else None,
        "solver_options": given_options(options.solver_options),
        "lookahead": "all" if options.lookahead == math.inf else options.lookahead,
    }
    return {"choices": stored, "hooks": len(options.hooks)}


def stored_options(
    path: Path, document: dict[str, Any], extend: Extend, solver: Any
) -> tuple[str, dict[str, Any]]:
    """The setting and the keywords that make its controller again."""
    with unless_damaged(path):
        stored, setting, hooks = document["choices"], document["setting"], document["hooks"]
        options = {key: stored[key] for key in KEYS}
        options |= {"extend": extend, "solver": solver or stored["solver"]}
        if stored["solver"] and solver not in (None, stored["solver"]):
            options["solver_options"] = None  # they were another solver's
    if options["lookahead"] == "all":
        options["lookahead"] = math.inf
    if hooks and extend is None:
        raise InputError(f"{path} was saved with a hook; pass it again as extend=, or extend=[]")
    if options["solver"] is None:
        raise InputError(f"{path} was saved with a solver object; pass it again as solver=")
    return setting, options
