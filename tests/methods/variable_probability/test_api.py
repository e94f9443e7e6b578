"""lp.sel, lp.ipw and lp.el_test as a user calls them."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lopsided as lp
from lopsided import _formula as formula
from lopsided._formula import syntax
from lopsided._methods.variable_probability import conditioning

pytestmark = pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")
both = pytest.mark.parametrize("estimator", [lp.sel, lp.ipw])
RETENTION = {"low": 0.9, "middle": 0.5, "high": 0.3}
FORMULA = "y ~ x + k + group"


def population(n, seed=0):
    rng = np.random.default_rng(seed)
    z, u = rng.standard_normal((2, n))
    data = pd.DataFrame({"x": rng.lognormal(size=n), "k": rng.integers(0, 6, n), "z": z})
    data["group"] = rng.choice(["a", "b", "c"], n)
    data["y"] = 1 + data["x"] - 0.2 * data["k"] + (data["group"] == "b") + u * (0.3 + data["x"] / 2)
    data["w"] = z + 0.7 * u + 0.7 * rng.standard_normal(n)  # endogenous, with the instrument z
    data["v"] = 1 + data["w"] + u
    data["s"] = pd.cut(data["y"], [-np.inf, 1, 3, np.inf], labels=list(RETENTION)).astype(str)
    data["p"] = data["s"].map(RETENTION)
    return data.assign(kept=rng.random(n) < data["p"])


def sample(n=600):
    return population(n).query("kept")


@pytest.fixture(scope="module")
def data():
    return sample()


@pytest.fixture(scope="module")
def fit(data):
    return lp.sel(FORMULA, data, retention="p", strata="s")


@both
def test_coefficients_and_three_shares_are_recovered(estimator):
    everyone = population(8000)
    fit = estimator(FORMULA, everyone.query("kept"), retention=RETENTION, strata="s")
    assert (abs(fit.params - [1, 1, -0.2, 1, 0]) < 3 * fit.bse).all()
    gaps = fit.shares["estimate"] - everyone["s"].value_counts(normalize=True)
    assert (abs(gaps) < 3 * fit.shares["std.error"]).all()
    assert fit.shares["estimate"].sum() == pytest.approx(1)


@both
def test_instruments_remove_the_endogeneity(estimator):
    rows = sample(4000)
    assert estimator("v ~ w", rows, retention="p").params["w"] > 1.2
    fit = estimator("v ~ w", rows, retention="p", instruments="~ z")
    assert abs(fit.params["w"] - 1) < 3 * fit.bse["w"] < 0.15
    arrays = estimator(rows["v"], rows[["w"]], retention=rows["p"], instruments=rows[["z"]])
    np.testing.assert_allclose(arrays.params, fit.params, rtol=1e-8)


@both
@pytest.mark.parametrize("n", [600, 2500])  # the larger is pooled
def test_row_order_and_units_do_not_matter(estimator, n):
    rows = sample(n)
    fit = estimator(FORMULA, rows, retention="p", strata="s")
    changed = rows.sample(frac=1, random_state=1).eval("x = x * 1e9").eval("k = k * 1e-6")
    other = estimator(FORMULA, changed, retention="p", strata="s")
    units = np.array([1, 1e9, 1e-6, 1, 1])
    np.testing.assert_allclose(other.params * units, fit.params, rtol=1e-6)
    np.testing.assert_allclose(other.bse * units, fit.bse, rtol=1e-5)
    np.testing.assert_allclose(other.shares, fit.shares, rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_outcomes_units_do_not_matter(data, fit, unit):
    other = lp.sel(FORMULA, data.assign(y=data["y"] * unit), retention="p")
    np.testing.assert_allclose(other.conf_int() / unit, fit.conf_int(), rtol=1e-4)


def test_one_row_in_k_is_that_row_k_times(data):
    times = 1 + np.arange(len(data)) % 3
    weighted = lp.ipw(FORMULA, data, retention=1 / times, strata="s")
    repeated = lp.ipw(FORMULA, data.loc[data.index.repeat(times)], strata="s")
    np.testing.assert_allclose(weighted.params, repeated.params)
    np.testing.assert_allclose(weighted.shares["estimate"], repeated.shares["estimate"])


@both
def test_every_way_to_give_the_retention(estimator, data):
    expected = estimator(FORMULA, data, retention="p").params
    for retention in (RETENTION, data["p"].to_numpy(), lambda rows: 70 * rows["p"]):
        fit = estimator(FORMULA, data, retention=retention, strata="s")
        np.testing.assert_allclose(fit.params, expected, rtol=1e-7)


@both
def test_strata_on_the_outcome_and_a_regressor_are_crossed(estimator, data):
    crossed = estimator(FORMULA, data, retention="p", strata=["s", "group"]).shares["estimate"]
    alone = estimator(FORMULA, data, retention="p", strata="s").shares["estimate"]
    assert len(crossed) == 9
    np.testing.assert_allclose(crossed.groupby(lambda label: label[0]).sum(), alone)


def test_length_biased_sampling():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 2, 100_000)
    spells = pd.DataFrame({"x": x, "t": rng.gamma(4, (1 + 2 * x) / 4)})
    met = spells.sample(3000, weights="t", replace=True, random_state=rng)
    fit = lp.sel("t ~ x", met, retention=lambda rows: rows["t"])
    assert (abs(fit.params - [1, 2]) < 3 * fit.bse).all()
    assert lp.sel("t ~ x", met).params["x"] > 2.3


def test_a_vector_moment_function_with_missing_rows_pickles():
    rows = sample(400).copy()
    rows.iloc[0, rows.columns.get_loc("z")] = np.nan

    def moments(theta, d):
        error = d["v"] - theta[0] - theta[1] * d["w"]
        return error, error**2 - np.exp(theta[2])

    start = {"a": 0, "b": 0, "log variance": 0}
    fit = lp.sel(moments, rows, retention="p", instruments="~ z", start=start)
    assert fit.dropped == 1
    assert (abs(fit.params - [1, 1, 0]) < 3 * fit.bse).all()
    again = pickle.loads(pickle.dumps(fit))
    assert again.lr_test({"b": 1}).statistic == pytest.approx(fit.lr_test("b = 1").statistic)
    with pytest.raises(lp.InputError, match="no prediction"):
        fit.predict()


def test_intervals_and_tests_agree(fit):
    limits = fit.conf_int(0.1)
    for term in ("Intercept", "x", "group[T.b]"):
        for limit in limits.loc[term]:
            assert fit.lr_test({term: limit}).pvalue == pytest.approx(0.1, abs=1e-4)
    p = fit.pvalues["group[T.c]"]
    assert fit.conf_int(p).loc["group[T.c]"].abs().min() == pytest.approx(0, abs=1e-4)
    wald = fit.conf_int(method="wald")
    np.testing.assert_allclose(wald[1] - fit.params, 1.959964 * fit.bse, rtol=1e-6)


def test_a_large_sample_far_from_zero_converges_and_has_p_values():
    fit = lp.sel("I(y + 1e6) ~ x", sample(20_000), retention="p")
    assert fit.details["Cells after pooling"] == 1000
    assert (fit.pvalues < 1e-10).all()


def test_a_hypothesis_may_be_written_three_ways(fit):
    expected = fit.lr_test({"x": 1, "k": -0.2})
    assert expected.df == 2
    for same in ("x = 1, 5 * k + x = 0", lambda b: [np.log(b["x"]), b["k"] / b["x"] + 0.2]):
        assert fit.lr_test(same).statistic == pytest.approx(expected.statistic, rel=1e-5)


def test_the_share_test_is_centred_on_the_estimate(fit):
    share, se = fit.shares.loc["middle"]
    assert fit.share_test("middle", share).statistic < 1e-6
    assert fit.share_test("middle", share + 2 * se).statistic == pytest.approx(4, rel=0.25)


def test_the_specification_test_sees_a_curve():
    rows = sample(2000)
    assert lp.sel("v ~ z", rows, retention="p").spec_test().pvalue > 0.01
    assert lp.sel("I(v + z**2) ~ z", rows, retention="p").spec_test().pvalue < 1e-4


def test_a_start_leads_to_the_same_maximum(data, fit):
    started = lp.sel(FORMULA, data, retention="p", start=(fit.params + 0.05)[::-1])
    np.testing.assert_allclose(started.params, fit.params, rtol=1e-6)


def test_with_only_a_constant_it_is_the_test_of_a_mean(data):
    fit = lp.sel("z ~ 1", data)
    assert fit.params["Intercept"] == pytest.approx(data["z"].mean())
    expected = lp.el_test(data["z"], 0.1).statistic
    assert fit.lr_test("Intercept = 0.1").statistic == pytest.approx(expected)
    with pytest.raises(lp.FitError, match="no restriction to test"):
        fit.spec_test()


@pytest.mark.parametrize(
    ("terms", "smoothed", "matched"),
    [
        ("I(x**2) + x + x:group + group", 1, 1),
        ("bs(x, df=5) + C(k)", 1, 1),
        ("I(x > 1) + I(z + w)", 1, 1),
        ("I(x > 1) + log(x) + k", 2, 1),
    ],
)
def test_only_terms_that_tell_something_new_are_conditioned_on(data, terms, smoothed, matched):
    matrix, encoder = formula.encode(syntax.parse(terms)[1], formula.tidy(data))
    continuous, categories = conditioning.split(matrix, encoder, data)
    assert (continuous.shape[1], categories.shape[1]) == (smoothed, matched)


def test_neighbourhoods_outside_the_hull_are_counted_and_warned_of(data):
    with pytest.warns(lp.LopsidedWarning, match="do not surround zero"):
        fit = lp.sel("y ~ x", data, retention="p", ranks=False, neighbours=0, bandwidth=0.05)
    assert fit.details["Neighbourhoods outside the convex hull"] > 0
    assert lp.sel("y ~ x", data, retention="p").notes == ()


def test_sel_warns_of_small_neighbourhoods(data):
    with pytest.warns(lp.LopsidedWarning, match="typical neighbourhood"):
        lp.sel(FORMULA, data, retention="p", kernel="epanechnikov", bandwidth=0.1)


def test_ipw_warns_where_a_few_rows_carry_the_error(data):
    with pytest.warns(lp.LopsidedWarning, match="too short for .*`x`"):
        lp.ipw("y ~ x", data, retention="p")
    assert lp.ipw("y ~ k", data, retention="p").notes == ()


@both
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"retention": 0}, r"\(0, 1\]"),
        ({"retention": 1.5}, "reciprocals"),
        ({"retention": "x"}, r"\(0, 1\].*`x` is .* in row"),
        ({"retention": lambda rows: rows["z"]}, "must be positive"),
        ({"retention": RETENTION}, "need `strata`"),
        ({"retention": RETENTION | {"low": 90}, "strata": "s"}, "stratum `low` has 90"),
        ({"retention": RETENTION | {"top": 0.1}, "strata": "s"}, "No complete row .* `top`"),
        ({"retention": {"low": 0.9}, "strata": "s"}, "no probability for stratum `high`"),
        ({"strata": "cut"}, "No complete row is in stratum"),
        ({"strata": "y"}, "levels in"),
        ({"instruments": ["z"]}, "must be a formula"),
    ],
)
def test_a_bad_design_is_explained(estimator, data, options, message):
    with pytest.raises(lp.InputError, match=message):
        estimator("y ~ x", data.assign(cut=pd.cut(data["y"], [-99, 1, 99, 199])), **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: lp.sel("y ~ x", d, bandwidth=0), "positive number"),
        (lambda d: lp.sel("y ~ x", d, kernel="gauss"), "Did you mean `gaussian`"),
        (lambda d: lp.sel("y ~ x", d, trim=1), "share of the rows"),
        (lambda d: lp.sel("y ~ x", d, start=[1]), "one value for each"),
        (lambda d: lp.sel("y ~ x", d[:3]), "too few"),
        (lambda d: lp.sel("y ~ x + I(2 * x)", d), "collinear"),
        (lambda d: lp.sel("I(1 + x) ~ x", d), "fits exactly"),
        (lambda d: lp.sel("y ~ x + w", d, instruments="~ I(z > 0)"), "do not identify"),
        (lambda d: lp.ipw("y ~ x + w", d, instruments="~ z"), "only 2 instruments"),
        (lambda d: lp.sel(lambda t, d: d.y - t[0], d), "needs `start`"),
        (lambda d: lp.sel(lambda t, d: t, d, instruments="~ x", start=[0]), "returned shape"),
        (lambda d: lp.sel(lambda t, d: d.y / t[0], d, instruments="~ x", start=[0]), "not finite"),
        (lambda d: lp.sel("y ~ x", d).lr_test({"xx": 1}), "Did you mean `x`"),
        (lambda d: lp.sel("y ~ x", d).lr_test("x * x = 1"), "not linear"),
        (lambda d: lp.sel("y ~ x", d).lr_test("q = 1"), "not linear"),
        (lambda d: lp.sel("y ~ x", d).lr_test("x = 1, x = 2"), "contradict"),
        (lambda d: lp.sel("y ~ x", d).share_test("low", 0.5), "needs a fit with `strata`"),
        (lambda d: lp.el_test([1, np.nan], 0), "position 1"),
        (lambda d: lp.el_test(d[["x", "z"]], 0), "each of the 2 columns"),
        (lambda d: lp.el_test([1, 2], 1.5, [1, -1]), "not be negative"),
    ],
)
def test_a_bad_call_is_explained(data, call, message):
    with pytest.raises(lp.LopsidedError, match=message):
        call(data)


@pytest.mark.parametrize("mean", [0.3, 1e-9])
def test_el_test_on_zeros_and_ones_is_the_binomial_likelihood_ratio(mean):
    test = lp.el_test([0, 1], mean, weights=[6, 4])
    assert test.statistic == pytest.approx(
        2 * (4 * np.log(0.4 / mean) + 6 * np.log(0.6 / (1 - mean)))
    )
    np.testing.assert_allclose(test.weights, [1 - mean, mean], rtol=1e-6)


def test_el_test_weights_are_counts_and_units_do_not_matter(data):
    values, times = data[["x", "z"]].to_numpy(), np.arange(len(data)) % 3
    weighted, units = lp.el_test(values, [1.4, 0], times), np.array([1e9, 1e-6])
    repeated = lp.el_test(np.repeat(values, times, axis=0)[::-1] * units, [1.4e9, 0])
    assert weighted.statistic == pytest.approx(repeated.statistic, rel=1e-9)
    np.testing.assert_allclose(weighted.multiplier, repeated.multiplier * units, rtol=1e-7)
    np.testing.assert_allclose(weighted.weights @ values, [1.4, 0], atol=1e-10)


@pytest.mark.parametrize("mean", [4, 5])
def test_el_test_outside_the_hull_is_infinite(mean):
    test = lp.el_test([1, 2, 3, 4], mean)
    assert (test.statistic, test.pvalue, test.inside_hull) == (np.inf, 0, False)


def test_el_test_on_an_edge_of_a_polygon_is_infinite():
    assert lp.el_test([[0, 0], [1, 0], [0, 1], [0.2, 0.2]], [0.5, 0.5]).statistic == np.inf
    assert lp.el_test([[0, 0], [1, 0], [0, 1], [0.2, 0.2]], [0.5, 0.49]).inside_hull


def test_el_test_counts_a_repeated_column_once(data):
    twice = lp.el_test(data[["z", "z"]], [0.1, 0.1])
    assert twice.df == 1
    assert twice.statistic == pytest.approx(lp.el_test(data["z"], 0.1).statistic)


@pytest.mark.slow
def test_numba_is_loaded_only_by_a_fit_that_needs_it():
    code = (
        "import sys, lopsided as lp; lp.sel; lp.el_test([1, 3], 2); print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
