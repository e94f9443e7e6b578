"""King and Zeng's designs, against closed forms and the library's public call."""

import numpy as np
import pandas as pd
import pytest

import lopsided as lp
from papers.king_zeng import designs
from papers.king_zeng.designs import Design


@pytest.mark.parametrize("intercept", [-4, -1, 0])
def test_the_share_of_ones_is_the_integrals(intercept):
    sample = designs.generate(Design(intercept, 10**6), np.random.default_rng(0))
    assert 100 * sample.y.mean() == pytest.approx(designs.percent_ones(intercept), rel=0.02)


def test_dropping_zeros_keeps_every_one_and_the_cohorts_prevalence():
    whole, thinned = (
        designs.generate(Design(-4, 1000, part), np.random.default_rng(0)) for part in (0, 0.9)
    )
    np.testing.assert_array_equal(thinned.X[thinned.y == 1], whole.X[whole.y == 1])
    assert (thinned.y == 0).sum() == pytest.approx(0.1 * (whole.y == 0).sum(), abs=1)
    assert thinned.prevalence == whole.y.mean()


@pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")
@pytest.mark.parametrize("correction", ["prior", "weighting"])
def test_the_study_runs_what_users_call(correction):
    sample = designs.generate(Design(-4, 1000, 0.45), np.random.default_rng(0))
    rows = pd.DataFrame({"y": sample.y, "x": sample.X[:, 1]})
    fit = lp.relogit("y ~ x", rows, prevalence=sample.prevalence, correction=correction)
    studied = designs.corrected(sample, correction)
    assert studied["corrected b1"] == pytest.approx((fit.params["x"], fit.bse["x"]))
    risks = fit.predict({"x": [1.0, -1.0]}, method="bayes")
    assert studied["bayes ratio"] == pytest.approx(risks[0] / risks[1])


def test_the_control_variate_has_mean_zero_and_is_most_of_the_error():
    design, rng = Design(-4, 1000, 0.45), np.random.default_rng(0)
    fit = designs.LONGER["paired"].estimators["weighting"]
    fits = pd.DataFrame([fit(designs.generate(design, rng)) for _ in range(1000)])
    for term in ("logit b0", "logit b1"):
        chance = fits[term] - fits[f"{term} less chance"]
        assert abs(chance.mean()) < 3 * chance.sem()
        assert fits[f"{term} less chance"].std() < fits[term].std() / 2


def test_the_longer_runs_fit_what_the_figures_do():
    sample = designs.generate(Design(-4, 1000, 0.9), np.random.default_rng(0))
    for correction, lean in designs.LONGER["paired"].estimators.items():
        full, short = designs.corrected(sample, correction), lean(sample)
        assert short["corrected b0"] == pytest.approx(full["corrected b0"][0])
        assert short["unbiased ratio"] == pytest.approx(full["unbiased ratio"])
