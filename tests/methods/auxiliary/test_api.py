import numpy as np
import pandas as pd
import pytest

import lopsided as lp
from lopsided._methods.auxiliary.solve import LINEAR, LOGISTIC

pytestmark = pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")

CENSUS = lp.datasets.load("api").iloc[::3].assign(won=lambda d: d["awards"].eq("Yes") * 1)
SAMPLE = CENSUS.sample(300, random_state=0)
MEANS = {**CENSUS.mean(numeric_only=True), "stype": CENSUS["stype"].value_counts(normalize=True)}
KNOWN = {"population_size": len(CENSUS), "means": MEANS}


@pytest.mark.parametrize(
    ("family", "method"), [*(("gaussian", m) for m in LINEAR), *(("binomial", m) for m in LOGISTIC)]
)
def test_row_order_units_and_origin_do_not_matter(family, method):
    outcome = "api00" if family == "gaussian" else "won"

    def fit(change):
        sample, census = change(SAMPLE), change(CENSUS)
        options = {"means": {outcome: MEANS[outcome]}, "population": census}
        options |= {"sampling": "case_control"} if family == "binomial" else {}
        formula = f"{outcome} ~ meals + ell + stype"
        return lp.auxiliary(formula, sample, family=family, method=method, **options)

    def disguise(frame):
        moved = frame.assign(meals=frame["meals"] * 1e-6, ell=(frame["ell"] + 2000) * 1e9)
        return moved.sample(frac=1, random_state=1)

    plain, other, units = fit(lambda frame: frame), fit(disguise), [1e-6, 1e9, 1, 1]
    np.testing.assert_allclose(other.params[1:] * units, plain.params[1:], rtol=1e-6)
    np.testing.assert_allclose(other.bse[1:] * units, plain.bse[1:], rtol=1e-6)


@pytest.mark.parametrize("method", ["calw", "limcal"])
def test_integer_weights_are_repeated_rows(method):
    counts = np.arange(len(SAMPLE)) % 3 + 1
    weighted = lp.auxiliary("api00 ~ meals", SAMPLE, method=method, weights=counts, **KNOWN)
    repeated = SAMPLE.loc[SAMPLE.index.repeat(counts)]
    expected = lp.auxiliary("api00 ~ meals", repeated, method=method, **KNOWN)
    np.testing.assert_allclose(weighted.params, expected.params)


def test_a_register_may_or_may_not_hold_the_sample_and_supplies_the_means():
    options = {"family": "binomial", "population_size": len(CENSUS), "means": {"won": MEANS["won"]}}
    for method in ("fimle", "exact", "smear"):
        whole, rest = (
            lp.auxiliary("won ~ meals + stype", SAMPLE, method=method, population=units, **options)
            for units in (CENSUS, CENSUS.drop(SAMPLE.index))
        )
        pd.testing.assert_frame_equal(whole.tidy(), rest.tidy())
    typed = lp.auxiliary("won ~ meals + stype", SAMPLE, method="smear", family="binomial", **KNOWN)
    pd.testing.assert_series_equal(typed.params, whole.params)


def test_negative_calibration_weights_are_reported():
    means = CENSUS[["api00", "meals"]].mean()
    with pytest.warns(lp.LopsidedWarning, match="calibration weights are negative"):
        fit = lp.auxiliary(
            "api00 ~ meals", SAMPLE.query("meals > 50"), method="calw", **KNOWN | {"means": means}
        )
    weights = fit.calibration_weights()
    assert fit.details["Negative calibration weights"] == (weights < 0).sum() > 0
    assert weights @ SAMPLE["meals"][weights.index] == pytest.approx(CENSUS["meals"].sum())


def test_a_labelled_covariance_equals_independent_errors():
    covariance = pd.DataFrame(np.diag([4.0, 100]), ["MEALS", "api00"], ["MEALS", "api00"])
    one = lp.auxiliary("api00 ~ meals", SAMPLE, means_cov=covariance, **KNOWN)
    other = lp.auxiliary("api00 ~ meals", SAMPLE, means_se={"api00": 10, "meals": 2}, **KNOWN)
    pd.testing.assert_frame_equal(one.tidy(), other.tidy())
    assert one.bse.iloc[0] > lp.auxiliary("api00 ~ meals", SAMPLE, **KNOWN).bse.iloc[0]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("api00 ~ meals", {"population_size": 300}, "must exceed the sample's 300 rows"),
        ("api00 ~ log(full + 1)", {}, r"no population mean for `log\(full \+ 1\)`"),
        ("api00 ~ stype", {"means": {"api00": 1, "stype": {"H": 0.001, "M": 0.1}}}, "fewer than"),
        (
            "won ~ meals",
            {"family": "binomial", "method": "exp", "means": {"won": "1%"}},
            "won=1, fewer",
        ),
        (
            "won ~ meals",
            {"family": "binomial", "method": "exp", "means": {"won": 0.99}},
            "won=0, fewer",
        ),
        ("won ~ meals", {"family": "binomial"}, "needs `population`"),
        ("won ~ meals", {"family": "binomial", "population": CENSUS[:900]}, "has 900 rows"),
        ("api00 ~ meals", {"method": "smear"}, "the other family"),
        ("api00 ~ 0 + meals", {}, "intercept"),
        ("api00 ~ meals", {"means_se": {"mels": 1}}, "means_se"),
        ("api00 ~ meals", {"means_se": {"api00": 1, "mels": 1}}, "Did you mean `meals`"),
        ("api00 ~ meals", {"means": {"api00": 4_117_230, "meals": 48}}, "`api00`.*a total"),
    ],
)
def test_impossible_totals_and_wrong_options_are_named(formula, options, message):
    with pytest.raises(lp.InputError, match=message):
        lp.auxiliary(formula, SAMPLE, **KNOWN | options)


@pytest.mark.parametrize("method", ["smle", "fimle", "con", "pred", "limmle"])
def test_an_unequal_spread_is_reported_unless_the_errors_are_robust(method):
    x, noise = np.random.default_rng(0).standard_normal((2, 400))

    def notes(spread, **options):
        known = {"population_size": 5000, "means": {"outcome": 1, "x1": 0}}
        fit = lp.auxiliary(1 + x + spread * noise, x, method=method, **known, **options)
        return tuple(note for note in fit.notes if "made no use" not in note)

    (warning,) = notes(0.5 + abs(x), cov_type="information")
    assert '`x1` may cover under 93%. Use cov_type="robust"' in warning
    assert notes(1, cov_type="information") == notes(0.5 + abs(x)) == ()


@pytest.mark.parametrize(("slope", "warns"), [(0.5, False), (2.5, True)])
def test_wtd_warns_where_few_controls_resemble_cases(slope, warns):
    y = np.repeat([1, 0], 150)
    x = np.random.default_rng(0).normal(slope * y)
    known = {"population_size": 50_000, "means": {"outcome": 0.02}, "sampling": "case_control"}
    fit = lp.auxiliary(y, x, family="binomial", method="wtd", **known)
    assert any("too short" in note for note in fit.notes) == warns


def test_a_means_name_may_be_spelled_as_in_r():
    means = {"api00": 664.7, "I(meals^2)": 3240}
    fit = lp.auxiliary(
        "api00 ~ I(meals^2)", SAMPLE, population_size=6194, means=means, method="con"
    )
    assert fit.params @ [1, 3240] == pytest.approx(664.7)


def test_calw_meets_margins_outside_the_model_without_the_outcomes_mean():
    means = {name: MEANS[name] for name in ("ell", "stype")}
    fit = lp.auxiliary("api00 ~ meals", SAMPLE, method="calw", **KNOWN | {"means": means})
    weights = fit.calibration_weights() / len(CENSUS)
    assert weights @ SAMPLE["ell"] == pytest.approx(MEANS["ell"])
    assert weights.groupby(SAMPLE["stype"]).sum().to_dict() == pytest.approx(dict(MEANS["stype"]))
    assert not fit.notes


@pytest.mark.parametrize(
    ("method", "spare"), [("fimle", "ell"), ("limcal", "meals"), ("calw", "q")]
)
def test_a_mean_that_had_no_part_is_named(method, spare):
    means = {name: MEANS[name] for name in ("api00", "meals")} | {spare: 30.0}
    fit = lp.auxiliary("api00 ~ meals", SAMPLE, method=method, **KNOWN | {"means": means})
    assert f"made no use of the mean of `{spare}`" in fit.notes[-1]


def test_a_register_serves_a_mean_alone_and_may_be_a_plain_matrix():
    means, terms = {"api00": MEANS["api00"]}, ["meals", "ell"]
    alone = lp.auxiliary("api00 ~ 1", SAMPLE, population=CENSUS, means=means)
    assert alone.params["Intercept"] == pytest.approx(MEANS["api00"])
    assert alone.marginal_effects().empty

    options = {"family": "binomial", "means": {"won": MEANS["won"]}}
    wanted = lp.auxiliary("won ~ meals + ell", SAMPLE, population=CENSUS, **options)
    fit = lp.auxiliary(SAMPLE["won"], SAMPLE[terms], population=CENSUS[terms].to_numpy(), **options)
    pd.testing.assert_frame_equal(fit.marginal_effects(), wanted.marginal_effects())
