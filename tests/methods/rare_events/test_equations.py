from functools import partial
from itertools import combinations

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit, softmax

from lopsided._methods.rare_events import equations
from lopsided._methods.rare_events.conditional_logit import Sets
from lopsided._methods.rare_events.firth import penalised_log_likelihood
from lopsided._methods.rare_events.solve import relogit
from lopsided._numerics.logit import log_likelihood
from lopsided._numerics.sandwich import Sampling


def draw(rng, n, intercept=-2.0):
    X = np.column_stack([np.ones(n), rng.standard_normal((n, 2))])
    return X, rng.binomial(1, expit(X @ [intercept, 1, -0.5])).astype(float)


@pytest.mark.parametrize(
    "objective", [log_likelihood, partial(penalised_log_likelihood, exact=True)]
)
def test_derivatives_match_numeric_ones(objective):
    rng = np.random.default_rng(1)
    data = *draw(rng, 80), rng.uniform(0.5, 2, 80)
    beta = rng.standard_normal(3)
    _, gradient, hessian = objective(beta, *data)
    for part, exact in enumerate([gradient, hessian]):
        numeric = optimize.approx_fprime(beta, lambda b, part=part: objective(b, *data)[part], 1e-7)
        np.testing.assert_allclose(exact, numeric, atol=1e-4)


def test_firth_adds_a_half_to_each_cell_of_a_separated_table():
    counts = np.array([20, 5, 0, 14])
    x, y = np.repeat([0, 0, 1, 1], counts), np.repeat([0.0, 1, 0, 1], counts)
    fit = relogit(np.column_stack([np.ones(len(x)), x]), y, bias="firth").corrected
    assert fit.estimate[1] == pytest.approx(np.log(counts + 0.5) @ [1, -1, -1, 1])


def test_weighted_bias_correction_is_equation_11_written_with_dense_matrices():
    X, y = draw(np.random.default_rng(2), 300, intercept=-1)
    tau, n, k = 0.02, *X.shape
    fit = relogit(X, y, tau, "weighting", robust=True)
    w1, w0 = tau / y.mean(), (1 - tau) / (1 - y.mean())
    w, p = np.where(y == 1, w1, w0), expit(X @ fit.uncorrected.estimate)
    W = np.diag(p * (1 - p) * w)
    inverse = np.linalg.inv(X.T @ W @ X)
    xi = 0.5 * np.diag(X @ inverse @ X.T) * ((1 + w1) * p - w1)
    expected = fit.uncorrected.estimate - inverse @ X.T @ W @ xi
    np.testing.assert_allclose(fit.corrected.estimate, expected, rtol=1e-9)
    white = inverse @ X.T @ np.diag((w * (y - p)) ** 2) @ X @ inverse
    np.testing.assert_allclose(fit.corrected.covariance, white * n / (n - 1) * (n / (n + k)) ** 2)


@pytest.mark.parametrize("surveyed", [False, True])
def test_the_correction_removes_most_of_the_bias(surveyed):
    rng = np.random.default_rng(3)
    errors = []
    for _ in range(2000):
        X, y = draw(rng, 200)
        weights = rng.choice([1.0, 5.0], 200) if surveyed else None
        fit = relogit(X, y, sampling=Sampling(weights))
        errors.append([fit.uncorrected.estimate[0] + 2, fit.corrected.estimate[0] + 2])
    before, after = np.mean(errors, axis=0)
    assert before < -0.05
    assert abs(after) < abs(before) / 3


def test_tall_data_start_from_a_pilot_and_still_solve_the_score():
    X, y = draw(np.random.default_rng(4), 120_000, intercept=-5)
    beta = relogit(X, y, bias=None).corrected.estimate
    np.testing.assert_allclose(X.T @ (y - expit(X @ beta)), 0, atol=1e-6)


@pytest.mark.parametrize(("mean", "sd"), [(-12, 0.5), (-3, 1.9), (-3, 2.1), (2, 9), (-6, 0)])
def test_the_integral_matches_adaptive_quadrature_and_simulation(mean, sd):
    def integrand(z):
        return expit(mean + sd * z) * stats.norm.pdf(z)

    expected = integrate.quad(integrand, -12, 12, epsabs=0, epsrel=1e-11, limit=200)[0]
    moments = np.array([float(mean)]), np.array([sd**2.0])
    assert equations.integral(*moments)[0] == pytest.approx(expected, rel=1e-9)
    assert equations.simulated(*moments)[0] == pytest.approx(expected, rel=0.03)


def test_the_approximation_is_the_integral_to_second_order():
    moments = np.array([-4.0, -1.0, 2.0]), np.full(3, 0.01)
    exact = equations.integral(*moments)
    remaining = equations.approximate_bayes(*moments) - exact
    assert (abs(remaining) < 0.01 * abs(expit(moments[0]) - exact)).all()


def test_under_weighting_firth_adds_half_an_event_and_not_half_a_population():
    y = np.repeat([1.0, 0.0], [30, 90])
    fit = relogit(np.ones((120, 1)), y, 0.001, "weighting", "firth").corrected
    assert fit.estimate[0] == pytest.approx(np.log(30.5 / (30 * 999 + 0.5)))


def test_firth_finds_the_highest_peak_of_small_samples_with_long_tails():
    def loss(beta, X, y):
        index = X @ beta
        sign, volume = np.linalg.slogdet((X.T * expit(index) * expit(-index)) @ X)
        return np.logaddexp(0, index).sum() - y @ index - volume / 2 if sign > 0 else 1e6

    rng, several = np.random.default_rng(0), 0
    for _ in range(25):
        X = np.column_stack([np.ones(12), rng.standard_t(1.5, 12)])
        y = np.append([0.0, 1.0], rng.binomial(1, expit(X[2:] @ [-1, 2])))
        starts = [(0, slope) for slope in (-3, 0, 0.5, 2, 6)]
        peaks = [optimize.minimize(loss, start, (X, y)).fun for start in starts]
        several += np.ptp(peaks) > 0.01
        assert loss(relogit(X, y, bias="firth").corrected.estimate, X, y) < min(peaks) + 1e-6
    assert several  # some of the samples do have a lower peak


@pytest.mark.slow
def test_the_conditional_likelihood_is_a_sum_over_every_choice_of_events():
    rng = np.random.default_rng(2)
    sets = rng.permutation(np.repeat(np.arange(12), rng.integers(1, 8, 12)))
    X, y = draw(rng, len(sets), intercept=0.0)
    X, offset = X[:, 1:], rng.standard_normal(len(y))
    ours, point = Sets.of(X, y, sets, offset, ["a", "b"]), np.array([0.8, -0.3])
    transform, wanted = ours.basis.transform, [0.0, 0.0, 0.0]
    Z = X @ transform
    for rows in (np.flatnonzero(sets == s) for s in range(12)):
        choices = np.array([np.isin(rows, c) for c in combinations(rows, int(y[rows].sum()))])
        chance, totals = softmax(choices @ (Z @ point + offset)[rows]), choices @ Z[rows]
        wanted[0] += np.log(chance[(choices == y[rows]).all(axis=1)]).item()
        wanted[1] += y[rows] @ Z[rows] - chance @ totals
        wanted[2] -= ((totals - chance @ totals).T * chance) @ (totals - chance @ totals)
    for found, expected in zip(ours.log_likelihood(point), wanted, strict=True):
        np.testing.assert_allclose(found, expected)


def test_firth_with_many_terms_solves_the_penalised_score():
    rng = np.random.default_rng(6)
    X = np.column_stack([np.ones(300), rng.standard_normal((300, 30))])
    y = rng.binomial(1, expit(X[:, 1] - 1.5)).astype(float)
    p = expit(X @ relogit(X, y, bias="firth").corrected.estimate)
    leverage = p * (1 - p) * np.diag(X @ np.linalg.solve((X.T * p * (1 - p)) @ X, X.T))
    np.testing.assert_allclose(X.T @ (y - p + leverage * (0.5 - p)), 0, atol=1e-6)
