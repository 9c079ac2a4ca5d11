"""From what a command was given to the objects of the Python interface."""

import contextlib
from pathlib import Path
from typing import Any

import tnc_pyomo as tnc
from tnc_pyomo.core.errors import InputError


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


def varied_from(flags: list[str] | None) -> dict[str, list[Any]]:
    varied = {}
    for flag in flags or ():
        key, _, listed = (part.strip() for part in flag.rpartition("="))
        values = [each.strip() for each in _split(listed)]
        if not key or not all(values):
            raise InputError(f"--vary is {flag!r}; write KEY=VALUES, like source.capacity=1.1,1.3")
        if key in varied:
            raise InputError(f"--vary names {key} twice; list all its values at once")
        varied[key] = [_value(each) for each in values]
    return varied


def _split(listed: str) -> list[str]:
    """At the commas, except those within the brackets of a formula."""
    values: list[str] = []
    for piece in listed.split(","):
        is_open = values and values[-1].count("(") > values[-1].count(")")
        values.append(f"{values.pop()},{piece}" if is_open else piece)
    return values


def _value(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return None if text.lower() == "none" else text
