"""The way from a study into its manuscript and back, through the commands."""

import json
import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from lopsided.cli import commands
from lopsided.workbench.r_bridge import bridge
from lopsided.workbench.reports import notebooks, saved

pytestmark = pytest.mark.slow

STUDY = """
import pandas as pd, design
from matplotlib.figure import Figure
from lopsided import workbench as wb
level = design.LEVEL + pd.read_csv("../data.csv")["x"].sum() + replications
wb.show(pd.DataFrame({"level": [level]}, ["ΔBMI"]), "Levels", name=design.NAME)
drawn = Figure()
drawn.subplots().set(title="β", xlim=(0, level))
wb.figure(drawn, "Empty axes.", name="axes")
wb.number("level", level)
"""
TYPED = """
import pandas as pd
from lopsided import workbench as wb
printed = wb.published("../paper.tex", label="tab:bias", rows="estimator", columns="statistic",
                       design="d", parameter="b")
wb.show(wb.score(printed, printed.loc[:, :"statistic"].assign(ours=0.25), 100))
"""
PAPER = r"""Some prose.
\begin{table}\label{tab:bias}\begin{tabular}{lr} & bias \\ ML & 0.25 \end{tabular}\end{table}"""


@pytest.fixture
def lopsided(tmp_path, monkeypatch):
    """Runs a command in this process, which spares each one the imports."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        result = CliRunner().invoke(commands, [*words, "--jobs", "1"], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def replace(path, old, new):
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def test_the_manuscripts_files_follow_the_full_run_and_nothing_else(
    tmp_path, lopsided, write_notebook, monkeypatch, capsys
):
    write_notebook(tmp_path / "notebooks" / "s.ipynb", STUDY)
    design, files = tmp_path / "notebooks" / "design.py", tmp_path / "reports" / "s"
    design.write_text("LEVEL, NAME = 1, 'first'")
    (tmp_path / "data.csv").write_text("x\n0\n")
    lopsided("reproduce")
    written = contents(files)
    assert set(written) == {
        *("first.tex", "first.csv", "axes.pdf", "axes.png", "numbers.tex", "numbers.json")
    }
    assert json.loads(written["numbers.json"]) == {"level": {"value": 101, "text": "101"}}
    assert "LEVEL, NAME" in (tmp_path / "reports" / "s.html").read_text("utf-8")

    design.write_text("LEVEL, NAME = 22, 'first'")
    assert "stay as they are" in lopsided("reproduce", "--quick", "--out", "reports")
    assert contents(files) == written
    (tmp_path / "data.csv").write_text("x\n-21\n")
    assert not saved.is_current(Path("reports"), notebooks.find(["s"])[0])
    assert "`../data.csv`, `design.py`. Run: lopsided reproduce s" in capsys.readouterr().out
    lopsided("reproduce")
    assert contents(files) == written  # other code and data, but the same results

    design.write_text("LEVEL, NAME = 333, 'second'")
    (files / "mine.tex").write_text("mine")
    replace(files / "first.csv", "101", "my edit")
    whole, move = contents(tmp_path / "reports"), os.replace

    def locked(source, target):  # as Windows treats a file that a spreadsheet has open
        if str(target).endswith("scorecard.csv"):
            raise PermissionError(13, "Access is denied")
        move(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", locked)
        assert "scorecard.csv: Access is denied. If it is open" in lopsided("reproduce", status=2)
    assert contents(tmp_path / "reports") == whole
    assert "number level: was 101, now 412" in lopsided("reproduce")
    assert {"first.tex", "first.csv", "mine.tex"} & set(contents(files)) == {
        "first.csv",
        "mine.tex",
    }


def test_a_typed_table_fails_the_check_until_it_says_what_the_code_gives(
    tmp_path, lopsided, write_notebook, monkeypatch
):
    write_notebook(tmp_path / "first" / "notebooks" / "s.ipynb", TYPED)
    (tmp_path / "first" / "paper.tex").write_text(PAPER)
    monkeypatch.chdir(tmp_path / "first")
    lopsided("reproduce")
    monkeypatch.chdir(shutil.copytree(tmp_path / "first", tmp_path / "clone"))
    paper = tmp_path / "clone" / "paper.tex"
    replace(paper, "Some prose", "Better prose")
    assert "reproduce" not in lopsided("check", "--update")

    replace(paper, "0.25", "0.52")
    said = lopsided("check", status=1)
    assert "row ML, column bias" in said and "`tab:bias in ../paper.tex`" in said
    lopsided("reproduce")
    said = lopsided("check", "--update", "--full", status=1)
    assert "paper.tex prints 0.52 for tab:bias, d, ML, b, bias, but the code gives 0.25" in said


@pytest.mark.skipif(bridge.policy() != "require" and not bridge.available(), reason="no R")
def test_a_report_holds_the_r_scripts_and_the_versions(tmp_path, lopsided, write_notebook):
    code = """from lopsided import workbench as wb
wb.simulate(wb.r("draw.R", "draw"), {"e": lambda x: {"b": x}}, {"d": 0}, replications=2, seed=1)"""
    write_notebook(tmp_path / "notebooks" / "s.ipynb", code)
    scripts = {
        "draw.R": b"source('size.R')\ndraw <- function() { set.seed(1); MASS::rnegbin(1, N, 1) }",
        "size.R": b"N <- 5 # <b>",
    }
    for name, text in scripts.items():
        (tmp_path / "notebooks" / name).write_bytes(text)
    assert "drew the same sample" in lopsided("reproduce")
    assert contents(tmp_path / "reports" / "runs" / "s") == scripts
    page = (tmp_path / "reports" / "s.html").read_text("utf-8")
    assert "N &lt;- 5 # &lt;b&gt;" in page
    assert all(f"{name} {version}" in page for name, version in bridge.versions(["MASS"]).items())
