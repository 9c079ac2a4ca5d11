"""SCIP may print more than a pipe holds. A process of its own lets a deadlock fail the test."""

import subprocess
import sys

import pytest

PROGRAM = """
import warnings
import pyomo.environ as pyo
import tnc_pyomo as tnc

warnings.simplefilter("ignore")
wanted = tnc.Table(range(19), [1, 4.6, 1.2, 5.9, 2.9, 0.4] * 3 + [0.4], interpolation="step")
scenario = tnc.Scenario(
    [tnc.Arc("pump", "town", delay=0)],
    {{"town": tnc.Deterministic(wanted, weight=1)}},
    source=tnc.Source(on_off=tnc.OnOff(2.5, count=2, start_cost=0.7, min_on=2, min_off=2)),
    end=18,
)
print("before")
talkative = {{"display/lpinfo": True, "display/verblevel": 5, "display/freq": 1}}
talkative |= {{"presolving/maxrounds": 0, "separating/maxroundsroot": 0, "separating/maxrounds": 0}}
run = tnc.solve(scenario, "MS1", step=1, gap=0, solver={solver}, solver_options=talkative)
print(run.summary["solver"]["whole_numbers"])
"""


@pytest.mark.parametrize("solver", ["'scip'", "pyo.SolverFactory('scip_direct')"])
def test_a_long_log_neither_stops_the_search_nor_shows(solver):
    command = [sys.executable, "-c", PROGRAM.format(solver=solver)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (done.stdout.split(), done.stderr) == (["before", "SCIP"], "")
