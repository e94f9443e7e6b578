"""Derivatives, closed forms, failures and simulated coverage, on arrays."""

import numpy as np
import pytest
from scipy.special import expit, logit

from lopsided import FitError
from lopsided._methods.supplementary import conditional, marginal
from lopsided._methods.supplementary.profile import Profile
from lopsided._methods.supplementary.samples import joint_design
from lopsided._methods.supplementary.solution import gmm_objective, gmm_weight
from lopsided._methods.supplementary.solve import (
    KNOWN,
    UNKNOWN,
    Binary,
    Multinomial,
    Ordered,
    Sample,
    Samples,
    solve,
)
from lopsided._numerics.links import LINKS, LOGIT, PROBIT
from lopsided._numerics.sandwich import Sampling

BETA = np.array([-1.0, 1.5, 1.0])
MODEL = Binary(LOGIT)


class Population:
    """A large finite population, so that its prevalences are known exactly."""

    def __init__(self, model=MODEL, theta=BETA):
        self.rng = np.random.default_rng(1)
        self.x = np.column_stack([np.ones(200_000), self.rng.standard_normal((200_000, 2))])
        above = np.cumsum(model.probabilities(model.index(self.x, theta))[:, ::-1], axis=1)
        self.y = (self.rng.random((len(self.x), 1)) < above).sum(axis=1)
        self.q = np.bincount(self.y)[1:] / len(self.y)
        self.events, self.several = np.flatnonzero(self.y), model.outcomes > 1
        self.band = (self.x[:, 1] > 0.5).astype(int)

    def draw(self, n1, n0):
        cases, others = self.rng.choice(self.events, n1), self.rng.integers(len(self.x), size=n0)
        outcome = self.y[cases] if self.several else None
        return Samples(Sample(self.x[cases], outcome=outcome), Sample(self.x[others]))

    def stratified(self, n1, n0):
        """Half of each sample from each band, whatever the band's size."""
        parts = []
        for frame, size in ((self.events, n1), (np.arange(len(self.x)), n0)):
            bands = [frame[self.band[frame] == band] for band in (0, 1)]
            rows = np.concatenate([self.rng.choice(band, size // 2) for band in bands])
            weights = np.repeat([float(len(band)) for band in bands], size // 2)
            parts.append(Sample(self.x[rows], weights, strata=self.band[rows]))
        designs = [Sampling(strata=part.strata) for part in parts]
        return Samples(*parts, joint_design([n1, n0], designs))

    def overlapping(self, n):
        rows = self.rng.integers(len(self.x), size=n)
        people = np.flatnonzero(self.y[rows])
        linked = Sampling(clusters=np.append(people, np.arange(n)))
        return Samples(Sample(self.x[rows[people]]), Sample(self.x[rows]), linked)


@pytest.fixture(scope="module")
def people():
    return Population()


def check_derivatives(objective, point):
    _, gradient, hessian = objective(point)
    for j, step in enumerate(1e-5 * np.eye(len(point))):
        above, below = objective(point + step), objective(point - step)
        assert gradient[j] == pytest.approx((above[0] - below[0]) / 2e-5, rel=1e-5, abs=1e-5)
        np.testing.assert_allclose(hessian[j], (above[1] - below[1]) / 2e-5, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("link", LINKS)
def test_binary_derivatives(people, link):
    samples, model, q = people.stratified(100, 200), Binary(LINKS[link]), people.q
    beta, pooled = np.array([-0.8, 1.0, 0.6]), conditional.pool(samples, model)
    check_derivatives(marginal.calibrated_objective(samples, model, q), beta[1:])
    check_derivatives(marginal.steinberg_cardell_objective(samples, model, q), beta)
    check_derivatives(marginal.pseudo_objective(samples, model), beta)
    check_derivatives(conditional.conditional_objective(pooled, q[0]), beta)
    check_derivatives(conditional.cosslett_objective(pooled, q[0]), beta)
    check_derivatives(conditional.joint_objective(pooled), np.append(beta, -1.0))
    moments, point = conditional.Moments(pooled, q[0]), np.append(beta, [-0.5, -0.9])
    check_derivatives(gmm_objective(moments, gmm_weight(moments.rows(point), samples)), point)


SEVERAL = [
    (Multinomial(2), np.array([-1.5, -2.0, 1.0, 0.5, -0.5, 1.0])),
    (Ordered(PROBIT, 2), np.array([-0.5, -1.5, 1.0, 0.5])),
]


@pytest.mark.parametrize(("model", "theta"), SEVERAL)
def test_polytomous_derivatives_and_constraints(model, theta):
    population = Population(model, theta)
    samples = population.draw(200, 300)
    check_derivatives(marginal.calibrated_objective(samples, model, population.q), theta[2:])
    check_derivatives(marginal.pseudo_objective(samples, model), theta)
    fit = solve("calibrated", samples, model, population.q)
    fitted = model.probabilities(model.index(samples.background.x, fit.theta))
    np.testing.assert_allclose(fitted.mean(axis=0), population.q, atol=1e-10)


def two_groups(case_ones, background_ones, n=100):
    def sample(ones):
        return Sample(np.column_stack([np.ones(n), np.arange(n) < ones]))

    return Samples(sample(case_ones), sample(background_ones))


@pytest.mark.parametrize("method", KNOWN)
def test_a_saturated_model_is_bayes_rule(method):
    fit = solve(method, two_groups(70, 40), MODEL, 0.3)
    low, high = logit(0.3 * 30 / 60), logit(0.3 * 70 / 40)
    np.testing.assert_allclose(fit.theta, [low, high - low], atol=1e-7)
    reference = solve("calibrated", two_groups(70, 40), MODEL, 0.3).covariance()
    np.testing.assert_allclose(fit.covariance(), reference, rtol=1e-5)


@pytest.mark.parametrize("method", KNOWN)
def test_no_estimate_where_bayes_rule_passes_one(method):
    with pytest.raises(FitError):
        solve(method, two_groups(90, 30), MODEL, 0.5)


def test_a_drift_to_zero_is_named():
    """Cases that pile up in the tail more than any logit allows."""
    x = np.column_stack([np.ones(3), [0.0, 1.0, 2.0]])
    samples = Samples(Sample(np.repeat(x, [10, 12, 80], axis=0)), Sample(np.repeat(x, 30, axis=0)))
    for method in UNKNOWN:
        with pytest.raises(FitError) as failure:
            solve(method, samples, MODEL)
        assert failure.value.cause == "prevalence at zero"


@pytest.mark.parametrize("method", UNKNOWN)
def test_the_profile_peaks_at_the_estimate_and_agrees_with_the_sandwich(people, method):
    samples = people.draw(8000, 8000)
    fit = solve(method, samples, MODEL)
    q, se = fit.prevalence[0], np.sqrt(fit.covariance()[-1, -1])
    profile = Profile(samples, MODEL, method, q, 0.05, fit.theta).trace()
    assert profile.best == q
    np.testing.assert_allclose(profile.interval(), [q - 1.96 * se, q + 1.96 * se], atol=0.3 * se)


def check_errors(draw, method, model, q, truth, replications=200):
    """Over all parameters, intervals cover and the errors are the size of the spread."""
    fits = [solve(method, draw(), model, q) for _ in range(replications)]
    estimates = np.array([fit.estimates for fit in fits])
    errors = np.sqrt([fit.covariance().diagonal() for fit in fits])
    assert 0.915 <= np.mean(abs(estimates - truth) < 1.96 * errors) <= 0.985
    np.testing.assert_allclose(np.median(errors, axis=0), estimates.std(axis=0), rtol=0.2)


@pytest.mark.parametrize("method", sorted({*KNOWN, *UNKNOWN} - {"conditional_ml"}))
@pytest.mark.parametrize("scheme", ["independent", "stratified", "overlapping"])
@pytest.mark.slow
def test_coverage(people, method, scheme):
    n = 3000 if method in UNKNOWN else 1500
    people.rng = np.random.default_rng(2)
    draw = {
        "independent": lambda: people.draw(n, n),
        "stratified": lambda: people.stratified(n, n),
        "overlapping": lambda: people.overlapping(n),
    }[scheme]
    truth = np.append(BETA, people.q) if method in UNKNOWN else BETA
    check_errors(draw, method, MODEL, people.q, truth)


@pytest.mark.parametrize(("model", "theta"), SEVERAL)
@pytest.mark.parametrize("method", ["calibrated", "gmm"])
@pytest.mark.slow
def test_polytomous_coverage(model, theta, method):
    population = Population(model, theta)
    check_errors(lambda: population.draw(400, 600), method, model, population.q, theta, 150)


def test_steinberg_cardell_on_a_whole_sample_is_the_ordinary_logit(people):
    samples = people.overlapping(500)
    beta = solve("steinberg_cardell", samples, MODEL, len(samples.cases) / 500).theta
    x, y = samples.background.x, np.isin(np.arange(500), samples.units[: len(samples.cases)])
    np.testing.assert_allclose(x.T @ (y - expit(x @ beta)), 0, atol=1e-8)
