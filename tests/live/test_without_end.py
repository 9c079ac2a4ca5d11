"""A controller whose scenario has no end."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from live.towers import START, frame_of, learned, meters, steer, towers

import tnc_pyomo as tnc
from tnc_pyomo.control import legs

READINGS = meters()
OPTIONS = {"step": 0.25, "lookahead": 6, "solver": "piqp"}
WALKS = {
    "hill": tnc.OrnsteinUhlenbeck("10 + 3*sin(t/4)", kappa=0.3, sigma=1, initial=10),
    "vale": tnc.Jacobi(20, kappa=0.2, sigma=0.05, initial=20, bounds=(0, 60), weight=50),
}


@pytest.fixture
def short_legs(monkeypatch):
    monkeypatch.setitem(legs.LEG, "updates", 14)


@pytest.mark.parametrize("setting", ["MS2", "MS3"])
@pytest.mark.parametrize("scenario", [learned(READINGS), towers(WALKS)], ids=["learned", "walks"])
def test_it_decides_what_a_run_does_through_legs_gaps_and_restarts(
    scenario, setting, short_legs, tmp_path
):
    # Under a price that never repeats, the best plan does not hang on the tie-break.
    scenario = scenario.replace(source=tnc.Source(capacity=70, price="0.3 + 0.2*sin(t/2)"))
    readings = READINGS[START:].copy()
    readings.iloc[5:7, 0] = readings.iloc[12:20, 0] = readings.iloc[27, :] = np.nan
    controller, decisions = tnc.Controller(scenario, setting, **OPTIONS), []
    for part in (readings[:9], readings[9:15], readings[15:32]):
        decisions += steer(controller, part)
        controller.save(tmp_path / "state.json")
        controller = tnc.Controller.load(tmp_path / "state.json", scenario)
    run = tnc.solve(scenario.replace(end=42), setting, observed=readings, **OPTIONS)
    live = frame_of(decisions)[["inflow", "flux:hill", "flux:vale"]]
    whole = run.to_frame().set_index("t").loc[live.index, live.columns]
    np.testing.assert_allclose(live, whole, atol=1e-5)


def test_a_restart_or_a_copy_changes_nothing(tmp_path):
    scenario = learned(READINGS)
    unbroken = tnc.Controller(scenario, **OPTIONS)
    steer(unbroken, READINGS[START:][:4])
    unbroken.save(tmp_path / "state.json")
    twins = [tnc.Controller.load(tmp_path / "state.json", scenario), copy.deepcopy(unbroken)]
    twins.append(pickle.loads(pickle.dumps(unbroken)))
    rest = READINGS[START:][4:8]
    expected = steer(unbroken, rest)
    for twin in twins:
        pd.testing.assert_frame_equal(frame_of(steer(twin, rest)), frame_of(expected), atol=1e-9)
    assert pickle.loads(pickle.dumps(expected[0])).plan.equals(expected[0].plan)


def test_the_state_does_not_grow(short_legs, tmp_path):
    controller, sizes = tnc.Controller(towers(WALKS), **OPTIONS), []
    for part in (READINGS[START:][:20], READINGS[START:][20:60]):
        steer(controller, part)
        controller.save(tmp_path / "state.json")
        sizes.append((tmp_path / "state.json").stat().st_size)
    assert sizes[1] < 1.02 * sizes[0]


def test_the_same_call_twice_gives_the_same_answer():
    controller = tnc.Controller(learned(READINGS), **OPTIONS)
    steer(controller, READINGS[START:][:3])
    call = (START + pd.Timedelta("3h"), READINGS.iloc[: 21 * 24 + 4])
    first, second = (controller.step(*call, levels={"hill": 44}) for _ in range(2))
    pd.testing.assert_frame_equal(first.plan, second.plan, atol=1e-7)


def test_a_price_table_that_runs_out_repeats_its_last_day():
    prices = np.random.default_rng(0).uniform(0.1, 1, 30)

    def decision(values):
        price = tnc.Table(range(len(values)), values, interpolation="step")
        scenario = towers(WALKS, source=tnc.Source(capacity=70, price=price))
        return tnc.Controller(scenario, step=0.5, lookahead=40).step(START)

    # The clocks go back on the third day, so the price of 02:00 comes twice.
    short, written_out = decision(prices), decision([*prices, *prices[6:27], *prices[26:]])
    pd.testing.assert_frame_equal(short.plan, written_out.plan, atol=1e-6)
    assert len(short.plan) == 82
    assert short.flags == [
        "source.price runs out at 2022-10-29 06:00:00+02:00; its last day is repeated"
    ]
    assert written_out.flags == []


def test_after_a_skipped_update_it_assumes_that_its_plan_was_kept():
    controller = tnc.Controller(towers(WALKS), "MS2", **OPTIONS)
    plan = controller.step(START).plan.set_index("t")
    assert controller.step(3).to_frame()["level:hill"][0] == pytest.approx(
        plan.loc[3, "level:hill"]
    )


def test_it_takes_up_its_work_after_a_year():
    controller = tnc.Controller(towers(WALKS), **OPTIONS)
    controller.step(START)
    decision = controller.step(8760, {"hill": 9, "vale": 22}, levels={"hill": 60})
    assert decision.to_frame()["level:hill"][0] == pytest.approx(60)
    assert decision.to_frame()["supply:vale"][0] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tnc.solve(towers(WALKS)), "time.end is missing, so this scenario serves only"),
        (lambda: tnc.study(towers(WALKS), 2), "time.end is missing"),
        (lambda: tnc.Controller(towers(WALKS), "MS1"), "MS1 plans once"),
        (lambda: tnc.Controller(towers(WALKS), lookahead=np.inf), "needs a finite one"),
        (lambda: towers(WALKS, updates=3), "give time.updates as an interval"),
        (lambda: towers(WALKS, source=tnc.Source(budget=1)), "source.budget is a volume"),
        (lambda: learned(READINGS[START:][1:]), "has no reading up to time.start"),
        (lambda: towers({"fork": tnc.Learned(READINGS)}), "demands.fork.column: 'fork' is unknown"),
        (lambda: towers(WALKS, holidays="XX"), "time.holidays"),
    ],
)
def test_what_cannot_work_is_refused(call, message):
    with pytest.raises(tnc.InputError, match=message):
        call()
