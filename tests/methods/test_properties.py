"""What must hold for a fit of any family.

Row order, units and integer weights are tested for each method in its own folder, as are its
derivatives. Here the first two are followed through to what a fit computes afterwards.
"""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.special import expit

import lopsided as lp

pytestmark = pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")


def people(size, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.normal(size=size), "z": rng.lognormal(0, 0.5, size)})
    frame["g"] = rng.choice(["east", "south"], size)
    index = 1.5 * frame["x"] + 0.5 * frame["z"] + 0.5 * (frame["g"] == "south")
    frame["y"] = index + rng.normal(size=size)
    frame["d"] = rng.binomial(1, expit(index - 1.5))
    frame["grade"] = frame["d"] * (1 + rng.binomial(1, expit(index - 1)))
    frame["s"] = np.where(frame["y"] > 1, "high", "low")
    frame["p"] = np.where(frame["y"] > 1, 1.0, 0.5)
    return frame.assign(w=rng.integers(1, 4, size), unit=np.arange(size) // 4)


CENSUS = people(1500, 0)
SAMPLE, NEW = CENSUS.head(400).copy(), people(20, 1)
SAMPLE.loc[[3, 30], "x"], SAMPLE.loc[[5], "g"] = np.nan, None
DATA = SAMPLE, people(1500, 2).query("d == 1"), CENSUS
TERMS = "~ x + z + g"
MEANS = CENSUS[["y", "d"]].mean().to_dict()


def relogit(**options):
    return lambda sample, cases, census: lp.relogit(f"d {TERMS}", sample, **options)


def supplementary(outcome="", **options):
    return lambda sample, cases, census: lp.supplementary(outcome + TERMS, cases, census, **options)


def auxiliary(outcome, **options):
    return lambda sample, cases, census: lp.auxiliary(
        outcome + TERMS, sample, means=MEANS, population=census, **options
    )


def sampled(estimator, **options):
    return lambda sample, cases, census: estimator(
        f"y {TERMS}", sample, retention="p", strata="s", **options
    )


FITS = {
    "relogit": relogit(prevalence=0.01, weights="w", cluster="unit"),
    "relogit, bounds": relogit(prevalence=(0.01, 0.02), correction="weighting"),
    "supplementary": supplementary(prevalence=0.38, weights="w", link="probit"),
    "supplementary, unknown": supplementary(),
    "supplementary, multinomial": supplementary("grade", prevalence={1: 0.14, 2: 0.24}),
    "supplementary, ordered": supplementary("grade", prevalence={1: 0.14, 2: 0.24}, ordered=True),
    "auxiliary": auxiliary("y", cov_type="robust"),
    "auxiliary, calibrated": auxiliary("y", method="calw", weights="w"),
    "auxiliary, logistic": auxiliary("d", family="binomial"),
    "ipw": sampled(lp.ipw, instruments="~ x + z + g + x:z"),
    "sel": sampled(lp.sel),
}
every_fit = pytest.mark.parametrize("name", FITS)


@cache
def fitted(name):
    return FITS[name](*DATA)


def assert_alike(fit, other, new=NEW, rtol=1e-5):
    """In all that does not depend on the regressors' units."""
    np.testing.assert_allclose(other.predict(new), fit.predict(NEW), rtol=rtol)
    np.testing.assert_allclose(other.pvalues, fit.pvalues, rtol=1000 * rtol, atol=1e-12)
    limits = [one.conf_int().div(one.bse, axis=0) for one in (other, fit)]
    np.testing.assert_allclose(*limits, atol=100 * rtol)
    assert (other.nobs, other.dropped, other.notes) == (fit.nobs, fit.dropped, fit.notes)


@every_fit
def test_row_order_changes_no_prediction_test_or_interval(name):
    shuffled = FITS[name](*(frame.sample(frac=1, random_state=0) for frame in DATA))
    assert_alike(fitted(name), shuffled)
    pd.testing.assert_frame_equal(
        *(pd.DataFrame(fit.predict()).sort_index() for fit in (shuffled, fitted(name)))
    )


@every_fit
def test_units_change_no_prediction_test_or_interval(name):
    def rescaled(frame):
        return frame.assign(x=frame["x"] * 1e-6, z=frame["z"] * 1e9)

    assert_alike(fitted(name), FITS[name](*map(rescaled, DATA)), rescaled(NEW))


@every_fit
def test_polars_gives_what_pandas_gives(name):
    fit = FITS[name](*map(pl.from_pandas, DATA))
    assert_alike(fitted(name), fit, pl.from_pandas(NEW), rtol=1e-12)
    pd.testing.assert_frame_equal(fit.tidy(), fitted(name).tidy())


@every_fit
def test_a_fit_survives_pickling(name):
    # A fresh fit, so that what is computed on demand is computed after loading.
    fit, loaded = fitted(name), pickle.loads(pickle.dumps(FITS[name](*DATA)))
    assert_alike(fit, loaded, rtol=1e-9)
    assert str(loaded.summary()) == str(fit.summary())
    for extra in {"marginal_effects", "odds_ratios", "spec_test", "residual_variance"} & {
        *dir(fit)
    }:
        assert str(getattr(loaded, extra)()) == str(getattr(fit, extra)())


@every_fit
def test_a_fit_leaves_the_data_alone(name):
    copies = [frame.copy() for frame in DATA]
    FITS[name](*copies).predict(copies[0])
    for copy, frame in zip(copies, DATA, strict=True):
        pd.testing.assert_frame_equal(copy, frame)


def test_compare_holds_every_estimate_of_every_family():
    table = lp.compare({name: fitted(name) for name in FITS})
    for name, cells in table.frame.items():
        fit = fitted(name)
        shown = cells[fit.params.index].str.extract(r"(\S+) \((\S+)\)").astype(float)
        np.testing.assert_allclose(shown, np.column_stack([fit.params, fit.bse]), atol=5e-5)
        assert (cells["prevalence"] != "") == (fit.prevalence is not None)
        assert (cells["share of low"] != "") == (fit.shares is not None)


@pytest.mark.parametrize(
    "fit",
    [
        lambda rows, w: lp.ipw(f"y {TERMS}", rows, retention=1 / w),
        lambda rows, w: lp.ipw(f"y {TERMS}", rows, retention=1 / w, instruments="~ x + p + g"),
        lambda rows, w: lp.supplementary(
            f"grade {TERMS}",
            rows[rows["d"] == 1].assign(w=w),
            rows.assign(w=w),
            weights="w",
            prevalence={1: 0.14, 2: 0.24},
        ),
    ],
    ids=["ipw", "ipw with instruments", "multinomial"],
)
def test_integer_weights_are_repeated_rows(fit):
    repeated = CENSUS.loc[CENSUS.index.repeat(CENSUS["w"])].reset_index(drop=True)
    expected = fit(repeated, repeated["w"] * 0 + 1)
    np.testing.assert_allclose(fit(CENSUS, CENSUS["w"]).params, expected.params, rtol=1e-6)


def test_el_test_ignores_row_order_and_takes_polars():
    expected = lp.el_test(CENSUS[["x", "z"]], [0, 1.1], CENSUS["w"])
    rows = pl.from_pandas(CENSUS.sample(frac=1, random_state=0))
    test = pickle.loads(pickle.dumps(lp.el_test(rows["x", "z"], [0, 1.1], rows["w"])))
    assert test.statistic == pytest.approx(expected.statistic, rel=1e-9)
