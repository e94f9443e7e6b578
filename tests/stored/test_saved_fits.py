"""Fits saved by each release still open, and say what they said. A failure needs a migration."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import lopsided as lp

SAVED = sorted(Path(__file__).parent.glob("*/*.pickle"))


def test_every_family_has_one():
    assert {path.stem for path in SAVED} >= {"relogit", "supplementary", "auxiliary", "ipw", "sel"}


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_fit_predicts_and_tests_as_it_did(path):
    fit, said = pickle.loads(path.read_bytes()), json.loads(path.with_suffix(".json").read_text())
    if said["predict"]:  # matched sets give no risks
        np.testing.assert_allclose(fit.predict(said["new"]), said["predict"], rtol=1e-9)
    # SEL finds its intervals and p-values afresh, to the tolerance of its search.
    np.testing.assert_allclose(fit.tidy().drop(columns="term"), said["tidy"], rtol=1e-3)
    assert fit.params.index[0] in str(fit.summary())
    lacking = {"marginal_effects"} if path.stem in ("matched", "log_link") else set()
    for extra in {"marginal_effects", "odds_ratios", "calibration_weights"} & {*dir(fit)} - lacking:
        assert np.isfinite(np.asarray(getattr(fit, extra)().to_numpy()[-1]).ravel()[-1])


def test_a_fit_from_a_later_format_asks_for_an_upgrade():
    with pytest.raises(lp.LopsidedError, match="Upgrade"):
        lp.Fit.__new__(lp.Fit).__setstate__({"format": 99})
