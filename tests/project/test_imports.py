"""The architecture: imports run one way, and the library loads none of the workbench."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import lopsided
from lopsided import workbench

PACKAGE = Path(lopsided.__file__).parent
# A layer may import itself and those before it. The package's loose files come before them all.
LAYERS = [
    "_numerics",
    "_formula",
    "_files",
    "_sampling",
    "_results",
    "_methods",
    "sklearn",
    "workbench",
    "cli",
    "__main__",
]
HEAVY = {"IPython", "ipykernel", "matplotlib", "nbformat", "papermill", "rpy2", "distributed"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def loaded_by(code):
    script = f"{code}\nimport sys; print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    return {name.split(".")[0] for name in output.split()}


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_run_one_way(layer):
    later = tuple(f"lopsided.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])
    paths = list((PACKAGE / layer).rglob("*.py"))
    assert paths
    assert [(p.name, name) for p in paths for name in imports(p) if name.startswith(later)] == []


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == {
        *LAYERS[:-1],
        "_compat",
        "papers",
    }


def test_estimators_know_nothing_of_frames_files_or_plots():
    paths = [*(PACKAGE / "_numerics").rglob("*.py"), *(PACKAGE / "_methods").rglob("equations.py")]
    paths.remove(PACKAGE / "_numerics" / "compiler.py")  # which keeps its cache in files
    used = {name.split(".")[0] for path in paths for name in imports(path)}
    assert used & {"pandas", "formulaic", "pathlib", *HEAVY} == set()


@pytest.mark.slow
def test_importing_loads_next_to_nothing_and_fitting_no_jupyter_plots_or_r():
    assert loaded_by("import lopsided") & {"numpy", "pandas", "numba", *HEAVY} == set()
    fit = "lp.relogit('conflict ~ power', lp.datasets.load('mid')).summary().to_html()"
    everything = "[getattr(lp, name) for name in lp.__all__]"
    assert loaded_by(f"import lopsided as lp; {everything}; {fit}") & HEAVY == set()


@pytest.mark.parametrize("module", [lopsided, workbench])
def test_every_public_name_exists_and_is_documented(module):
    assert all(getattr(module, name).__doc__ for name in module.__all__)
