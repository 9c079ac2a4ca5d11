"""`tnc-pyomo paper`, run once with few paths."""

import contextlib
import io
import json

import numpy as np
import pandas as pd
import pytest

from tnc_pyomo.cli.app import main
from tnc_pyomo.studies.paper import examples, tables
from tnc_pyomo.studies.paper.reproduce import Comparison


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ending,
    ):
        main(["paper", *map(str, arguments)])
    return ending.value.code, out.getvalue(), err.getvalue()


def test_every_table_and_figure_is_made(tmp_path):
    """One test, so that the command runs once however the tests are spread over processes."""
    code, out, err = command("--runs", 8, "--seed", 3, "--out", tmp_path, "--json")
    summary = json.loads(out)
    assert code == 0
    assert "Table 3, damped" in err
    assert summary == json.loads((tmp_path / "paper.json").read_text(encoding="utf-8"))
    assert [summary[key] for key in ("kind", "format", "runs", "seed")] == ["paper", 1, 8, 3]
    assert "ipopt" in summary["solver"]["name"]
    assert len(list(tmp_path.glob("*.png"))) == 8
    made = {name: pd.read_csv(tmp_path / f"{name}.csv") for name in summary["tables"]}
    check_deterministic(made["deterministic"])
    check_errors(made["table3"], made["table4"])
    check_reductions(made["table5"], made["table4"])
    check_ornstein_uhlenbeck(made["ornstein_uhlenbeck"])

    lines = [line.split() for line in str(Comparison(summary)).splitlines()]
    row = next(line for line in lines if line[:4] == ["damped", "MS1", "v2", "0.3579"])
    assert row[5::2] == ["±", "0.3658"]


def check_deterministic(table):
    assert len(table) == 8
    printed = table["consumer"].map({"v2": 0.795e-4, "v3": 0.155e-4})
    assert (table[["planned", "simulated"]].max(axis=1) < printed).all()


def check_errors(by_solver, by_formulas):
    assert by_solver["estimate"].tolist() == pytest.approx(by_formulas["estimate"], abs=1e-4)
    assert by_solver["printed"][:2].tolist() == [0.3635, 0.3561]
    assert by_formulas["exact"][:4].tolist() == pytest.approx(
        [0.3658, 0.3462, 0.3151, 0.2551], abs=2e-4
    )
    undamped, damped = by_formulas["estimate"].to_numpy().reshape(2, 6)
    assert damped == pytest.approx(undamped, abs=1e-3)


def check_reductions(table, errors):
    assert len(table) == 2 * 2 * 2 * 11
    rows = table.set_index(["damping", "setting", "consumer", "updates"])
    last = rows.loc["damped", "MS2", "v3", 384]
    assert last["printed"] == 43.46
    assert last["exact"] == pytest.approx(100 * (1 - 0.193 / 0.3462), abs=0.03)
    error = errors.set_index(["damping", "setting", "consumer"])["estimate"]
    expected = 100 * (1 - error["damped", "MS3", "v2"] / error["damped", "MS1", "v2"])
    assert rows.loc["damped", "MS3", "v2", 6]["estimate"] == pytest.approx(expected)


def check_ornstein_uhlenbeck(table):
    """The process is linear in σ, so the same Brownian paths give ten times the errors."""
    printed, tenfold = table["estimate"].to_numpy().reshape(2, 6)
    assert tenfold == pytest.approx(10 * printed, rel=1e-3)


def test_demand_is_negative_only_at_ten_times_sigma():
    rows = pd.DataFrame(tables.negative_demand(examples.ornstein_uhlenbeck(), 200, 0))
    printed, tenfold = rows[:2], rows[2:]
    assert (printed[["estimate", "exact"]] < 1e-3).all(axis=None)
    assert (tenfold["exact"] > 15).all()
    width = tenfold["ci95_high"] - tenfold["ci95_low"]
    assert ((tenfold["estimate"] - tenfold["exact"]).abs() < width).all()


def test_the_interval_of_a_reduction_counts_the_covariance():
    without, entry = (
        np.random.default_rng(0)
        .multivariate_normal([0.4, 0.3], [[4e-6, 3e-6], [3e-6, 9e-6]], 10_000)
        .T
    )
    entries = [
        {"value": each.mean(), "ci95": each.mean() + np.array([-2, 2]) * each.std()}
        for each in (without, entry, without - entry)
    ]
    row = tables._reduction(*entries)
    spread = (100 * (1 - entry / without)).std()
    assert row["ci95_high"] - row["estimate"] == pytest.approx(2 * spread, rel=1e-3)


@pytest.mark.parametrize("flag", ["--runs=1", "--seed=-1", "--workers=0"])
def test_bad_flags(flag):
    code, out, err = command(flag)
    assert (code, out) == (2, "")
    assert f"error: {flag[2:].replace('=', ' is ')}" in err
