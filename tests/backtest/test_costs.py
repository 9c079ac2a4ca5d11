"""Bills, tanks and the two yardsticks, against sums on paper and one linear program."""

import numpy as np
import pandas as pd
import pytest
from live.towers import START, meters
from scipy.optimize import linprog

import tnc_pyomo as tnc

HOURS = 30
READINGS = meters(days_before=15, days_after=2)[: START + pd.Timedelta(hours=HOURS)]
PRICES = np.random.default_rng(1).uniform(1, 3, HOURS + 1)
TARIFF = tnc.Table(range(HOURS + 1), PRICES, interpolation="step")
DEMAND = READINGS["hill"][START:].to_numpy()
DRAWN = (DEMAND[1:] + DEMAND[:-1]) / 2
OPTIONS = {"step": 1, "lookahead": 8, "solver": "piqp"}


def tower(capacity=25, **changes):
    arcs, demands = [tnc.Arc("pump", "hill", delay=2)], {"hill": tnc.Learned(READINGS)}
    tanks = {"hill": tnc.Tank(120, 70, min_level=20, service_level=0.99)}
    source = tnc.Source(capacity=capacity, price=TARIFF)
    keys = {"tanks": tanks, "source": source, "start": START, "updates": "1h"}
    return tnc.Scenario(arcs, demands, **keys).replace(**changes)


def replayed(scenario, readings=READINGS, **options):
    return tnc.backtest(readings, START, scenario=scenario, **OPTIONS | options)


@pytest.fixture(scope="module")
def result():
    return replayed(tower())


def test_each_bill_and_level_follows_from_the_inflow(result):
    frame, mean_price = result.to_frame(), PRICES[:-1].mean()
    assert list(result.summary["cost"])[-2:] == ["top_up", "foresight"]
    for policy, cost in result.summary["cost"].items():
        sent = frame[f"inflow:{policy}"].to_numpy()[:-1]
        level = 70 + np.cumsum(np.append([0, 0], sent[:-2]) - DRAWN)
        assert frame[f"level:{policy}:hill"].to_numpy()[1:] == pytest.approx(level, abs=1e-4)
        assert cost["price"] == pytest.approx(sent @ PRICES[:-1])
        stock = mean_price * (70 - level[-1]) - sent[-2:] @ PRICES[-3:-1]
        assert cost["stock"] == pytest.approx(stock, abs=1e-4)
        assert cost["total"] == pytest.approx(cost["price"] + cost["stock"])
        below = result.summary["tanks"][policy]["hill"]["share_below_min_level"]
        assert below == pytest.approx(np.mean(level < 20 - 1e-4))


def test_top_up_sends_the_last_reading(result):
    assert result.to_frame()["inflow:top_up"].to_numpy()[:-1] == pytest.approx(
        DEMAND[:-1], abs=1e-4
    )


def test_top_up_makes_up_for_what_a_limit_held_back():
    sent, owed = replayed(tower(capacity=12)).to_frame()["inflow:top_up"].to_numpy(), 0
    assert DEMAND.max() > 13
    for reading, inflow in zip(DEMAND[:-1], sent, strict=False):
        owed += reading - inflow
        assert inflow == pytest.approx(12, abs=1e-4) or owed < 1e-3
        assert owed > -0.1 * DEMAND.max()  # it sends at most a tenth of a step ahead


def test_foresight_is_the_least_bill(result):
    arrived, mean_price = np.tri(HOURS, HOURS - 2, -2), PRICES[:-1].mean()
    bounds = np.append(120 - 70 + DRAWN.cumsum(), 70 - 20 - DRAWN.cumsum())
    best = linprog(PRICES[:-3] - mean_price, np.vstack([arrived, -arrived]), bounds, bounds=(0, 25))
    cost = {policy: each["total"] for policy, each in result.summary["cost"].items()}
    assert cost["foresight"] == pytest.approx(best.fun + mean_price * DRAWN.sum(), rel=1e-5)
    assert cost["foresight"] < cost["MS2"] < cost["top_up"]
    share = (cost["top_up"] - cost["MS2"]) / (cost["top_up"] - cost["foresight"])
    assert result.summary["saving"]["MS2"] == pytest.approx(share)


def test_all_policies_meet_the_same_demand_in_a_gap():
    readings = READINGS.copy()
    readings.iloc[-24:-8] = np.nan
    frame = replayed(tower(), readings).to_frame()
    drawn = [
        frame[f"inflow:{policy}"][:-3].sum() + 70 - frame[f"level:{policy}:hill"].iloc[-1]
        for policy in ("MS1", "MS2", "yesterday", "top_up", "foresight")
    ]
    assert drawn == pytest.approx([drawn[1]] * 5, rel=2e-3)


def test_top_up_through_a_merge_and_a_tank_uses_the_cheaper_source_first():
    arcs = [tnc.Arc(source, "mix", delay=1) for source in ("well", "river")]
    arcs += [tnc.Arc("mix", "basin", delay=1), tnc.Arc("basin", "hill", delay=1)]
    arcs.append(tnc.Arc("basin", "vale", delay=1))
    scenario = tower(
        arcs=arcs,
        source=tnc.Source(),
        sources={"well": tnc.Source(capacity=12, price=1), "river": tnc.Source(price=TARIFF)},
        tanks={"basin": tnc.Tank(400, 200), "hill": tnc.Tank(120, 70)},
        demands={"hill": tnc.Learned(READINGS), "vale": tnc.Learned(READINGS, weight=50)},
    )
    result = replayed(scenario)
    frame, wanted = result.to_frame()[6:-1], READINGS[START:].sum(axis=1).to_numpy()[6:-1]
    assert frame["inflow:top_up:well"].to_numpy() == pytest.approx(12, abs=1e-4)
    assert frame["inflow:top_up"].to_numpy() == pytest.approx(wanted, abs=1e-3)
    assert result.summary["stock_price"] == pytest.approx({"basin": 1, "hill": 1})
    assert "MS2 / best naive" in str(result)
    assert len(result.plot().axes) == 9


def test_prices_without_a_tank():
    result = replayed(tower(None, tanks={}, demands={"hill": tnc.Learned(READINGS, weight=2)}))
    frame = result.to_frame()[2:]
    assert frame["top_up:hill"].to_numpy() == pytest.approx(DEMAND[:-2], abs=1e-6)
    assert frame["foresight:hill"].to_numpy() == pytest.approx(DEMAND[2:] - PRICES[:-2] / 4)


def test_text_and_files_show_the_costs(result, tmp_path):
    result.save(tmp_path)
    loaded, page = tnc.Backtest.load(tmp_path), (tmp_path / "report.html").read_text("utf-8")
    assert loaded.summary == result.summary
    pd.testing.assert_frame_equal(loaded.to_frame(), result.to_frame(), check_dtype=False)
    for word in ("top_up", "foresight", "stock", "below min_level"):
        assert word in str(loaded)
        assert word in page


def test_prices_must_cover_the_period():
    with pytest.raises(tnc.InputError, match=r"source\.price: the table ends early"):
        replayed(tower(source=tnc.Source(capacity=25, price=tnc.Table([0, 20], [1, 2]))))


def test_margins_that_outgrow_a_tank_keep_it_half_full():
    unsure = {"hill": tnc.OrnsteinUhlenbeck(10, kappa=0.01, sigma=5, initial=10)}
    run = tnc.solve(tower(demands=unsure, end=HOURS), "MS1", observed=0 * READINGS + 10, step=1)
    assert run.to_frame()["level:hill"][15:].to_numpy() == pytest.approx(70, abs=1e-3)


def test_a_capacity_from_an_array_of_whole_numbers_is_a_number(result):
    tank = tnc.Tank(np.int64(120), 70, min_level=20, service_level=0.99)
    assert replayed(tower(tanks={"hill": tank})).summary["cost"] == result.summary["cost"]
