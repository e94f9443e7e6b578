"""The comparison's samples, targets and tables, against statsmodels and plain counting."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot as plt
from scipy.special import logit

import lopsided as lp
from lopsided import workbench as wb
from papers.which_method import designs, figures, tables

MEN, DESIGN = designs.population(), designs.Design()
TAU = MEN["top"].mean()


@pytest.fixture
def drawn():
    return designs.generate(DESIGN, np.random.default_rng(0))


@pytest.mark.parametrize("x", ["schooling", "experience"])
def test_the_targets_are_the_census_fits(x):
    expected = [*smf.logit(f"top ~ {x}", MEN).fit(disp=0).params]
    expected += [*smf.ols(f"log_wage ~ {x}", MEN).fit().params]
    np.testing.assert_allclose(list(designs.truth(designs.Design(x)).values()), expected)


def test_each_sample_is_what_it_says(drawn):
    assert len(drawn.random) == len(drawn.cases) + len(drawn.background) == 600
    assert drawn.case_control["top"].value_counts().to_dict() == {0: 400, 1: 200}
    assert MEN["top"][drawn.cases.index].all() and "top" not in drawn.background
    assert 0 < MEN["top"][drawn.background.index].mean() < 2 * TAU
    assert (1 / drawn.stratified["retention"]).sum() == pytest.approx(len(MEN), rel=0.15)


def test_the_simulation_fits_what_the_notebook_writes(drawn):
    written = lp.sel("log_wage ~ schooling", drawn.stratified, retention="retention")
    np.testing.assert_allclose(designs.METHODS["SEL"].fit(drawn).params, written.params)
    written = lp.supplementary("~ schooling", drawn.cases, drawn.background, prevalence=TAU)
    np.testing.assert_allclose(designs.METHODS["calibrated"].fit(drawn).params, written.params)


def test_a_wrong_prevalence_moves_prior_correction_by_its_logit(drawn):
    moved = tables.shifts(drawn, [2.0]).loc["prior correction"]
    np.testing.assert_allclose(moved, [logit(2 * TAU) - logit(TAU), 0], atol=1e-10)


def test_only_weights_survive_a_wrong_model():
    errors = tables.limits("experience", ["weighting", "IPW", "prior correction", "SEL"])["slope"]
    assert errors[["weighting", "IPW"]].abs().max() < 1e-5
    assert errors[["prior correction", "SEL"]].abs().min() > 1e-3


def test_the_table_and_the_zip_plot_count_the_same_intervals():
    runs = wb.simulate(
        designs.generate, designs.estimators(), {"men": DESIGN}, replications=10, seed=0
    )
    scores = tables.performance(runs, DESIGN)["level"]
    assert list(scores.index) == list(designs.METHODS) and runs.failures.empty
    naive = scores.loc["naive logit"]
    assert naive["bias"] == pytest.approx(logit(1 / 3) - logit(TAU), abs=0.15)
    assert naive["covers, %"] == 0
    names = ["naive logit", "efficient GMM", "naive line", "SEL"]
    figure = figures.zips(runs, "men", DESIGN, names)
    for axes, name in zip(figure.axes, names, strict=True):
        covers = [a[0] <= 0 <= b[0] for a, b in axes.collections[0].get_segments()]
        assert 100 * np.mean(covers) == pytest.approx(scores["covers, %"][name])
    plt.close(figure)
