"""Seeded paths. Statistical bounds are four standard errors."""

import numpy as np
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.demand.paths import sample_paths
from tnc_pyomo.demand.processes import checked_process

SPAN, TIMES = (0.0, 2.5), np.array([0, 0.5, 1, 2.5])
THETA = "0.45 + 0.2*sin(pi*t + 1)"
JACOBI = tnc.Jacobi(THETA, kappa=2, sigma=2.25, initial=0.4)
NORMAL = tnc.OrnsteinUhlenbeck(THETA, kappa=2, sigma=1.4, initial=0.4)


def draw(demands, times=TIMES, seed=0, paths=(0, 1, 2)):
    checked = {name: checked_process(name, each, SPAN, None) for name, each in demands.items()}
    return sample_paths(checked, SPAN, times, seed, paths)


@pytest.mark.parametrize("process", [JACOBI, NORMAL])
def test_paths_have_the_exact_moments(process):
    paths = process.sample(TIMES, 0, paths=2000)
    assert (paths[:, 0] == 0.4).all()
    for sampled, exact in ((paths, process.mean), (paths**2, process.second_moment)):
        error = sampled.mean(axis=0) - exact(TIMES)
        assert (np.abs(error) < 4 * sampled.std(axis=0) / np.sqrt(2000))[1:].all()


def test_it_is_the_papers_truncated_scheme():
    times = np.linspace(*SPAN, 25_001)
    normals = np.random.default_rng(0).spawn(1)[0].standard_normal(25_000)
    path = [0.4]
    for theta, normal in zip(0.45 + 0.2 * np.sin(np.pi * times + 1), normals, strict=False):
        z = path[-1]
        z += 1e-4 * 2 * (theta - z) + 2.25 * (1e-4 * z * (1 - z)) ** 0.5 * normal
        path.append(min(max(z, 0.0), 1.0))
    assert {0.0, 1.0} & set(path)
    assert JACOBI.sample(times, 0) == pytest.approx(np.array(path), abs=1e-7)


def test_paths_stay_within_any_bounds():
    lo, hi = -0.1, 0.2
    paths = tnc.Jacobi(0.05, 0.5, 3, lo, (lo, hi)).sample(np.linspace(3, 5, 7001), 0, paths=20)
    assert (paths.min(), paths.max()) == (lo, hi)


def test_fast_reversion_takes_more_steps():
    path = tnc.OrnsteinUhlenbeck(1.0, 1000, 1, 1.0).sample(np.linspace(0, 1, 201), 0, paths=50)
    assert path[:, 1:].var() == pytest.approx(1 / 2000, rel=4 * np.sqrt(2 / 10_000))


def test_a_seed_repeats_and_a_generator_moves_on():
    rng = np.random.default_rng(5)
    first = NORMAL.sample(TIMES, rng)
    assert (NORMAL.sample(TIMES, 5, paths=3)[0] == first).all()
    assert (NORMAL.sample(TIMES, rng) != first)[1:].all()


def test_a_path_does_not_depend_on_what_is_drawn_with_it():
    together = draw({"a": NORMAL, "b": JACOBI, "c": JACOBI}, paths=range(30))
    alone = draw({"c": JACOBI}, TIMES[2:], paths=[17])
    assert (alone[0, 0] == together[17, 2, 2:]).all()
    assert len(np.unique(together[:, 0, -1])) == 30
    assert (together[:, 1, -1] != together[:, 2, -1]).any()
    assert (draw({"a": NORMAL}, seed=1)[:, 0, -1] != together[:3, 0, -1]).all()


def test_jacobi_and_ornstein_uhlenbeck_share_a_brownian_path():
    times = np.linspace(*SPAN, 25_001)
    jacobi = draw({"v": tnc.Jacobi(0.5, 4, 0.5, 0.5)}, times)[:, 0]
    normal = draw({"v": tnc.OrnsteinUhlenbeck(2.0, 1, 3, 0.0)}, times)[:, 0]
    z, x = jacobi[:, :-1], normal[:, :-1]
    from_jacobi = (np.diff(jacobi) - 4e-4 * (0.5 - z)) / (0.5 * np.sqrt(z * (1 - z)))
    from_normal = (np.diff(normal) - 1e-4 * (2 - x)) / 3
    assert np.abs(from_jacobi - from_normal).max() < 1e-10
    assert from_normal.std() == pytest.approx(0.01, rel=4 / np.sqrt(2 * 75_000))


def test_without_noise_a_path_is_the_mean():
    demands = {"a": tnc.Deterministic("1 + t"), "b": tnc.Jacobi(0.2, 1, 0, 0.7)}
    expected = np.array([1 + TIMES, 0.2 + 0.5 * np.exp(-TIMES)])
    assert draw(demands)[2] == pytest.approx(expected)
    assert demands["b"].sample(TIMES) == pytest.approx(expected[1])


class Coin:
    initial = 0.0

    def mean(self, t, since, value):
        return 0.5

    def variance(self, t, since, value):
        return 0.25

    def sample(self, times, rng):
        return rng.integers(2, size=len(times))


def test_a_users_own_process_is_seeded_and_checked():
    class Short(Coin):
        def sample(self, times, rng):
            return [0, 1]

    assert (draw({"a": Coin()}) == draw({"a": Coin()})).all()
    with pytest.raises(tnc.InputError, match=r"demands\.a\.sample must return one number for each"):
        draw({"a": Short()})


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: JACOBI.sample([0, 2, 1]), "rising order"),
        (lambda: JACOBI.sample(TIMES, -1), "rng is -1"),
        (lambda: JACOBI.sample(TIMES, paths=0), "paths is 0"),
        (lambda: JACOBI.sample(TIMES, paths=10**9), "4,000,000,000 values; the limit is"),
        (lambda: tnc.Jacobi(0.5, 1e9, 1, 0.5).sample(TIMES), "Euler steps; the limit is"),
    ],
)
def test_bad_requests(ask, message):
    with pytest.raises(tnc.InputError, match=message):
        ask()


def test_few_paths_are_those_of_many_to_the_last_digit():
    demands = {"a": JACOBI, "b": NORMAL}
    np.testing.assert_array_equal(draw(demands, paths=[3]), draw(demands, paths=range(20))[3:4])
