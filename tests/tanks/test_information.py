"""A decision uses all that is known at its update, and nothing later."""

import numpy as np
import pandas as pd
import pytest
from networks import gap
from tanks.big_lp import gap_in_balance
from tanks.wavy import wavy

import tnc_pyomo as tnc

DECIDED = "^(inflow|flux:upper->lower|split:farm)"


def readings(times, seed):
    rng = np.random.default_rng(seed)
    means = {"upper": 1, "lower": 1.5, "farm": 2}
    return pd.DataFrame(
        {"t": times} | {n: mean + rng.uniform(-0.5, 0.5, len(times)) for n, mean in means.items()}
    )


@pytest.mark.parametrize(
    ("setting", "updates", "spacing", "missing"),
    [
        ("MS2", [1, 2, 3], 0.1, (9, 9)),
        ("MS3", [1, 2, 3], 1.5, (9, 9)),
        ("MS3", [1, 2, 3], 0.25, (1.2, 2.4)),
        ("MS3", [0.9, 2.1, 3.05], 0.05, (9, 9)),
    ],
    ids=["dense", "sparse", "gap", "between ticks"],
)
def test_nothing_later_than_an_update_influences_it(setting, updates, spacing, missing):
    scenario, times = wavy(sigma=0.3, end=6, updates=updates), np.arange(0, 6.01, spacing)
    first = readings(times, 0)
    second = first.where(first["t"] <= updates[1] + 1e-9, readings(times, 1))
    frames = []
    for observed in (first, second):
        observed.loc[observed["t"].between(*missing), ["upper", "lower", "farm"]] = np.nan
        run = tnc.solve(scenario, setting, step=0.25, observed=observed)
        assert gap_in_balance(run) < 1e-6
        frames.append(run.to_frame().set_index("t").filter(regex=DECIDED))
    change = (frames[0] - frames[1]).abs().max(axis=1)
    assert change[change.index <= updates[2] - 0.25].max() < 1e-7
    assert change.max() > 0.01


@pytest.mark.parametrize("setting", ["MS2", "MS3"])
@pytest.mark.parametrize("filled", [False, True])
def test_an_update_without_news_changes_nothing(setting, filled):
    scenario = wavy(filled=filled, end=6, updates=[0.9, 2, 4.1])
    plan, rolled = (tnc.solve(scenario, each, step=0.25) for each in ("MS1", setting))
    assert gap(plan, rolled) < 1e-3


@pytest.mark.parametrize("setting", ["MS2", "MS3"])
def test_shared_models_decide_as_those_built_anew(setting):
    """With a hook, each window has a model of its own."""
    scenario = wavy(sigma=0.3, end=10, updates=9)
    scenario = scenario.replace(
        tanks={
            name: tnc.Tank(each.capacity, each.initial, min_level=1, service_level=0.9)
            for name, each in scenario.tanks.items()
        }
    )
    shared, anew = (
        tnc.solve(scenario, setting, step=0.5, lookahead=3, seed=1, extend=hook)
        for hook in (None, lambda model: None)
    )
    assert gap(shared, anew) < 1e-3
