import csv
import io
import json

import numpy as np
import pandas as pd

import lopsided as lp
from lopsided._results.tables import Table

HOSTILE = ["<script>alert(1)</script>", r"\input{x} 5% & $a_b$", "=1+1", "-2+3", "@SUM(A1)"]


def table():
    frame = pd.DataFrame({HOSTILE[0]: -1.5, "text": HOSTILE}, pd.Index(HOSTILE, name="=name"))
    return Table(frame, HOSTILE[0] + HOSTILE[1], HOSTILE)


def test_text_stays_text_in_html():
    assert "<script" not in table().to_html()
    assert table().to_html().count("&lt;script&gt;") == 5


def test_text_stays_text_in_latex():
    latex = table().to_latex()
    assert r"\input" not in latex
    assert r"\textbackslash{}input\{x\} 5\% \& \$a\_b\$" in latex


def test_a_spreadsheet_runs_no_cell_and_numbers_stay_numbers():
    header, *rows = csv.reader(io.StringIO(table().to_csv()))
    assert header[0] == "'=name"
    assert [row[0] for row in rows[2:]] == ["'=1+1", "'-2+3", "'@SUM(A1)"]
    assert {row[1] for row in rows} == {"-1.5"}


def test_json_has_null_for_what_is_not_finite():
    rows = json.loads(Table(pd.DataFrame({"x": [np.inf, np.nan, 0.1]})).to_json())
    assert rows == [{"x": None}, {"x": None}, {"x": 0.1}]


def test_a_tiny_coefficient_is_not_shown_as_zero():
    assert "3.00e-12" in Table(pd.DataFrame({"x": [3e-12]})).to_text()


def test_compare_lines_up_fits_with_different_terms(mid):
    small = lp.relogit("conflict ~ years", mid)
    large = lp.relogit("conflict ~ power + years", mid, prevalence=0.01)
    frame = lp.compare({"small": small, "large": large}).frame
    assert frame.at["years", "large"] == f"{large.params.years:.4f} ({large.bse.years:.4f})"
    assert frame.loc["power", "small"] == frame.loc["prevalence", "small"] == ""
    assert lp.compare(small, large).frame.to_numpy().tolist() == frame.to_numpy().tolist()


def test_a_terminal_obeys_no_label():
    text = Table(pd.DataFrame({"x": [1.0]}, ["\x1b[2Jtwo\nlines"])).to_text()
    assert text.splitlines()[1:] == [r"\x1b[2Jtwo\nlines  1.0000"]
