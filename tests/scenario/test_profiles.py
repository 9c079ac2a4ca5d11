import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tnc_pyomo as tnc
from tnc_pyomo.profiles.profile import profile

TIMES = [0.25, 1.0, 2.5]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (3, lambda t: 3),
        ("14 + sin(2*pi*t)", lambda t: 14 + math.sin(2 * math.pi * t)),
        ("-t**2 + 2**-t - 1/t/2", lambda t: -(t * t) + 0.5**t - 0.5 / t),
        ("max(t, 1) - min(2, t % 2)", lambda t: max(t, 1) - min(2, t % 2)),
        ("exp(t) * log(t) / sqrt(e)", lambda t: math.exp(t - 0.5) * math.log(t)),
        ("cos(t) * tan(t) + tanh(t)", lambda t: math.sin(t) + math.tanh(t)),
        ("abs(floor(-t)) + ceil(t)", lambda t: 2 * math.ceil(t)),
        ("step(t - 1)", lambda t: float(t >= 1)),
        (" 1 +\n\xa0t", lambda t: 1 + t),
        ("+".join("t" * 900), lambda t: 900 * t),
        (np.sin, math.sin),
        (lambda t: math.sin(t) if t > 1 else 0, lambda t: math.sin(t) * (t > 1)),
        (lambda t: 2, lambda t: 2),
        (pd.Series([7.0, 1.0], index=[3, 0]), lambda t: 1 + 2 * t),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else type(value).__name__,
)
def test_values(value, expected):
    assert_allclose(profile("x", value)(TIMES), [expected(t) for t in TIMES])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("9**9**9", "is inf"),
        ("1" + "0" * 400, "is inf"),
        ("1/(t - 1)", "is inf at t = 1"),
        ("sqrt(t - 1)", "is nan at t = 0.25"),
        ("t^2", r"with \*\*"),
        ("2t", "cannot be read"),
        ("1,5", "use only numbers"),
        ("sinn(t)", "did you mean 'sin'"),
        ("T", "did you mean 't'"),
        ("max(t)", "takes 2"),
        ("t # + 1", "cannot be read"),
        ("(" * 500 + "t" + ")" * 500, "cannot be read"),
        ("t+" * 1000 + "t", "2,001 characters; the limit is 2,000"),
        *(
            (code, "not plain arithmetic")
            for code in ["__import__('os')", "t.real", "[t][0]", "lambda: 1", "'a'", "t < 1", "1j"]
        ),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_not_finite_arithmetic_is_refused(formula, message):
    with pytest.raises(tnc.InputError, match=f"^speed.*{message}"):
        profile("speed", formula)(TIMES)


def test_a_failing_function_is_reported_with_its_time():
    with pytest.raises(tnc.InputError, match="speed: the function fails at 1: ZeroDivision"):
        profile("speed", lambda t: 1 / (float(t) - 1))(TIMES)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (tnc.Table([0, 2], [1, 5]), [1, 1, 3, 5, 5, 5]),
        (tnc.Table([0, 2], [1, 5], interpolation="step"), [1, 1, 1, 5, 5, 5]),
        (tnc.Table([0, 1, 1, 3], [0, 1, 4, 6]), [0, 0, 4, 5, 6, 6]),
        (tnc.Table([0, 2], [1, 5], period=4), [3, 1, 3, 5, 3, 1]),
        (tnc.Table([0, 2], [1, 5], period=3, interpolation="step"), [5, 1, 1, 5, 1, 1]),
    ],
)
def test_tables(table, expected):
    assert_allclose(profile("x", table)([-1, 0, 1, 2, 3, 4]), expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"t": [0]}, "1 times and 2 values"),
        ({"t": [1, 0]}, "times must rise"),
        ({"values": [1, "2"]}, r"values\[1\] is '2'"),
        ({"values": 2}, "must be a list of numbers"),
        ({"period": 0.5}, "more than its period"),
        ({"interpolation": "steps"}, "did you mean 'step'"),
    ],
)
def test_bad_tables_are_refused(keys, message):
    with pytest.raises(tnc.InputError, match=message):
        tnc.Table(**{"t": [0, 1], "values": [1, 2]} | keys)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (tnc.Table([0, 0.5, 0.50001, 0.50002, 9], [1, 1, -1, 1, 1]), "is -1 at t = 0.50001"),
        (tnc.Table([1, 9], [1, 1]), "starts late"),
        (tnc.Table([0], [1], period=1e-12), "the limit is 5,000,000"),
    ],
)
def test_a_table_is_checked_over_the_whole_horizon(table, message):
    with pytest.raises(tnc.InputError, match=message):
        profile("x", table).require_within(0, 9, 0)
