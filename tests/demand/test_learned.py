import json
import pickle

import numpy as np
import pandas as pd
import pytest

from tnc_pyomo.demand.learned.learner import Learner
from tnc_pyomo.profiles.calendar import Calendar

START = pd.Timestamp("2022-01-03", tz="Europe/Rome")
CALENDAR = Calendar(START, pd.Timedelta("1h"))


def course(stamps):
    """A daily wave on the local clock, lower on Sundays."""
    hours = stamps.hour + stamps.minute / 60
    return np.asarray((10 + 4 * np.sin(2 * np.pi * hours / 24)) - 3 * (stamps.day_of_week == 6))


def meters(days, freq="1h", kept=0.7, noise=0.5, seed=0):
    """Two consumers on that course, with autoregressive noise of a known law."""
    stamps = pd.date_range(START, START + pd.DateOffset(days=days), freq=freq, inclusive="left")
    errors = noise * np.random.default_rng(seed).standard_normal((len(stamps), 2))
    for row in range(1, len(stamps)):
        errors[row] += kept * errors[row - 1]
    return pd.DataFrame(course(stamps)[:, None] + errors, stamps, ["a", "b"])


def fed(learner, frame):
    for time, values in zip(CALENDAR.times("", frame.index), frame.to_numpy(), strict=True):
        learner = learner.observe(time, values[None])
    return learner


@pytest.mark.parametrize("days", [15, 100])
def test_a_restart_changes_nothing(days):
    frame = meters(days + 10)
    learner = Learner.from_history(frame[: 24 * days - 5], CALENDAR, "IT")
    restarted = pickle.loads(pickle.dumps(learner))
    for first in range(24 * days - 5, len(frame), 31):
        document = json.loads(json.dumps(restarted.to_document(), allow_nan=False))
        restarted = fed(Learner.from_document(document, CALENDAR, "IT"), frame[first : first + 31])
    learner, t = fed(learner, frame[24 * days - 5 :]), len(frame) + np.arange(200.0)
    np.testing.assert_allclose(restarted.mean(t), learner.mean(t), rtol=1e-12)
    np.testing.assert_allclose(restarted.variance(t), learner.variance(t), rtol=1e-12)
