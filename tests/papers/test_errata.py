"""Every accusation stands on what is printed, and falls once that is corrected."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lopsided import workbench as wb
from lopsided.workbench.scoring.verdicts import KEY
from papers.chambers_wang import designs as cw_designs
from papers.chambers_wang import errata as chambers_wang
from papers.erard import errata as erard
from papers.king_zeng import errata as king_zeng
from papers.lancaster_imbens import errata as lancaster_imbens
from papers.sel import errata as sel

REPORTS = Path(__file__).parents[2] / "reports"
SAVED = pd.read_csv(REPORTS / "scorecard.csv", dtype=dict.fromkeys([*KEY, "printed"], str))


def corrected(printed, where, value):
    assert printed.eval(where).any()
    return printed.assign(printed=printed["printed"].mask(printed.eval(where), value))


def ours_in_print(paper):
    """The printed numbers as they would be if the authors had printed ours."""
    saved = SAVED.query("paper == @paper").dropna(subset="ours")
    return saved[KEY].assign(printed=saved["ours"].map("{:.4f}".format)).reset_index(drop=True)


@pytest.mark.parametrize(
    ("paper", "accuse", "where", "right"),
    [
        ("king_zeng", king_zeng.last_intercept, "design == 'b0=1'", "69.7"),
        ("king_zeng", king_zeng.drawing_rule, "design == 'b0=-4'", "97.2"),
        ("lancaster_imbens", lancaster_imbens.failures_in_text, "statistic == 'failures'", "27"),
        ("erard", erard.decimal_point, "printed == '0.70'", "0.07"),
        ("erard", erard.scales, "estimator == 'pseudo_mle' and statistic == 'coef'", "0.0001"),
        ("sel", sel.example, "printed == '1.5'", "1.22"),
    ],
)
def test_a_number(paper, accuse, where, right):
    printed = wb.published(paper)
    assert accuse(printed)["holds"]
    assert not accuse(corrected(printed, where, right))["holds"]


def test_erards_block_and_actual_value():
    printed, actual = wb.published("erard"), erard.actual_values()
    assert erard.case_6(printed)["holds"]
    assert not erard.case_6(ours_in_print("erard"))["holds"]
    assert erard.actual_q(actual)["holds"]
    assert not erard.actual_q(corrected(actual, "parameter == 'q'", "0.25"))["holds"]


def test_the_formulas():
    rule = partial(king_zeng.drawing_rule, wb.published("king_zeng"))
    for accuse, mended in (
        (rule, lambda pi, u: u < pi),
        (king_zeng.equation_13, lambda index: 1 / (1 + np.exp(-index))),
        (lancaster_imbens.logit_sign, np.negative),
        (lambda *formula: erard.equation_25(erard.units(*formula)), np.linalg.inv),
        (partial(erard.factor_y, erard.moments_66()), "factor 1"),
    ):
        assert accuse()["holds"]
        assert not accuse(mended)["holds"]
    checks = chambers_wang.formulas()
    assert all(one["holds"] for one in chambers_wang.of_formulas(checks))
    checks["as printed"] = checks["mended"]
    assert not any(one["holds"] for one in chambers_wang.of_formulas(checks))


@pytest.mark.parametrize(
    ("paper", "rivals", "accuse", "variant"),
    [
        ("sel", sel.with_bw_nrd, sel.bandwidths, {"parameter": {"bandwidth": "bw_nrd"}}),
        (
            "chambers_wang",
            chambers_wang.with_true_mean,
            chambers_wang.limmle,
            {"estimator": {"limmle": "limmle as run"}},
        ),
    ],
)
def test_a_variant(paper, rivals, accuse, variant):
    """Ours are the saved ones. The variant is made up, once to match the print and once not to."""
    ours = SAVED.query("paper == @paper")[[*KEY, "ours", "mc_se"]].dropna()
    printed, score = wb.published(paper), partial(wb.score, paper_replications=1000)
    theirs = ours.assign(ours=SAVED["printed"].astype(float))

    def holds(printed, other):
        cells = pd.concat([ours, other.replace(variant)]).drop_duplicates(KEY)
        return accuse(rivals(printed, cells, score))["holds"]

    assert holds(printed, theirs)
    assert not holds(printed, ours)
    assert not holds(ours_in_print(paper), theirs)


def test_the_rmses_beyond_reach():
    """With estimators that never part, the bound is the paper's own SMLE or WTD."""
    index = pd.MultiIndex.from_product(
        [["smle", "wtd", "exp", "smear"], ["alpha", "beta"], range(200)],
        names=["estimator", "parameter", "replication"],
    )
    rows = index.to_frame(index=False)
    rows["estimate"] = np.sin(rows["replication"]) + 0.1 * rows["estimator"].isin(["exp", "smear"])
    runs = [
        wb.runs(pd.concat([rows.assign(design=label) for label in part]))
        for part in (cw_designs.RANDOM, cw_designs.CASE_CONTROL)
    ]

    assert len(chambers_wang.out_of_reach(wb.published("chambers_wang"), runs, wb.statistic))
    assert chambers_wang.out_of_reach(ours_in_print("chambers_wang"), runs, wb.statistic).empty


def test_every_saved_erratum_has_its_standing_and_is_a_copy_or_outside_the_margin():
    errata = SAVED.query("verdict == 'erratum'")
    assert errata["reason"].str.contains("(?:Shown|Suspected|Inferred): .* our scan").all()
    copied = errata["reason"].str.contains("is a copy of another")
    block = SAVED.query("paper == 'erard' and table == '1' and design >= 'case=6'")
    assert errata.index[copied].tolist() == block.index.tolist()
    gaps = (errata["ours"] - errata["printed"].astype(float)).abs()
    assert (gaps > 3 * np.sqrt(2) * errata["mc_se"])[~copied].all()
