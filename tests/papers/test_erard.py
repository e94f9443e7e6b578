"""Erard's designs, and the analysis of Tables 3 and 4 on made-up files."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import softmax

import lopsided as lp
from lopsided import workbench as wb
from papers.erard import designs, examples, voting


def test_the_designs_are_the_printed_ones():
    printed = wb.published("erard").query("table == '1'")
    assert set(designs.DESIGNS) == set(printed["design"])
    for design in designs.DESIGNS.values():
        assert examples.prevalence(design.intercept) == pytest.approx(design.q, abs=0.002)


def test_in_the_logit_sample_steinberg_cardell_is_the_ordinary_logit():
    draw = designs.generate(designs.DESIGNS[designs.label(4, "logit")], np.random.default_rng(0))
    result = designs.estimate("steinberg_cardell", draw)
    peer = sm.Logit(np.arange(400) < 300, draw.samples.background.x).fit(disp=False, cov_type="HC0")
    np.testing.assert_allclose([result[f"b{j}"][0] for j in range(3)], peer.params, rtol=1e-6)
    np.testing.assert_allclose([result[f"b{j}:asd"] for j in range(3)], peer.bse, rtol=1e-6)


DRIVERS = ["education", "age", "competitiveness"]  # one for each way of voting


def survey(rows, rng):
    frame = pd.DataFrame(rng.standard_normal((rows, len(voting.ORIGINAL))), columns=voting.ORIGINAL)
    index = frame[DRIVERS].to_numpy() @ (2.0 * np.eye(4)[1:]) - [0, 1, 1, 1]
    mode = (rng.random((rows, 1)) > softmax(index, axis=1).cumsum(axis=1)).sum(axis=1)
    return frame.assign(
        vote=(mode > 0).astype(int),
        mode=pd.Series(mode).map(dict(enumerate(voting.MODES, start=1))),
        state=rng.integers(50, size=rows),
        weight=rng.uniform(1, 2, rows),
        income=frame["income"].mask(rng.random(rows) < 0.2),
    )


@pytest.mark.slow
def test_tables_3_and_4_from_the_users_files():
    rng = np.random.default_rng(0)
    cps, acs = survey(8000, rng), survey(12_000, rng)[[*voting.RESTRICTED, "weight"]]
    cells, _ = voting.cells(cps, acs.rename(columns=str.upper))
    card = wb.score("erard", cells, 1000, [wb.no_data("simulated", table=["1", "2"])])
    assert card.frame.query("table >= '3'")["ours"].notna().all()

    ours = cells.set_index(["design", "estimator", "statistic", "parameter"])["ours"].sort_index()
    peer = sm.Logit(cps["vote"], sm.add_constant(cps[voting.RESTRICTED])).fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": cps["state"]}
    )
    t = ours["outcome=vote;spec=restricted", "standard_logit", "t"][voting.RESTRICTED]
    np.testing.assert_allclose(t, peer.tvalues[1:], rtol=3e-3)  # statsmodels adds (n - 1) / (n - k)
    for estimator in ("standard_mnl", "calibrated", "pseudo_mle"):
        for mode, term in zip(voting.MODES, DRIVERS, strict=True):
            coef, t = (
                ours[f"outcome={mode};spec=restricted", estimator, s, term] for s in ("coef", "t")
            )
            assert abs(coef - 2) < 3.5 * coef / t

    with pytest.raises(lp.InputError, match="ACS file.*`age`"):
        voting.cells(cps, acs.drop(columns="age"))


@pytest.mark.slow
def test_voters_of_unknown_mode_stay_in_table_4s_counts():
    rng = np.random.default_rng(1)
    cps, acs = survey(3000, rng), survey(3000, rng)
    cps.loc[cps.index[cps["vote"] == 1][:40], "mode"] = None
    counts = voting.cells(cps, acs)[0].query("design == 'outcome=election_day;spec=restricted'")
    counts = counts.query("statistic == 'count'").set_index(["estimator", "parameter"])["ours"]
    assert counts["standard_mnl", "overall_sample"] == 3000
    assert counts["calibrated", "overall_sample"] == 3000 + cps["vote"].sum() - 40


def test_the_shipped_sample_is_like_the_papers_survey():
    adults = voting.sample()
    assert adults["vote"].mean() == pytest.approx(59_090 / 91_161, abs=0.025)
    assert adults.query("vote == 0")["mode"].isna().all()
    fit = sm.Logit(adults["vote"], sm.add_constant(adults[voting.SAMPLE_TERMS])).fit(disp=False)
    assert abs(fit.params["education"] - 0.6277) < 3 * fit.bse["education"]


def test_gmm_on_moment_22_alone_is_the_unconstrained_estimator():
    draw = designs.generate(designs.DESIGNS[designs.label(3)], np.random.default_rng(0))
    one, other = (designs.GMM_ESTIMATORS[name](draw) for name in ("(22) alone", "unconstrained"))
    assert one == pytest.approx(other, abs=1e-5)


def test_samples_without_noise_give_the_true_coefficients():
    samples = examples.without_noise(-1.5, 1.5, 2000)
    fit = examples.quietly("~ x", *samples, prevalence=examples.prevalence(-1.5, 1.5))
    np.testing.assert_allclose(fit.params, [-1.5, 1.5], atol=0.005)


def test_gmm_on_51_and_52_is_the_pseudo_mle():
    draw = designs.generate(designs.DESIGNS[designs.label(6)], np.random.default_rng(0))
    estimators = designs.LONGER["unknown"].estimators
    gmm, pseudo = estimators["(51) and (52)"](draw), estimators["pseudo_mle"](draw)
    assert {name: gmm[name] for name in pseudo} == pytest.approx(pseudo, abs=1e-4)


def test_in_the_logit_sample_our_standard_errors_allow_for_the_overlap():
    design, rng = designs.DESIGNS[designs.label(3, "logit")], np.random.default_rng(0)
    fits = [designs.estimate("calibrated", designs.generate(design, rng)) for _ in range(200)]
    for term in ("b0", "b1"):
        estimates, errors = np.array([fit[term] for fit in fits]).T
        assert errors.mean() == pytest.approx(estimates.std(), rel=0.15)
