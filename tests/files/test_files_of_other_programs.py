"""R, Stata, SPSS, SAS, Excel, Parquet and archives: a file arrives whole, or we say why not."""

import bz2
import gzip
import lzma
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata
from pyarrow import parquet

import lopsided as lp

pytestmark = pytest.mark.filterwarnings("error::lopsided.LopsidedWarning")

WORKSPACE = Path(__file__).parents[1] / "stored" / "workspace.RData"
TABLE = pd.DataFrame({"Y": [0.0, 1, 0, 1], "X": [0.0, 2.5, np.nan, -4]})


def noted(path, note, **options):
    with pytest.warns(lp.LopsidedWarning, match=note):
        return lp.read(path, **options)


def plain(values):
    return [None if pd.isna(value) else value for value in values]


def test_an_r_workspace_gives_its_frame_whatever_else_it_holds():
    frame = noted(WORKSPACE, "Several columns are named `run`")
    assert [(name, plain(values)) for name, values in frame.items()] == [
        ("large", [2**53 + 1, None, -12]),
        ("spelt", ["1e+05", None, "0.3"]),
        ("whole", ["100000", "2", None]),
        ("level", ["a", "<NA>", "b"]),
        ("named", ["u", None, "w"]),
        ("rank", ["low", "high", "low"]),
        ("series", [2.5, 1, None]),
        ("run", [4, 5, 6]),
        ("sorted", [1, 2, 3]),
        ("truth", [True, None, False]),
        ("city", ["Köln", "NA", None]),
        ("run", [7, 8, 9]),
    ]
    assert frame["rank"].max() == "high"


def test_a_damaged_object_does_not_lose_the_frames_before_it(tmp_path):
    path = tmp_path / "d.rda"
    rdata.write_rda(path, {"first": TABLE, "second": np.arange(99.0)}, compression=None)
    path.write_bytes(path.read_bytes()[:-400])
    pd.testing.assert_frame_equal(noted(path, "`second` cannot be read"), TABLE)


def test_r_text_is_read_in_the_encoding_that_the_file_declares(tmp_path):
    path = tmp_path / "d.rds"
    towns = pd.DataFrame({"town": pd.Series(["Lodz"], dtype=object)})
    rdata.write_rds(path, towns, compression=None)
    as_ascii, unmarked = b"\0\x04\0\x09\0\0\0\x04Lodz", b"\0\0\0\x09\0\0\0\x04\xa3\xf3d\x9f"
    content = path.read_bytes().replace(b"\x05UTF-8", b"\x06CP1250").replace(as_ascii, unmarked)
    path.write_bytes(content)
    assert lp.read(path)["town"][0] == "Łódź"


@pytest.fixture
def survey(tmp_path):
    rng = np.random.default_rng(0)
    ranges = {"age": (20, 30), "school": (1, 5), "female": (0, 2), "ill": (0, 2)}
    codes = pd.DataFrame({name: rng.integers(*ends, 200) * 1.0 for name, ends in ranges.items()})
    labels = {
        "age": {age: str(age) for age in range(20, 29)} | {29: "29 or more"},
        "school": {1: "none", 2: "primary", 3: "secondary", 4: "refused"},
        "female": {0: "man", 1: "woman"},
        "ill": {0: "well", 1: "sick"},
    }
    pyreadstat.write_dta(codes, tmp_path / "d.dta", variable_value_labels=labels)
    return tmp_path / "d.dta", codes


def test_a_formula_may_use_the_codes_behind_labels(survey):
    path, codes = survey
    text = "ill ~ age + I(school >= 3) + I(female == 1) + as.numeric(school)"
    labelled = noted(path, "read as levels: `school = refused`")
    fit, expected = lp.relogit(text, labelled, event=1), lp.relogit(text, codes)
    np.testing.assert_allclose(fit.params, expected.params)
    np.testing.assert_allclose(fit.predict(labelled[:3]), expected.predict()[:3])
    np.testing.assert_allclose(fit.predict(codes[:3]), expected.predict()[:3])


def test_labels_can_be_left_off_and_codes_marked_missing(survey):
    path, codes = survey
    pd.testing.assert_frame_equal(noted(path, r"school = 4 \(refused\)", labels=False), codes)
    for missing in ({"School": 4}, {"school": ["4"]}, "refused"):
        school = lp.read(path, missing=missing)["school"]
        assert list(school.cat.categories) == ["none", "primary", "secondary"]
        assert school.isna().equals(codes["school"] == 4)
    with pytest.raises(lp.InputError, match="no column `shool`. Did you mean `school`"):
        lp.read(path, missing={"shool": 4})


def test_two_codes_of_one_label_stay_apart(tmp_path):
    labels = {"g": {1: "other", 2: "farm", 3: "other"}}
    pyreadstat.write_sav(
        pd.DataFrame({"g": [3.0, 2, 1]}), tmp_path / "d.sav", variable_value_labels=labels
    )
    frame = noted(tmp_path / "d.sav", "`g`, several codes have the label `other`")
    assert frame["g"].tolist() == ["other (3)", "farm", "other (1)"]


def test_long_durations_and_impossible_dates_come_through(tmp_path):
    stays = pd.DataFrame({"stay": [3600.0, 50 * 3600]})
    pyreadstat.write_sav(stays, tmp_path / "d.sav", variable_format={"stay": "TIME8"})
    assert lp.read(tmp_path / "d.sav")["stay"][1] == pd.Timedelta(hours=50)
    births = pd.DataFrame({"born": [1.0, 99999999]})
    pyreadstat.write_dta(births, tmp_path / "d.dta", variable_format={"born": "%td"})
    pd.testing.assert_frame_equal(noted(tmp_path / "d.dta", "dates in `born`"), births)


@pytest.mark.parametrize("version", [5, 8])
def test_a_sas_transport_file_may_hold_several_tables(tmp_path, version):
    path, parts = tmp_path / "d.xpt", []
    for name, table in (("DEMO", TABLE), ("EXAM", TABLE + 1)):
        pyreadstat.write_xport(table, path, table_name=name, file_format_version=version)
        pd.testing.assert_frame_equal(lp.read(path), table)
        parts.append(path.read_bytes())
    path.write_bytes(parts[0] + parts[1][240:])
    with pytest.raises(lp.InputError, match="`DEMO`, `EXAM`"):
        lp.read(path)
    pd.testing.assert_frame_equal(lp.read(path, sheet="EXAM"), TABLE + 1)
    path.write_bytes(parts[0][:-40])
    with pytest.raises(lp.InputError, match="cut short"):
        lp.read(path)


@pytest.mark.parametrize(("suffix", "packer"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_any_format_may_be_compressed(tmp_path, suffix, packer):
    pyreadstat.write_dta(TABLE, tmp_path / "d.dta", version=10)
    for name, content in (
        ("csv", TABLE.to_csv(index=False).encode()),
        ("dta", (tmp_path / "d.dta").read_bytes()),
    ):
        path, packed = tmp_path / f"d.{name}.{suffix}", packer.compress(content)
        path.write_bytes(packed)
        np.testing.assert_array_equal(lp.read(path), TABLE)
        path.write_bytes(packed[:-20])
        with pytest.raises(lp.InputError, match="cannot be opened"):
            lp.read(path)


def test_a_zip_gives_its_one_table_or_asks_which(tmp_path):
    path = tmp_path / "download.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("study/wave 1.csv", TABLE.to_csv(index=False))
        archive.writestr("study/README.txt", "About")
        archive.writestr("__MACOSX/study/._wave 1.csv", "\0")
    np.testing.assert_array_equal(noted(path, "wave 1.csv` was read"), TABLE)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("study/wave 2.csv", (TABLE + 1).to_csv(index=False))
    with pytest.raises(lp.InputError, match="Choose one"):
        lp.read(path)
    np.testing.assert_array_equal(lp.read(path, sheet="wave 2.csv"), TABLE + 1)


def test_a_parquet_folder_keeps_its_partitions_and_late_columns(tmp_path):
    for year, columns in ((2020, {"id": [2**53 + 1, None]}), (2021, {"id": [3], "x": [0.5]})):
        (tmp_path / f"year={year}").mkdir()
        parquet.write_table(pa.table(columns), tmp_path / f"year={year}" / "part.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert {name: plain(values) for name, values in lp.read(tmp_path).items()} == {
        "id": [2**53 + 1, None, 3],
        "year": [2020, 2020, 2021],
        "x": [None, None, 0.5],
    }


@pytest.mark.parametrize("drop", [True, False])
def test_a_parquet_index_is_a_column_once(tmp_path, drop):
    TABLE.set_index("Y", drop=drop).to_parquet(tmp_path / "d.parquet")
    pd.testing.assert_frame_equal(lp.read(tmp_path / "d.parquet"), TABLE)


def workbook(path, rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def test_merged_cells_hold_their_value_but_a_merged_title_is_no_header(tmp_path):
    rows = [["Growth"], ["land", "gdp", "y"], ["Peru", 1.5, 0], [None, None, 1], ["Chad", None, 1]]
    frame = noted(workbook(tmp_path / "d.xlsx", rows, "A1:C1", "A3:A4", "B3:B4"), "Merged cells")
    assert frame["land"].tolist() == ["Peru", "Peru", "Chad"]
    assert plain(frame["gdp"]) == [1.5, 1.5, None]


@pytest.mark.parametrize(("cell", "note"), [("#DIV/0!", "errors"), ("=A3*2", "formulas")])
def test_a_cell_without_a_value_is_named(tmp_path, cell, note):
    path = workbook(tmp_path / "d.xlsx", [["y", "x"], [0, 1.5], [1, cell], [1, "#N/A"]])
    assert plain(noted(path, f"cells `B3` hold {note}")["x"]) == [1.5, None, None]


def test_an_option_that_does_not_apply_is_mentioned(tmp_path):
    TABLE.to_parquet(tmp_path / "d.parquet")
    noted(tmp_path / "d.parquet", "`header` does not apply", header=2)


def test_a_partition_keeps_its_zeros_and_its_fractions(tmp_path):
    frame = pd.DataFrame({"y": [1, 2, 3], "code": ["01", "1", None], "dose": [0.5, 1.5, 2.0]})
    frame.to_parquet(tmp_path / "d", partition_cols=["code", "dose"])
    assert {name: plain(values) for name, values in lp.read(tmp_path / "d").items()} == {
        name: plain(values) for name, values in frame.items()
    }


def test_a_code_for_missing_is_found_in_any_precision(tmp_path):
    single = np.float32([0.5, 99.9])
    pd.DataFrame({"x": single}).to_stata(tmp_path / "d.dta", write_index=False)
    table = pa.table({"x": single, "d": [Decimal("0.50"), Decimal("99.90")]})
    parquet.write_table(table, tmp_path / "d.parquet")
    for name in ("d.dta", "d.parquet"):
        for _, values in lp.read(tmp_path / name, missing=99.9).items():
            assert plain(values) == [0.5, None]


def test_rs_default_table_may_have_text_between_its_numbers(tmp_path):
    (tmp_path / "d.txt").write_text('"y" "s" "x"\n0 "a b" 1e+05\n1 "c" 2\n')
    assert lp.read(tmp_path / "d.txt").to_numpy().tolist() == [[0, "a b", 1e5], [1, "c", 2]]


def test_rows_between_two_stray_quotation_marks_are_named(tmp_path):
    (tmp_path / "d.tsv").write_text('y\tsize\tx\n1\t5\t2\n0\t"6\t3\n0\t6\t3\n1\t7"\t4\n')
    noted(tmp_path / "d.tsv", "line 3 makes one cell of 3 lines")


def test_a_merged_name_and_a_merged_last_row_come_through(tmp_path):
    rows = [["city", "answers", None], [None, "a", "b"], ["Rome", "x", "y"], ["Oslo", "x", "z"]]
    workbook(tmp_path / "d.xlsx", [*rows, [None, "no answer", "z"]], "A1:A2", "B1:C1", "A4:A5")
    frame = noted(tmp_path / "d.xlsx", "Merged cells", header=2)
    assert frame["city"].tolist() == ["Rome", "Oslo", "Oslo"]
    workbook(tmp_path / "d.xlsx", [["city", "a"], ["Oslo", "x"], [None, "no answer"]], "A2:A3")
    assert noted(tmp_path / "d.xlsx", "Merged cells")["a"].tolist() == ["x", "no answer"]
