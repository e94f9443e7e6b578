"""Chambers and Wang's designs, and the evidence on their misprints."""

import numpy as np
import pandas as pd
import pytest

import lopsided as lp
from lopsided import workbench as wb
from papers.chambers_wang import designs, misprints, tables
from papers.chambers_wang.designs import Design


def test_sampling_by_size_matches_numpys_successive_draws():
    rng, ours, theirs = np.random.default_rng(0), [], []
    for _ in range(1000):
        sample = designs.generate(Design("ppx", 60, 20), rng)
        x = sample.population[:, 1]
        ours.append(np.log(sample.X[:, 1]).mean())
        theirs.append(np.log(rng.choice(x, 20, replace=False, p=x / x.sum())).mean())
    assert np.mean(ours) == pytest.approx(np.mean(theirs), abs=0.025)


def test_the_study_runs_what_users_call():
    sample = designs.generate(
        Design("case_control", 5000, 200, -3, 1, True), np.random.default_rng(0)
    )
    fit = lp.auxiliary(
        "y ~ x",
        pd.DataFrame({"y": sample.y, "x": sample.X[:, 1]}),
        population=pd.DataFrame({"x": sample.population[:, 1]}),
        means={"y": sample.outcomes.mean()},
        family="binomial",
        sampling="case_control",
    )
    assert designs.logistic(sample, "fimle")["beta"] == pytest.approx(
        (fit.params["x"], fit.bse["x"])
    )


def test_mended_formulas_are_right_where_the_printed_ones_are_not():
    sample = designs.generate(Design("srs", 1000, 30), np.random.default_rng(0))
    fit = designs.linear(sample, "fimle")
    beta = np.array([fit["alpha"][0], fit["beta"][0]])
    known = sample.X, sample.y, sample.totals
    for printed, mended, right in (misprints.variance_6c(*known, beta), misprints.slope_8a(*known)):
        assert mended == pytest.approx(right, abs=1e-9)
        assert printed != pytest.approx(right, abs=1e-4)


def test_table_1_agrees_with_fimle_and_not_with_the_sample_alone():
    label = "sampling=srs;N=1000;n=50"
    estimators = {name: designs.LINEAR_ESTIMATORS[name] for name in ("smle", "fimle")}
    study = {"replications": 1000, "seed": 0, "jobs": 1}
    runs = wb.simulate(designs.generate, estimators, {label: designs.LINEAR[label]}, **study)
    ours = runs.summarise(tables.STATISTICS, designs.truth)
    cell = "design == @label and parameter == 'alpha' and statistic == 'rmse'"
    printed = wb.published("chambers_wang").query(f"{cell} and estimator == 'fimle'")["printed"]
    ours = ours.query(cell).set_index("estimator")
    gaps = (ours["ours"] - float(printed.item())).abs() / (np.sqrt(2) * ours["mc_se"])
    assert gaps["fimle"] < 3 < gaps["smle"]
