"""On simulated paths, the truth lies within the stated errors at about the stated rate."""

import numpy as np
import pandas as pd
import pytest

import tnc_pyomo as tnc

PATHS, HOURS, SUBSTEPS = 80, 24 * 40, 25
KAPPA, BOUNDS = 0.4, (2.0, 12.0)
SIGMA = {"ornstein-uhlenbeck": 0.8, "jacobi": 0.4}


def theta(t):
    return 6 + 2 * np.sin(2 * np.pi * t / 24) + 0.5 * np.cos(4 * np.pi * t / 24)


def simulated(process):
    """A column for each path, each with a fifth of its readings missing, and five days of all."""
    rng, dt = np.random.default_rng(0), 1 / SUBSTEPS
    kept, state, rows = np.exp(-KAPPA * dt), np.full(PATHS, 6.0), []
    for step in range(HOURS * SUBSTEPS):
        if step % SUBSTEPS == 0:
            rows.append(state)
        noise = SIGMA[process] * np.sqrt(dt * kept) * rng.normal(size=PATHS)
        if process == "jacobi":
            noise *= np.sqrt((state - BOUNDS[0]) * (BOUNDS[1] - state))
        state = kept * state + (1 - kept) * theta((step + 0.5) * dt) + noise
        if process == "jacobi":
            state = state.clip(*BOUNDS)
    frame = pd.DataFrame(rows, pd.date_range("2022-01-03", periods=HOURS, freq="h"))
    frame.iloc[300:420] = np.nan
    return frame.mask(rng.random(frame.shape) < 0.2)


def misses(fitted, key, truth):
    """In standard errors."""
    return np.array(
        [(np.subtract(each[key]["value"], truth)) / each[key]["error"] for each in fitted]
    )


def assert_calibrated(misses):
    """Three binomial standard deviations around 95% of 80, and errors that are not padded."""
    assert np.mean(np.abs(misses) < 1.96) >= 0.875
    assert 0.75 < np.sqrt(np.mean(misses**2)) < 1.25


@pytest.mark.parametrize(("process", "bounds"), [("ornstein-uhlenbeck", None), ("jacobi", BOUNDS)])
def test_kappa_sigma_and_theta(process, bounds):
    fit = tnc.fit(simulated(process), process=process, bounds=bounds, period="day")
    fitted = list(fit.summary["demands"].values())
    assert_calibrated(misses(fitted, "kappa", KAPPA))
    assert_calibrated(misses(fitted, "sigma", SIGMA[process]))
    assert_calibrated(misses(fitted, "theta", theta(np.array(fitted[0]["theta"]["t"]))))


def test_bounds_that_the_paths_come_near():
    fitted = list(tnc.fit(simulated("jacobi"), period="day").summary["demands"].values())
    assert np.mean(np.abs(misses(fitted, "sigma", SIGMA["jacobi"])) < 1.96) >= 0.875
    estimated = [each for each in fitted if None not in each["bounds"]["error"]]
    assert len(estimated) >= 0.9 * PATHS
    assert np.mean(np.abs(misses(estimated, "bounds", BOUNDS)) < 1.96) >= 0.875
    middle = np.median([each["bounds"]["value"] for each in estimated], axis=0)
    assert middle == pytest.approx(BOUNDS, abs=0.3)


def test_readings_at_random_times():
    """Exact Ornstein-Uhlenbeck steps around m = 5 + sin(2πt/10), so θ = m + m'/κ."""
    rng, fitted, speed = np.random.default_rng(0), [], 2 * np.pi / 10
    for _ in range(PATHS):
        lengths = rng.exponential(1.0, 500)
        kept, deviations = np.exp(-KAPPA * lengths), [0.0]
        for share, normal in zip(kept, rng.normal(size=500), strict=True):
            deviations.append(share * deviations[-1] + normal * np.sqrt((1 - share**2) / 2 / KAPPA))
        times = np.append(0, lengths.cumsum())
        data = pd.Series(5 + np.sin(speed * times) + 0.3 * np.array(deviations), times, name="a")
        fitted.append(
            tnc.fit(data, process="ornstein-uhlenbeck", period=10).summary["demands"]["a"]
        )
    assert_calibrated(misses(fitted, "kappa", KAPPA))
    assert_calibrated(misses(fitted, "sigma", 0.3))
    on_theta = []
    for each in fitted:
        angle = speed * np.array(each["theta"]["t"])
        truth = 5 + np.sin(angle) + speed / KAPPA * np.cos(angle)
        on_theta.append(misses([each], "theta", truth)[0, :: len(angle) // 4][:4])
    assert_calibrated(np.array(on_theta))
