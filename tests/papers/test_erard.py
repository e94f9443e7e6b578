"""Erard's designs, and the analysis of Tables 3 and 4 on made-up files."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import softmax

import lopsided as lp
from lopsided import workbench as wb
from lopsided.papers.erard import designs, examples, voting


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
