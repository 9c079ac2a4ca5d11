"""A small town in a scenario file, and `tnc-pyomo step` on it."""

import json
from pathlib import Path

import pandas as pd

from tnc_pyomo.cli.app import main

TOWN = """
time = { start = 2022-10-29T00:00:00, timezone = "Europe/Rome", updates = "1h" }
source = { capacity = 40, price = "0.3 + 0.2*sin(t/2)" }
arcs = [{ from = "pump", to = "hill", delay = 1 }, { from = "pump", to = "vale", delay = 1 }]
tanks.hill = { capacity = 100, initial = 50, min_level = 20 }
demands.hill = { process = "ornstein-uhlenbeck", theta = 10, kappa = 0.2, sigma = 1, initial = 10 }
[demands.vale]
process = "ornstein-uhlenbeck"
theta = 5
kappa = 0.2
sigma = 1
initial = 5
weight = 2
"""
OPTIONS = {"step": 0.5, "lookahead": 3, "solver": "piqp"}
FLAGS = [f"--{key}={value}" for key, value in OPTIONS.items()]
COMMAND = ["step", "town.toml", "--state", "state.json"]


def exit_code(*arguments):
    try:
        main([str(each) for each in arguments])
    except SystemExit as end:
        return end.code


def step(*flags, readings=None, code=0, solving=FLAGS):
    """The answer as JSON, or None if the call is refused."""
    if readings is not None:
        Path("readings").write_text(readings if isinstance(readings, str) else json.dumps(readings))
        flags = (*flags, "--readings", "readings")
    assert exit_code(*COMMAND, "--out", "out.json", *solving, *flags) == code
    return None if code == 2 else json.loads(Path("out.json").read_text())


def numbers(rows):
    return pd.DataFrame(rows).drop(columns="time", errors="ignore").reset_index(drop=True)
