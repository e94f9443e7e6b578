"""The coverage study runs, leaves no method out, and can tell a short interval."""

import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lopsided._methods.auxiliary.solve import LINEAR, LOGISTIC
from lopsided._methods.rare_events.api import _BIAS
from lopsided._methods.supplementary.solve import KNOWN, UNKNOWN
from lopsided._numerics.links import LINKS
from lopsided.errors import FitError, LopsidedWarning

STUDY = Path(__file__).parent / "coverage"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    csv = tmp_path_factory.mktemp("coverage") / "figures.csv"
    options = ["--replications", "1", "--jobs", "1", "--csv", csv]
    done = subprocess.run([sys.executable, STUDY, *options], capture_output=True, text=True)
    assert "Cells that mislead" in done.stdout, done.stderr
    return pd.read_csv(csv)


@pytest.mark.slow
def test_every_method_is_studied(table):
    def studied(family, study=""):
        return set(table["method"][table["family"].eq(family) & table["study"].str.match(study)])

    assert studied("rare_events") >= {f"{c}, {b}" for c in ("prior", "weighting") for b in _BIAS}
    solvers = KNOWN | UNKNOWN  # one of them has two names
    assert {solvers[name] for name in studied("supplementary")} == set(solvers.values())
    assert studied("auxiliary", "A line") >= set(LINEAR)
    assert studied("auxiliary", "A logit|The same") >= set(LOGISTIC)
    assert studied("variable_probability") == {"ipw", "sel"}
    assert {f"The {link} link" for link in LINKS if link != "logit"} <= set(table["study"])


@pytest.mark.slow
def test_every_interval_is_studied_at_two_sizes(table):
    assert set(table["quantity"]) == {
        *("coefficients", "predict", "relative_risk", "first_difference"),
        *("prevalence", "marginal_effects", "residual_variance", "shares"),
    }
    assert table.groupby(["family", "study", "method"])["design"].nunique().ge(2).all()


@pytest.mark.slow
def test_the_committed_figures_have_every_cell(table):
    saved, key = (
        pd.read_csv(STUDY.parents[1] / "docs" / "coverage.csv"),
        ["study", "design", "method"],
    )
    assert set(saved.groupby(key).groups) == set(table.groupby(key).groups)
    assert saved["replications"].min() >= 200


def test_the_tally_tells_honest_short_and_warned_intervals_apart():
    def interval(reach, warns=False, fails=False):
        def estimate(z):
            if fails and z > 0:
                raise FitError("None exists.")
            if warns:
                warnings.warn("Short.", LopsidedWarning, stacklevel=1)
            return {"mean: 0": (z, 1.0, z - reach, z + reach)}

        return estimate

    estimators = {
        "honest": interval(1.96),
        "short": interval(1.5),
        "warned": interval(1.5, warns=True),
        "failing": interval(1.96, fails=True),
    }
    study = runpy.run_path(STUDY / "study.py")["Study"](
        "", lambda _, rng: rng.standard_normal(), estimators, {"": None}, lambda _: {"mean: 0": 0}
    )
    rows = study.run(seed=0, jobs=1).set_index("method")
    np.testing.assert_allclose(rows["coverage"], [0.95, 0.866, 0.866, 0.95], atol=0.03)
    assert rows["silent"].tolist() == [False, True, False, False]
    assert rows["warned"].tolist() == [0, 0, 1, 0]
    assert rows["failed"].tolist() == [0, 0, 0, pytest.approx(500, abs=50)]
