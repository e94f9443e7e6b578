import os
import shutil
import subprocess
import sys

import nbformat
import pytest

import lopsided as lp

# These start other programs, so a test that uses one is slow.
SLOW_FIXTURES = {"browser", "cluster", "command", "typeset"}


@pytest.hookimpl(tryfirst=True)  # before -m chooses by the marks
def pytest_collection_modifyitems(items):
    """The files that start programs go first, so that no worker is left alone with one."""
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: item.path.parent.name not in ("cli", "project"))


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """No test reads or fills the user's cache."""
    os.environ["LOPSIDED_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def mid():
    return lp.datasets.load("mid")


@pytest.fixture(scope="session")
def command():
    """Run the command line in a process of its own, as a user would."""

    def run(*arguments, cwd, **environment):
        return subprocess.run(
            [sys.executable, "-m", "lopsided", *map(str, arguments)],
            cwd=cwd,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            timeout=900,
        )

    return run


@pytest.fixture(scope="session")
def typeset():
    """The text of the PDF that pdflatex makes from a file. CI must have the programs."""
    if not (os.environ.get("CI") or all(map(shutil.which, ["pdflatex", "pdftotext"]))):
        return lambda path: pytest.skip("needs pdflatex and pdftotext")

    def run(path):
        for command in (
            *[["pdflatex", "-interaction=nonstopmode", "-halt-on-error", path.name]] * 2,
            ["pdftotext", "-layout", f"{path.stem}.pdf", "-"],
        ):
            done = subprocess.run(command, cwd=path.parent, capture_output=True)
            assert done.returncode == 0, done.stdout[-2000:]
        return done.stdout.decode()

    return run


@pytest.fixture(scope="session")
def write_notebook():
    """A small study, from the code of its cells."""

    def write(path, *cells):
        parameters = nbformat.v4.new_code_cell(
            "replications = 10\npaper_replications = 100\nseed = 1",
            metadata={"tags": ["parameters"]},
        )
        kernel = {"name": "one-that-is-not-registered", "display_name": "", "language": "python"}
        notebook = nbformat.v4.new_notebook(
            cells=[parameters, *map(nbformat.v4.new_code_cell, cells)],
            metadata={"kernelspec": kernel},
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, path)

    return write
