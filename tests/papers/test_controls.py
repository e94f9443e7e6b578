"""No claim's test holds for an estimator that lacks the claimed property."""

from pathlib import Path

import numpy as np
import pandas as pd

from lopsided import workbench as wb
from papers import wording

SAVED = pd.read_csv(Path(__file__).parents[2] / "reports" / "claims.csv")


def test_no_saved_claim_holds_for_its_control():
    controls = SAVED["evidence"].str.partition("As a control, with ")[2]
    assert controls.str.contains("the test does not hold").all()


def test_a_test_that_its_control_passes_is_called_weak():
    noise = np.random.default_rng(0).standard_normal(400)
    key = {"design": "d", "parameter": "x", "replication": range(400)}
    parts = [
        pd.DataFrame(key | {"estimator": name, "estimate": spread * noise})
        for name, spread in (("good", 1), ("bad", 2))
    ]
    study = wording.Study(wb.measuring(wb.runs(pd.concat(parts))))

    def note(limit):
        def test(study):
            return {"": study("sd", "d", "good", "x") < limit}

        control = "the bad one", {"good": "bad"}
        return wording.tested(1, "", "", quote="", test=test, on=[study], control=control).note

    assert "does not hold (1 contradicted)" in note(1.5)
    assert "holds too" in note(3)
