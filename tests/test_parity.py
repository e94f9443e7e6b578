"""Every parity case: against R's recorded answer always, and against live R where it is there."""

import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

import lopsided as lp
from lopsided.workbench.r_bridge import bridge
from lopsided.workbench.r_bridge import cross_check as parity
from lopsided.workbench.r_bridge.case import compare

CASES = pytest.mark.parametrize(
    ("family", "case"),
    [
        pytest.param(family, case, id=f"{family}: {case.name}")
        for family in parity.families()
        for case in parity.cases_of(family)
    ],
)


def within(comparison):
    return (comparison.rows["largest gap"] <= comparison.rows["tolerance"]).all()


def need_r(packages=(), optional=False):
    if not bridge.available(packages):
        required = bridge.policy() == "require" and not optional
        (pytest.fail if required else pytest.skip)("R is missing: only recorded answers are used")


@CASES
def test_recorded(family, case, monkeypatch):
    monkeypatch.setenv("LOPSIDED_R", "off")
    comparison = compare(case, family)
    assert not comparison.live
    assert {"R", *case.packages} <= set(comparison.versions)
    assert within(comparison), comparison.rows


@CASES
@pytest.mark.slow
def test_live(family, case):
    need_r(case.packages, case.optional)
    comparison = compare(case, family)
    assert comparison.live
    assert within(comparison), comparison.rows


def test_a_wrong_answer_and_a_stale_recording_are_both_caught(monkeypatch):
    monkeypatch.setenv("LOPSIDED_R", "off")
    case = parity.cases_of("rare_events")[0]

    def nudged(**inputs):
        return {name: value + 1e-6 for name, value in case.ours(**inputs).items()}

    assert not within(compare(replace(case, ours=nudged), "rare_events"))
    other_inputs = replace(case, inputs=lambda: {**case.inputs(), "tau": 0.5})
    for stale in (replace(case, r=case.r + "; 1"), other_inputs):
        with pytest.raises(lp.LopsidedError, match="lopsided record"):
            compare(stale, "rare_events")


@pytest.mark.slow
def test_requiring_r_forbids_falling_back(monkeypatch):
    monkeypatch.setenv("LOPSIDED_R", "require")
    case = replace(parity.cases_of("rare_events")[0], packages=("nosuchpackage",))
    with pytest.raises(lp.LopsidedError, match="is missing"):
        compare(case, "rare_events")


@pytest.mark.slow
def test_text_reaches_r_as_text():
    need_r()
    text = '"); stop("ran") #'
    answer = bridge.evaluate(
        "list(n = nchar(c(names(d), d[[1]])))", {"d": pd.DataFrame({text: [text]})}
    )
    assert list(answer["n"]) == [len(text)] * 2


@pytest.mark.slow
def test_starting_r_leaves_later_processes_their_own_python():
    need_r()
    script = "import os, sys; print(sys.version, os.environ.get('LD_LIBRARY_PATH'))"
    after_r = (
        "import subprocess, sys; from lopsided.workbench.r_bridge import bridge; "
        f"assert bridge.available(); subprocess.run([sys.executable, '-c', {script!r}])"
    )
    seen = [subprocess.check_output([sys.executable, "-c", code]) for code in (script, after_r)]
    assert seen[0] == seen[1]
