"""Input past a stated limit is refused before the memory is taken."""

import gzip
import tracemalloc
import zipfile
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import psutil
import pytest

import lopsided as lp
from lopsided import _memory
from lopsided._files import archives, xlsx


def workbook(path, **stray):
    book = openpyxl.Workbook()
    for row in ([None, "g", "x"], [None, "a", 1], [None, None, 2], [None, "b", 3]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    for place, value in stray.items():
        book.active[place] = value
    book.save(path)
    return path


@pytest.mark.filterwarnings("ignore:.*Merged cells")
@pytest.mark.parametrize("place", ["Z300000", "XFD1048576"])
def test_a_stray_cell_costs_nothing(tmp_path, place):
    expected = lp.read(workbook(tmp_path / "clean.xlsx"))
    assert expected.to_dict("list") == {"g": ["a", "a", "b"], "x": [1, 2, 3]}
    path = workbook(tmp_path / "d.xlsx", **{place: " "})
    tracemalloc.start()
    frame = lp.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    pd.testing.assert_frame_equal(frame, expected)
    assert peak < 10**7


@pytest.mark.filterwarnings("ignore:.*Merged cells")
def test_a_far_cell_keeps_its_row_and_column(tmp_path):
    with pytest.warns(lp.LopsidedWarning, match="Line 900000 was left out"):
        frame = lp.read(workbook(tmp_path / "d.xlsx", B900000="Source: us", AA4=7))
    assert list(frame) == ["g", "x", "column_27"]


def test_a_sheet_may_have_only_so_many_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "MAX_CELLS", 7)
    with pytest.raises(lp.InputError, match="uses 4 rows and 2 columns"):
        lp.read(workbook(tmp_path / "d.xlsx"))


@pytest.mark.parametrize("name", ["d.csv.gz", "d.csv.gz.gz", "d.zip", "d.xlsx"])
def test_a_packed_file_may_unpack_to_only_so_much(tmp_path, monkeypatch, name):
    monkeypatch.setattr(archives, "ALWAYS_ALLOWED", 10**6)
    path, content = tmp_path / name, b"y,x\n" + b"0,0\n" * 10**6
    if name.endswith(".gz"):
        for _ in range(name.count(".gz")):
            content = gzip.compress(content)
        path.write_bytes(content)
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("d.csv" if name == "d.zip" else "[Content_Types].xml", content)
    with pytest.raises(lp.InputError, match="unpacks to more than 1 MB"):
        lp.read(path)


def test_a_table_or_a_matrix_larger_than_the_memory_is_refused(tmp_path, monkeypatch):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 3)), columns=list("yab"))
    frame.to_parquet(tmp_path / "d.parquet")
    frame.to_stata(tmp_path / "d.dta", write_index=False)
    monkeypatch.setattr(_memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=2000))
    for path in tmp_path.iterdir():
        with pytest.raises(lp.InputError, match="100 rows and 3 columns"):
            lp.read(path)
    for formula, what in (("y ~ a * b", "model matrix"), ("y ~ bs(a, 9)", "basis")):
        with pytest.raises(lp.InputError, match=f"The {what} has 100 rows"):
            lp.ipw(formula, frame, retention=0.5)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("g:poly(x, 5)", "505 columns"),
        ("bs(x, 30):ns(y, 30)", "900 columns"),
        ("ns(x, knots = seq(-1, 1, 0.001))", "2,001 knots"),
    ],
)
def test_a_basis_counts_toward_a_terms_width(term, message):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(303, 2)), columns=["y", "x"])
    frame["g"] = pd.Categorical(np.arange(303) % 101)
    with pytest.raises(lp.InputError, match=f"{message}.* at most 500"):
        lp.ipw(f"y ~ {term}", frame, retention=0.5)
