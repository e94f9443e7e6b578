"""The rule's two error rates, by simulation: honest studies rarely differ, and wrong ones do."""

import numpy as np
import pandas as pd
import pytest

from lopsided import workbench as wb
from lopsided.workbench.scoring import verdicts
from lopsided.workbench.simulation import measures
from lopsided.workbench.simulation.measures import Draws

KEY = {"table": "1", "estimator": "e", "parameter": "b", "statistic": "s"}
STATISTICS = [name for name in measures.NAMES if name not in ("failures", "proportion")]
STUDIES, REPLICATIONS = 1000, 500


@pytest.fixture(scope="module")
def studies():
    """An exponential's mean from four draws, whose skewness is 1, against their median."""
    x = np.random.default_rng(0).exponential(size=(STUDIES, REPLICATIONS, 4))
    mean, none = x.mean(axis=2), np.full(x.shape[:2], np.nan)
    fields = np.stack([mean, x.std(axis=2, ddof=1) / 2, none, none], axis=2)
    return [
        Draws.of(one, 1.0, None, median)
        for one, median in zip(fields, np.median(x, 2), strict=True)
    ]


def share_that_differs(cells, printed):
    """Each study is held against three others."""
    found = [
        verdicts.judge(
            cell
            | {"printed": f"{printed[i - lag]:.6f}", "exact": False, "ratio": 1}
            | {"whole": np.nan if np.isnan(cell["rate"]) else 1},
            [],
        )[0]
        for i, cell in enumerate(cells)
        for lag in range(1, 4)
    ]
    return found.count("differs") / len(found), found.count("agrees") / len(found)


@pytest.mark.parametrize("name", STATISTICS)
def test_skewed_estimates(name, studies):
    cells = [measures.cell(name, study) for study in studies]
    values = np.array([cell["ours"] for cell in cells])
    assert share_that_differs(cells, values)[0] < 0.01
    for direction in (-1, 1):
        # Chance brings 2% of these within three errors, and more where the error is itself noisy.
        off = values + direction * 5 * np.sqrt(2) * np.mean([cell["mc_se"] for cell in cells])
        assert share_that_differs(cells, off)[1] < (0.1 if np.isnan(cells[0]["skew"]) else 0.25)


def scored(tmp_path, cells, printed, paper_replications):
    keys = pd.DataFrame(KEY | {"design": range(len(printed))})
    keys.assign(printed=printed).to_csv(tmp_path / "printed.csv", index=False)
    return wb.score(tmp_path / "printed.csv", keys.join(cells), paper_replications).frame["verdict"]


@pytest.mark.parametrize(("rate", "whole"), [(0.001, 100), (0.01, 1), (0.998, 1)])
@pytest.mark.parametrize(("ours", "theirs"), [(1000, 1000), (200, 1000), (2000, 500)])
def test_rates_near_the_ends(tmp_path, rate, whole, ours, theirs):
    rng = np.random.default_rng(0)
    cells = pd.DataFrame([wb.statistic("proportion", x) for x in rng.random((1000, ours)) < rate])
    cells[["ours", "mc_se"]] *= whole
    printed = [
        f"{x:.{3 if whole == 1 else 1}f}" for x in whole * rng.binomial(theirs, rate, 1000) / theirs
    ]
    assert scored(tmp_path, cells, printed, theirs).eq("differs").mean() < 0.01


def test_a_rate_of_one_has_a_margin_and_an_end_to_it(tmp_path):
    cells = pd.DataFrame([wb.statistic("proportion", np.ones(1000))] * 2)
    assert list(scored(tmp_path, cells, ["0.992", "0.985"], 1000)) == ["agrees", "differs"]


def test_many_wild_values_agree_with_nothing(tmp_path):
    x = np.random.default_rng(0).normal(size=100)
    x[:10] = np.geomspace(30, 2000, 10)
    cells = pd.DataFrame([wb.statistic(name, x) for name in ("bias", "rmse", "median")])
    assert list(scored(tmp_path, cells, ["0.1", "1.0", "0.1"], 100)) == ["unstable"] * 2 + [
        "agrees"
    ]


def test_a_statistic_made_by_hand_knows_its_replications(tmp_path):
    """1.07 is one standard error from 1 at the paper's 100 replications, and ten at ours."""
    cells = pd.DataFrame([wb.statistic("sd", np.random.default_rng(0).normal(size=10_000))])
    assert scored(tmp_path, cells, ["1.07"], 100).item() == "agrees"
    assert scored(tmp_path, cells, ["1.07"], 10_000).item() == "differs"
    with pytest.raises(ValueError, match="paper_replications"):
        scored(tmp_path, cells, ["1.07"], 0)
