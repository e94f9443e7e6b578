"""The SEL paper's designs, against its printed numbers and the library's public call."""

import numpy as np
import pytest

import lopsided as lp
from lopsided import workbench as wb
from papers.sel import designs, tables, theory
from papers.sel.designs import Design
from papers.sel.stream import RStream


@pytest.mark.slow
def test_the_authors_samples_give_their_least_squares_and_gmm_rows():
    design = Design(n=50)
    estimators = {"ls": designs.ls, "gmm": designs.gmm}
    study = {"replications": 1000, "seed": 1, "stream": RStream, "jobs": 1}
    runs = wb.simulate(designs.generate, estimators, {design.label: design}, **study)
    key = ["design", "estimator", "parameter", "statistic"]
    both = runs.summarise(tables.STATISTICS, designs.truth).merge(wb.published("sel"), on=key)
    assert len(both) == 15
    np.testing.assert_allclose(both["ours"], both["printed"].astype(float), atol=1e-4)


@pytest.mark.parametrize("design", [Design(n=10**6), Design("exogenous", n=10**6)])
def test_the_true_share_is_the_populations(design):
    everyone, _ = designs.population(design, np.random.default_rng(0))
    assert designs.truth(design)["q1"] == pytest.approx(1 - everyone.stratum.mean(), abs=0.002)


def test_example_a1_is_simulated_by_the_kept_rows_distribution():
    assert tables.example_a1(1 / 3) == pytest.approx({"ls": 1.5, "gmm": 1})
    assert tables.simulate_a1(0) == pytest.approx(tables.example_a1(2 / 3), rel=0.07)


@pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")
def test_the_study_runs_what_users_call():
    sample = designs.generate(Design(n=150), RStream(2))
    rows, options = sample.frame(), {"retention": "p", "strata": "stratum"}
    fit, studied = lp.sel("y ~ x", rows, **options), designs.sel_default(sample)
    np.testing.assert_allclose(studied["b1"][2:], fit.conf_int().loc["x"], rtol=1e-5)
    np.testing.assert_allclose(studied["q1"], fit.shares.loc["low"], rtol=1e-6)

    start = lp.ipw("y ~ x", rows, **options).params
    options |= {"bandwidth": 0.4, "ranks": False, "neighbours": 0, "balance": False}
    fit, studied = lp.sel("y ~ x", rows, start=start, **options), designs.sel_cn(sample)
    # The study also drops weights under 0.001, as the authors do.
    assert studied["b1"] == pytest.approx(fit.params["x"], abs=0.1 * fit.bse["x"])
    assert studied["q1"] == pytest.approx(fit.shares["estimate"]["low"], abs=0.005)


@pytest.mark.parametrize("stratification", ["endogenous", "exogenous"])
def test_the_limits_and_the_bound_are_those_of_a_large_sample(stratification):
    design = designs.Design(stratification, "homoskedastic", 400_000)
    sample = designs.generate(design, np.random.default_rng(0))
    ours = np.linalg.lstsq(sample.X, sample.y)[0]
    np.testing.assert_allclose(theory.least_squares_limit(design), ours, atol=0.01)
    deviations = theory.slope_deviations(design)
    assert deviations["GMM"] == pytest.approx(designs.gmm(sample)["b1"][1], rel=0.1)
    assert deviations["bound"] <= deviations.min() * (1 + 1e-9)


def test_the_longer_runs_fit_what_the_tables_do():
    sample = designs.generate(Design(n=50), RStream(2))
    for study in designs.LONGER.values():
        for name, lean in study.estimators.items():
            full = np.atleast_1d(designs.PAPERS[name](sample)["b1"])[0]
            assert lean(sample)["b1"] == pytest.approx(full)
