"""Fits saved by each release still open, and say what they said. A failure needs a migration."""

import json
import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import lopsided as lp

HERE = Path(__file__).parent
SAVED = sorted(HERE.glob("*/*.pickle"))
STORE = runpy.run_path(str(HERE / "store.py"))

pytestmark = pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_each_release_has_a_fit_of_every_family(release):
    names = {path.stem for path in SAVED if path.parent.name == release}
    assert names >= {"relogit", "supplementary", "auxiliary", "ipw", "sel"}


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_fit_gives_every_answer_that_it_gave(path):
    if path.stem.startswith("own_") and sys.version_info[:2] != (3, 11):
        pytest.skip("The fit holds a function that Python 3.11 compiled.")
    fit = pickle.loads(path.read_bytes())
    answers = json.loads(path.with_suffix(".json").read_text())
    assert {"tidy", "cov_params", "wald_test"} <= set(answers)
    # SEL finds its intervals and tests afresh, to the tolerance of its search.
    tolerance = 1e-3 if fit.method == "Smoothed empirical likelihood" else 1e-6
    for question, recorded in answers.items():
        found = STORE["answer"](fit, question)
        np.testing.assert_allclose(found, recorded, rtol=tolerance, atol=1e-12, err_msg=question)
    assert fit.params.index[0] in str(fit.summary())


def test_a_fit_from_a_later_format_asks_for_an_upgrade():
    with pytest.raises(lp.LopsidedError, match="Upgrade"):
        lp.Fit.__new__(lp.Fit).__setstate__({"format": 99})
