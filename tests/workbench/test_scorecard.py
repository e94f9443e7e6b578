import numpy as np
import pandas as pd
import pytest

import lopsided as lp
from lopsided import workbench as wb
from lopsided.workbench.reports.check import changed_cells
from lopsided.workbench.scoring.verdicts import KEY, Note

HEADER = "table,design,estimator,parameter,statistic,printed\n"
ERRATUM, NO_DATA = Note("erratum", "Swapped.", {}), wb.no_data("Not shipped.")


def judged(tmp_path, notes=(), **cell):
    (tmp_path / "paper.csv").write_text(HEADER + "1,n=5,e,b,mean,1.50\n1,n=5,e,b,actual,1\n")
    key = dict(zip(KEY, [1, "n=5", "e", "b", "mean"], strict=True))
    card = wb.score(tmp_path / "paper.csv", pd.DataFrame([key | cell]), 1000, notes)
    return card.frame.squeeze()


@pytest.mark.parametrize(
    ("cell", "notes", "verdict"),
    [
        ({"ours": np.nan}, [NO_DATA, ERRATUM], "no_data"),
        ({"ours": 1.5}, [NO_DATA], "exact"),
        ({"ours": 1.51}, [ERRATUM], "exact"),
        ({"ours": 1.511}, [], "differs"),
        ({"ours": 1.5, "mc_se": 0.1}, [], "agrees"),
        ({"ours": 1.5, "mc_se": 0.1, "exact": True}, [], "exact"),
        ({"ours": 2.5, "mc_se": 0.1, "unstable": True}, [ERRATUM], "erratum"),
        # A number within the margin of ours is never an erratum.
        ({"ours": 1.9, "mc_se": 0.1, "unstable": True}, [ERRATUM], "unstable"),
        ({"ours": 1.9, "mc_se": 0.1}, [ERRATUM], "agrees"),
        ({"ours": 1.5, "mc_se": 0.1, "unstable": True}, [], "unstable"),
        # 3·sqrt(0.1² + 0.1²) + 0.005 = 0.4293
        ({"ours": 1.929, "mc_se": 0.1}, [], "agrees"),
        ({"ours": 1.930, "mc_se": 0.1}, [], "differs"),
        # With four times the replications, the paper's error is twice ours: 0.6758.
        ({"ours": 2.175, "mc_se": 0.1, "replications": 4000}, [], "agrees"),
        ({"ours": 2.176, "mc_se": 0.1, "replications": 4000}, [], "differs"),
        ({"ours": np.nan, "mc_se": np.nan}, [], "differs"),
        # A skewed spread has a wider margin above it, none below, and never five errors.
        ({"ours": 1.0, "mc_se": 0.1, "skew": 0.3}, [], "agrees"),
        ({"ours": 2.0, "mc_se": 0.1, "skew": 0.3}, [], "differs"),
        ({"ours": 1.5 - 0.5 * 2**0.5, "mc_se": 0.1, "skew": 50}, [], "differs"),
    ],
)
def test_the_first_verdict_that_applies(tmp_path, cell, notes, verdict):
    assert judged(tmp_path, notes, **cell)["verdict"] == verdict


def test_a_differing_cell_says_what_was_tried(tmp_path):
    notes = [wb.tried("Another seed.", design="n=*")]
    assert judged(tmp_path, notes, ours=9, mc_se=1)["reason"].endswith("errors. Another seed.")


def test_notes_may_come_singly_or_lazily_and_nothing_else_passes_for_one(tmp_path):
    for notes in (ERRATUM, iter([ERRATUM])):
        assert judged(tmp_path, notes, ours=9.0)["verdict"] == "erratum"
    with pytest.raises(lp.LopsidedError, match="`notes` takes"):
        judged(tmp_path, ["Swapped."], ours=9.0)


def test_an_erratum_without_evidence_marks_nothing(tmp_path):
    note = wb.erratum("Table 1", printed="a", right="b", holds=False, cells={})
    assert judged(tmp_path, [note], ours=9)["verdict"] == "differs"


def test_no_cell_or_note_goes_astray(tmp_path):
    with pytest.raises(lp.InputError, match="no cell of ours"):
        judged(tmp_path, ours=1, design="n=6")
    with pytest.raises(lp.InputError, match="No printed number matches"):
        judged(tmp_path, [wb.tried("", design="n=6")], ours=1)


def test_the_rule_catches_a_wrong_estimator(tmp_path):
    """A variance of 1 from ten draws: dividing by n, and not n − 1, is the mistake."""
    rows = "1;n=10;right;v;mean;1,00\n1;n=10;wrong;v;mean;1,00\n"
    (tmp_path / "paper.csv").write_text(HEADER.replace(",", ";").upper() + rows, "utf-16")
    estimators = {"right": lambda x: {"v": x.var(ddof=1)}, "wrong": lambda x: {"v": x.var()}}
    runs = wb.simulate(
        lambda n, rng: rng.normal(size=n),
        estimators,
        {"n=10": 10},
        replications=1000,
        seed=1,
        jobs=1,
    )
    card = wb.score(tmp_path / "paper.csv", runs.summarise(["mean"]).assign(table=1), 1000)
    assert list(card.frame["verdict"]) == ["agrees", "differs"]
    laid_out = card.table("1", ["n"], ["estimator"], labels={"wrong": "W"}).frame
    assert [cell[4:] for cell in laid_out.iloc[0]] == [" (1.00) ✗", " (1.00) ✓"]


def test_a_fresh_scorecard_is_held_against_the_saved_one():
    key = dict.fromkeys(["paper", *KEY[1:]], "x")
    saved = pd.DataFrame({**key, "table": list("abcd"), "ours": "1.0", "mc_se": "0.1"})
    saved["verdict"] = "agrees"
    fresh = saved[:3].assign(
        ours=["1.0005", "1.01", "1.0"], verdict=["agrees", "agrees", "differs"]
    )
    assert list(changed_cells(saved, fresh)["table"]) == ["b", "c", "d"]
