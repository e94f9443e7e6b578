import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

import lopsided as lp

FORMULA = "vote ~ race * educate + np.log(age) + I(income**2)"


@pytest.fixture
def turnout():
    return lp.datasets.load("turnout")


def test_factors_interactions_and_transforms_match_statsmodels(turnout):
    ours, theirs = lp.relogit(FORMULA, turnout, bias=None), smf.logit(FORMULA, turnout).fit(disp=0)
    np.testing.assert_allclose(sorted(ours.params), sorted(theirs.params), rtol=1e-7)
    np.testing.assert_allclose(sorted(ours.pvalues), sorted(theirs.pvalues), rtol=1e-5)


def test_weights_and_clusters_stay_aligned_when_rows_are_dropped(turnout):
    data = turnout.assign(w=1.0 + turnout.index % 5, g=turnout.index % 97 * 1.0)
    data.loc[::7, "income"] = data.loc[::11, "w"] = data.loc[::13, "g"] = np.nan
    data.loc[::17, "race"] = None
    data.index = [0] * len(data)  # as after a careless concat
    formula = "vote ~ scale(income) + C(race)"
    fit = lp.relogit(formula, data, weights=data["w"].to_numpy(), cluster="g")
    clean = lp.relogit(formula, data.dropna(), weights="w", cluster="g")
    assert (fit.nobs, fit.dropped) == (clean.nobs, len(data) - clean.nobs)
    pd.testing.assert_frame_equal(fit.tidy(), clean.tidy())


def test_prediction_reuses_the_samples_levels_and_scalings(turnout):
    fit = lp.relogit("vote ~ race + scale(age) + bs(income, df=4)", turnout)
    new = turnout.iloc[[5, 9, 11]].assign(age=[25 + 42, np.nan, turnout["age"][11]])
    predicted = fit.predict(new.drop(columns="vote"))
    np.testing.assert_allclose(predicted[[5, 11]], fit.predict()[[5, 11]])
    assert np.isnan(predicted[9])


@pytest.mark.parametrize("term", ["race", "C(race)", "C(race.str.upper())"])
def test_an_unseen_level_is_an_error(turnout, term):
    with pytest.raises(lp.InputError, match="(?i)martian.*not seen|not seen.*martian"):
        lp.relogit(f"vote ~ {term}", turnout).predict({"race": ["martian"]})


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.rename(columns=str.upper),
        lambda frame: frame.astype({"age": "int8", "vote": bool, "income": object}),
        lambda frame: frame.astype({"race": pd.CategoricalDtype(["others", "unused", "white"])}),
        lambda frame: frame.assign(vote=frame["vote"].map({0: "No", 1: "YES"})),
    ],
)
def test_other_containers_and_types_give_the_same_fit(turnout, convert):
    formula = "vote ~ race + I(age * age) + log(age) + income"
    expected = lp.relogit(formula, turnout).params
    pd.testing.assert_series_equal(lp.relogit(formula, convert(turnout)).params, expected)


def test_arrays_work_with_or_without_a_constant(turnout):
    expected = lp.relogit("vote ~ age + income", turnout)
    X = turnout[["age", "income"]]
    for given in (X, X.to_numpy(), np.column_stack([np.ones(len(X)), X])):
        fit = lp.relogit(turnout["vote"].to_numpy(), given)
        np.testing.assert_allclose(fit.params, expected.params)
        np.testing.assert_allclose(fit.predict(given[:3]), expected.predict()[:3])
        assert fit.params.index[0] == "Intercept"


def test_a_formula_sees_the_callers_functions_but_not_its_arrays(turnout):
    def decades(years):
        return years / 10

    elsewhere = turnout["age"].to_numpy()  # noqa: F841
    fit = lp.relogit("vote ~ decades(age)", turnout)
    assert fit.params.iloc[1] == pytest.approx(10 * lp.relogit("vote ~ age", turnout).params.age)
    with pytest.raises(lp.InputError, match="no column `elsewhere`"):
        lp.relogit("vote ~ log(elsewhere)", turnout)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("vote ~ edcate", "Did you mean `educate`"),
        ("vote ~ C(id)", "2,000 columns.*at most 500"),
        ("vote ~ C(id + 1)", "2,000 columns.*at most 500"),
        ("vote ~ log(stray)", "row 7 holds 'unknown'"),
        ("vote ~ I(stray * 2)", "row 7 holds 'unknown'"),
        ("vote ~ Q()", "cannot be applied"),
        ("vote ~ stray", "mostly numbers, but row 7 holds 'unknown'"),
        ("vote ~ shouted", "'WHITE' in row 7"),
        ("vote ~ log(educate)", r"log\(educate\)` must hold finite numbers"),
        ("vote ~ log(age - 50)", "undefined"),
        ("vote ~ age +", "cannot be read"),
        ("vote ~ age | race", "must have the form"),
        ("vote ~ nonesuch(age)", "nonesuch"),
        ("~ age", "needs an outcome"),
        ("race ~ age", "not clear which is the event"),
    ],
)
def test_mistakes_are_named(turnout, formula, message):
    data = turnout.assign(id=turnout.index, stray=turnout["age"].astype(str), shouted="white")
    data.loc[7, ["stray", "shouted"]] = "unknown", "WHITE"
    with pytest.raises(lp.InputError, match=message):
        lp.relogit(formula, data)


def test_a_shuffled_series_of_weights_is_not_matched_by_guesswork(turnout):
    with pytest.raises(lp.InputError, match="another order"):
        lp.relogit("vote ~ age", turnout, weights=turnout["age"].sort_values())


@pytest.mark.parametrize(
    ("as_in_r", "as_in_python"),
    [
        ("vote ~ age + I(age^2 + 1)", "vote ~ age + I(age**2 + 1)"),
        ("vote ~ factor(race) + as.factor(age > 40)", "vote ~ C(race) + C(age > 40)"),
        ("vote ~ sqrt(net.income) + net.income", "vote ~ np.sqrt(income) + income"),
    ],
)
def test_formulas_as_r_spells_them(turnout, as_in_r, as_in_python):
    fit = lp.relogit(as_in_r, turnout.rename(columns={"income": "net.income"}))
    np.testing.assert_allclose(fit.params, lp.relogit(as_in_python, turnout).params)


def test_a_dot_is_every_column_that_has_no_other_role(turnout):
    data = turnout[["vote", "age", "race", "income"]].assign(w=1.0 + turnout.index % 3)
    fit = lp.relogit("VOTE ~ . - income", data, weights="w")
    pd.testing.assert_frame_equal(
        fit.tidy(), lp.relogit("vote ~ age + race", data, weights="w").tidy()
    )
    linear = lp.ipw("scale(age) ~ .", data, retention=1 / data["w"])
    assert list(linear.params.index) == ["Intercept", "vote", "race[T.white]", "income"]


def test_a_dot_never_runs_a_columns_name(turnout):
    names = {"age": "exit(3)", "income": "a` + exit(4) + `b", "educate": "C(vote)"}
    data = turnout[["vote", *names]]
    fit, plain = lp.relogit("vote ~ .", data.rename(columns=names)), lp.relogit("vote ~ .", data)
    assert list(fit.params.index[1:]) == list(names.values())
    np.testing.assert_allclose(fit.predict(data.rename(columns=names)), plain.predict())


def test_new_rows_may_spell_a_level_in_another_case_but_hold_no_stray_word(turnout):
    fit = lp.relogit("vote ~ race + age", turnout)
    np.testing.assert_allclose(
        fit.predict(turnout.assign(race=turnout["race"].str.upper())), fit.predict()
    )
    with pytest.raises(lp.InputError, match="`age`.*row 1 holds 'old'"):
        fit.predict({"race": ["white", "white"], "age": ["30", "old"]})


def test_a_warning_points_at_the_callers_line(turnout):
    with pytest.warns(lp.LopsidedWarning) as caught:
        lp.relogit("vote ~ age", turnout, cluster="race")
    assert {warning.filename for warning in caught} == {__file__}


def test_a_prediction_that_lacks_a_variable_is_not_taken_for_a_typing_error(mid):
    fit = lp.relogit("conflict ~ major + contig", mid)
    with pytest.raises(lp.InputError, match="no column `contig`. The model needs a value for it"):
        fit.predict({"major": 1})
