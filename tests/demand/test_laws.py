"""The Jacobi transition density, its stationary law, and quantiles."""

import math

import numpy as np
import pytest
from scipy import special, stats

import tnc_pyomo as tnc

CALM = tnc.Jacobi(0.4, kappa=2, sigma=0.6, initial=0.7)
WILD = tnc.Jacobi(0.45, kappa=2, sigma=2.25, initial=0.4)
WIDE = tnc.Jacobi(30, kappa=1, sigma=1, initial=-10, bounds=(-20, 100))


def expectation(process, function, elapsed):
    """By the Gauss rule of the stationary law, which takes the density's poles into its weight."""
    (lo, hi), law = process.bounds, process.stationary()
    a, b = law.args
    points, weights = special.roots_jacobi(100, b - 1, a - 1)
    demand = lo + (hi - lo) * (points + 1) / 2
    ratio = process.transition_density(demand, elapsed) / law.pdf(demand)
    return weights @ (ratio * function(demand)) / weights.sum()


def probability_below(process, demand, elapsed, value=None):
    """The integral of the density, on the unit interval. Poles go into the variable."""
    law = process.stationary()
    if min(law.args) >= 1:
        law = stats.uniform()
    points, weights = special.roots_legendre(200)
    top = law.cdf(demand)
    below = law.ppf(top * (points + 1) / 2)
    return top / 2 * weights @ (process.transition_density(below, elapsed, value) / law.pdf(below))


@pytest.mark.parametrize("process", [CALM, WILD, WIDE, tnc.Jacobi(0.25, 3, 2, 0.0)])
@pytest.mark.parametrize("elapsed", [0.02, 0.3, 5])
def test_the_density_has_the_exact_moments(process, elapsed):
    moments = [expectation(process, lambda d, n=n: d**n, elapsed) for n in range(3)]
    exact = [1, process.mean(elapsed), process.second_moment(elapsed)]
    assert moments == pytest.approx(exact, rel=1e-7)


def test_the_density_is_the_papers_series():
    a, b, gamma = 2 * 2 * 0.4 / 0.36, 2 * 2 * 0.6 / 0.36, math.gamma

    def psi(n, x):
        return sum(
            math.comb(n, k) * special.poch(a + b + n - 1, k) / special.poch(a, k) * (-x) ** k
            for k in range(n + 1)
        )

    def term(n, y):
        k = (a + b + 2 * n - 1) * gamma(a + n) * gamma(a + b + n - 1)
        k /= math.factorial(n) * gamma(a) ** 2 * gamma(b + n)
        return k * psi(n, 0.7) * psi(n, y) * math.exp(-0.8 * (2 * n + 0.18 * n * (n - 1)))

    y = np.linspace(0.05, 0.95, 10)
    series = y ** (a - 1) * (1 - y) ** (b - 1) * sum(term(n, y) for n in range(11))
    assert CALM.transition_density(y, 0.8) == pytest.approx(series, abs=1e-8)


def test_the_density_tends_to_the_stationary_beta_law():
    demand = np.array([-30, -5, 40, 99, 120])
    beta = stats.beta(2 * 5 / 12, 2 * 7 / 12).pdf((demand + 20) / 120) / 120
    assert WIDE.stationary().pdf(demand) == pytest.approx(beta)
    assert WIDE.transition_density(demand, 30) == pytest.approx(beta)
    assert WIDE.stationary().stats() == pytest.approx((WIDE.mean(30), WIDE.variance(30)))


def test_sampled_paths_follow_both_laws():
    paths = CALM.sample([0, 0.2, 5], 0, paths=2000)
    assert stats.kstest(paths[:, 2], CALM.stationary().cdf).pvalue > 1e-3
    deciles = np.quantile(paths[:, 1], levels := np.linspace(0.1, 0.9, 9))
    exact = [probability_below(CALM, each, 0.2) for each in deciles]
    assert exact == pytest.approx(levels, abs=4 * math.sqrt(0.25 / 2000))


def test_ornstein_uhlenbeck_quantiles_are_normal():
    law = stats.norm(3 - 2 * math.exp(-1), 0.5 * math.sqrt(-math.expm1(-2) / 4))
    quantiles = tnc.OrnsteinUhlenbeck(3, 2, 0.5, 0).quantile([0.01, 0.5, 0.95], 1.5, 1.0, 1.0)
    assert quantiles == pytest.approx(law.ppf([0.01, 0.5, 0.95]), abs=1e-10)


def test_jacobi_quantiles_are_exact_in_the_long_run():
    assert WIDE.quantile([0.05, 0.95], 30) == pytest.approx(WIDE.stationary().ppf([0.05, 0.95]))


@pytest.mark.parametrize(
    ("process", "values", "bound"),
    [
        (CALM, (0.3, 0.7), 0.003),
        (CALM, (0.1, 0.9), 0.01),
        (WILD, (0.3, 0.7), 0.03),
        (WILD, (0, 0.9), 0.06),
    ],
)
def test_how_far_a_jacobi_quantile_misses_its_level(process, values, bound):
    for value in values:
        for elapsed in (0.03, 0.15, 0.5):
            quantile = float(process.quantile(0.95, elapsed, 0, value))
            level = probability_below(process, quantile, elapsed, value)
            assert level == pytest.approx(0.95, abs=bound)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: tnc.Jacobi("0.5 + 0.1*t", 1, 1, 0.5).stationary(), "constant theta"),
        (lambda: tnc.Jacobi(0.5, 0, 1, 0.5).stationary(), "positive kappa"),
        (lambda: CALM.transition_density(0.5, 0), "elapsed is 0"),
        (lambda: CALM.transition_density(0.5, 1e-9), "too short"),
        (lambda: CALM.transition_density(0.5, 1, 1.5), "value is 1.5"),
        (lambda: CALM.transition_density(np.nan, 1), "demand must be finite"),
        (lambda: tnc.Jacobi(0.5, 2, 0.05, 0.9).transition_density(0.5, 0.1), "loses its digits"),
    ],
)
def test_where_the_law_is_not_known(ask, message):
    with pytest.raises(tnc.InputError, match=message):
        ask()
