"""The shipped notebooks: nbval, their common form, and the scorecard that they left."""

from pathlib import Path

import nbformat
import pandas as pd
import pytest

from lopsided import workbench as wb
from lopsided.workbench.reports.notebooks import READING_ORDER
from lopsided.workbench.scoring.verdicts import KEY, UNTRIED

ROOT = Path(__file__).parents[2]
PAPERS = [path.stem for path in sorted(ROOT.glob("data/published/*.csv"))]


@pytest.mark.parametrize("name", READING_ORDER)
def test_the_stored_numbers_hold(name, command):
    run = command("check", name, cwd=ROOT)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("name", READING_ORDER)
def test_nbval_can_see_every_result(name):
    cells = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    # A bare frame could be truncated, and a stream is a stray warning.
    assert {output.output_type for output in outputs} == {"display_data"}
    tags = [tag for cell in cells for tag in cell.metadata.get("tags", [])]
    # Comments and tags can tell nbval to look away.
    assert not [cell for cell in cells if "NBVAL_" in cell.source]
    assert set(tags) <= {"parameters", "open", "answer", "solution", "source", "replication"}
    assert tags.count("solution") >= 3
    assert sum("wb.explore(" in cell.source for cell in cells) == 1


@pytest.mark.parametrize("paper", PAPERS)
def test_the_saved_scorecard_judges_every_printed_number(paper):
    saved = pd.read_csv(ROOT / "reports" / "scorecard.csv", dtype=str).query("paper == @paper")
    columns = [*KEY, "printed"]
    assert saved[columns].to_numpy().tolist() == wb.published(paper)[columns].to_numpy().tolist()
    reasons = saved.loc[~saved["verdict"].isin(["exact", "agrees"]), "reason"]
    assert reasons.notna().all()
    assert not reasons.str.contains(UNTRIED, regex=False).any()


@pytest.mark.parametrize("paper", PAPERS)
def test_the_saved_claims_are_the_notebooks(paper):
    saved = pd.read_csv(ROOT / "reports" / "claims.csv").query("paper == @paper")
    stored = (ROOT / "notebooks" / f"{paper}.ipynb").read_text("utf-8")
    assert saved["id"].tolist() == list(range(1, stored.count("> **Claim ") + 1))
    assert [text for text in saved["claim"] if text not in stored] == []
    assert saved["verdict"].isin(["holds", "partly", "fails", "undecided"]).all()
    assert not saved["evidence"].str.contains("too few").any()
