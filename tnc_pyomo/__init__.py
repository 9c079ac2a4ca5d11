"""Optimal inflow and splits for supply networks under random demand.

The names in `__all__` are the public interface. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tnc_pyomo.core.version import __version__ as __version__

if TYPE_CHECKING:
    from tnc_pyomo.control.build_model import build_model, solve_model
    from tnc_pyomo.control.controller import Controller
    from tnc_pyomo.control.decision import Decision
    from tnc_pyomo.control.solve import solve
    from tnc_pyomo.core.errors import InfeasibleError, InputError, InputWarning, SolveError
    from tnc_pyomo.datafiles.edges import read_network
    from tnc_pyomo.datafiles.meter import read_demand
    from tnc_pyomo.demand.learned.process import Learned
    from tnc_pyomo.demand.processes import (
        DemandProcess,
        Deterministic,
        Jacobi,
        OrnsteinUhlenbeck,
        PerPeriod,
    )
    from tnc_pyomo.profiles.table import Table
    from tnc_pyomo.results.backtest import Backtest
    from tnc_pyomo.results.check import Check
    from tnc_pyomo.results.fit import Fit
    from tnc_pyomo.results.forecast import Forecast
    from tnc_pyomo.results.run import Run
    from tnc_pyomo.results.simulation import Simulation
    from tnc_pyomo.results.study import Study
    from tnc_pyomo.scenario.file import load
    from tnc_pyomo.scenario.parts import Arc, OnOff, Source, Tank
    from tnc_pyomo.scenario.scenario import Scenario
    from tnc_pyomo.studies.backtest.backtesting import backtest
    from tnc_pyomo.studies.crosscheck import check
    from tnc_pyomo.studies.exact import exact_errors
    from tnc_pyomo.studies.fitting import fit
    from tnc_pyomo.studies.forecasting import forecast
    from tnc_pyomo.studies.monte_carlo.study import study
    from tnc_pyomo.studies.replay import simulate

# Each name loads when first used, so that `tnc-pyomo --help` does not wait for Pyomo.
_HOMES = {
    "control.build_model": ["build_model", "solve_model"],
    "control.controller": ["Controller"],
    "control.decision": ["Decision"],
    "control.solve": ["solve"],
    "studies.fitting": ["fit"],
    "results.fit": ["Fit"],
    "studies.forecasting": ["forecast"],
    "results.forecast": ["Forecast"],
    "demand.processes": [
        "DemandProcess",
        "Deterministic",
        "Jacobi",
        "OrnsteinUhlenbeck",
        "PerPeriod",
    ],
    "demand.learned.process": ["Learned"],
    "core.errors": ["InfeasibleError", "InputError", "InputWarning", "SolveError"],
    "results.backtest": ["Backtest"],
    "results.check": ["Check"],
    "results.run": ["Run"],
    "results.simulation": ["Simulation"],
    "results.study": ["Study"],
    "scenario.parts": ["Arc", "OnOff", "Source", "Tank"],
    "datafiles.edges": ["read_network"],
    "datafiles.meter": ["read_demand"],
    "scenario.file": ["load"],
    "scenario.scenario": ["Scenario"],
    "profiles.table": ["Table"],
    "studies.backtest.backtesting": ["backtest"],
    "studies.crosscheck": ["check"],
    "studies.exact": ["exact_errors"],
    "studies.monte_carlo.study": ["study"],
    "studies.replay": ["simulate"],
}

__all__ = [
    "Arc", "Backtest", "Check", "Controller", "Decision", "DemandProcess", "Deterministic", "Fit",
    "Forecast", "InfeasibleError", "InputError", "InputWarning", "Jacobi", "Learned",
    "OnOff", "OrnsteinUhlenbeck", "PerPeriod", "Run", "Scenario", "Simulation", "SolveError",
    "Source", "Study", "Table", "Tank", "backtest", "build_model", "check", "exact_errors", "fit",
    "forecast", "load", "read_demand", "read_network", "simulate", "solve", "solve_model", "study",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
