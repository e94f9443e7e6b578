"""Every public function and method says what it takes and gives, with an example that runs."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest

import lopsided as lp
from lopsided import workbench as wb
from lopsided.workbench.r_bridge import bridge

METHODS = {name: getattr(lp.Fit, name) for name in dir(lp.Fit) if not name.startswith("_")}
PUBLIC = {
    **{f"lp.{name}": getattr(lp, name) for name in lp.__all__},
    "lp.datasets.load": lp.datasets.load,
    **{f"Fit.{name}": method for name, method in METHODS.items()},
    **{f"wb.{name}": getattr(wb, name) for name in wb.__all__},
}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_is_described(name):
    described = inspect.getdoc(FUNCTIONS[name]).partition("Parameters\n---")[2]
    headings = [line.partition(" :")[0] for line in described.splitlines() if line[:1] != " "]
    named = {word.strip("*") for heading in headings for word in heading.split(", ")}
    assert set(inspect.signature(FUNCTIONS[name]).parameters) - {"self"} <= named


@pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")
@pytest.mark.parametrize("name", [*FUNCTIONS, "lp.Fit"])
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    if name == "wb.r" and not bridge.available():
        pytest.skip("R is not installed.")
    monkeypatch.chdir(tmp_path)
    names = {"lp": lp, "np": np, "pd": pd, "wb": wb}
    text = inspect.getdoc(PUBLIC[name]).replace("# doctest: +SKIP", "")  # those that need R
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(
        example
    )
    assert (result.failed, result.attempted > 0) == (0, True)
