"""Properties of whole scenarios. WHOLE_SEEDS=0:2000 runs more of them than CI has time for."""

import dataclasses
import functools
import html
import os
import re

import numpy as np
import pandas as pd
import pytest
from whole.scenarios import OTHER, START, WEAR_COST, drawn

import tnc_pyomo as tnc

SEEDS = range(*map(int, os.environ.get("WHOLE_SEEDS", "0:24").split(":")))
FLOW, BILL = 10, 100  # typical sizes, in m3/h and EUR
pytestmark = [
    pytest.mark.parametrize("seed", SEEDS),
    # Tables that change every step or two are meant.
    pytest.mark.filterwarnings("ignore:.* varies faster than a step"),
]


def solved(case, scenario=None, **how):
    how = {"solver": case.solvers[0]} | case.options | how
    return tnc.solve(scenario or case.scenario, case.setting, **how)


@functools.lru_cache(100)
def usual(seed):
    return drawn(seed), solved(drawn(seed))


def close(value, size=BILL):
    return pytest.approx(value, abs=1e-6 * size)


def time_of_rows(run):
    """A held flow lasts until the next row, and samples take the trapezoid rule."""
    steps = np.diff(run.to_frame()["t"])
    return np.append(steps, 0) if run.summary["held"] else np.convolve(steps, [0.5, 0.5])


def paid(price, run):
    """By row. A held flow pays the mean price of its step."""
    t = run.to_frame()["t"].to_numpy()[:, None]
    if run.summary["held"]:
        t = t + run.summary["step"] * (np.arange(10) + 0.5) / 10
    return np.array(price.values)[np.searchsorted(price.t, t + 1e-9) - 1].mean(axis=1)


def test_the_summary_follows_from_the_frame(seed):
    case, run = usual(seed)
    scenario, frame, summary, time = case.scenario, run.to_frame(), run.summary, time_of_rows(run)
    cost, balance = (
        dict.fromkeys(["price", "shortage", "holding", "backlog", "start", "running"], 0),
        summary["balance"],
    )
    for name, source in scenario.sources.items():
        inflow = frame.get(f"inflow:{name}", frame["inflow"])
        cost["price"] += inflow * paid(source.price, run) @ time
    for arc, described in zip(scenario.arcs, summary["network"]["arcs"], strict=True):
        cost["price"] += arc.price * frame[f"flux:{described['name']}"] @ time
    if not summary["held"] and any(arc.price for arc in scenario.arcs):
        del cost["price"]  # the rows only interpolate the flux of a later arc
    for name, demand in scenario.demands.items():
        errors, unmet = summary["errors"][name], frame[f"unmet:{name}"].sum()
        assert errors["undersupply"] == close(unmet)
        assert errors["demand"] == close(frame[f"wanted:{name}"].sum())
        cost["shortage"] += (getattr(demand, "shortage_cost", None) or 0) * unmet
    for name, tank in scenario.tanks.items():
        level, figures = frame[f"level:{name}"], summary["tanks"][name]
        assert [figures[key] for key in ("initial", "final", "lowest", "highest")] == close(
            [level.iloc[0], level.iloc[-1], level.min(), level.max()]
        )
        assert figures["spill"] == close(frame[f"spill:{name}"] @ time)
        assert figures["shortage"] == close(frame.get(f"unmet:{name}", np.zeros(1)).sum())
        cost["holding"] += tank.holding_cost * np.trapezoid(level.clip(lower=0), frame["t"])
        cost["backlog"] -= (tank.backlog_cost or 0) * np.trapezoid(level.clip(upper=0), frame["t"])
    for part in (*scenario.sources.values(), *scenario.arcs):
        if (units := part.on_off) is not None:
            on = frame.filter(regex="^on:").iloc[:, 0]
            cost["start"] += units.start_cost * np.diff(on, prepend=units.initial).clip(0).sum()
            cost["running"] += units.running_cost * on @ time
    cost["own"] = WEAR_COST * frame.filter(regex="^own:")[time > 0].sum().sum()
    assert {kind: summary["cost"][kind] for kind in cost} == close(cost)
    assert 2 * summary["cost"]["total"] == close(sum(summary["cost"].values()))
    assert balance["injected"] == close(frame["inflow"] @ time)
    assert balance["delivered"] == close(frame.filter(regex="^delivered:").sum().sum())
    assert balance.get("stored", 0) == close(frame.filter(regex="^level:").iloc[-1].clip(0).sum())
    assert balance.get("spilled", 0) == close(sum(t["spill"] for t in summary["tanks"].values()))
    assert sum(balance.values()) == close(2 * (balance["initial"] + balance["injected"]))
    rows = run.to_frame("schedule")
    lengths = (rows["to"] - rows["from"]) / (pd.Timedelta("1h") if "time" in frame else 1)
    assert rows.filter(regex="^inflow").sum(axis=1) @ lengths == close(balance["injected"])


def test_the_text_and_the_page_follow_from_the_frame(seed, tmp_path, monkeypatch):
    _, run = usual(seed)
    monkeypatch.setattr(tnc.Run, "plot", lambda *_: None)  # which would take most of the time
    run.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    page = re.sub(r"<(script|style).*?</\1>|<[^>]+>", " ", page, flags=re.S)
    unmet, wanted = (run.to_frame().filter(regex=f"^{k}:").sum().sum() for k in ("unmet", "wanted"))
    for shown in (" ".join(each.split()) for each in (str(run), html.unescape(page))):
        met = float(re.search(r"met >?([\d.]+)% of the demand", shown)[1])
        assert met == pytest.approx(100 * (1 - unmet / wanted), abs=0.1)
        if cost := re.search(r"at a cost of (\S+) EUR", shown):
            total = pytest.approx(run.summary["cost"]["total"], rel=1e-3, abs=1e-3)
            assert float(cost[1].replace(",", "")) == total
        assert not re.search(r"\de-[1-9]\d|\bnan\b", shown)


def test_a_study_finds_on_its_first_path_what_the_run_does(seed):
    case, run = usual(seed)
    how = {"solver": case.solvers[0], "progress": False} | case.options
    result = tnc.study(case.scenario, 1, settings=case.setting, **how)
    study, (path,) = result.summary, result.to_frame("path").to_dict("records")
    assert path["cost"] == close(run.summary["cost"]["total"])
    assert path["unmet"] == close(sum(x["undersupply"] for x in run.summary["errors"].values()))
    costs = {kind: each["value"] for kind, each in study["cost"][case.setting].items()}
    assert costs == close(run.summary["cost"])
    for name, errors in run.summary["errors"].items():
        time = run.summary["end"] - errors["first_arrival"]
        short, error = (study[key][case.setting][name] for key in ("undersupply", "norm_rmse"))
        assert short["value"] * time == close(errors["undersupply"])
        assert error["value"] == close(errors["mean_absolute"], FLOW)  # the root of one square


def assert_alike(run, other, flow=1.0, volume=1.0):
    """Among plans of one cost only a tiny term decides, so flows agree less closely than bills."""
    assert other.summary["cost"] == pytest.approx(run.summary["cost"], rel=1e-3, abs=1e-3 * BILL)
    ours, theirs = run.to_frame(), other.to_frame()
    for kinds, unit in (("^(inflow|flux|supply|demand)", flow), ("^level", volume)):
        columns = ours.filter(regex=kinds).columns
        np.testing.assert_allclose(theirs[columns] / unit, ours[columns], atol=0.02 * FLOW)


def test_other_units_give_the_same(seed):
    assert_alike(usual(seed)[1], solved(drawn(seed, OTHER)), OTHER.flow, OTHER.volume)


def test_a_tariff_from_a_file_in_cents_gives_the_same(seed, tmp_path):
    case, run = usual(seed)
    well = case.scenario.sources["well"]
    edges = START + pd.to_timedelta(np.round(60 * np.append(well.price.t, 24)), "min")
    if case.scenario.timezone is None:  # times of day, from t = 0
        edges = (pd.Timestamp("2001-01-01") + (edges - START)).strftime("%H:%M")
    rows = {"from": edges[:-1], "to": edges[1:], "ct/m3": 100 * np.array(well.price.values)}
    pd.DataFrame(rows).to_csv(tmp_path / "tariff.csv", index=False)
    price = tnc.read_demand(tmp_path / "tariff.csv", unit="ct/m3").squeeze()
    sources = {**case.scenario.sources, "well": dataclasses.replace(well, price=price)}
    assert_alike(run, solved(case, case.scenario.replace(sources=sources)))


def test_another_solver_gives_the_same(seed):
    case, run = usual(seed)
    others = case.solvers[1:] or ["ipopt-bundled"]
    assert_alike(run, solved(case, solver=others[seed % len(others)]))


def test_a_controller_that_restarts_at_each_update_decides_as_a_run_does(seed, tmp_path):
    case, sampled = usual(seed)
    random = (n for n, each in case.scenario.demands.items() if type(each) is not tnc.Deterministic)
    readings = sampled.to_frame()[["t", *(f"demand:{name}" for name in random)]]
    run = solved(case, observed=readings, guard=False)
    how = {"solver": case.solvers[0], "guard": False} | case.options
    controller, decided = tnc.Controller(case.scenario, case.setting, **how), []
    for time in range(0, int(case.scenario.end), int(case.scenario.updates.removesuffix("h"))):
        decided.append(controller.step(time, readings[readings["t"] <= time]).to_frame())
        controller.save(tmp_path / "state.json")
        controller = tnc.Controller.load(
            tmp_path / "state.json", case.scenario, extend=how.get("extend")
        )
    live, planned = pd.concat(decided).filter(regex="^inflow"), run.to_frame()
    np.testing.assert_allclose(live, planned[live.columns], atol=1e-3 * FLOW)


def changed(scenario, limit, factor):
    """The scenario with a limit times a factor, and by how much that has loosened it."""
    if limit.startswith("capacity:"):
        arc = limit.removeprefix("capacity:")
        value = next(a.capacity for a in scenario.arcs if a.capacity and arc.endswith(a.head))
        return scenario.replace_arc(arc, capacity=value * factor), value * (factor - 1)
    section, name, key = limit.split(".")
    parts = dict(getattr(scenario, section))
    value = parts[name].initial if getattr(parts[name], key) is None else getattr(parts[name], key)
    new = value * factor if value else FLOW * (factor - 1)
    parts[name] = dataclasses.replace(parts[name], **{key: new})
    sign = -1 if key in ("min_level", "final") else 1
    return scenario.replace(**{section: parts}), sign * (new - value)


@pytest.mark.filterwarnings("ignore:.*final has no effect")  # once min_level is raised past it
def test_a_shadow_price_of_known_demand_lies_between_the_differences(seed):
    case = drawn(seed, known=True)
    summary = solved(case).summary
    limits = summary["limits"]
    assert all(each["shadow_price"] is not None for each in limits.values())
    binding = [name for name in limits if limits[name]["binds"]] or list(limits)
    name, slopes = binding[seed % len(binding)], []
    for factor in (0.998, 1.002):
        scenario, looser = changed(case.scenario, name, factor)
        cost = solved(case, scenario).summary["expected_cost"]
        slopes.append((summary["expected_cost"] - cost) / looser)
    slack = 0.02 * (1 + max(map(abs, slopes)))
    assert min(slopes) - slack <= limits[name]["shadow_price"] <= max(slopes) + slack
