from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from lopsided.papers.chambers_wang import designs, misprints
from lopsided.papers.chambers_wang.designs import Design
from scipy import optimize
from scipy.special import expit, logit, logsumexp

from lopsided import workbench as wb
from lopsided._methods.auxiliary import smearing
from lopsided._methods.auxiliary import solve as methods
from lopsided._methods.auxiliary.totals import Totals
from lopsided._methods.auxiliary.unsampled import Unsampled


def draw(sampling="srs", logistic=False, seed=0):
    design = Design(sampling, 3000, 200, *((-3, 1) if logistic else (5, 1)), logistic)
    return designs.generate(design, np.random.default_rng(seed))


def logistic(method, sample, totals=None):
    options = {"case_control": sample.design.sampling != "srs", "register": sample.population}
    return methods.fit_logistic(method, sample.X, sample.y, totals or sample.totals, **options)


def few_units():
    rng = np.random.default_rng(1)
    return np.column_stack([np.ones(12), rng.standard_normal((12, 2))]), np.array([-1, 1, 0.5])


@pytest.mark.parametrize("cases", [0, 1, 5, 12])
def test_the_exact_likelihood_is_the_sum_over_all_sets_of_cases(cases):
    Z, beta = few_units()
    index = Z @ beta
    sets = [index[list(chosen)].sum() for chosen in combinations(range(12), cases)]
    expected = logsumexp(sets) - np.logaddexp(0, index).sum()
    assert Unsampled(Z, np.ones(12), cases).exact(beta)[0] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("likelihood", ["saddlepoint", "exact"])
@pytest.mark.parametrize("cases", [0, 5])
def test_derivatives_match_numeric_ones(likelihood, cases):
    Z, beta = few_units()
    objective = getattr(Unsampled(Z, np.arange(1.0, 13), cases), likelihood)
    for part in (0, 1):
        numeric = optimize.approx_fprime(beta, lambda b, part=part: objective(b)[part], 1e-6)
        np.testing.assert_allclose(objective(beta)[part + 1], numeric, atol=1e-4)


def test_limmle_is_equation_11_as_the_paper_writes_it():
    sample = draw()
    fit = methods.fit_linear("limmle", sample.X, sample.y, sample.totals)
    x, y, n, N, y_all = sample.X[:, 1], sample.y, 200, 3000, sample.totals.mean_y
    y_rest = (N * y_all - y.sum()) / (N - n)
    b, a = np.polyfit(x, y, 1)
    total = np.mean((y - a - b * x) ** 2) + b**2 * x.var(ddof=1)
    x_rest = x.mean() + b * x.var(ddof=1) / total * (y_rest - y.mean())
    x_variance = (x.var(ddof=1) - (b * x.var(ddof=1)) ** 2 / total) / (N - n)
    x_all = (x.sum() + (N - n) * x_rest) / N
    above = x @ (y - y.mean()) + x.sum() * (y.mean() - y_all) + (N - n) * x_rest * (y_rest - y_all)
    below = x @ (x - x_all) + (N - n) * (x_rest * (x_rest - x_all) + x_variance)
    np.testing.assert_allclose(fit.coefficients, [y_all - above / below * x_all, above / below])
    # Told that the true mean is its own guess, the authors' variant is the same estimator.
    same = misprints.limmle_as_run(sample.X, y, Totals(N, y_all, np.array([1, x_all])))
    np.testing.assert_allclose(list(same.values()), [*fit.coefficients, fit.variance])


@pytest.mark.parametrize("sampling", ["srs", "case_control"])
@pytest.mark.parametrize("method", ["fimle", "smear", "exp"])
def test_the_papers_one_step_equations_have_nearly_the_same_root(sampling, method):
    sample = draw(sampling, logistic=True)
    X, y, by_outcome = sample.X, sample.y, sampling != "srs"
    rest = smearing.stand_ins(X, y, sample.totals, by_outcome, method == "smear")[0]
    if method == "fimle":
        rest = Unsampled(np.delete(sample.population, sample.rows, 0), np.ones(2800), rest.cases)
    m, t = rest.weights, rest.cases
    assert method == "exp" or np.allclose(m @ rest.Z + X.sum(0), sample.population.sum(0))
    rho = logit(t / 2800) - logit(sample.totals.mean_y) if by_outcome else 0

    def score(beta):
        p, p_r = expit(rest.Z @ beta), expit(rest.Z @ beta + rho)
        q = p_r / (1 + (1 - p_r) * (np.exp((m @ p_r - t) / (m @ (p_r * (1 - p_r)))) - 1))
        return (y - expit(X @ beta)) @ X + [t - m @ p, (m * (q - p)) @ rest.Z[:, 1]]

    fit = logistic(method, sample)
    root = optimize.root(score, fit.coefficients + 0.02)
    assert root.success
    assert (abs(root.x - fit.coefficients) < 0.05 * np.sqrt(fit.covariance.diagonal())).all()


def test_with_every_case_sampled_fimle_is_the_logit_on_the_whole_population():
    sample = draw("case_control", logistic=True)
    rows = np.union1d(sample.rows, np.flatnonzero(sample.outcomes))
    whole = methods.fit_logistic("smle", sample.population, sample.outcomes, sample.totals)
    for method in ("fimle", "exact"):
        fit = logistic(method, replace(sample, rows=rows))
        np.testing.assert_allclose(fit.coefficients, whole.coefficients, rtol=1e-8)
        np.testing.assert_allclose(fit.covariance, whole.covariance, rtol=1e-6)


@pytest.mark.parametrize(
    ("sampling", "family", "method"),
    [
        *(
            ("srs", "linear", method)
            for method in ("fimle", "con", "pred", "limmle", "calw", "limcal")
        ),
        *(("srs", "logistic", method) for method in ("wtd", "smear", "fimle")),
        *(("case_control", "logistic", method) for method in ("exp", "smear", "fimle")),
    ],
)
def test_errors_in_the_means_flow_into_the_standard_errors(sampling, family, method):
    """The reported error of the intercept is its spread, when most of that comes from the means."""
    errors = np.array([0.1, 0, 0.05] if family == "linear" else [0.03, 0, 0.05])
    design = Design(
        sampling, 3000, 400, *((5, 1) if family == "linear" else (-2, 0.5)), family != "linear"
    )

    def estimate(drawn):
        sample, noise = drawn
        true = sample.totals
        known = Totals(3000, true.mean_y + noise[0], true.mean_x + noise[1:], np.diag(errors**2))
        if family == "linear":
            fit = methods.fit_linear(method, sample.X, sample.y, known)
        else:
            fit = logistic(method, sample, known)
        return {"alpha": (fit.coefficients[0], np.sqrt(fit.covariance[0, 0]))}

    def generate(design, rng):
        return designs.generate(design, rng), errors * rng.standard_normal(3)

    runs = wb.simulate(generate, {"e": estimate}, {"d": design}, replications=300, seed=1, jobs=1)
    spread, reported = runs.summarise(["sd", "mean_se"])["ours"]
    assert runs.failures.empty
    assert reported == pytest.approx(spread, rel=0.15)
