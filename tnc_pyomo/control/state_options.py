"""What a state file records of how its controller solves."""

import math
from pathlib import Path
from typing import Any

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import unless_damaged
from tnc_pyomo.scenario.options import Extend, SolveOptions
from tnc_pyomo.solving.engines.options import given_options

KEYS = ("method", "formulation", "solver_options", "step", "dx", "lookahead", "clip", "guard")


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
