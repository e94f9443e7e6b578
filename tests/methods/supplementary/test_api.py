"""`lp.supplementary` as users call it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import lopsided as lp
from lopsided._methods.supplementary.solve import KNOWN, UNKNOWN

pytestmark = pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")
FORMULA, Q = "~ x + z + region", 0.37


def people(n, rng):
    frame = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n)})
    frame["region"] = rng.choice(["east", "north", "south"], n)
    frame["w"] = rng.integers(1, 4, n)
    latent = -1 + 1.5 * frame["x"] + frame["z"] + 0.5 * (frame["region"] == "south")
    latent += rng.logistic(size=n)
    return frame.assign(grade=(latent > 0).astype(int) + (latent > 1.5))


def draw(n=2000, seed=0):
    rng = np.random.default_rng(seed)
    return people(n, rng).query("grade > 0"), people(n, rng).drop(columns="grade")


CASES, BACKGROUND = draw()


def fit(cases=CASES, background=BACKGROUND, method="calibrated", formula=FORMULA, **options):
    options.setdefault("prevalence", None if method in UNKNOWN else Q)
    return lp.supplementary(formula, cases, background, method=method, **options)


def same(one, other, scale=1.0):
    np.testing.assert_allclose(one.params, other.params * scale, rtol=1e-5)
    np.testing.assert_allclose(one.bse, other.bse * scale, rtol=1e-5)


@pytest.mark.parametrize("method", [*KNOWN, *UNKNOWN])
def test_row_order_and_units_do_not_matter(method):
    moved = [
        frame.sample(frac=1, random_state=1).assign(x=lambda d: d.x * 1e9, z=lambda d: d.z * 1e-6)
        for frame in (CASES, BACKGROUND)
    ]
    reference = fit(method=method)
    same(reference, fit(*moved, method), np.array([1, 1e9, 1e-6, 1, 1]))
    assert (abs(reference.params - [-1, 1.5, 1, 0, 0.5]) < 3 * reference.bse).all()


@pytest.mark.parametrize(
    "method", ["calibrated", "unconstrained", "steinberg_cardell", "pseudo_mle"]
)
def test_integer_weights_are_repeated_rows_and_their_scale_is_nothing(method):
    weighted = fit(method=method, weights="w")
    repeated = [frame.loc[frame.index.repeat(frame["w"])] for frame in (CASES, BACKGROUND)]
    np.testing.assert_allclose(weighted.params, fit(*repeated, method).params, rtol=1e-6)
    same(weighted, fit(method=method, weights=(CASES["w"] * 1e4, BACKGROUND["w"].to_numpy() / 7)))


def test_rows_repeated_within_a_cluster_add_no_precision():
    cases, background = CASES.assign(id=CASES.index), BACKGROUND.assign(id=-1 - BACKGROUND.index)
    twice = fit(pd.concat([cases] * 2), pd.concat([background] * 2), cluster="id")
    np.testing.assert_allclose(twice.bse, fit().bse, rtol=1e-3)


def test_the_frames_may_differ_in_order_case_and_type():
    other = BACKGROUND.assign(region=BACKGROUND["region"].str.upper().astype("category"))
    other = other[other.columns[::-1]].rename(columns=str.upper).astype({"X": "Float64"})
    same(fit(), fit(background=other))


def test_arrays_and_missing_values():
    gappy = pd.concat([BACKGROUND, BACKGROUND[:3].assign(x=np.nan)])
    by_formula = fit(background=gappy, formula="~ x + z")
    assert (by_formula.dropped, by_formula.nobs) == (3, len(CASES) + len(BACKGROUND))
    arrays = fit(CASES[["x", "z"]].to_numpy(), gappy[["x", "z"]].to_numpy(), formula=None)
    same(by_formula, arrays)
    np.testing.assert_allclose(
        arrays.marginal_effects()["estimate"], by_formula.marginal_effects()["estimate"], rtol=1e-6
    )


def test_a_level_without_cases_has_probability_zero():
    wider = pd.concat([BACKGROUND, BACKGROUND[:500].assign(region="west")])
    with pytest.warns(lp.LopsidedWarning, match="`west` only in the background"):
        result = fit(background=wider, prevalence=Q * 0.8)
    np.testing.assert_allclose(result.params, fit().params, rtol=1e-6)
    assert result.prevalence == pytest.approx(Q * 0.8)
    assert result.bse["Intercept"] > fit().bse["Intercept"]


def test_a_rare_level_that_the_background_lacks_is_left_out():
    wider = pd.concat([CASES, CASES[:5].assign(region="west")])
    with pytest.warns(lp.LopsidedWarning, match="`west` only in the cases"):
        result = fit(wider, prevalence=Q * len(wider) / len(CASES))
    np.testing.assert_allclose(result.params, fit().params, rtol=1e-6)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "arctan"])
def test_predictions_average_to_the_prevalence(link):
    result = pickle.loads(pickle.dumps(fit(link=link, weights="w", prevalence="37%")))
    assert np.average(result.predict(), weights=BACKGROUND["w"]) == pytest.approx(Q)
    pd.testing.assert_series_equal(result.predict(), result.predict(BACKGROUND))


def test_marginal_effects_by_hand():
    result = fit()
    effects, p = result.marginal_effects().set_index(["term", "contrast"]), result.predict()
    assert effects.loc[("x", "slope"), "estimate"] == pytest.approx(
        result.params["x"] * (p * (1 - p)).mean()
    )
    south, east = (result.predict(BACKGROUND.assign(region=r)).mean() for r in ("south", "east"))
    assert effects.loc[("region", "south - east"), "estimate"] == pytest.approx(south - east)


@pytest.mark.slow
def test_the_errors_of_marginal_effects_match_their_spread():
    tables = [fit(*draw(800, seed), formula="~ x + z").marginal_effects() for seed in range(150)]
    spread = np.std([table["estimate"] for table in tables], axis=0)
    np.testing.assert_allclose(np.mean([t["std.error"] for t in tables], axis=0), spread, rtol=0.2)


@pytest.mark.parametrize("ordered", [False, True])
def test_several_outcomes(ordered):
    shares = {1: 0.19, 2: 0.18}
    result = fit(formula="grade ~ x + z", prevalence=shares, ordered=ordered)
    np.testing.assert_allclose(result.predict().mean(), list(shares.values()))
    b, row = result.params, {"x": 1.0, "z": 0.0}
    if ordered:
        top = expit(b["Intercept[>=2]"] + b["x"])
    else:
        odds = [np.exp(b[f"{m}: Intercept"] + b[f"{m}: x"]) for m in shares]
        top = odds[1] / (1 + sum(odds))
    assert result.predict(row).loc[0, 2] == pytest.approx(top)
    assert len(result.marginal_effects()) == 4
    free = fit(formula="grade ~ x + z", method="pseudo_mle", ordered=ordered).prevalences()
    assert (abs(free["estimate"] - pd.Series(shares)) < 3 * free["std.error"]).all()


def test_an_estimated_prevalence_comes_with_its_profile():
    with pytest.warns(lp.LopsidedWarning, match="weakly identified"):
        result = lp.supplementary(FORMULA, CASES, BACKGROUND)
    q, profile = result.prevalence, pickle.loads(pickle.dumps(result)).profile()
    assert q.low < Q < q.high and q == pytest.approx(result.predict().mean())
    assert profile.interval() == pytest.approx((q.low, q.high), abs=1e-4)
    assert profile.table.set_index("prevalence")["statistic"].idxmin() == pytest.approx(q)
    assert profile.plot().get_xlabel() == "prevalence"


def test_flat_boundary_and_saturated_are_told_apart():
    def counts(*sizes):
        return pd.DataFrame({"x": np.repeat(np.arange(len(sizes)), sizes)})

    with pytest.warns(lp.LopsidedWarning, match="nearly flat"):
        lp.supplementary("~ x", counts(20, 34, 46), counts(60, 60, 60))
    with pytest.raises(lp.FitError, match="boundary 0") as failure:
        lp.supplementary("~ x", counts(10, 12, 80), counts(60, 60, 60))
    assert failure.value.profile.interval()[0] == 0
    with pytest.raises(lp.FitError, match="saturated"):
        lp.supplementary("~ C(x)", counts(20, 34, 46), counts(60, 60, 60))
    with pytest.raises(lp.FitError, match="has no solution"):
        fit(counts(10, 90), counts(70, 30), "steinberg_cardell", "~ x", prevalence=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cases": CASES[:40]}, "rows in effect"),
        ({"cluster": "region"}, "clusters in effect|degrees of freedom"),
        ({"method": "lancaster_imbens"}, "may cover less"),
    ],
)
def test_warnings_where_intervals_cover_too_little(options, message):
    with pytest.warns(lp.LopsidedWarning, match=message):
        fit(**options)
    assert not fit().notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "calibrate"}, "Did you mean `calibrated`"),
        ({"link": "probbit"}, "Did you mean `probit`"),
        ({"prevalence": None}, "needs the prevalence"),
        ({"prevalence": 3}, "between 0 and 1"),
        ({"method": "pseudo_mle", "prevalence": Q}, "estimates the prevalence"),
        ({"formula": "~ 0 + x"}, "intercept"),
        ({"formula": "~ x + grade"}, "no column `grade` in the background"),
        ({"formula": "grade ~ x"}, "a share for each"),
        ({"formula": "grade ~ x", "prevalence": {1: 0.6, 2: 0.5}}, "add up to 1.1"),
        ({"formula": "grade ~ x", "cases": people(99, np.random.default_rng(0))}, "had the event"),
        ({"formula": "grade ~ x", "method": "cosslett"}, "one kind of case"),
        ({"method": "cosslett", "weights": "w"}, "only with `strata`"),
        ({"weights": "wt"}, "Neither sample"),
        ({"cases": CASES[:0]}, "0 complete rows"),
        ({"cases": CASES.assign(region=CASES["region"].str[0])}, "Spell the levels"),
        ({"background": BACKGROUND.assign(x="tall")}, "numbers in the cases"),
        ({"background": BACKGROUND.assign(x=[np.inf, *BACKGROUND.x[1:]])}, "0 of the background"),
        (
            {"cases": CASES.assign(z=0), "background": BACKGROUND.assign(z=BACKGROUND["w"] // 3)},
            "`z` is 0 in every case",
        ),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(lp.LopsidedError, match=message):
        fit(**options)


def test_a_formula_sees_the_callers_functions():
    def doubled(values):
        return 2 * values

    ours = lp.supplementary("~ doubled(x) + z + region", CASES, BACKGROUND, prevalence=Q)
    same(fit(), ours, np.array([1, 2, 1, 1, 1]))


def test_a_level_with_no_cases_has_no_risk_and_the_map_keeps_the_prevalence():
    cases, background = draw()
    result = lp.supplementary(
        FORMULA, cases.query("region != 'north'"), background, prevalence=0.25
    )
    risk = result.predict(background)
    assert ((risk == 0) == (background["region"] == "north")).all()
    assert risk.mean() == pytest.approx(0.25)
    pd.testing.assert_series_equal(result.predict(), risk)


def test_the_log_link_tilts_the_background_to_the_cases_and_needs_no_prevalence():
    rng = np.random.default_rng(4)
    cases, background = {"x": rng.normal(0.7, 1.2, 300)}, {"x": rng.normal(size=3000)}
    with pytest.raises(lp.FitError, match='link="log"'):
        lp.supplementary("~ x", cases, background)
    result = lp.supplementary("~ x", cases, background, link="log")
    tilt = np.exp(result.params.item() * background["x"])
    assert np.average(background["x"], weights=tilt) == pytest.approx(cases["x"].mean())
    np.testing.assert_allclose(result.predict(), tilt / tilt.mean())
    assert result.prevalence is None


@pytest.mark.parametrize("method", ["calibrated", "cosslett", "conditional_ml"])
def test_random_counts_leave_the_strata_as_uncertain_as_no_strata_do(method):
    """Fixed counts would tell each stratum's share exactly, and so its coefficient."""
    cases, background = (sample.assign(p=0.5, high=sample["z"] > 0) for sample in draw())

    def error(**design):
        options = {"prevalence": Q, "method": method, **design}
        return lp.supplementary("~ x + high", cases, background, **options).bse.iloc[-1]

    assert error(retention="p", strata="high") == pytest.approx(error(), rel=0.05)
    assert error(weights="p", strata="high") < 0.7 * error()


def test_effects_are_found_by_their_variable_and_by_their_position():
    effects = fit(*draw()).marginal_effects()
    assert effects["estimate"][1] == effects.loc["z", "estimate"] == effects["estimate"].iloc[1]
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(effects)), effects, check_index_type=False
    )
