"""``lopsided new --students``: the lessons, with no solutions and no outputs."""

import sys
from itertools import takewhile

import nbformat

from lopsided._shipped_files import NOTEBOOKS
from lopsided.workbench.reports.new_study import requirements
from lopsided.workbench.reports.notebooks import READING_ORDER, Notebook

_README = """\
# Lessons on samples drawn by their outcome

Take the lessons in this order. Each takes about 75 minutes.

{lessons}

With lopsided and JupyterLab installed, start with `jupyter lab`. If you lack them, first run
`pip install -r requirements.txt` in this folder, under Python {python}.

Run each notebook from the top. An exercise has a cell for your answer, and then a cell that checks
it. The rest of a lesson runs whether or not you have answered, as long as you give your own
variables new names.
"""


def files() -> dict[str, bytes]:
    """The lessons, and what a student's machine or Binder needs to run them."""
    python = "{}.{}".format(*sys.version_info)
    lessons = "\n".join(f"{j}. [{name}]({name}.ipynb)" for j, name in enumerate(READING_ORDER, 1))
    texts = {
        **{f"{name}.ipynb": lesson(name) for name in READING_ORDER},
        "README.md": _README.format(lessons=lessons, python=python),
        "requirements.txt": requirements.pinned() + "jupyterlab\n",
        "runtime.txt": f"python-{python}\n",  # for Binder
    }
    return {name: text.encode() for name, text in texts.items()}


def lesson(name: str) -> str:
    """The first part of a notebook, as a file that needs no other beside it."""
    path = NOTEBOOKS / f"{name}.ipynb"
    notebook = nbformat.read(path, as_version=4)
    first_part = takewhile(lambda cell: "replication" not in _tags(cell), notebook.cells)
    notebook.cells = [cell for cell in first_part if not {"solution", "source"} & _tags(cell)]
    for cell in notebook.cells:
        if "parameters" in _tags(cell):
            cell.source = f"seed = {Notebook.open(path).defaults['seed']}"
        cell.source = cell.source.replace("## Part 1: the lesson", "## The lesson")
        cell.metadata = {}
        if cell.cell_type == "code":
            cell.source = cell.source.replace("from papers.", "from lopsided.papers.")
            cell.outputs, cell.execution_count = [], None
    notebook.metadata.pop("lopsided", None)
    return nbformat.writes(notebook) + "\n"


def _tags(cell: nbformat.NotebookNode) -> set[str]:
    return set(cell.metadata.get("tags", []))
