"""Uses each dependency once, the way a user would. Any warning of this package's making fails."""

import contextlib
import io
import tempfile
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

import tnc_pyomo as tnc
from tnc_pyomo.cli.app import main
from tnc_pyomo.solving.reading.shortage_functions import beta_shortage, normal_shortage

warnings.filterwarnings("error", module="tnc_pyomo")


def command(*words):
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            main([str(word) for word in words])
    except SystemExit as stop:
        assert not stop.code, f"{words} ended with {stop.code}"


def solvers_agree():
    scenario = tnc.load("capacity-limited").replace(updates=2)
    first, *others = (
        tnc.solve(scenario, seed=1, step=0.05, solver=solver).to_frame()["inflow"]
        for solver in ("ipopt", "piqp", "highs", Highs())
    )
    assert all(np.allclose(first, other, atol=1e-4) for other in others)


def pumps_and_weather_are_planned():
    station = tnc.solve(tnc.load("pump-station").replace(end=6), solver="piqp").to_frame()
    assert (station.filter(regex="^on:").dropna() % 1 == 0).all().all()
    town = tnc.load("district-heat").demands["town"]
    forecast = tnc.forecast(town.history, "2d", drivers=town.drivers)
    assert forecast.summary["consumers"]["town"]["drivers"] == ["temperature"]


def nonlinear_terms_find_their_quantiles():
    m = pyo.ConcreteModel()
    m.z = pyo.Var([0, 1], initialize=0)
    short = normal_shortage(m.z[0]) + beta_shortage(m.z[1], 1, 1)
    m.cost = pyo.Objective(
        expr=m.z[0] + m.z[1] + 5 * short + pyo.Expr_if(m.z[0] < -9, pyo.log(-m.z[0]), 0)
    )
    tnc.solve_model(m, solver_options={"mu_strategy": "adaptive"})
    assert np.allclose([m.z[0].value, m.z[1].value], [0.841621, 0.6 * 3**0.5], atol=1e-5)


def meters_are_read_newest_first(folder):
    times = pd.date_range("2022-03-14", periods=24 * 21, freq="h", tz="Europe/Rome", name="time")
    noise = np.convolve(np.random.default_rng(0).normal(size=len(times)), [1, 0.7, 0.4], "same")
    meter = pd.DataFrame({"town": 20 + 5 * np.sin(np.pi * times.hour / 12) + noise}, index=times)
    assert tnc.fit(meter[::-1]).summary == tnc.fit(meter).summary
    meter[::-1].to_csv(folder / "meter.csv")
    meter[::-1].tz_localize(None).to_excel(folder / "meter.xlsx")
    command("fit", folder / "meter.xlsx", "--out", folder / "fit")
    command("forecast", folder / "meter.csv", "--ahead", "1d", "--holidays", "IT", "--out", folder)


def parquet_keeps_its_zone_and_decimals(folder):
    times = pd.date_range("2024-03-30", periods=48, freq="h", tz="Europe/Rome", name="time")
    pd.DataFrame({"town": Decimal("12.345")}, times).to_parquet(folder / "meter.parquet")
    read = tnc.read_demand(folder / "meter.parquet")
    assert str(read.index.tz) == "Europe/Rome"
    assert list(read.index) == list(times) and (read["town"] == 12.345).all()


def commands_write_their_files(folder):
    command("check", "paper-stochastic", "--step", 0.05, "--out", folder / "check")
    command("run", "water-districts", "--solver", "piqp", "--out", folder / "run")
    study = ("--runs", 4, "--step", 0.05, "--workers", 2, "--out", folder / "study")
    command("study", "paper-stochastic", *study)


if __name__ == "__main__":
    solvers_agree()
    pumps_and_weather_are_planned()
    nonlinear_terms_find_their_quantiles()
    with tempfile.TemporaryDirectory() as name:
        meters_are_read_newest_first(Path(name))
        parquet_keeps_its_zone_and_decimals(Path(name))
        commands_write_their_files(Path(name))
    print("lowest versions: the smoke test passed")
