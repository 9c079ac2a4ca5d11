"""Studies of several variants of a scenario."""

import copy
import json
import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from networks import fork, line

import tnc_pyomo as tnc
from tnc_pyomo.cli.app import main
from tnc_pyomo.studies.monte_carlo.job import StudyRunner


class Level:
    """A demand of 1 plus noise that is drawn anew for each time asked for."""

    initial = 1.0

    def mean(self, t, since, value):
        return np.ones_like(t)

    def variance(self, t, since, value):
        return np.full_like(t, 0.01)

    def sample(self, times, rng):
        return 1 + 0.1 * rng.normal(size=len(times))


FORK = fork(Level(), Level(), updates=1).replace_arc("a", min_flux=0.5)
VARY = {"source.capacity": [0.4, 1.5, None], "arcs.b.damping": [0, 0.5]}


def study(scenario=FORK, runs=12, **options):
    defaults = {"step": 0.25, "solver": "piqp", "progress": False}
    return tnc.study(scenario, runs, **defaults | options)


@pytest.fixture(scope="module")
def grid():
    return study(vary=VARY)


def test_a_variant_is_the_study_of_that_scenario(grid):
    alone = study(FORK.replace(source=tnc.Source(capacity=1.5)).replace_arc("b", damping=0.5))
    variant = grid.summary["variants"][3]
    assert variant["values"] == {"source.capacity": 1.5, "arcs.b.damping": 0.5}
    for key in ("norm_rmse", "network_error", "cost", "undersupply", "differences"):
        assert variant[key] == alone.summary[key]


def test_the_table_has_a_row_for_each_variant_and_setting(grid, tmp_path):
    frame = grid.to_frame()
    assert list(frame)[:5] == [*VARY, "updates", "setting", "status"]
    assert frame["status"].tolist() == ["infeasible"] * 6 + ["solved"] * 12
    assert frame["network_error"].isna().tolist() == [True] * 6 + [False] * 12
    assert "source.capacity by 0.1" in frame["message"][0]
    assert len(grid.to_frame("consumer")) == 12 * 2
    assert str(grid).count("infeasible\n") == 2
    grid.save(tmp_path)
    stored = pd.read_csv(tmp_path / "totals.csv")
    np.testing.assert_allclose(stored["network_error_ci95_low"], frame["network_error_ci95_low"])
    for twin in (tnc.Study.load(tmp_path), pickle.loads(pickle.dumps(grid)), copy.deepcopy(grid)):
        pd.testing.assert_frame_equal(twin.to_frame(), frame)


def test_the_figure_shows_the_tables_numbers():
    result = study(vary={"source.capacity": [2, 0.4, 1]}, settings="MS2")
    rows = result.to_frame().sort_values("source.capacity")
    *_, axes = result.plot().axes
    (drawn,) = axes.containers
    np.testing.assert_array_equal(drawn[0].get_ydata(orig=False), rows["network_error"].to_numpy())
    tops = [bar[1, 1] for bar in drawn[2][0].get_segments() if len(bar)]
    np.testing.assert_allclose(tops, rows["network_error_ci95_high"].dropna())
    assert axes.get_xlabel() == "source.capacity"
    *_, axes = result.plot(consumers="b").axes
    of_b = result.to_frame("consumer").query("consumer == 'b'").sort_values("source.capacity")
    np.testing.assert_array_equal(
        axes.containers[0][0].get_ydata(orig=False)[1:], of_b["norm_rmse"]
    )


def test_the_errors_on_paper():
    """A demand of 1 gets the capacity. Without MS1, each path finds the conflict for itself."""
    vary = {"source.capacity": [0.2, 0.75, 2]}
    frame = study(line(1.0, arc={"min_flux": 0.5}), 2, vary=vary, settings="MS3").to_frame()
    assert frame["status"].tolist() == ["infeasible", "solved", "solved"]
    np.testing.assert_allclose(frame["network_error"], [np.nan, 0.25, 0], atol=1e-6)


@pytest.mark.parametrize(("most", "status"), [(3, "solved"), (0.5, "infeasible")])
def test_a_variant_that_is_impossible_from_the_start_is_a_row_too(most, status, tmp_path):
    vary = {"arcs.a.initial_density": [4, 1, 5]}
    result = study(line(1.0, arc={"max_density": most}), 2, vary=vary, settings="MS1", out=tmp_path)
    assert result.to_frame()["status"].tolist() == ["infeasible", status, "infeasible"]


def test_variants_with_other_updates_see_the_same_paths():
    """MS1 has no updates, so only another path could change its error."""
    frame = study(vary={"time.updates": [0, 2, 6]}, settings="MS1").to_frame()
    assert frame["updates"].tolist() == [0, 2, 6]
    assert frame["network_error"].nunique() == 1


def test_workers_give_the_same_numbers(grid):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # xdist's thread
        assert study(vary=VARY, workers=2).summary == grid.summary


def test_it_resumes_within_a_variant(grid, tmp_path, monkeypatch):
    honest, done = StudyRunner.run, []

    def interrupted(self, chunk):
        done.append((self.job.scenario.source.capacity, chunk))
        if len(done) == 11:
            raise KeyboardInterrupt
        return honest(self, chunk)

    monkeypatch.setattr(StudyRunner, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        study(vary=VARY, out=tmp_path)
    assert study(vary=VARY, out=tmp_path).summary == grid.summary
    assert done[10:14] == [(1.5, 1), (1.5, 0), (1.5, 1), (1.5, 2)]  # one is done again as a check
    for other in (None, VARY | {"arcs.b.damping": [0, 0.6]}):
        with pytest.raises(tnc.InputError, match="differs in vary"):
            study(vary=other, out=tmp_path)


def test_threads_get_what_they_would_get_alone():
    def errors(seed):
        return study(runs=6, seed=seed % 2, solver="ipopt", progress=True).summary

    alone, streams = [errors(0), errors(1)], (sys.stdout, sys.stderr)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(errors, range(4))) == alone * 2
    assert (sys.stdout, sys.stderr) == streams


def test_a_solver_that_fails_is_not_called_infeasible():
    with pytest.raises(tnc.SolveError, match="all variants failed"):
        study(runs=1, vary={"time.end": [2]}, solver="ipopt", solver_options={"max_iter": 1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": ["time.end"]}, "must map keys to values"),
        ({"vary": {"time.end": 3}}, "must be a list of values"),
        ({"vary": {"time.end": []}}, "has no values"),
        ({"vary": {"time.end": range(200), "time.start": range(200)}}, "40,000 variants"),
        ({"vary": {"time.end": [3]}, "sweep": [1]}, "either sweep or vary"),
        ({"vary": {"source.ramp": [1, -1]}}, "with source.ramp = -1: source.ramp is -1"),
    ],
)
def test_bad_variants_are_named(options, message):
    with pytest.raises(tnc.InputError, match=message):
        study(**options)


def command(capsys, *flags):
    common = "study capacity-limited --runs 2 --step 0.05 --solver piqp --setting MS1"
    with pytest.raises(SystemExit) as ending:
        main([*common.split(), *map(str, flags)])
    return ending.value.code, *capsys.readouterr()


def test_the_command_reads_numbers_formulas_and_none(capsys, tmp_path):
    flags = ["--vary", "source.capacity = 1.5, +max(1, t),none", "--vary", "time.updates=2"]
    code, out, _ = command(capsys, *flags, "--json", "--out", tmp_path)
    assert code == 0
    assert json.loads(out)["vary"] == {
        "source.capacity": [1.5, "+max(1, t)", None],
        "time.updates": [2],
    }
    assert pd.read_csv(tmp_path / "totals.csv")["source.capacity"][1] == "'+max(1, t)"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("source.capacity", "write KEY=VALUES"),
        ("source.capacity=1,,2", "write KEY=VALUES"),
        ("source.capacty=1", "did you mean 'source.capacity'"),
        ("time.end=2 --vary time.end=3", "twice"),
    ],
)
def test_the_command_refuses_a_bad_flag(capsys, flags, message):
    code, out, err = command(capsys, "--vary", *flags.split())
    assert (code, out) == (2, "")
    assert message in err
