"""The compiled loops against NumPy, and tall data in blocks against the same data whole."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, log_expit

import lopsided as lp
from lopsided._methods.supplementary.solve import KNOWN, UNKNOWN
from lopsided._numerics import matrices, tall
from lopsided._numerics.backend import compiled_path
from lopsided._numerics.links import LOGIT


@pytest.fixture(params=[False, True], ids=["numpy", "compiled"])
def either_path(request):
    with compiled_path(request.param):
        yield


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("columns", [1, 7, 30, 70])
def test_sums_over_rows_match_dense_products(order, columns):
    rng = np.random.default_rng(0)
    X = np.array(rng.normal(size=(700, columns)), order=order)[3:]
    slope, weights = rng.normal(size=(2, len(X)))
    square, groups = rng.normal(size=(columns, columns)), rng.integers(0, 5, len(X))
    gradient, hessian = matrices.derivatives(X, slope, weights)
    np.testing.assert_allclose(gradient, X.T @ slope, atol=1e-11)
    np.testing.assert_allclose(hessian, X.T @ np.diag(weights) @ X, atol=1e-11)
    forms = matrices.quadratic_forms(X, square)
    np.testing.assert_allclose(forms, np.diag(X @ square @ X.T), atol=1e-11)
    sums = matrices.group_sums(X, groups, weights)
    np.testing.assert_allclose(sums, (np.eye(5)[groups].T * weights) @ X, atol=1e-11)


@pytest.mark.usefixtures("either_path")
def test_the_inverse_ignores_units_pivots_and_knows_a_singular_matrix():
    bordered = np.array([[0.0, 2, 1], [2, 1, 5], [1, 5, 0.5]])
    units = np.outer([1, 1e-4, 1e4], [1, 1e-4, 1e4])
    np.testing.assert_allclose(matrices.invert(bordered * units) * units, np.linalg.inv(bordered))
    for singular in (np.ones((2, 2)), np.zeros((1, 1)), np.array([[1.0, np.nan], [0, 1]])):
        with pytest.raises(lp.FitError, match="singular"):
            matrices.invert(singular)


@pytest.mark.usefixtures("either_path")
def test_the_logistic_keeps_its_digits_in_both_tails():
    t = np.r_[np.linspace(-690, 690, 2001), np.linspace(-3, 3, 2001)]
    np.testing.assert_allclose(LOGIT.probability(t).value, expit(t), rtol=2e-13)
    np.testing.assert_allclose(LOGIT.probability(t).slope, expit(t) * expit(-t), rtol=2e-13)
    np.testing.assert_allclose(LOGIT.log_event(t).value, log_expit(t), rtol=2e-13)
    assert np.isnan(LOGIT.probability(np.array([np.nan])).value).all()


def people(size, seed):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"x": rng.normal(size=size), "g": rng.integers(0, 2, size)})
    d["y"], d["d"] = d["x"] + rng.normal(size=size), rng.binomial(1, expit(2 * d["x"] + d["g"] - 1))
    return d.assign(p=0.4 + 0.4 * d["g"], w=rng.uniform(1, 3, size), unit=np.arange(size) // 3)


SAMPLE, CASES = people(900, 0), people(1200, 1).query("d == 1")
CENSUS = pd.concat([SAMPLE, people(1500, 2)], ignore_index=True)


def two_samples(method, **options):
    known = {"prevalence": 0.42} if method in KNOWN else {}
    return lambda: lp.supplementary("~ x + g", CASES, SAMPLE, method=method, **known, **options)


def several(method, ordered):
    cases = CASES.assign(kind=1 + (CASES["y"] > 0.9))
    known = {"prevalence": {1: 0.21, 2: 0.21}} if method in KNOWN else {}
    options = {"method": method, "ordered": ordered, "weights": "w", **known}
    return lambda: lp.supplementary("kind ~ x + g", cases, SAMPLE, **options)


def totals(outcome, method, **options):
    known = {"means": CENSUS[[outcome]].mean(), "population": CENSUS}
    family = "binomial" if outcome == "d" else "gaussian"
    formula = f"{outcome} ~ x + g"
    return lambda: lp.auxiliary(formula, SAMPLE, method=method, family=family, **known, **options)


FITS = {
    **{method: two_samples(method, retention="p", strata="g") for method in KNOWN | UNKNOWN},
    "calibrated, a survey": two_samples("calibrated", weights="w", strata="g", cluster="unit"),
    **{link: two_samples("calibrated", link=link) for link in ("probit", "cloglog", "arctan")},
    **{
        f"{method}, {ordered=}": several(method, ordered)
        for method in ("calibrated", "unconstrained", "gmm", "pseudo_mle")
        for ordered in (False, True)
    },
    **{method: totals("y", method) for method in ("fimle", "limmle", "calw")},
    **{f"logistic {m}": totals("d", m, sampling="case_control") for m in ("wtd", "smear", "exact")},
    "relogit": lambda: lp.relogit("d ~ x + offset(g)", SAMPLE, weights="w", strata="d"),
    "Firth": lambda: lp.relogit("d ~ x + g", SAMPLE, bias="firth", cluster="unit"),
    "matched": lambda: lp.relogit("d ~ x + g", SAMPLE, matched=np.arange(900) ** 2 // 9000),
    "ipw": lambda: lp.ipw("y ~ x + g", SAMPLE, retention="p", strata="g"),
    "sel": lambda: lp.sel("y ~ x + g", SAMPLE, retention="p", strata="g"),
}


@pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")
@pytest.mark.parametrize("name", [name for name in FITS if name != "matched"])
def test_a_fit_in_blocks_is_the_fit_of_the_whole(name, monkeypatch):
    def numbers(fit):
        return np.r_[fit.params, fit.bse, fit.marginal_effects()["std.error"]]

    whole = numbers(FITS[name]())
    monkeypatch.setattr(tall, "_SIZE", 333)
    np.testing.assert_allclose(numbers(FITS[name]()), whole, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")
@pytest.mark.parametrize("name", FITS)
def test_a_compiled_fit_is_the_fit_in_numpy(name):
    results = []
    for compiled in (False, True):
        with compiled_path(compiled):
            fit = FITS[name]()
            results.append(np.r_[fit.params, fit.bse])
    np.testing.assert_allclose(*results, rtol=0, atol=1e-10)
