"""The jackknife, the design's degrees of freedom, and the warning that an interval is short."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import lopsided as lp
from lopsided import _user_code

pytestmark = pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")


def villages(count=60, treated=4, size=20, seed=0):
    rng = np.random.default_rng(seed)
    village = np.repeat(np.arange(count), size)
    n = len(village)
    d = pd.DataFrame({"village": village, "t": 1 * (village < treated), "x": rng.normal(size=n)})
    d["v"] = d["x"] + d["t"] + 0.5 * rng.normal(size=count)[village] + rng.normal(size=n)
    return d.assign(
        y=1 * (d["v"] > 0.5),
        w=rng.uniform(1, 3, n),
        n=rng.integers(1, 4, n),
        p=rng.uniform(0.3, 0.9, n),
        stratum=village % (count // 3),
        year=np.arange(n) % size,
        set=np.arange(n) // 4,
        size=10 * n,
    )


D = villages()
CENSUS = {"population_size": 10**6, "means": {"v": 0.07, "x": 0.0, "t": 1 / 15}}
FAMILIES = {
    "relogit": lambda d, **o: lp.relogit("y ~ x + t", d, **o),
    "ipw": lambda d, **o: lp.ipw("v ~ x + t", d, **o),
    "calw": lambda d, **o: lp.auxiliary("v ~ x + t", d, method="calw", **CENSUS, **o),
    "supplementary": lambda d, **o: lp.supplementary(
        "~ x + t", d[d.y == 1], d, prevalence=0.3, **o
    ),
}
each_family = pytest.mark.parametrize("fit", FAMILIES.values(), ids=FAMILIES)


def test_in_least_squares_the_jackknife_is_that_of_refits():
    fit = lp.ipw("v ~ x + t", D, weights="w", cluster="village", cov_type="jackknife")
    refits = [lp.ipw("v ~ x + t", D[D.village != g], weights="w").params for g in range(60)]
    moves = np.array(refits) - fit.params.to_numpy()
    np.testing.assert_allclose(fit.cov_params(), moves.T @ moves, rtol=1e-7)


def test_a_calibrated_intercept_rests_on_as_few_clusters_as_the_slope_it_is_tied_to():
    fit = FAMILIES["calw"](D, cluster="village", cov_type="jackknife")
    # The line passes through the known means, so the intercept is 0.07 less a fifteenth of t's.
    assert fit.bse["Intercept"] == pytest.approx(fit.bse["t"] / 15, rel=0.02)
    assert fit.df["Intercept"] == pytest.approx(fit.df["t"], rel=0.02)


def test_under_strata_the_degrees_of_freedom_are_those_of_the_dense_quadratic_form():
    d = villages(12, 4, 3).assign(fraction=lambda d: 0.1 * (1 + d.stratum))
    design = {"weights": "w", "strata": "stratum", "cluster": "village", "fpc": "fraction"}
    fit = lp.ipw("v ~ x + t", d, cov_type="jackknife", **design)
    X = np.column_stack([np.ones(36), d[["x", "t"]]])
    loadings = np.linalg.solve(X.T * d.w.to_numpy() @ X, X.T * d.w.to_numpy())
    residual_maker, totals = np.eye(36) - X @ loadings, []
    for rows in np.arange(36).reshape(12, 3):
        own = residual_maker[np.ix_(rows, rows)]
        totals.append(loadings[2, rows] @ np.linalg.solve(own, residual_maker[rows]))
    stratum = np.arange(12) % 4
    centring = (np.eye(12) - np.equal.outer(stratum, stratum) / 3) * 1.5 * (0.9 - 0.1 * stratum)
    form = np.transpose(totals) @ centring @ totals
    assert fit.bse["t"] ** 2 == pytest.approx(d.v @ form @ d.v)
    assert fit.df["t"] == pytest.approx(np.trace(form) ** 2 / (form**2).sum())


@each_family
def test_four_treated_clusters_warn_by_name_and_the_jackknife_widens_everything(fit):
    default, jackknife = (fit(D, cluster="village", **o) for o in ({}, {"cov_type": "jackknife"}))
    (note,) = [note for note in default.notes if "too short" in note]
    assert "`t`" in note and "`x`" not in note and "jackknife" in note
    assert not any("too short" in note for note in jackknife.notes)
    assert 2 < jackknife.df["t"] < 5 < 25 < jackknife.df["x"]
    reach = stats.t.ppf(0.975, jackknife.df) * jackknife.bse
    np.testing.assert_allclose(jackknife.conf_int()[1], jackknife.params + reach)
    assert jackknife.wald_test("t").pvalue == pytest.approx(jackknife.pvalues["t"])

    def lengths(fit):
        tables = (
            fit.predict({"x": 0, "t": 1}, interval=True),
            fit.marginal_effects().loc[["t"]],
            fit.average_predictions("t").loc[[1]],
        )
        return np.array([(t["conf.high"] - t["conf.low"]).item() for t in tables])

    assert (lengths(jackknife) > 1.4 * lengths(default)).all()
    assert pickle.loads(pickle.dumps(jackknife)).tidy().equals(jackknife.tidy())


@each_family
def test_half_of_many_clusters_treated_is_no_cause_for_a_warning(fit):
    notes = fit(villages(100, 50), cluster="village").notes
    assert not any("too short" in note for note in notes)


@each_family
@pytest.mark.parametrize("cluster", [None, "village"])
def test_under_the_jackknife_counts_are_repeated_rows(fit, cluster):
    options = {"cluster": cluster, "cov_type": "jackknife"}
    counted, repeated = fit(D, counts="n", **options), fit(D.loc[D.index.repeat(D.n)], **options)
    np.testing.assert_allclose([counted.bse, counted.df], [repeated.bse, repeated.df], rtol=1e-6)


def test_a_term_that_one_cluster_determines_has_no_jackknife_variance():
    d = villages(treated=1)
    assert "`t`" in lp.relogit("y ~ x + t", d, cluster="village").notes[0]
    fit = lp.relogit("y ~ x + t", d, cluster="village", cov_type="jackknife")
    assert fit.tidy().isna().any(axis=1).tolist() == [False, False, True]
    assert "No variance can be estimated for `t`" in fit.notes[0]
    limits = fit.predict({"x": [0, 0], "t": [0, 1]}, interval=True)["conf.low"]
    assert limits.isna().tolist() == [False, True]


def test_a_variance_of_zero_is_not_printed_as_a_number():
    fit = lp.ipw("v ~ t", villages(3, 1).query("village < 2"), cluster="village")
    assert fit.bse.isna().all() and fit.pvalues.isna().all()
    assert "none by the count of R's survey" in fit.notes[0]
    assert "No variance can be estimated" in fit.notes[1]
    with pytest.raises(lp.InputError, match="cannot be estimated"):
        fit.wald_test("t")


@each_family
def test_a_survey_uses_students_t_and_independent_rows_do_not(fit):
    assert set(fit(D, cluster="village").df) == {60 - 1 - 2}
    assert fit(D, cluster="village").wald_test("x, t").df_denominator == 57
    assert fit(D, weights="w").df.min() > 1000


def test_an_f_test_of_many_terms_on_few_clusters_warns_and_the_jackknife_adjusts_it():
    d = villages(30, 15).assign(stratum=lambda d: d.village // 2, g=lambda d: d.year % 7)
    design = {"strata": "stratum", "cluster": "village"}
    with pytest.warns(lp.LopsidedWarning, match="rejects a true hypothesis"):
        lp.relogit("y ~ C(g)", d, **design).wald_test("g")
    test = lp.relogit("y ~ C(g)", d, cov_type="jackknife", **design).wald_test("g")
    assert test.f == pytest.approx(test.statistic / 6 * 10 / 15)  # Korn and Graubard's adjustment
    assert test.df_denominator == pytest.approx(15 - 6 + 1)


@each_family
def test_two_ways_are_the_sum_of_each_less_their_cells(fit):
    def variance(cluster, **options):
        return fit(D, cluster=cluster, **options).cov_params()

    wanted = variance("village") + variance("year") - variance("~ village:year")
    np.testing.assert_allclose(variance("~ village + year").loc["x"], wanted.loc["x"], rtol=1e-6)
    one, two = (np.diag(variance(c, cov_type="jackknife")) for c in ("village", "~ village + year"))
    assert (two >= one * (1 - 1e-9)).all()
    assert 'cluster="~ village + year"' in " ".join(fit(D, cluster=["village", "year"]).notes)
    with pytest.raises(lp.InputError, match="two ways"):
        fit(D, cluster="~ village + year", strata="stratum")


@each_family
def test_a_lone_cluster_follows_the_rule_that_is_asked_for(fit):
    d = D.assign(stratum=D.stratum.where(D.village != 30, -1))
    design = {"weights": "w", "strata": "stratum", "cluster": "village"}
    with pytest.raises(lp.InputError, match='lonely="certainty"'):
        fit(d, **design)
    errors = {rule: fit(d, lonely=rule, **design).bse["x"] for rule in ("adjust", "average")}
    certain = fit(d, lonely="certainty", **design).bse["x"]
    assert certain < min(errors.values())
    with pytest.raises(lp.InputError, match="lonely"):
        fit(d, cluster="village", lonely="adjust")


@pytest.mark.parametrize("others", [0, np.inf])
def test_an_fpc_may_be_unlimited_outside_a_certain_stratum(others):
    d = D.assign(stratum=D.stratum.where(D.village != 30, -1))
    design = {"weights": "w", "strata": "stratum", "cluster": "village"}
    fit = lp.relogit("y ~ x", d, fpc=np.where(d.stratum == -1, 1, others), **design)
    np.testing.assert_allclose(fit.bse, lp.relogit("y ~ x", d, lonely="certainty", **design).bse)


OPTIONS = {
    "weights": "w",
    "retention": "p",
    "strata": "stratum",
    "cluster": "village",
    "fpc": "size",
    "counts": "n",
    "matched": "set",
    "lonely": "average",
}
SMALL = villages(12, 6, 12).assign(t=lambda d: d.index % 2)


@pytest.mark.parametrize("family", [*FAMILIES, "sel"])
def test_in_every_pair_of_options_each_has_an_effect_or_the_pair_is_refused(family):
    fit = FAMILIES.get(family, lambda d, **o: lp.sel("v ~ x", d, **o))

    def outcome(*names):
        try:
            found = fit(SMALL, **{name: OPTIONS[name] for name in names})
        except lp.InputError:
            return None
        return found.bse.round(12).tolist(), found.details["Sampling design"], found.shares is None

    alone = {name: outcome(name) for name in OPTIONS}
    for first, second in combinations(OPTIONS, 2):
        both = outcome(first, second)
        if both is not None and (first, second) != ("retention", "strata"):  # those are only labels
            assert both not in (alone[first], alone[second]), (first, second)


@pytest.mark.parametrize(
    "design", [{"strata": "y", "weights": "w"}, {"strata": "y", "retention": "p"}]
)
def test_clusters_that_strata_of_the_outcome_cut_in_two_are_warned_of(design):
    assert "several strata" in " ".join(lp.relogit("y ~ x", D, cluster="village", **design).notes)


def test_a_correction_that_overshoots_names_firth():
    rng, reversed_signs = np.random.default_rng(0), 0
    for _ in range(150):
        X = rng.normal(size=(150, 4))
        y = rng.random(150) < expit(-6 + X @ [3, 2, 0, 0])
        try:
            fit = lp.relogit(y, X)
        except lp.FitError:
            continue
        if fit.params["x1"] < 0:
            reversed_signs += 1
            assert 'bias="firth"' in fit.notes[0]
    assert reversed_signs
    assert not lp.relogit("y ~ x + t", D).notes


def pairs(b, c):
    """Discordant pairs: b with only the case exposed, and c with only the control."""
    x = [1, 0] * b + [0, 1] * c
    return pd.DataFrame({"pair": np.repeat(np.arange(b + c), 2), "case": [1, 0] * (b + c), "x": x})


def test_profiled_matched_sets_have_the_likelihood_ratios_pvalue():
    fit = lp.relogit("case ~ x", pairs(7, 1), matched="pair", intervals="profile")
    statistic = 2 * (7 * np.log(14 / 8) + np.log(2 / 8))
    assert fit.pvalues["x"] == pytest.approx(stats.chi2.sf(statistic, 1))


def test_counts_that_may_be_of_whole_sets_are_warned_of():
    table = pairs(1, 1).assign(n=[30, 30, 10, 10])
    assert "identical sets" in lp.relogit("case ~ x", table, matched="pair", counts="n").notes[0]
    assert not lp.relogit(
        "case ~ x", table.assign(n=[3, 5, 2, 7]), matched="pair", counts="n"
    ).notes


def test_a_matching_variable_keeps_only_its_interactions():
    d = pd.concat([pairs(6, 2).assign(sex="f"), pairs(3, 3).assign(sex="m")], ignore_index=True)
    fit = lp.relogit("case ~ x * sex", d, matched=["sex", "pair"])
    np.testing.assert_allclose(fit.params, [np.log(3), -np.log(3)])
    assert "left out" in fit.notes[0]


def test_overdispersed_groups_warn_and_binomial_ones_do_not():
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"x": rng.normal(size=120)})
    for spread, warns in ((1.0, True), (0.0, False)):
        d["k"] = rng.binomial(50, expit(0.3 * d.x + spread * rng.normal(size=120)))
        notes = lp.relogit("cbind(k, 50 - k) ~ x", d).notes
        assert any("overdispersion" in note for note in notes) == warns


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: lp.relogit("y ~ x + strata(set)", D), "`matched`"),
        (lambda: lp.ipw("v ~ x + cluster(village)", D), "option `cluster`"),
        (lambda: lp.relogit("p ~ x", D, weights="n"), r"cbind\(round\(p \* n\)"),
        (lambda: lp.relogit("y ~ x", D, tau=0.1), "`prevalence`"),
        (lambda: lp.relogit("y ~ x", D, offset="w"), r"offset\(log"),
        (lambda: lp.ipw("v ~ x", D, clustr="village"), "`cluster`"),
        (lambda: lp.supplementary("~ x", D, D, vce="robust"), "`cov_type`"),
        (lambda: lp.ipw("v ~ x", D).predict(newdata=D), "`data`"),
        (lambda: lp.ipw("v ~ x", D).predict(method="bayes"), "relogit"),
        (lambda: lp.relogit("y ~ x", D).odds_ratios(level=0.9), "`alpha`"),
        (lambda: lp.relogit("y ~ x", D).average_predictions("x"), "values="),
    ],
)
def test_a_habit_of_another_program_is_answered_with_our_spelling(call, named):
    with pytest.raises(lp.InputError, match=named):
        call()


@each_family
def test_differences_and_ratios_are_those_of_the_average_predictions(fit):
    found = fit(D, weights="w")
    low, high = found.average_predictions("t")["estimate"]
    assert found.marginal_effects().loc["t", "estimate"] == pytest.approx(high - low)
    at_one = found.average_predictions("x", [1.0])["estimate"].item()
    if found.method.startswith(("Rare", "Cases")):
        assert found.marginal_effects(scale="ratio").loc["t", "estimate"] == pytest.approx(
            high / low
        )
        assert at_one == pytest.approx(np.average(found.predict(D.assign(x=1.0)), weights=D.w))


def test_under_the_log_link_a_risk_ratio_needs_no_prevalence():
    fit = lp.supplementary("~ x + t", D[D.y == 1], D, link="log")
    ratios = fit.marginal_effects(scale="ratio")
    np.testing.assert_allclose(ratios["estimate"], np.exp(fit.params))
    np.testing.assert_allclose(ratios["conf.low"], np.exp(fit.conf_int()[0]), rtol=1e-6)


def test_a_linear_prediction_has_the_interval_of_least_squares():
    import statsmodels.formula.api as smf

    new = pd.DataFrame({"x": [0.5, 2.0]})
    theirs = smf.ols("v ~ x", D).fit(cov_type="HC3").get_prediction(new).conf_int()
    ours = lp.ipw("v ~ x", D).predict(new, interval=True)
    np.testing.assert_allclose(ours[["conf.low", "conf.high"]], theirs)


def test_each_kind_of_case_gets_its_own_interval():
    cases = D[D.y == 1].assign(kind=lambda d: 1 + d.index % 2)
    fit = lp.supplementary("kind ~ x", cases, D, prevalence={1: 0.15, 2: 0.15})
    table = fit.predict({"x": [0.0, 1.0]}, interval=True)
    np.testing.assert_allclose(table[2]["estimate"], fit.predict({"x": [0.0, 1.0]})[2])
    assert (np.diff(table[2][["conf.low", "estimate", "conf.high"]]) > 0).all()


def test_a_saved_fit_names_no_class_of_formulaic():
    formula = "y ~ C(n, contr.sum) * x + bs(w, df=4) + poly(p, 2) + scale(year) + cut(set, 3)"
    fit = lp.relogit(formula, D)
    saved = pickle.dumps(fit)
    assert b"formulaic" not in saved
    np.testing.assert_allclose(pickle.loads(saved).predict(D[:7]), fit.predict()[:7])


def test_another_python_opens_a_fit_but_refuses_to_run_its_bytecode(monkeypatch):
    def squash(x):
        return np.tanh(x)

    def moment(theta, data):
        return data["v"] - theta[0] * data["x"]

    fits = lp.relogit("y ~ squash(x)", SMALL), lp.sel(moment, SMALL, start=[1], instruments="~ x")
    saved = [pickle.dumps(fit) for fit in fits]
    monkeypatch.setattr(_user_code, "_THIS_PYTHON", b"cpython-399")
    logit, sel = map(pickle.loads, saved)
    assert logit.params.equals(fits[0].params) and sel.bse.equals(fits[1].bse)
    for use in (lambda: logit.predict(SMALL), sel.conf_int):
        with pytest.raises(lp.LopsidedError, match="cpython-399"):
            use()
