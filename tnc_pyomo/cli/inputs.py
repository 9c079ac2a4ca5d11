"""From what a command was given to the objects of the Python interface."""

from pathlib import Path
from typing import Any

import tnc_pyomo as tnc


def scenario_from(name: str, updates: int | None, out: Path | None) -> "tnc.Scenario":
    """The scenario. The folder for the results is tried too, before any work is spent."""
    from tnc_pyomo.core.stored import make_folder

    scenario = tnc.load(name)
    if updates is not None:
        scenario = scenario.replace(updates=updates)
    if out is not None:
        make_folder(out)
    return scenario


def observed_from(path: Path | None, scenario: "tnc.Scenario", **reading: Any) -> Any:
    from tnc_pyomo.control.readings.tables import read_observed

    return None if path is None else read_observed(scenario, path, **reading)
