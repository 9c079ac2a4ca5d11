"""The commands, their files and their exit codes."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.analytic import planner
from tnc_pyomo.cli.app import main
from tnc_pyomo.nlp import characteristics

MODELS = Path(__file__).parents[2] / "models"
PAPER = (MODELS / "paper-stochastic.toml").read_text(encoding="utf-8")


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line):
        with pytest.raises(SystemExit) as caught:
            main(line.split())
        return caught.value.code, *capfd.readouterr()

    return call


def test_run_writes_what_it_promises(command):
    code, out, _ = command("run paper-stochastic --step 0.02 --seed 1 --out here --json")
    summary, series = json.loads(out), pd.read_csv("here/series.csv")
    assert (code, summary["setting"], summary["method"], summary["format"]) == (0, "MS3", "nlp", 1)
    assert list(series) == [
        *("t", "inflow", "supply:v2", "supply:v3", "demand:v2", "demand:v3"),
        *("flux:v1", "flux:v2", "flux:v3", "split:v1", "split:v2", "split:v3"),
    ]
    np.testing.assert_allclose(series["t"], np.linspace(0, 2.5, 126))
    assert sorted(p.name for p in Path("here").iterdir()) == [
        "report.html",
        "run.png",
        "schedule.csv",
        "series.csv",
        "summary.json",
    ]
    loaded, again = tnc.Run.load("here"), tnc.solve(tnc.load("paper-stochastic"), seed=1, step=0.02)
    pd.testing.assert_frame_equal(loaded.to_frame(), again.to_frame(), check_exact=True)
    assert loaded.summary == again.summary == summary


def test_run_reads_an_observed_file(command):
    Path("seen.csv").write_text("t;v2;v3\n0;0,4;0,6\n1,25;0,9;0,1\n2,5;0,5;0,5\n")
    code, out, _ = command("run paper-stochastic --observed seen.csv --updates 1 --out o")
    series = pd.read_csv("o/series.csv").set_index("t")
    assert (code, series.loc[1.25, "demand:v2"]) == (0, 0.9)
    assert series.loc[1.5, "supply:v2"] > 0.65
    assert "MS3 with 1 update" in out


def test_check_passes(command):
    code, out, _ = command("check paper-stochastic --step 0.02 --out here")
    assert (code, "Passed" in out, Path("here/check.png").exists()) == (0, True, True)


def test_check_fails_when_the_formulas_are_wrong(command, monkeypatch):
    honest = planner.water_filling
    monkeypatch.setattr(planner, "water_filling", lambda mean, *rest: honest(1.01 * mean, *rest))
    code, out, _ = command("check paper-stochastic --step 0.02 --json")
    verdicts = {setting: each["passed"] for setting, each in json.loads(out)["settings"].items()}
    assert (code, verdicts) == (1, {"MS1": True, "MS2": True, "MS3": False})


def test_check_fails_when_the_model_is_wrong(command, monkeypatch):
    honest = characteristics.Characteristics.arriving
    monkeypatch.setattr(characteristics.Characteristics, "arriving", lambda *a: 0.9999 * honest(*a))
    code, out, _ = command("check paper-stochastic --step 0.02")
    assert (code, "FAILED" in out) == (1, True)


def test_study_prints_json_alone_and_progress_beside_it(command):
    code, out, err = command(
        "study paper-stochastic --runs 20 --method analytic --sweep 0,3 --json"
    )
    errors = json.loads(out)["norm_rmse"]
    assert (code, "20/20" in err) == (0, True)
    assert errors["MS1"]["v2"].keys() == {"value", "ci95", "exact"}
    assert errors["MS1"]["v2"]["exact"] == pytest.approx(0.3658, abs=2e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run paper-stochastik", "did you mean 'paper-stochastic'"),
        ("run bad.toml", "arcs[0].velocty"),
        ("run paper-stochastic --step 1e-12", "the limit is"),
        ("run paper-stochastic --observed nowhere.csv", "does not exist"),
        ("run paper-stochastic --out bad.toml", "cannot make the folder"),
        ("run capacity-limited --method analytic", "cannot obey"),
        ("study paper-stochastic --sweep 1,x", "--sweep"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(command, line, message):
    Path("bad.toml").write_text(PAPER.replace("velocity", "velocty", 1), encoding="utf-8")
    code, out, err = command(line)
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert message in err


def test_infeasible_limits_and_solver_failures_exit_with_3(command):
    limits = 'to = "v1"\nmin_flux = 2\ncapacity = 1.5'
    Path("tight.toml").write_text(PAPER.replace('to = "v1"', limits), encoding="utf-8")
    code, _, err = command("run tight.toml --step 0.1")
    assert (code, "min_flux:v1 by 0.5" in err) == (3, True)
    Path("short.opt").write_text("max_iter 1")
    code, _, err = command("run paper-stochastic --step 0.1 --solver-options short.opt")
    assert (code, "Maximum_Iterations_Exceeded" in err) == (3, True)


def test_help_loads_nothing_heavy():
    code = "import sys, tnc_pyomo.cli.app; print({'numpy', 'pyomo', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
