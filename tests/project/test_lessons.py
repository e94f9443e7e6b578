"""The lessons stand alone, their solutions are right, and the students' copy has none."""

import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from nbclient import NotebookClient

from lopsided.cli import commands
from lopsided.workbench.reports.notebooks import READING_ORDER
from papers.exercises import verdict

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def tags(cell):
    return cell.metadata.get("tags", [])


def said(cell):
    return " ".join(output.data.get("text/markdown", "") for output in cell.get("outputs", []))


def lesson(name):
    cells = nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4).cells
    return list(takewhile(lambda cell: "replication" not in tags(cell), cells))


@pytest.mark.parametrize("name", READING_ORDER)
def test_the_stored_lesson_concludes_and_its_solutions_pass_their_checks(name):
    cells = lesson(name)
    assert not [cell for cell in cells if "too short to draw" in said(cell)]
    for kind in ("derive", "code", "simulate"):
        assert any(f" ({kind}).**" in cell.source for cell in cells)
    for j, cell in enumerate(cells):
        if cell.source.startswith("**Exercise"):
            answer, check, solution = cells[j + 1 : j + 4]
            assert [tags(answer), tags(check)] == [["answer"], ["answer"]]
            assert check.source in solution.source
            assert said(solution).startswith("**Correct.**")


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("class")
    assert CliRunner().invoke(commands, ["new", str(folder), "--students"]).exit_code == 0
    return folder


@pytest.mark.parametrize("name", READING_ORDER)
def test_the_students_copy_has_the_lesson_with_no_solution_or_output(name, copy):
    cells = nbformat.read(copy / f"{name}.ipynb", as_version=4).cells
    wanted = [cell for cell in lesson(name) if not {"solution", "source"} & {*tags(cell)}]
    assert [cell.id for cell in cells] == [cell.id for cell in wanted]
    assert not [cell for cell in cells if cell.get("outputs")]


@pytest.mark.slow
def test_the_students_copy_needs_nothing_from_a_solution(copy):
    undefined_names = [
        sys.executable,
        "-m",
        "ruff",
        "check",
        "--isolated",
        "--select",
        "F821",
        copy,
    ]
    found = subprocess.run(undefined_names, capture_output=True, text=True)
    assert found.returncode == 0, found.stdout
    notebook = nbformat.read(copy / "king_zeng.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": copy}}).execute()
    assert sum("Write your answer" in said(cell) for cell in notebook.cells) == 3


def test_two_kinds_of_copy_at_once_are_refused(tmp_path):
    result = CliRunner().invoke(commands, ["new", str(tmp_path), "--students", "--from-r"])
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (pd.Series([1.0, 2.0005], ["a", "b"]), "Correct"),
        ([1, 2.5], "Number 2 of your answer, 2.5, is too high"),
        ([0, 2], "0, is too low"),
        (1.0, "should have 2 numbers"),
        ([1, np.nan], "missing value"),
        ("one", "should be a number"),
        (None, "Write your answer"),
    ],
)
def test_an_answer_is_marked(answer, words):
    assert words in verdict(answer, [1, 2], within=0.001)
