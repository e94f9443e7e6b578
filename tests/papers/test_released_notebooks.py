"""Users' copies of the released notebooks, which import `lopsided.papers`, go on running.

`released_notebooks.json` holds the code cells of each, by release and name.
"""

import json
import warnings
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

from lopsided import workbench as wb
from lopsided.workbench.settings import Settings

RELEASED = json.loads(Path(__file__).with_name("released_notebooks.json").read_text("utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("notebook", RELEASED)
def test_every_cell_runs(notebook, monkeypatch, tmp_path, capsys):
    """In this process, with few replications, and with no pictures rendered and no R."""
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOPSIDED_SETTINGS", Settings("check", 1).environment()["LOPSIDED_SETTINGS"])
    for name in ("figure", "explore", "cross_check"):
        monkeypatch.setattr(wb, name, lambda *_, **__: matplotlib.pyplot.close("all"))
    parameters, *cells = RELEASED[notebook]
    names = {"__name__": "__main__"}
    with warnings.catch_warnings(), matplotlib.rc_context(), pd.option_context("display.width", 80):
        warnings.simplefilter("ignore")
        for cell in (parameters, "replications = 5", *cells):
            exec(cell, names)
    assert names["designs"].__name__.startswith("lopsided.papers.")
    assert len(capsys.readouterr().out.splitlines()) > 100
