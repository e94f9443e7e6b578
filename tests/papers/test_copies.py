"""`lopsided new` copies the papers' modules, and a notebook uses the copy beside it."""

import pytest

STUDY = """
from lopsided import workbench as wb
from papers.king_zeng import designs
runs = wb.simulate(
    designs.generate, designs.SUBSAMPLE_ESTIMATORS, designs.SUBSAMPLES,
    replications=replications, seed=seed,
)
wb.say(f"The slope is {runs.estimates('dropped=0', 'prior')['corrected b1'].mean():.0f}.")
"""


@pytest.mark.slow
def test_a_students_edit_to_a_design_reaches_the_workers(tmp_path, command, write_notebook):
    assert command("new", ".", cwd=tmp_path).returncode == 0
    design = tmp_path / "notebooks" / "papers" / "king_zeng" / "designs.py"
    edited = design.read_text("utf-8").replace("design.intercept + x", "design.intercept + 2 * x")
    design.write_text(edited, "utf-8")
    write_notebook(tmp_path / "notebooks" / "steeper.ipynb", STUDY)
    run = command("reproduce", "steeper", "--jobs", 2, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "The slope is 2." in (tmp_path / "reports" / "steeper.html").read_text("utf-8")
