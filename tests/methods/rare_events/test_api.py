import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit, softmax

import lopsided as lp

pytestmark = pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")
FORMULA = "conflict ~ major + contig + power + maxdem + mindem + years"
TAU = 1042 / 303772


@pytest.mark.parametrize("correction", ["prior", "weighting"])
@pytest.mark.parametrize("bias", ["king_zeng", "firth", "zelig", None])
def test_row_order_and_units_do_not_matter(mid, correction, bias):
    options = {"prevalence": TAU, "correction": correction, "bias": bias}
    fit = lp.relogit(FORMULA, mid, **options)
    other = mid.sample(frac=1, random_state=0)
    other = other.assign(power=other["power"] * 1e-6, years=other["years"] * 1e9)
    refit = lp.relogit(FORMULA, other, **options)
    units = [1, 1, 1, 1e-6, 1, 1, 1e9]
    np.testing.assert_allclose(refit.params * units, fit.params, rtol=1e-8)
    np.testing.assert_allclose(refit.bse * units, fit.bse, rtol=1e-8)


@pytest.mark.parametrize("correction", ["prior", "weighting"])
def test_integer_weights_are_repeated_rows(mid, correction):
    counts = np.random.default_rng(0).integers(1, 4, len(mid))
    options = {"prevalence": TAU, "correction": correction, "bias": None}
    weighted = lp.relogit(FORMULA, mid, weights=counts, **options)
    repeated = lp.relogit(FORMULA, mid.loc[mid.index.repeat(counts)], **options)
    np.testing.assert_allclose(weighted.params, repeated.params, rtol=1e-9)


def test_prior_correction_moves_dummies_that_span_the_intercept(mid):
    fit = lp.relogit("conflict ~ C(major)", mid, prevalence=TAU)
    dummies = lp.relogit("conflict ~ 0 + C(major)", mid, prevalence=TAU)
    np.testing.assert_allclose(dummies.predict(), fit.predict())
    with pytest.raises(lp.InputError, match="intercept"):
        lp.relogit("conflict ~ 0 + power", mid, prevalence=TAU)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("conflict ~ flag", {}, r'all 14 rows with flag=1 are events.*bias="firth"'),
        ("conflict ~ years + tilted", {}, "A combination of `years`, `tilted`"),
        ("always ~ power", {}, "one class only"),
        ("conflict ~ power + I(2 * power)", {}, "collinear with `power`"),
        ("conflict ~ power", {"prevalence": 0}, "between 0 and 1"),
        ("conflict ~ power", {"prevalence": "3"}, "write 3%"),
        ("conflict ~ power", {"prevalence": (0.2, 0.1)}, "low, high"),
        ("conflict ~ power", {"bias": "frith"}, "Did you mean `firth`"),
        ("conflict ~ power", {"weights": "mindem"}, "must be positive or zero"),
        ("years ~ power", {}, "must have two values"),
    ],
)
def test_errors_name_their_cause(mid, formula, options, message):
    data = mid.assign(flag=(mid.index < 14) * 1, always=1, tilted=mid["years"] + mid["conflict"])
    with pytest.raises(lp.LopsidedError, match=message):
        lp.relogit(formula, data, **options)


@pytest.mark.parametrize("typed", ["0.3%", "3/1000", " 0.003", "0,3 %"])
def test_a_prevalence_may_be_typed(mid, typed):
    assert lp.relogit(FORMULA, mid, prevalence=typed).prevalence == pytest.approx(0.003)


def test_probabilities_never_leave_the_unit_interval(mid):
    fit = lp.relogit("conflict ~ power + years", mid.iloc[::80], prevalence=0.01)
    far = pd.DataFrame({"power": np.linspace(-30, 30, 25), "years": 0})
    with pytest.warns(lp.LopsidedWarning, match="cut back"):
        risks = [fit.predict(far, method=m) for m in ("bayes", "unbiased", "integral", "simulated")]
    assert all(risk.between(0, 1).all() for risk in risks)


def test_contrasts_match_draws_of_all_the_coefficients(mid):
    fit = lp.relogit(FORMULA, mid, prevalence=TAU)
    rows = pd.DataFrame({**mid.iloc[0].drop("conflict"), "contig": [1, 0]})
    draws = np.random.default_rng(0).multivariate_normal(fit.params, fit.cov_params(), 200_000)
    high, low = expit(sm.add_constant(rows, has_constant="add").to_numpy() @ draws.T)
    for method, values in ((fit.relative_risk, high / low), (fit.first_difference, high - low)):
        found = method(rows.iloc[:1], rows.iloc[1:]).iloc[0]
        np.testing.assert_allclose(found, np.quantile(values, [0.5, 0.025, 0.975]), rtol=0.01)
    np.testing.assert_allclose(
        fit.odds_ratios().loc["contig"], np.exp([fit.params.contig, *fit.conf_int().loc["contig"]])
    )
    with pytest.raises(lp.InputError, match="Did you mean `contig`"):
        fit.relative_risk({"contg": 1}, {"contig": 0})


@pytest.mark.parametrize("correction", ["prior", "weighting"])
def test_bounds_hold_the_answer_at_every_prevalence_in_the_range(mid, correction):
    def effect(prevalence):
        fit = lp.relogit(FORMULA, mid, prevalence=prevalence, correction=correction)
        return fit.first_difference({"contig": 1}, {"contig": 0}).iloc[0]

    bounds = effect((0.003, 0.9))
    inside = pd.DataFrame([effect(tau) for tau in expit(np.linspace(*logit([0.003, 0.9]), 14))])
    assert inside["estimate"].argmax() not in (0, 13)  # so the ends alone would not do
    assert bounds["bound.low"] == pytest.approx(inside["estimate"].min(), rel=0.01)
    assert bounds["bound.high"] == pytest.approx(inside["estimate"].max(), rel=0.02)
    assert bounds["conf.low"] < bounds["bound.low"] < bounds["bound.high"] < bounds["conf.high"]


def test_a_pilot_foresees_the_standard_errors_of_larger_samples():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(400_000)
    population = pd.DataFrame({"x": x, "y": rng.binomial(1, expit(-6 + 1.5 * x))})
    ones, zeros = population.query("y == 1"), population.query("y == 0")

    def collect(count):
        sample = pd.concat([ones, zeros[:count]])
        return lp.relogit("y ~ x", sample, prevalence=len(ones) / len(x))

    pilot = collect(len(ones))
    needed = pilot.zeros_to_collect(within=0.1).at["x", "zeros"]
    foreseen = pilot.standard_errors_with([needed])["x"].item()
    assert foreseen == pytest.approx(collect(needed).bse["x"], rel=0.06)
    assert collect(needed).bse["x"] / collect(len(zeros)).bse["x"] == pytest.approx(1.1, abs=0.03)


def test_prior_correction_of_a_classifier_is_that_of_the_logit(mid):
    naive, corrected = (lp.relogit(FORMULA, mid, prevalence=tau) for tau in (None, TAU))
    carried = lp.prior_correct(naive.predict(), prevalence=TAU, sample_share=1 / 3)
    pd.testing.assert_series_equal(carried, corrected.predict())
    assert list(lp.prior_correct([0, 1], prevalence=0.1, sample_share=0.5)) == [0, 1]


def test_multinomial_prior_correction_recovers_the_population():
    rng = np.random.default_rng(0)
    X = sm.add_constant(rng.standard_normal(200_000))
    truth = softmax(X @ [[0, -3, -4], [0, 1, -1]], axis=1)
    y = (rng.random(len(X))[:, None] > truth.cumsum(axis=1)).sum(axis=1)
    rows = np.concatenate([np.flatnonzero(y == j)[:4000] for j in range(3)])
    naive = sm.MNLogit(y[rows], X[rows]).fit(disp=False).predict(X[:200])
    shares = dict(zip("cab", np.bincount(y)[[2, 0, 1]] / len(y), strict=True))
    labelled = pd.DataFrame(naive, columns=list("abc"))
    corrected = lp.prior_correct(labelled, prevalence=shares, sample_share=[1 / 3] * 3)
    assert abs(naive - truth[:200]).mean() > 0.2
    assert abs(corrected.to_numpy() - truth[:200]).mean() < 0.003


def case_control(ones, zeros, slope):
    """Normal classes a ``slope`` apart follow a logit with that slope."""
    y = np.repeat([1, 0], [ones, zeros])
    return pd.DataFrame({"y": y, "x": np.random.default_rng(0).normal(slope * y)})


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        ((300, 900, 2.5), {"correction": "weighting"}, "too short"),
        ((900, 300, 2.5), {"correction": "weighting", "prevalence": 0.99}, "too short"),
        ((150, 900, 0.5), {"cov_type": "robust"}, None),
        ((60, 60, 0.5), {"weights": np.tile([1, 1, 1, 30], 30)}, "rows in effect"),
        ((300, 900, 0.5), {"cluster": np.arange(1200) % 8}, None),  # Student's t is enough here
        ((300, 900, 0.5), {"correction": "weighting"}, None),
        ((15, 30, 2.5), {"bias": "firth"}, None),
    ],
)
def test_warnings_where_intervals_cover_too_little(sample, options, message):
    notes = lp.relogit("y ~ x", case_control(*sample), **{"prevalence": 0.01} | options).notes
    assert [message in note for note in notes] == ([True] if message else [])
