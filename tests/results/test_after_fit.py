"""Tests, criteria, profile intervals and marginal effects, which every family shares."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit

import lopsided as lp
from lopsided._results.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")


def people(n=400):
    rng = np.random.default_rng(2)
    d = pd.DataFrame({"x": rng.normal(size=n), "e": rng.normal(size=n), "k": rng.integers(0, 3, n)})
    return d.assign(
        g=rng.choice(["0", "<5, low", "x=1;(y"], n),
        y=rng.binomial(1, expit(d["x"] - 1)),
        v=d["x"] + rng.normal(size=n),
        w=rng.uniform(1, 4, n),
        set=np.arange(n) // 5,
        **{"net pay": rng.normal(size=n)},
    )


D = people()


def logit(terms, data=D, **options):
    return lp.relogit(f"y ~ {terms}", data, **{"bias": None} | options)


ODD = logit("x * g + e + I(e^2) + `net pay` + factor(k)")
LOW, HIGH = "g[T.<5, low]", "g[T.x=1;(y]"


@pytest.mark.parametrize(
    ("hypothesis", "equations"),
    [
        ("Intercept = -1", [({"Intercept": 1}, -1)]),
        ("e == 2.5e-1", [({"e": 1}, 0.25)]),
        ("-(x + 1) / 2 = 3 * e - 1", [({"x": 0.5, "e": 3}, 0.5)]),
        ("x - e", [({"x": 1, "e": -1}, 0)]),
        ("x = e = 1", [({"x": 1}, 1), ({"e": 1}, 1)]),
        ("I(e^2), net pay", [({"I(e ** 2)": 1}, 0), ({"net pay": 1}, 0)]),
        (f"{HIGH} = {LOW}; `net pay` = 0", [({HIGH: 1, LOW: -1}, 0), ({"net pay": 1}, 0)]),
        ("g", [({LOW: 1}, 0), ({HIGH: 1}, 0)]),
        ("g:x = 0", [({f"x:{LOW}": 1}, 0), ({f"x:{HIGH}": 1}, 0)]),
        *((k, [({"C(k)[T.1]": 1}, 0), ({"C(k)[T.2]": 1}, 0)]) for k in ("k", "factor(k)")),
        ({"X": 1}, [({"x": 1}, 1)]),
    ],
)
def test_a_hypothesis_is_read_as_written(hypothesis, equations):
    rows, values = zip(*equations, strict=True)
    R = pd.DataFrame(rows).reindex(columns=ODD.params.index).fillna(0)
    gap = R @ ODD.params - np.array(values)
    wanted, test = gap @ np.linalg.solve(R @ ODD.cov_params() @ R.T, gap), ODD.wald_test(hypothesis)
    assert (test.statistic, test.df) == (pytest.approx(wanted), len(R))
    assert test.pvalue == pytest.approx(stats.chi2.sf(wanted, len(R)))


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        *(
            (text, "not linear")
            for text in ("x * e = 0", "x > 0", "x / 0 = 1", "x = ", "x = 1e999")
        ),
        *((same, "repeat or contradict") for same in ("x = 0, x = 1", {"x": 0, "X": 1}, "1 = 1")),
        ("g = 1", "has 2 coefficients"),
        ("nett = 0", "no term `nett`"),
        (",", "Write the hypothesis"),
    ],
)
def test_a_hypothesis_that_cannot_be_tested_says_why(hypothesis, message):
    with pytest.raises(lp.InputError, match=message):
        ODD.lr_test(hypothesis)


@pytest.mark.parametrize("options", [{}, {"prevalence": 0.01}, {"matched": "set"}], ids=str)
@pytest.mark.parametrize(
    ("larger", "smaller", "df"),
    [
        ("x + g", "x", 2),
        ("bs(x, df=4)", "x", 3),
        ("C(k)", "I(k == 0)", 1),
        ("x + e", "x + offset(e)", 1),
    ],
)
def test_nested_fits_are_compared_by_their_likelihoods(larger, smaller, df, options):
    big, small = logit(larger, **options), logit(smaller, **options)
    test = small.lr_test(big)
    assert (test.statistic, test.df) == (pytest.approx(2 * (big.llf - small.llf)), df)
    assert small.aic - big.aic == pytest.approx(test.statistic - 2 * df)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (logit("e"), "Neither model"),
        (logit("x", D[1:]), "different rows"),
        (logit("x", strata="k"), "differ in their"),
        (logit("x", D.assign(y=1 - D["y"])), "differ in their"),
    ],
    ids=["terms", "rows", "design", "outcome"],
)
def test_fits_that_are_not_nested_are_refused(other, message):
    with pytest.raises(lp.InputError, match=message):
        logit("x + g").wald_test(other)


def test_the_likelihood_is_the_samples_own():
    fit = logit("x")
    wanted = stats.bernoulli.logpmf(D["y"], fit.predict()).sum()
    assert [fit.llf, logit("x", prevalence=0.01, bias="king_zeng").llf] == pytest.approx(
        [wanted] * 2
    )
    assert fit.bic == pytest.approx(2 * np.log(len(D)) - 2 * wanted)


@pytest.mark.parametrize("options", [{"weights": "w"}, {"cluster": "set"}, {"strata": "k"}])
def test_without_a_true_likelihood_wald_is_the_way_out(options):
    fit = logit("x", **options)
    assert not hasattr(fit, "aic")
    with pytest.raises(lp.InputError, match="Use wald_test"):
        fit.lr_test("x")
    assert fit.wald_test("x").pvalue == pytest.approx(fit.pvalues["x"])


def test_under_separation_firths_inference_is_by_the_penalised_ratio():
    """In a two-by-two table the penalty adds half a row to each cell."""
    events, others = np.array([0, 7]), np.array([130, 95])

    def highest(slope):
        def loss(intercept):
            p = expit(intercept + slope * np.arange(2))
            return -(events + 0.5) @ np.log(p) - (others + 0.5) @ np.log1p(-p)

        return -optimize.minimize_scalar(loss, (-9, -1)).fun

    table = {"a": events, "b": others, "x": [0, 1]}
    fit = lp.relogit("cbind(a, b) ~ x", table, bias="firth")
    ratios = [2 * (highest(fit.params["x"]) - highest(b)) for b in (0, *fit.conf_int().loc["x"])]
    np.testing.assert_allclose(stats.chi2.sf(ratios, 1), [fit.pvalues["x"], 0.05, 0.05], rtol=1e-5)
    assert "penalised likelihood ratio, as the data are separated" in repr(fit)
    wald = lp.relogit("cbind(a, b) ~ x", table, bias="firth", intervals="wald")
    assert fit.pvalues["x"] < 0.1 * wald.pvalues["x"]


def test_a_profile_under_complete_separation_follows_the_highest_peak():
    x = np.array([-17, -118, -75, 1, -10, -4, 1, 50, -135, -103]) / 100
    x = np.r_[x, np.array([112, 84, -54, 130, -68, -25, -183, 85, -1, 107]) / 100]
    X, y = np.column_stack([np.ones(20), x, np.arange(20) % 2]), 1.0 * (x > 0)

    def penalised(betas):
        index = betas @ X.T
        information = np.einsum("gi,ia,ib->gab", expit(index) * expit(-index), X, X)
        return index @ y - np.logaddexp(0, index).sum(1) + np.linalg.slogdet(information)[1] / 2

    fit = lp.relogit(y, X[:, 1:], bias="firth")
    limit = fit.conf_int().loc["Intercept", 1]
    grid = np.stack(np.meshgrid(limit, np.linspace(0, 90, 181), np.linspace(-8, 8, 161)), -1)
    ratio = 2 * (penalised(fit.params.to_numpy()[None]) - penalised(grid.reshape(-1, 3)).max())
    assert ratio == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.02)


def test_without_separation_firths_intervals_stay_walds():
    fit = logit("x", bias="firth")
    np.testing.assert_allclose(fit.conf_int()[1], fit.params + stats.norm.ppf(0.975) * fit.bse)
    assert (abs(fit.conf_int(method="profile") - fit.conf_int()) > 1e-4).all(axis=None)


def test_effects_go_through_the_formula_and_average_over_the_population():
    fit, share = logit("x + I(x^2) + x:g + g", prevalence=0.02), D["y"].mean()
    weights = np.where(D["y"], 0.02 / share, 0.98 / (1 - share))

    def mean(**changes):
        return np.average(fit.predict(D.assign(**changes)), weights=weights)

    wanted = [(mean(x=D["x"] + 1e-5) - mean(x=D["x"] - 1e-5)) / 2e-5]
    wanted += [mean(g=level) - mean(g="0") for level in ("<5, low", "x=1;(y")]
    effects = fit.marginal_effects()
    np.testing.assert_allclose(effects["estimate"], wanted, rtol=1e-6)
    assert list(effects.index) == ["x", "g", "g"]
    assert set(fit.tidy()) <= set(effects)
    assert logit("1").marginal_effects().empty


def positive(values):
    return values > 0


@pytest.mark.parametrize(
    ("terms", "name"),
    [
        ("sqrt(k)", "k"),
        ("I(k %% 2)", "k"),
        ("k + I(k == 0)", "k"),
        ("positive(k)", "k"),
        ("positive(x)", "x"),
    ],
)
def test_a_number_that_has_no_slope_gets_the_effect_of_a_step(terms, name):
    fit = logit(terms)
    wanted = (fit.predict(D.assign(**{name: D[name] + 1})) - fit.predict()).mean()
    effect = fit.marginal_effects().loc[name]
    assert (effect["contrast"], effect["estimate"]) == ("+1", pytest.approx(wanted))


def test_a_slope_is_found_where_a_term_bends_within_the_usual_step():
    d = D.assign(income=D["k"] * 1e5)
    fit = lp.ipw("v ~ log1p(income)", d)
    wanted = fit.params.iloc[1] * (1 / (1 + d["income"])).mean()
    assert fit.marginal_effects().loc["income", "estimate"] == pytest.approx(wanted, rel=1e-4)


def test_a_step_stops_at_the_last_break():
    fit = logit("cut(k, c(-1, 0, 2))")
    risks = fit.predict({"k": [0, 1]})
    wanted = (D["k"] == 0).mean() * (risks[1] - risks[0])
    assert fit.marginal_effects().loc["k", "estimate"] == pytest.approx(wanted)


@pytest.mark.parametrize(
    "make",
    [
        lambda d: lp.supplementary("~ x", d.query("y == 1"), d, prevalence=0.3),
        lambda d: lp.auxiliary("v ~ x", d[:100], population=d, means={"v": 0}),
    ],
)
def test_numbers_held_as_objects_have_a_slope(make):
    fits = make(D.astype({"x": object})), make(D)
    pd.testing.assert_frame_equal(*(fit.marginal_effects() for fit in fits))


def test_effects_do_not_change_with_the_callers_array():
    X = D[["x", "e"]].to_numpy(copy=True)
    fit = lp.relogit(D["y"], X)
    before = fit.marginal_effects()
    X *= 3
    pd.testing.assert_frame_equal(fit.marginal_effects(), before)


def test_effects_under_case_control_weights_by_hand_are_those_of_the_correction():
    share = D["y"].mean()
    weights = np.where(D["y"], 0.02 / share, 0.98 / (1 - share))
    by_hand = logit("x + g", weights=weights, strata="y").marginal_effects()
    wanted = logit("x + g", prevalence=0.02, correction="weighting").marginal_effects()
    np.testing.assert_allclose(by_hand["estimate"], wanted["estimate"])
    np.testing.assert_allclose(by_hand["std.error"], wanted["std.error"], rtol=0.01)


def test_a_fits_further_methods_are_in_plain_sight():
    def offers(kind):
        return {*kind.offers, *(name for sub in kind.__subclasses__() for name in offers(sub))}

    assert all(map(callable, (lp.auxiliary, lp.sel, lp.supplementary)))  # which loads their models
    assert not hasattr(lp.Fit, "__getattr__")
    assert offers(Model) >= {"relative_risk", "profile", "calibration_weights", "spec_test"}
    for name in offers(Model):
        assert f"def {name}(" in inspect.getsource(method := getattr(lp.Fit, name))
        assert inspect.getdoc(method)
    assert [hasattr(ODD, name) for name in ("odds_ratios", "spec_test")] == [True, False]
    assert "spec_test" not in dir(ODD)


@pytest.mark.parametrize(
    "make",
    [
        lambda: logit("x + g", matched="set", intervals="profile"),
        lambda: logit("x + offset(e)", counts="k", bias="firth", intervals="profile"),
        lambda: logit("x", weights="w", strata="k", cluster="set"),
        lambda: lp.ipw("v ~ x", D, retention=lambda d: d["w"], cluster="set"),
        lambda: lp.supplementary("~ x", D.query("y == 1"), D, link="log"),
        lambda: lp.auxiliary("v ~ x", D, method="calw", population_size=9000, means={"e": 0}),
    ],
)
def test_a_fit_that_has_been_used_survives_pickling(make):
    fit = make()
    said = repr(fit), fit.wald_test("x = 1")
    opened = pickle.loads(pickle.dumps(fit))
    assert (repr(opened), opened.wald_test("x = 1")) == said
