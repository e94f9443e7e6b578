"""A new or changed estimator runs alone, unless the others' results could depend on it."""

import importlib
from pathlib import Path

import pandas as pd
import pytest

from lopsided import workbench as wb

pytestmark = pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")

MODULE = """
import warnings
from functools import partial
def generate(design, rng):
    warnings.warn("drawn")
    return rng.random()
def level(): return 1
def old(u):
    with open("calls", "a") as log:
        log.write(".")
    return {"b": level() if u < 0.1 else 0}
ESTIMATORS = {"old": old}
"""
WIDER = MODULE.replace(
    'ESTIMATORS = {"old": old}',
    'def new(u, k): return {"b": k * u}\nESTIMATORS = {"new": partial(new, k=2), "old": old}',
)


def run(module, names=None, **options):
    """The runs, and how many of the 100 replications `old` computed, beyond the trial of one."""
    Path("calls").write_text("")
    estimators = {name: getattr(module, name) for name in names} if names else module.ESTIMATORS
    options = {"replications": 100, "seed": 1, "jobs": 1, "cache": "cache"} | options
    runs = wb.simulate(module.generate, estimators, {"d": 0}, **options)
    return runs, Path("calls").stat().st_size - 1


def edited(modules, source):
    module = modules(study_design=source)
    Path(module.__spec__.cached).unlink(missing_ok=True)  # Python would miss so quick an edit
    return importlib.reload(module)


def test_an_estimator_added_to_the_same_file_runs_alone(modules, engine):
    assert run(modules(study_design=MODULE), **engine)[1] == 100
    module = edited(modules, WIDER)
    wider, computed = run(module, **engine)
    assert (computed, wider.cached) == (0, 0)
    afresh = run(module, cache=None)[0]
    pd.testing.assert_frame_equal(wider.summarise("sd"), afresh.summarise("sd"), check_exact=True)
    pd.testing.assert_frame_equal(wider.warnings, afresh.warnings)
    again = run(module, **engine)[0]
    assert again.cached == 100
    pd.testing.assert_frame_equal(again.warnings, afresh.warnings)


@pytest.mark.parametrize(
    "call",
    [
        "level()",
        "globals()['le' + 'vel']()",
        "eval('le' + 'vel()')",
        "getattr(__import__('study_design'), 'LEVEL'.lower())()",
        "sys.modules[__name__].level()",
    ],
)
def test_a_helper_that_is_reached_in_any_way_starts_afresh(modules, call):
    source = "import sys" + MODULE.replace("level() if", f"{call} if")
    run(modules(study_design=source))
    runs, computed = run(edited(modules, source.replace("return 1", "return 22")))
    assert (runs.estimates("d", "old")["b"].max(), computed) == (22, 100)


def test_a_new_statement_with_an_effect_starts_afresh(modules):
    run(modules(study_design=MODULE))
    assert run(edited(modules, MODULE + "UNUSED = print()"))[1] == 100


def test_a_decorated_function_of_a_package_is_no_obstacle(modules):
    source = "from urllib.parse import urlsplit" + MODULE.replace(
        "return 1", "return bool(urlsplit)"
    )
    module = modules(study_design=source)
    assert [run(module)[1] for _ in range(2)] == [100, 0]


SHARING = """
NOTES = {}
def generate(design, rng): return rng.random()
def writer(u):
    if u < 0.1:
        NOTES[u] = 1
    return {"b": 0}
def reader(u): return {"b": NOTES.get(u, 0)}
"""


@pytest.mark.parametrize("first", [["reader"], ["writer"]])
def test_estimators_that_pass_something_on_are_kept_only_together(modules, first):
    def largest(names):
        runs = run(edited(modules, SHARING), names)[0]
        return runs.estimates("d", names[-1])["b"].max()

    assert [largest(first), largest(["writer", "reader"]), largest(["reader"])] == [0, 1, 0]
