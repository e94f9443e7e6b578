import csv
import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import lopsided as lp

CLEAN = pd.DataFrame(
    {
        "y": [1, 0, 0, 1, 0, 1],
        "net income": [1234.5, 98765.25, np.nan, 0.125, -17.0, 2500000.0],
        "región": ["Norte", "Sur", "Ñuble", "Sur", "Norte", "Ñuble"],
    }
)
TEXT = CLEAN.to_csv(index=False)
GERMAN = CLEAN.to_csv(index=False, sep=";", decimal=",")


def grouped(sep, thousands, decimal):
    def spell(x):
        return f"{x:,}".translate({ord(","): thousands, ord("."): decimal})

    income = CLEAN["net income"].map(spell, na_action="ignore")
    return CLEAN.assign(**{"net income": income}).to_csv(index=False, sep=sep)


SAVED = {
    "plain": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": CLEAN.to_csv(index=False, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "Windows": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": TEXT.replace("\n", "\r"),
    "decomposed accents": TEXT.replace("ó", "o\u0301"),
    "semicolons": GERMAN,
    "separator hint": "sep=;\n" + GERMAN,
    "thousands": grouped(",", ",", "."),
    "German thousands": grouped(";", ".", ","),
    "French thousands": grouped(";", "\u202f", ","),
    "Swiss thousands": grouped(";", "'", "."),
    "title": "Household survey, 2020\n\n" + TEXT,
    "padded title": "Household survey;;\n;;\n" + GERMAN,
    "comments": "# made by hand, with care, today\n" + TEXT,
    "footer": TEXT + "\nSource: the census\n",
    "total": TEXT + "Total,2599982.875,\n",
    "empty rows": TEXT.replace("\n", "\n\n,,\n"),
    "trailing separators": TEXT.replace("\n", ",\n"),
    "padding": TEXT.replace(",", " , "),
    "all quoted": CLEAN.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "NA": CLEAN.to_csv(index=False, na_rep="NA"),
    "Stata's missing": CLEAN.to_csv(index=False, na_rep="."),
    "two files joined": TEXT.replace("Sur\n0,-17", "Sur\n" + TEXT.split("\n")[0] + "\n0,-17"),
}


def save(tmp_path, content, name="data.csv"):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_clean(frame, expected=CLEAN):
    plain = pd.DataFrame({name: frame[name].tolist() for name in frame})
    pd.testing.assert_frame_equal(plain, expected, check_dtype=False)
    assert all(pd.api.types.is_numeric_dtype(frame[name]) for name in frame.columns[:2])


@pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")
@pytest.mark.parametrize("form", SAVED)
def test_text_files_as_people_save_them(tmp_path, form):
    assert_clean(lp.read(save(tmp_path, SAVED[form])))


def test_a_guessed_code_page_is_announced(tmp_path):
    russian = CLEAN.assign(región=["Москва", "Новосибирск", "Екатеринбург"] * 2)
    russian = russian.rename(columns={"región": "город"})
    with pytest.warns(lp.LopsidedWarning, match="read as cp1251"):
        assert_clean(lp.read(save(tmp_path, russian.to_csv(index=False).encode("cp1251"))), russian)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("d.xlsx", lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1)),
        ("d.dta", lambda frame, path: frame.to_stata(path, write_index=False, version=118)),
        ("d.sav", pyreadstat.write_sav),
        ("d.parquet", lambda frame, path: frame.to_parquet(path)),
        ("d.RDS", lambda frame, path: rdata.write_rds(path, frame)),
        ("d.rda", lambda frame, path: rdata.write_rda(path, {"survey": frame, "n": 6.0})),
        (
            "d.csv.gz",
            lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv(index=False).encode())),
        ),
    ],
)
def test_other_formats(tmp_path, name, write):
    expected = CLEAN.rename(columns={"net income": "income"})
    plain = expected.astype({"región": object}).set_axis(pd.Index(expected.columns, object), axis=1)
    write(plain, tmp_path / name)
    assert_clean(lp.read(tmp_path / name), expected)


def test_value_labels_keep_the_codes_meaning(tmp_path, mid):
    labels = {"conflict": {0: "peace", 1: "dispute"}, "years": {0: "this year"}}
    pyreadstat.write_sav(mid, tmp_path / "mid.sav", variable_value_labels=labels)
    fit = lp.relogit("conflict ~ years", lp.read(tmp_path / "mid.sav"))
    np.testing.assert_allclose(fit.params, lp.relogit("conflict ~ years", mid).params)
    assert "conflict = dispute" in str(fit)


def test_a_workbook_with_two_sheets_asks_which(tmp_path):
    with pd.ExcelWriter(tmp_path / "d.xlsx") as book:
        CLEAN.head(2).to_excel(book, sheet_name="pilot", index=False)
        CLEAN.to_excel(book, sheet_name="main", index=False)
    with pytest.raises(lp.InputError, match="`pilot`, `main`"):
        lp.read(tmp_path / "d.xlsx")
    assert_clean(lp.read(tmp_path / "d.xlsx", sheet="main"))


def test_an_ambiguous_mark_is_asked_about_unless_another_column_settles_it(tmp_path):
    path = save(tmp_path, "y;x\n1;950\n0;1.234\n")
    with pytest.raises(lp.InputError, match=r"`x` holds '1.234' in row 3"):
        lp.read(path)
    assert lp.read(path, decimal=".")["x"][1] == 1.234
    assert lp.read(save(tmp_path, "z;x\n0,5;950\n1;1.234\n"))["x"][1] == 1234


def test_identifiers_and_lists_inside_values_stay_text(tmp_path):
    frame = lp.read(save(tmp_path, "id,design,x\n0123,a=1;b=2,1\n0456,a=2;b=3,2\n"))
    assert frame.iloc[0].tolist() == ["0123", "a=1;b=2", 1]


def workbook():
    content = io.BytesIO()
    CLEAN.to_excel(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "d.csv", "empty"),
        ("1,2.5\n0,3.5\n1,4.5\n", "d.csv", "Line 1 holds numbers"),
        (TEXT + "1,2,3,4\n" + "1,2,a\n", "d.csv", "Line 8 has 4 cells"),
        (TEXT + '1,2,"Sur\n0,3,Sur\n', "d.csv", "Line 8 has a quotation mark"),
        (TEXT.encode() + b"1,2,\xff\n", "d.csv", "line 8 has a byte"),
        (workbook()[:900], "d.xlsx", "cannot be read as Excel"),
        ("not Stata", "d.dta", "cannot be read as Stata"),
    ],
    ids=range(7),
)
def test_a_bad_file_gets_its_cause(tmp_path, content, name, message):
    with pytest.raises(lp.InputError, match=message):
        lp.read(save(tmp_path, content, name))


def test_labels_and_scaled_columns_in_a_file_that_r_wrote():
    with pytest.warns(lp.LopsidedWarning, match="left out: `visits`"):
        frame = lp.read(Path(__file__).parents[1] / "stored" / "haven.rds")
    assert frame["sick"].tolist() == ["well", "ill", "ill", "well"]
    assert list(frame["region"].cat.categories) == ["south", "north", "east"]
    assert frame["region"].cat.codes.tolist() == [2, 0, -1, 1]
    np.testing.assert_array_equal(frame["income"], [10, np.nan, 30, np.nan])
    np.testing.assert_array_equal(frame["z"], [-1, 0, 1, np.nan])
    assert lp.relogit("sick ~ 1", frame).details["Event"].startswith("sick = ill")


def test_the_codes_one_and_two_do_not_say_which_is_the_event(tmp_path, mid):
    labels = {"conflict": {1: "dispute", 2: "peace"}}
    coded = mid.assign(conflict=2 - mid["conflict"])
    pyreadstat.write_dta(coded, tmp_path / "mid.dta", variable_value_labels=labels)
    with pytest.raises(lp.InputError, match="not clear which is the event"):
        lp.relogit("conflict ~ years", lp.read(tmp_path / "mid.dta"))


def test_a_code_for_no_answer_among_numbers_is_announced(tmp_path):
    labels = {"income": {-99: "Refused", 0: "no income"}}
    frame = pd.DataFrame({"income": [0, 25.0, -99]})
    pyreadstat.write_dta(frame, tmp_path / "d.dta", variable_value_labels=labels)
    with pytest.warns(lp.LopsidedWarning, match=r"numbers: `income = -99 \(Refused\)`\."):
        lp.read(tmp_path / "d.dta")


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    with pd.ExcelWriter(tmp_path / "d.xlsx") as book:
        pd.DataFrame({"Read me": ["Collected in May."]}).to_excel(book, sheet_name="a", index=False)
        CLEAN.to_excel(book, sheet_name="main", index=False)
    with pytest.warns(lp.LopsidedWarning, match="`main` was read"):
        assert_clean(lp.read(tmp_path / "d.xlsx"))


def test_an_accountants_negative_is_the_value_that_is_named(tmp_path):
    frame = lp.read(save(tmp_path, "y,x\n1,1.5\n0,(2.5)\n1,3\n0,4\n"))
    with pytest.raises(lp.InputError, match=r"such as '\(2.5\)' in row 1"):
        lp.relogit("y ~ x", frame)


def test_a_row_of_units_is_named_though_it_is_incomplete(tmp_path):
    frame = lp.read(save(tmp_path, "y,x\n,kg\n1,1.5\n0,2.5\n1,3\n0,4\n"), header=1)
    with pytest.raises(lp.InputError, match="row 0 holds 'kg'"):
        lp.relogit("y ~ x", frame)


def test_na_among_codes_is_a_code_in_quotation_marks_and_otherwise_announced(tmp_path):
    quoted = save(tmp_path, '"y","land"\n1,"NA"\n0,"DE"\n1,NA\n')
    with pytest.warns(lp.LopsidedWarning, match="`land`.*read as a code"):
        assert lp.read(quoted)["land"].fillna("?").tolist() == ["NA", "DE", "?"]
    assert lp.read(quoted, missing="NA")["land"].isna().sum() == 2
    bare = save(tmp_path, "y,land\n1,NA\n0,DE\nNA,\n")
    with pytest.warns(lp.LopsidedWarning, match="`land`, NA was read as missing"):
        assert lp.read(bare)["land"].isna().sum() == 2
    frame = lp.read(bare, missing="")
    assert frame.fillna({"y": -1, "land": "?"}).to_numpy().tolist() == [
        [1, "NA"],
        [0, "DE"],
        [-1, "?"],
    ]


def test_missing_matches_a_number_however_it_is_written(tmp_path):
    path = save(tmp_path, "x;z;g\n-99,0;-99;a\n1,5;2;k.A.\nk.A.;3;b\n")
    assert lp.read(path, missing=[-99, "k.A."]).isna().sum().tolist() == [2, 1, 1]
    assert lp.read(path, missing={"x": ["-99", "k.A."]}).isna().sum().tolist() == [2, 0, 0]


def test_a_very_long_cell_and_a_repeated_name(tmp_path):
    with pytest.warns(lp.LopsidedWarning, match="Several columns are named `x`"):
        frame = lp.read(save(tmp_path, f"x,x,note\n1,2,{'a' * 200_000}\n3,4,b\n"))
    assert len(frame["note"][0]) == 200_000


@pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")
@pytest.mark.parametrize(
    "line",
    [
        *[
            "",
            ";;",
            " ; ; ",
            "id;x;g",
            '7;"1,5";"a;""b"""',
            '7;1,5;"two\nlines"',
            ' 7; 1,5 ; "a;b"',
        ],
        *["007;1;a", "12345678901234567;1;a", "7;1.234,5;a", "7;NA;NA", "7;.;a", "7;n.a.;a"],
        *["7;inf;a", "0x1F;1;a", "7;1e3;a", "7;1,5", "7;1,5;a;b", '7;1,5;"a"b', '7;1,5;5" disk'],
    ],
)
def test_a_line_deep_in_a_long_file_is_read_as_it_would_be_in_a_short_one(tmp_path, line):
    def outcome(before):
        text = "Title\nid;x;g\n" + "1;0,25;c\n" * before + line + "\n" + "2;3;d\n" * before
        try:
            return lp.read(save(tmp_path, text + "Source: us\n"))[before - 1 : before + 2]
        except lp.InputError as error:
            return str(error).replace(f"Line {before + 3} ", "That line ")

    short, long = outcome(5), outcome(400)
    if isinstance(short, str):
        assert long == short and "That line" in short
    else:
        pd.testing.assert_frame_equal(long.set_axis(short.index), short)
