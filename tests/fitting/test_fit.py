"""What a fit makes of ordinary and awkward data, and what a scenario makes of the fit."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tnc_pyomo as tnc
from tnc_pyomo.cli.app import main

NAMES = ["=A1", "$x$", "Süd, 2", 'a.b "c"\\', "_x\n[y]"]


def noise(count, kept=0.7):
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], np.random.default_rng(0).normal(size=count))


def profile(stamps):
    hours = stamps.hour + stamps.minute / 60
    return np.asarray(10 + 4 * np.sin(2 * np.pi * hours / 24))


def meter(days=28, zone=None, start="2022-03-09 05:00"):
    stamps = pd.date_range(start, periods=24 * days, freq="h", tz=zone)
    return pd.Series(profile(stamps) + 0.2 * noise(len(stamps)), stamps, name="a")


def planned(demands, start, **settings):
    """The supply of MS1 on a network without delay, which is the mean, on the third day."""
    arcs = [tnc.Arc("source", name, velocity=1, length=0) for name in demands]
    end = pd.Timestamp(start) + pd.Timedelta(days=3)
    scenario = tnc.Scenario(arcs, demands, start=start, end=end, **settings)
    frame = tnc.solve(scenario, "MS1", method="analytic").to_frame()
    return frame.iloc[-len(frame) // 3 :].set_index("time")


@pytest.mark.parametrize("process", ["jacobi", "ornstein-uhlenbeck"])
def test_the_mean_follows_the_local_clock_across_a_clock_change(process):
    fit = tnc.fit(meter(zone="Europe/Rome"), process=process)
    supply = planned(fit.demands, "2022-11-17T13:00", timezone="Europe/Rome")["supply:a"]
    assert supply.to_numpy() == pytest.approx(profile(supply.index), abs=0.15)


def test_a_weekend_is_found_and_a_plain_week_becomes_a_day():
    def dip(stamps):
        days = np.asarray((stamps - pd.Timestamp("2022-01-03")) / pd.Timedelta(days=1)) % 7
        return 5 * np.interp(days, [5, 5.25, 6.75, 7], [0, 1, 1, 0])

    data = meter(42).to_frame()
    data["office"] = data["a"] - dip(data.index)
    fit = tnc.fit(data)
    assert [each["period"] for each in fit.summary["demands"].values()] == [24, 168]
    sunday = planned(fit.demands, "2022-06-03")["supply:office"]
    assert sunday.to_numpy() == pytest.approx(profile(sunday.index) - dip(sunday.index), abs=0.6)


def test_units_of_time_and_demand_only_scale_the_result():
    plain = tnc.fit(meter(), process="ornstein-uhlenbeck").demands["a"]
    for scale in (1e-6, 1e6):
        other = tnc.fit(scale * meter(), process="ornstein-uhlenbeck", time_unit="min").demands["a"]
        assert other.kappa == pytest.approx(plain.kappa / 60, rel=1e-4)
        assert other.sigma == pytest.approx(scale * plain.sigma / 60**0.5, rel=1e-4)
        assert other.theta.period == 1440


def test_given_bounds_hold_theta_and_keep_the_level():
    with pytest.warns(tnc.InputWarning, match="θ is held within the bounds"):
        fit = tnc.fit(meter() + 0.5 * noise(24 * 28, 0.99), bounds=(4.5, 16))
    demand = fit.demands["a"]
    assert demand.bounds == (4.5, 16)
    assert (min(demand.theta.values), max(demand.theta.values)) == pytest.approx((4.5, 16))
    assert planned(fit.demands, "2022-06-03")["supply:a"].mean() == pytest.approx(10, abs=0.5)


def test_later_readings_do_not_count():
    data = meter()
    changed = data.where(data.index < "2022-03-30", 99.0)
    assert tnc.fit(changed, until="2022-03-30").summary == tnc.fit(data[:"2022-03-29"]).summary


AWKWARD = {
    "constant": lambda data: 0 * data + 3.3,
    "all zero": lambda data: 0 * data,
    "no noise": lambda data: 0 * data + profile(data.index),
    "zero at night": lambda data: data * (data > 10),
    "daytime only": lambda data: data.between_time("08:00", "17:00"),
    "random walk": lambda data: 0 * data + noise(len(data), 0).cumsum(),
    "white noise": lambda data: 0 * data + noise(len(data), 0),
    "spike": lambda data: data.mask(np.arange(len(data)) == 99, 1e4),
    "far from zero": lambda data: data + 1e7,
    "daily": lambda data: data.iloc[::24],
    "twelve readings": lambda data: data.iloc[:12],
    "two days": lambda data: data.iloc[:48],
    "unsorted": lambda data: data.iloc[::-1],
}


@pytest.mark.parametrize("process", ["jacobi", "ornstein-uhlenbeck"])
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_data_gives_sections_that_load(kind, process, tmp_path):
    data = AWKWARD[kind](meter())
    fit = tnc.fit(data, process=process)
    fit.save(tmp_path / "demands.toml")
    (tmp_path / "s.toml").write_text(
        'demands = "demands.toml"\ntime = {start = 2022-05-02, end = 2022-05-09}\n'
        'arcs = [{from = "s", to = "a", velocity = 1}]'
    )
    theta = tnc.load(tmp_path / "s.toml").demands["a"].theta
    level = np.mean(getattr(theta, "values", theta))
    assert level == pytest.approx(data.mean(), abs=2 * data.std() + 1e-9)
    assert "nan" not in str(fit)
    json.dumps(fit.summary, allow_nan=False)


def test_sections_can_be_appended_whatever_the_names_and_the_unit(tmp_path):
    fit = tnc.fit(pd.DataFrame(dict.fromkeys(NAMES, meter(7))))
    fit.save(tmp_path / "demands.toml")
    sections = (tmp_path / "demands.toml").read_text(encoding="utf-8")
    arcs = "".join(f'[[arcs]]\nfrom = "s"\nto = {json.dumps(n)}\nvelocity = 1\n' for n in NAMES)
    text = f'[time]\nstart = 2022-05-02\nend = 2022-05-03\nunit = "min"\n{arcs}'.strip() + sections
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    loaded = tnc.load(tmp_path / "s.toml").demands
    assert list(loaded) == NAMES
    assert loaded["$x$"].kappa == pytest.approx(fit.demands["$x$"].kappa / 60, rel=1e-5)
    assert loaded["$x$"].theta.values == pytest.approx(fit.demands["$x$"].theta.values, rel=1e-5)
    figure = fit.plot(tmp_path / "fit.png")
    assert [axes.get_ylabel() for axes in figure.axes[::3]] == NAMES


def test_a_dead_meter_is_left_out():
    with pytest.warns(tnc.InputWarning, match="fewer than 12 readings: 'dead'"):
        assert list(tnc.fit(meter().to_frame().assign(dead=np.nan)).demands) == ["a"]


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (meter(), {"process": "jacoby"}, "did you mean 'jacobi'"),
        (meter(), {"period": "weekly"}, "did you mean 'week'"),
        (meter(), {"period": -1}, "period is -1"),
        (meter(3), {"period": "week"}, "42% of one period"),
        (meter(), {"until": "2020-01-01"}, "only begin at 2022-03-09"),
        (meter(), {"until": "1.7.2022"}, "write a date like"),
        (meter(), {"bounds": (0, 10)}, "outside the bounds"),
        (meter(), {"bounds": (20, 0)}, "the lower must come first"),
        (meter(), {"bounds": (0, 20), "process": "ornstein-uhlenbeck"}, "do not apply"),
        (meter().iloc[:5], {}, "fewer than 12 readings"),
        (meter().replace(meter().iloc[3], np.inf), {}, "'a' reads inf at 2022-03-09 08:00"),
        (meter().set_axis(np.arange(672.0)), {"period": "day"}, "give a number"),
        (meter().reset_index(drop=True), {}, "needs its times"),
        ([1, 2, 3], {}, "data must be"),
    ],
)
def test_bad_input(data, arguments, message):
    with pytest.raises(tnc.InputError, match=message):
        tnc.fit(data, **arguments)


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["fit", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def test_the_command(tmp_path, capsys):
    meter().rename_axis("time").to_csv(file := tmp_path / "meter.csv")
    code, sections, table = command(capsys, file)
    assert (code, list(tomllib.loads(sections)["demands"])) == (0, ["a"])
    assert "kappa" in table

    code, text, _ = command(
        capsys, file, "--out", tmp_path / "d.toml", "--json", "--period", "none"
    )
    assert (code, json.loads(text)["demands"]["a"]["period"]) == (0, None)
    assert {path.name for path in tmp_path.iterdir()} == {"meter.csv", "d.toml", "d.png", "d.html"}
    assert command(capsys, file, "--out", file)[0] == 2


def test_the_shipped_model_is_the_fit_that_it_says():
    fitted = tnc.fit("water-districts", until="2022-07-04", process="ornstein-uhlenbeck").demands
    for name, shipped in tnc.load("water-districts").demands.items():
        assert shipped.kappa == pytest.approx(fitted[name].kappa, rel=1e-3)
        assert shipped.theta.values == pytest.approx(fitted[name].theta.values, abs=0.05)


def test_a_demand_that_jumps_between_its_bounds_gets_a_sigma_that_can_be_sampled():
    pump = pd.Series(np.random.default_rng(0).integers(0, 2, 500), np.arange(500.0), name="pump")
    with pytest.warns(tnc.InputWarning, match="jumps between its bounds"):
        process = tnc.fit(pump, bounds=(0, 1)).demands["pump"]
    assert process.sigma**2 == pytest.approx(30 * max(process.kappa, 1))
