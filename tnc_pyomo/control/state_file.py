"""A live controller's state as a JSON document.

Format 2 holds arrays as base64, so that its size is steady. Format 1 knew one tree only, and
listed every flux from the start by the name of its node.
"""

import base64
from pathlib import Path
from typing import Any

import numpy as np

from tnc_pyomo.control.intake import first_guard
from tnc_pyomo.control.legs import Legs
from tnc_pyomo.control.observations import first_known
from tnc_pyomo.control.state import State
from tnc_pyomo.control.state_layout import layout_of, require_same_network, row_names
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import read_json
from tnc_pyomo.demand.guard import Guard
from tnc_pyomo.demand.learned.learner import Learner
from tnc_pyomo.demand.learned.lookup import LearnedForecasts
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import Extend
from tnc_pyomo.solving.options import given_options
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.stretch import Stretch

KIND, FORMAT = "controller state", 2
CHOICES = ("method", "formulation", "solver_options", "step", "dx", "lookahead", "clip", "guard")
DAMAGE = (AttributeError, IndexError, KeyError, TypeError, ValueError)


def as_document(state: State, setting: str, legs: Legs) -> dict[str, Any]:
    options, known, network = legs.options, state.known, legs.network
    choices = {key: getattr(options, key) for key in CHOICES} | {
        "solver": options.solver if isinstance(options.solver, str) else None,
        "solver_options": given_options(options.solver_options),
        "lookahead": "all" if options.lookahead == np.inf else options.lookahead,
    }
    return {
        "kind": KIND,
        "format": FORMAT,
        "setting": setting,
        "choices": choices,
        "hooks": len(options.hooks),
        "network": layout_of(legs),
        **{key: getattr(state, key) for key in ("time", "until", "heard", "window_starts")},
        "held_back": state.held_back,
        "flags": state.flags,
        "assumed": state.assumed,
        "readings": dict(
            zip(network.demands, zip(known.times, known.values[0], strict=True), strict=True)
        ),
        "gauged": known.gauged,
        "guard": state.guard and state.guard.to_document(),
        "learner": known.learned and known.learned.learner.to_document(),
        "first_step": state.stretch.first,
        **{
            array: dict(zip(rows, map(_packed, state.stretch.arrays[array]), strict=True))
            for array, rows in row_names(network).items()
        },
    }


def read_document(path: Path) -> dict[str, Any]:
    """In the present format."""
    document = read_json(path, KIND, FORMAT)
    try:
        return _from_format_1(document) if document["format"] == 1 else document
    except DAMAGE as error:
        raise InputError(f"{path} is damaged: {error!r}") from None


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    layout = old["network"]

    def renamed(by_node: dict[str, Any]) -> dict[str, Any]:
        return {f"{'arc' if n in layout['arcs'] else 'source'}:{n}": x for n, x in by_node.items()}

    arcs = {head: [tail, head] for head, tail in layout["arcs"].items()}
    return old | {
        "choices": old["choices"] | {"guard": True},
        "network": layout | {"arcs": arcs, "tanks": [], "passage": renamed(layout["passage"])},
        "first_step": -layout["horizon"][2],
        "flux": {name: _packed(np.array(x, float)) for name, x in renamed(old["flux"]).items()},
        "supply": {name: _packed(np.array(x, float)) for name, x in old["supply"].items()},
        **{key: {} for key in ("level", "spill", "drawn", "gauged")},
        **{key: [] for key in ("held_back", "flags")},
        **dict.fromkeys(("heard", "guard", "learner")),
    }


def stored_options(
    path: Path, document: dict[str, Any], extend: Extend, solver: Any
) -> tuple[str, dict[str, Any]]:
    """The setting and the keywords that make its controller again."""
    try:
        options = {key: document["choices"][key] for key in CHOICES}
        if solver not in (None, document["choices"]["solver"]) and document["choices"]["solver"]:
            options["solver_options"] = None  # they were another solver's
        options |= {"extend": extend, "solver": solver or document["choices"]["solver"]}
        options["lookahead"] = np.inf if options["lookahead"] == "all" else options["lookahead"]
        setting, hooks = document["setting"], document["hooks"]
    except DAMAGE as error:
        raise InputError(f"{path} is damaged: {error!r}") from None
    if hooks and extend is None:
        raise InputError(f"{path} was saved with a hook; pass it again as extend=, or extend=[]")
    if options["solver"] is None:
        raise InputError(f"{path} was saved with a solver object; pass it again as solver=")
    return setting, options


def state_of(path: Path, document: dict[str, Any], legs: Legs) -> State:
    try:
        require_same_network(path, document["network"], layout_of(legs))
        known, guard = _known(document, legs), None
        if legs.options.guard:
            stored = document["guard"] and Guard.from_document(document["guard"])
            guard = first_guard(legs.network, known).knowing(stored)
        time, heard = (
            None if document[k] is None else float(document[k]) for k in ("time", "heard")
        )
        return State(
            _stretch(document, legs.network),
            known,
            guard,
            tuple(map(float, document["window_starts"])),
            np.inf if document["until"] is None else float(document["until"]),
            time,
            heard,
            *(tuple(map(str, document.get(key, ()))) for key in ("held_back", "flags", "assumed")),
        )
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path} is damaged: {error!r}") from None


def _known(document: dict[str, Any], legs: Legs) -> LatestReadings:
    """If other consumers are learned than before, learning starts anew from their histories."""
    network, stored, learned = legs.network, document["learner"], None
    times, values = _finite(np.array([document["readings"][n] for n in network.demands], float).T)
    if (learning := network.learning) and stored and tuple(stored["names"]) == learning.names:
        learned = LearnedForecasts(
            Learner.from_document(stored, learning.calendar, learning.holidays)
        )
    elif learning:
        learned = first_known(network, legs.options.guard).learned
    gauged = {name: float(time) for name, time in document["gauged"].items()}
    return LatestReadings(times, values[None], gauged, learned=learned)


def _stretch(document: dict[str, Any], network: Network) -> Stretch:
    arrays, count = {}, None
    for array, rows in row_names(network).items():
        values = [np.frombuffer(base64.b64decode(document[array][row]), "<f8") for row in rows]
        count = len(values[0]) if count is None else count
        arrays[array] = _finite(np.reshape(values, (len(rows), count + (array == "level"))))
    return Stretch(int(document["first_step"]), arrays)


def _packed(values: Floats) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError("a number is missing")
    return values
