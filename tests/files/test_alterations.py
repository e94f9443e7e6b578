"""Whatever the reader alters is either lossless or noted, and R's own text files are read."""

import datetime
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import lopsided as lp

pytestmark = pytest.mark.filterwarnings("error::lopsided.LopsidedWarning")

TABLE = "name,y,x,g\n" + "".join(f"n{i},{i % 2},{i}.25,k\n" for i in range(8))


@pytest.fixture
def read(tmp_path):
    """Read this text, or these rows of a workbook. Only the given note may be made."""

    def run(content, note=None, **options):
        if isinstance(content, str):
            (path := tmp_path / "d.txt").write_bytes(content.encode())
        elif isinstance(content, list):
            book = openpyxl.Workbook()
            for row in content:
                book.active.append(row)
            book.save(path := tmp_path / "d.xlsx")
        else:
            path = content
        if note is None:
            return lp.read(path, **options)
        with pytest.warns(lp.LopsidedWarning, match=note):
            return lp.read(path, **options)

    return run


def test_only_a_spreadsheets_number_loses_its_point_zero_as_a_name(read):
    assert list(read("y,PM1.0,q1,q1.0\n1,2,3,4\n")) == ["y", "PM1.0", "q1", "q1.0"]
    assert list(read([["y", "PM1.0", 2020.0], [1, 2, 3]])) == ["y", "PM1.0", "2020"]


def test_a_name_on_two_lines_is_noted(read):
    assert list(read('y,"net\nincome"\n1,2\n', "one space in `net income`")) == ["y", "net income"]


def test_a_title_is_kept_beside_the_table_and_a_possible_header_is_noted(read):
    assert read("Survey of 2020\n" + TABLE).attrs["title"] == "Survey of 2020"
    assert len(read("who,,what,\n" + TABLE, "line 1 was left out as a title")) == 8


@pytest.mark.parametrize("rows", [3, 400])
def test_a_repeated_header_is_noted(read, rows):
    part = "y,x\n" + "1,2\n" * rows
    assert len(read(part * 2, f"again in line `{rows + 2}`")) == 2 * rows


@pytest.mark.parametrize("word", ["N/A", "NULL", ".", "nan", '"NA"'])
def test_a_level_that_is_taken_for_missing_is_noted_and_can_be_kept(read, word):
    text = f"y,a,b\n1,yes,low\n0,{word},{word}\n1,no,\n"
    assert read(text, "In `a`, `b`, .* was read as missing")["a"].isna().sum() == 1
    assert read(text, missing="")["a"][1] == word.strip('"')


@pytest.mark.parametrize(
    ("cells", "note", "expected"),
    [
        (["12%", "7%"], "fractions", [0.12, 0.07]),
        (["$5", "€6"], r"without their \$ and €", [5, 6]),
        (["2", "none"], "`none` among numbers", [2, -1]),
        (["2", ".a"], r"`\.a` among numbers", [2, -1]),
        (["a", "a "], "differ only in spaces", ["a", "a"]),
        (["2", "NA"], None, [2, -1]),
        (["a ", "b "], None, ["a", "b"]),
    ],
)
def test_what_a_cell_loses_is_noted(read, cells, note, expected):
    values = read("y,x\n" + "".join(f"1,{cell}\n" for cell in cells), note)["x"]
    assert [-1 if pd.isna(value) else value for value in values] == expected


@pytest.mark.parametrize(
    "footer", ["*provisional,,,\n", "Source:census\n", "\nEstimates,,,\n", ",,rounded,\nEnd,,,\n"]
)
def test_footnotes_are_left_out_with_a_note(read, footer):
    pd.testing.assert_frame_equal(read(TABLE + footer, "left out as a footer"), read(TABLE))


def test_a_last_row_that_may_be_data_is_kept(read):
    assert read(TABLE + "Ann,,,\n", "'Ann', and was kept")["name"][8] == "Ann"
    assert len(read(TABLE + "Ann,NA,,\n")) == 9


def test_a_text_file_that_was_cut_short_is_noticed(read):
    text = "y,x\n" + "1,1234.5\n" * 9
    assert len(read(text[:-1])) == 9
    read(text[:-5], "stops at '12'")
    with pytest.raises(lp.InputError, match="cut short"):
        read(TABLE[:-6])


def test_other_programs_files_that_were_cut_short_are_refused(tmp_path):
    frame = pd.DataFrame({name: np.arange(30) % 2 + 1.0 for name in "abc"})
    labels = {"a": {1: "a long label" * 3, 2: "another"}}
    pyreadstat.write_dta(frame, tmp_path / "d.dta", variable_value_labels=labels)
    pyreadstat.write_xport(frame, tmp_path / "d.xpt")
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-80])
        with pytest.raises(lp.InputError, match="cut short"):
            lp.read(path)


def test_a_spreadsheets_dates_are_dates_unless_text_is_among_them(read):
    day, moment = datetime.date(2020, 2, 29), datetime.datetime(2021, 1, 1, 8, 30)
    frame = read([["y", "a", "b"], [1, day, day], [0, moment, "soon"], [1, None, day]])
    assert frame["a"].tolist() == [pd.Timestamp(day), pd.Timestamp(moment), pd.NaT]
    assert frame["b"].tolist() == ["2020-02-29", "soon", "2020-02-29"]


def test_a_display_format_hides_no_part_of_a_time(read, tmp_path):
    frame = pd.DataFrame({"clock": [36 * 3600e3], "day": [1.5]})
    formats = {"clock": "%tcHH:MM", "day": "%td"}
    pyreadstat.write_dta(frame, tmp_path / "d.dta", variable_format=formats)
    assert read(tmp_path / "d.dta").iloc[0].tolist() == [pd.Timestamp("1960-01-02 12:00")] * 2


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ('"y" "age"\n0 "(0,20]"\n1 "(20,40]"\n', [[0, "(0,20]"], [1, "(20,40]"]]),
        ('"a" "b"\n"u" "v"\n"w" "x"\n', [["u", "v"], ["w", "x"]]),
        ('"a" "b"\n"Al" "u" "v"\n"Bo" "w" "x"\n', [["Al", "u", "v"], ["Bo", "w", "x"]]),
        ('"a"\n"1" "u"\n"2" "w"\n', [[1, "u"], [2, "w"]]),
        ('"a";"b"\n"1";0,5;"v"\n"2";1,5;"x"\n', [[1, 0.5, "v"], [2, 1.5, "x"]]),
        ('"","a","b"\n"Al","u","v"\n"Bo","w","x"\n', [["Al", "u", "v"], ["Bo", "w", "x"]]),
        ('"1990" "2000"\n1 2\n3 4\n', [[1, 2], [3, 4]]),
        ('"a" "b"\n"5\\" disk" 1\n"say \\"no\\"" 2\n', [['5" disk', 1], ['say "no"', 2]]),
        ('"a","b"\n"C:\\",1\n"D:\\",2\n', [["C:\\", 1], ["D:\\", 2]]),
        ('"Title"\n"a","b","c"\n1,2,3\n4,5,6\n', [[1, 2, 3], [4, 5, 6]]),
    ],
)
def test_rs_write_table(read, text, rows):
    assert read(text).to_numpy(dtype=object, na_value=None).tolist() == rows


def test_a_picture_in_a_stata_file_does_not_lose_the_table(read, tmp_path):
    pytest.importorskip("pyreadstat", minversion="1.3.7")  # earlier ones refuse the whole file
    path, size = tmp_path / "d.dta", struct.pack("<I", 8)
    frame = pd.DataFrame({"x": [1.5, 2.5], "scan": ["#PNG...", "a"], "note": ["é", "b"]})
    frame.to_stata(path, version=118, convert_strl=["scan", "note"], write_index=False)
    path.write_bytes(path.read_bytes().replace(b"\x82" + size + b"#", b"\x81" + size + b"\x89"))
    assert read(path, "left out: `scan`").to_dict("list") == {"x": [1.5, 2.5], "note": ["é", "b"]}


def test_a_workbook_in_an_irregular_zip_is_read(read, tmp_path):
    expected, path = read([["y", "x"], [1, 2.5]]), tmp_path / "d.xlsx"
    content = bytearray(path.read_bytes())
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            content[entry.header_offset + 10] ^= 1  # its two time stamps now differ
    path.write_bytes(content)
    pd.testing.assert_frame_equal(read(path), expected)


def test_an_open_document_needs_no_mimetype(read, tmp_path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    row = f"<table:table-row>{cell * 2}</table:table-row>"
    table = f'<table:table table:name="S">{row * 2}</table:table>'.format("y", "x", 1, 2.5)
    with zipfile.ZipFile(tmp_path / "d.ods", "w") as archive:
        archive.writestr("content.xml", f"<office:spreadsheet>{table}</office:spreadsheet>")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
    assert read(tmp_path / "d.ods").to_dict("list") == {"y": [1], "x": [2.5]}


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("cell", ["7", "", '"u v"', '"u,v"', '"u""v"', '""', "é", '"u\nv"'])
def test_a_wide_file_is_cut_as_pandas_cuts_it(read, tmp_path, cell, ending):
    rows = [[f"x{j}" for j in range(70)]]
    rows += [[str(70 * i + j) for j in range(70)] for i in range(400)]
    rows[300][5] = rows[301][69] = cell
    frame = read("".join(",".join(row) + ending for row in rows))
    pd.testing.assert_frame_equal(frame, pd.read_csv(tmp_path / "d.txt"))


def test_ragged_rows_that_cancel_out_in_a_wide_file_are_named(read):
    rows = [[f"x{j}" for j in range(70)], *([["1234"] * 70] * 400)]
    rows[300:302] = ["1"] * 69, ["1"] * 71
    with pytest.raises(lp.InputError, match="Line 301 has 69 cells"):
        read("".join(",".join(row) + "\n" for row in rows))
