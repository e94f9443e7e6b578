"""The array-level estimators against brute force, closed forms and simulation."""

import numpy as np
import pytest
from lopsided.papers.sel.designs import Design, generate, truth
from scipy.optimize import brentq, minimize, minimize_scalar

from lopsided._methods.variable_probability import inference
from lopsided._methods.variable_probability.equations import pseudo_log
from lopsided._methods.variable_probability.ipw import fit_weighted, retained
from lopsided._methods.variable_probability.moments import Linear, Nonlinear, differentiate
from lopsided._methods.variable_probability.multipliers import inside_hull
from lopsided._methods.variable_probability.neighbourhoods import KERNELS, Smoothing, build
from lopsided._methods.variable_probability.objective import SmoothedLikelihood
from lopsided._methods.variable_probability.sel import fit_linear, fit_nonlinear
from lopsided._numerics.compiled import log

COMPACT = Smoothing(0.4, "epanechnikov")


def draw(n=200, seed=0, **design):
    return generate(Design(n=n, **design), np.random.default_rng(seed))


def likelihood_of(sample, smoothing, function):
    neighbourhoods = build(sample.x[:, None], smoothing)
    moments = Nonlinear(function, sample.retention, neighbourhoods.order, np.zeros(2), np.eye(2))
    return SmoothedLikelihood(moments, neighbourhoods)


def residual(sample):
    return lambda theta: (sample.y - sample.X @ theta)[:, None]


def dense(neighbourhoods):
    """The n by n weights, in the neighbourhoods' order."""
    return np.repeat(neighbourhoods.spread(neighbourhoods.table), neighbourhoods.counts, axis=1)


def brute_force(W, rho, shift=0.0):
    """(3.14) with the exact logarithm, one root at a time."""

    def one(w, r, base):
        edges = (-base / r)[r > 0].max() * (1 - 1e-9), (-base / r)[r < 0].min() * (1 - 1e-9)
        lam = brentq(lambda lam: w @ (r / (base + lam * r)), *edges, xtol=1e-14)
        return w @ np.log(base + lam * r)

    base = np.ones(len(rho)) + shift
    return -sum(one(w[w > 0], rho[w > 0], base[w > 0]) for w in W)


def test_the_compiled_logarithm_is_exact_to_rounding():
    x = np.concatenate([np.geomspace(1e-12, 1e12, 999), np.linspace(0.7, 1.42, 999)])
    np.testing.assert_allclose([log(v) for v in x], np.log(x), rtol=1e-15, atol=2e-16)


def test_pseudo_log_has_the_derivatives_it_reports():
    v = np.linspace(-1, 25, 400)
    (up, slope_up, _), (down, slope_down, _) = (pseudo_log(v + h, 0.2, 9) for h in (1e-6, -1e-6))
    _, slope, curvature = pseudo_log(v, 0.2, 9)
    np.testing.assert_allclose((up - down) / 2e-6, slope, rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose((slope_down - slope_up) / 2e-6, curvature, rtol=1e-6)


def test_the_objective_is_the_papers():
    sample, theta = draw(), np.array([1.1, 0.9])
    likelihood = likelihood_of(sample, COMPACT, residual(sample))
    expected = brute_force(dense(likelihood.neighbourhoods), likelihood.moments.values(theta)[:, 0])
    assert likelihood(theta)[0] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("moments", [1, 2])
@pytest.mark.parametrize("smoothing", [Smoothing(), Smoothing(trim=0.2, most_cells=30)])
def test_analytic_derivatives_match_numeric_ones(moments, smoothing):
    sample, theta = draw(), np.array([0.9, 0.1])

    def g(theta):
        error = sample.y - theta[0] ** 2 - np.exp(theta[1]) * sample.x
        return np.column_stack([error, error**2 - sample.design.sigma(sample.x) ** 2])[:, :moments]

    likelihood = likelihood_of(sample, smoothing, g)
    _, gradient, hessian = likelihood(theta)
    for order, analytic in enumerate((gradient, hessian)):
        numeric = differentiate(lambda t, k=order: np.array(likelihood(t)[k]), theta, 1e-5)
        np.testing.assert_allclose(analytic, numeric, rtol=1e-4)


@pytest.mark.parametrize("n", [60, 3000])  # the larger takes several blocks
def test_the_compiled_loop_agrees_with_the_vector_solver_even_outside_the_hull(n):
    sample, theta = draw(n), np.array([1.0, 1.0])
    smoothing = Smoothing(0.1, ranks=False, neighbours=0, most_cells=300)
    one = likelihood_of(sample, smoothing, residual(sample))
    twice = likelihood_of(sample, smoothing, lambda t: residual(sample)(t) * [1, 2])
    for scalar, vector in zip(one(theta), twice(theta), strict=True):
        np.testing.assert_allclose(scalar, vector, rtol=1e-5)
    assert one.outside_hull(theta) == twice.outside_hull(theta) > 0


def test_leaving_the_hull_is_no_cliff():
    neighbourhoods = build(np.empty((5, 0)), Smoothing())
    likelihood = SmoothedLikelihood(Linear(np.arange(5.0), np.ones((5, 1))), neighbourhoods)
    values = [likelihood(np.array([mean]))[0] for mean in np.linspace(2, 8, 601)]
    assert np.abs(np.diff(values)).max() < 0.2
    assert -5 * (np.log(5) + 7 / 12) <= min(values)
    assert likelihood.outside_hull(np.array([8.0])) == 5


@pytest.mark.parametrize(
    ("points", "inside"),
    [
        ([[1, 0], [-1, 1], [-1, -1]], True),
        ([[1, 0], [-1, 0], [0, 1]], False),  # on an edge
        ([[2, -1], [-1, 2], [3, 3]], False),  # each column alone surrounds zero
        ([[1e9, 0], [-1e9, 1e-6], [-1e9, -1e-6]], True),
        ([[1, 2], [-1, -2]], True),
    ],
)
def test_inside_hull(points, inside):
    assert inside_hull(np.array(points, dtype=float)) is inside


@pytest.mark.parametrize("kernel", KERNELS)
def test_no_row_is_left_alone(kernel):
    x = np.append(np.random.default_rng(0).normal(size=100), 1e3)[:, None]
    neighbourhoods = build(x, Smoothing(0.05, kernel, ranks=False))
    np.testing.assert_allclose(neighbourhoods.table @ neighbourhoods.counts, 1)
    assert neighbourhoods.table.max() <= 1 / 5 + 1e-12
    assert neighbourhoods.widened > 0


def test_ties_share_a_neighbourhood_without_changing_the_answer():
    sample = draw()
    x = sample.x.round(1)
    jittered = x + 1e-11 * np.arange(len(x))
    smoothing = Smoothing(1.0, ranks=False)
    tied, untied = (
        fit_linear(sample.y, sample.X, sample.retention, build(z[:, None], smoothing))
        for z in (x, jittered)
    )
    assert len(tied.neighbourhoods.counts) < len(untied.neighbourhoods.counts) == len(x)
    np.testing.assert_allclose(tied.coefficients, untied.coefficients, rtol=1e-7)
    np.testing.assert_allclose(tied.covariance, untied.covariance, rtol=1e-6)


def test_trimming_drops_the_sparsest_neighbourhoods():
    sample = draw()
    neighbourhoods = build(sample.x[:, None], Smoothing(0.5, ranks=False, trim=0.1))
    trimmed = sample.x[neighbourhoods.order][neighbourhoods.mass == 0]
    assert len(trimmed) == pytest.approx(0.1 * len(sample.x), abs=1)
    assert trimmed.min() > np.median(sample.x)


@pytest.mark.parametrize("variables", [1, 3])
def test_pooling_moves_the_estimate_by_little_of_its_standard_error(variables):
    sample = draw(5000)
    Z = np.column_stack([sample.x, np.random.default_rng(1).normal(size=(len(sample.x), 2))])
    Z = Z[:, :variables]
    X = np.column_stack([np.ones(len(Z)), Z])
    pooled, whole = (
        fit_linear(sample.y, X, sample.retention, build(Z, Smoothing(most_cells=cells)))
        for cells in (1000, len(Z))
    )
    assert pooled.neighbourhoods.pooled and not whole.neighbourhoods.pooled
    moved = np.abs(pooled.coefficients - whole.coefficients) / np.sqrt(whole.covariance.diagonal())
    assert moved.max() < 0.1


def test_the_shares_closed_form_solves_the_nested_problem():
    sample = draw(70, seed=3)
    fit = sample.fit(Smoothing(0.61, "epanechnikov"))
    order, W = fit.neighbourhoods.order, dense(fit.neighbourhoods)
    y, X, b, low = sample.y[order], sample.X[order], fit.retention, sample.stratum[order] == 0

    def nested(theta, share):
        rho1, rho2 = (y - X @ theta) / b, (low - share) / b
        return minimize_scalar(lambda mu: brute_force(W, rho1, mu * rho2), bounds=(-0.3, 0.3)).fun

    closed = fit.shares(sample.stratum, balanced=False)[0]
    best = minimize_scalar(
        lambda q: -nested(fit.coefficients, q), bounds=(closed - 0.1, closed + 0.13)
    )
    assert best.x == pytest.approx(closed, abs=1e-4)
    assert -best.fun == pytest.approx(fit.maximum.value, abs=1e-8)

    restricted = minimize(
        lambda theta: -nested(theta, closed + 0.08),
        fit.coefficients,
        method="Nelder-Mead",
        tol=1e-3,
    )
    ratio = inference.share_ratio(fit, sample.stratum, 0, closed + 0.08, balanced=False)
    assert ratio == pytest.approx(2 * (fit.maximum.value + restricted.fun), rel=1e-3)


def test_with_discrete_cells_the_errors_are_the_bounds():
    """With two cells, SEL and IPW solve the same equations, and (3.1) is White's covariance."""
    sample = draw(400)
    cell = (sample.x > 1).astype(int)
    X = np.column_stack([np.ones(len(cell)), cell])
    neighbourhoods = build(np.empty((len(cell), 0)), Smoothing(), cell[:, None])
    ours = fit_linear(sample.y, X, sample.retention, neighbourhoods)
    white = fit_weighted(sample.y, X, retained(sample.retention), leverage=False)
    np.testing.assert_allclose(ours.coefficients, white.coefficients, rtol=1e-9)
    np.testing.assert_allclose(ours.covariance, white.covariance, rtol=1e-8)


def test_the_bound_is_the_closed_form_under_exogenous_strata():
    """(3.5): the inverse of the sum of x x' / sigma²(x), as the bandwidth shrinks."""
    sample = draw(30_000, stratification="exogenous")
    bound = np.linalg.inv((sample.X.T / sample.design.sigma(sample.x) ** 2) @ sample.X)
    np.testing.assert_allclose(sample.fit(Smoothing(0.005)).covariance, bound, rtol=0.1)


def test_a_nonlinear_fit_is_the_linear_one_reparameterised():
    sample = draw()
    linear = sample.default_fit

    def g(theta):
        return (sample.y - 1e-6 * theta[0] - np.exp(1e5 * theta[1]) * sample.x)[:, None]

    a, b = fit_nonlinear(g, np.zeros(2), sample.retention, linear.neighbourhoods).coefficients
    np.testing.assert_allclose([1e-6 * a, np.exp(1e5 * b)], linear.coefficients, rtol=1e-7)


@pytest.mark.parametrize("stratification", ["endogenous", "exogenous"])
@pytest.mark.slow
def test_intervals_cover_and_the_specification_test_holds_its_size(stratification):
    share = truth(Design(stratification))["q1"]
    results = []
    for seed in range(500):
        sample = draw(200, seed, stratification=stratification)
        fit = sample.default_fit
        low, high = inference.interval(fit, 1, 1.96)
        error = fit.shares(sample.stratum)[0] - share
        variance = fit.share_covariance(sample.stratum)[0, 0]
        results.append(
            (low < 1 < high, inference.specification_test(fit)[2] < 0.05, error, variance)
        )
    covered, rejected, errors, variances = np.transpose(results)
    assert 0.93 <= covered.mean() <= 0.99
    assert 0.005 <= rejected.mean() <= 0.07
    assert abs(errors.mean()) < 0.01
    assert errors.std() == pytest.approx(np.sqrt(variances.mean()), rel=0.1)


def test_two_step_gmm_minimises_its_quadratic_form():
    sample = draw(400)
    Z, w = np.column_stack([sample.X, np.log(sample.x)]), 1 / sample.retention

    def scores(theta):
        return Z * (w * (sample.y - sample.X @ theta))[:, None]

    def step(metric):
        return minimize(lambda t: (m := scores(t).sum(0)) @ metric @ m, [1, 1], tol=1e-10)

    first = scores(step(np.linalg.inv((Z.T * w) @ Z)).x)
    second = step(np.linalg.inv(first.T @ first))
    fit = fit_weighted(sample.y, sample.X, retained(sample.retention), Z)
    np.testing.assert_allclose(fit.coefficients, second.x, rtol=1e-5)
    assert fit.overidentification == pytest.approx(second.fun, rel=1e-4)
