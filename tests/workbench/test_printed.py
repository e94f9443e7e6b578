"""Tables as journals print them."""

import openpyxl
import pandas as pd
import pytest

import lopsided as lp
from lopsided import workbench as wb
from lopsided.workbench.scoring.verdicts import KEY

LEVELS = {"rows": ["n", "statistic"], "columns": ["estimator", "parameter"], "table": "2"}
CSV = """Table 2: Results

,,OLS,,GLS
n,,a,b,b
50,Bias ×100,–1.20,.50*,0.10ᵃ
,Coverage (%),94.5,—,95.0
"1,000",Bias ×100,−0.30,0.00,<0.01
,Coverage (%),93.0,91.2,
Note: from 1000 samples.
"""
MARKDOWN = """
Table 2

| | | **OLS** | | **GLS** |
|---|:--|--:|--:|--:|
| n | | $a$ | $b$ | $b$ |
| n = 50 | | | | |
| | Bias x 100 | -1.20 | **.50**\\* | 0.10<sup>a</sup> |
| | Coverage | 94.5% | n/a | 95.0 % |
| n = 1 000 | Bias (×10⁻²) | &minus;0.30 | 0.00 | < 0.01 |
| | Coverage | 93.0% | 91.2% | |
"""
LATEX = r"""
\begin{table}\caption{Results \& more} % 1 & 2 \\
\begin{tabular}{@{}l*{3}{r}@{}} \toprule
 & \multicolumn{2}{c}{OLS} & \textsc{GLS} \\ \cmidrule(lr){2-3}
 & $a$ & $b$ & $b$ \\ \midrule
\multicolumn{4}{l}{\textit{$n = 50$}} \\[2pt]
\quad Bias $\times 10^{2}$ & $-$1.20 & \phantom{0}.50$^{**}$ & 0.10\textsuperscript{a} \\
\quad Coverage & 94.5\% & -- & \textbf{95.0}\% \\ \addlinespace
$n=1{,}000$ \\
\quad $100 \times$ Bias & --0.30 & 0.00 & $<0.01$ \\
\quad Coverage & 93.0\% & 91.2\% \\ \bottomrule
\end{tabular}\end{table}
"""
EXPECTED = """
n=50 OLS a Bias -0.0120, n=50 OLS b Bias 0.0050, n=50 GLS b Bias 0.0010,
n=50 OLS a Coverage 0.945, n=50 GLS b Coverage 0.950,
n=1000 OLS a Bias -0.0030, n=1000 OLS b Bias 0.0000, n=1000 GLS b Bias <0.0001,
n=1000 OLS a Coverage 0.930, n=1000 OLS b Coverage 0.912
"""


def assert_read(source, **options):
    read = wb.published(source, **LEVELS, **options)[[*KEY[1:], "printed"]]
    assert read.to_numpy().tolist() == [row.split() for row in EXPECTED.split(",")]


@pytest.mark.parametrize("text", [CSV, MARKDOWN, LATEX], ids=["csv", "markdown", "latex"])
def test_one_table_in_each_notation(text, tmp_path):
    assert_read(text)
    (tmp_path / "table.txt").write_text(text, "utf-16", newline="\r\n")
    assert_read(tmp_path / "table.txt")


def test_semicolons_and_decimal_commas():
    assert_read(CSV.replace(",", ";").replace(".", ",").replace("1;000", "1000"))


def test_a_workbook_keeps_the_digits_that_it_shows(tmp_path):
    book = openpyxl.Workbook()
    rows = [
        [None, None, "OLS", None, "GLS"],
        ["n", None, "a", "b", "b"],
        [50, "Bias ×100", -1.2, 0.4951, 0.1],
        [None, "Coverage", 0.945, None, 0.95],
        [1000, "Bias ×100", -0.3, 0, "<0.01"],
        [None, "Coverage", 0.93, 0.912, None],
    ]
    for row in rows:
        book.active.append(row)
    book.active.merge_cells("C1:D1")
    for row, shown in zip(book.active["C3:E6"], ['0.00"*";[Red]-0.00', "0.0%"] * 2, strict=True):
        for cell in row:
            cell.number_format = shown
    book.save(tmp_path / "table.xlsx")
    assert_read(tmp_path / "table.xlsx")


def test_numbers_with_no_format_get_their_neighbours_digits(tmp_path):
    book = openpyxl.Workbook()
    for row in (["", "a", "b", "c"], ["bias", 0.5, 0.25, 12.3]):
        book.active.append(row)
    book.save(tmp_path / "table.xlsx")
    with pytest.warns(lp.LopsidedWarning, match="no format"):
        assert list(small(tmp_path / "table.xlsx")["printed"]) == ["0.50", "0.25", "12.3"]


def small(text, **options):
    key = {"table": 1, "design": "d", "parameter": "b"}
    return wb.published(text, rows="statistic", columns="estimator", **key, **options)


@pytest.mark.parametrize(
    ("cell", "printed"),
    [
        *[(f"{dash}0.030", "-0.030") for dash in "-‐‑‒–—−"],
        *[(f"0.03{mark}", "0.03") for mark in ("***", "†", " b", "¹", "^a", "*,†", "ᵇ")],
        ("− 0.03", "-0.03"),
        ("0·030", "0.030"),
        ("1,234.5", "1234.5"),
        ("1 234,5", "1234.5"),
        ("1.20 × 10⁻³", "1.20e-3"),
        ("<10^-4", "<1e-4"),
        ("≥99.9%", ">0.999"),
        ("1.2E+03", "1.2E+03"),
    ],
)
def test_a_number_as_printed(cell, printed, tmp_path):
    assert small(f"\te\nbias\t{cell}")["printed"].item() == printed
    listed = tmp_path / "listed.csv"
    listed.write_text(",".join([*KEY, "printed"]) + f'\n1,d,e,b,s,"{cell}"\n1,d,e,b,t,—', "utf-8")
    assert wb.published(listed)["printed"].item() == printed


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (",e\nbias,0.03 (0.10)", {"brackets": "sd"}),
        (",e\nbias (sd),0.03* [0.10]", {}),
        (",e\nbias,0.03\n,(0.10)", {"brackets": "sd"}),
        (",e\nbias,0.03 ± 0.001 [0.10]", {"brackets": [None, "sd"]}),
        (",e\nbias,3 (0.10)", {"brackets": "sd", "scale": {"Bias": 100}}),
        (",e\nB,0.03\nESE,0.10", {"labels": {"B": "bias", "ESE": "sd"}}),
    ],
)
def test_a_second_statistic(text, options):
    read = small(text, **options).set_index("statistic")["printed"]
    assert read.to_dict() == {"bias": "0.03", "sd": "0.10"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",e,f\nbias,0.1,0.03 (0.01)", r"row 2, column C holds '0.03 \(0.01\)'.*brackets="),
        (";e\nbias;1,234", "row 2, column B.*decimal="),
        (";e;f\nbias;0,5;0.5", "mixes"),
        (",e\nbias,0.1-0.3", "not one number"),
        (",e\nbias,10²", "not one number"),
        (",e\nbias,O.5\nsd,1", "not one number"),
        (",e\n,0.1\nbias,0.2", "no label for `statistic`"),
        (",e\nbias,0.1\nBias ×10,2", "repeats the key"),
        (",e,f\n,a,b\nbias,0.1,0.2", "name its level"),
        (",e,f\nbias,0.1\nsd,1,2", "Row 2 has 2 cells"),
        (",e\nbias,0,1\nsd,1,2", "no label for `estimator`"),
        (",e\nbias ×10,5%", "percentage"),
        ("All entries are multiplied by 100\n,e\nbias,0.1", "scale=100"),
        ("Table 1: 100 × bias\n,e\nbias,0.1", "scale=100"),
        ("Table 1: in units of 10⁻³\n,e\nbias,0.1", "scale=100"),
        ("Table 1: coverage (%)\n,e\ncoverage,95", "scale=100"),
        ("Table 1: bias ×100\n,e\nbias,0.1\ncoverage,95%", "scale=100"),
        ("& e \\\\\nbias & $\\frac{1}{2}$", "not one number"),
        (LATEX * 2, "2 tables"),
        (MARKDOWN * 2, "2 tables"),
    ],
)
def test_what_is_ambiguous_is_refused(text, message):
    with pytest.raises(lp.InputError, match=message):
        small(text)


@pytest.mark.parametrize(
    "options", [{"scale": 50}, {"scale": {"bais": 10}}, {"labels": {"E": "f"}}, {"sheet": "a"}]
)
def test_an_option_is_honoured_or_refused(options):
    with pytest.raises(lp.InputError, match=next(iter(options))):
        small(",e\nbias,0.1", **options)


def test_one_scale_for_the_table_does_not_pass_over_a_percentage():
    text = "Table 1: bias ×1000\n,e\nbias,2\ncoverage (%),95"
    with pytest.raises(lp.InputError, match="percentage"):
        small(text, scale=1000)
    assert small(text, scale={"bias": 1000})["printed"].tolist() == ["0.002", "0.95"]


@pytest.mark.parametrize(
    ("cell", "printed"),
    [
        (r"\textendash 0.1", ["-0.1"]),
        (r"$\leqslant 0.1$", ["<0.1"]),
        (r"0.1\footnote{2}", ["0.1"]),
        (r"\SI{95}{\percent}", ["0.95"]),
        (r"\makecell{0.1 \\ (0.2)}", ["0.1", "0.2"]),
    ],
)
def test_latex_commands_that_bear_on_a_number(cell, printed):
    assert small(f"& e \\\\\nbias & {cell}", brackets="sd")["printed"].tolist() == printed


def test_a_markdown_rule_may_be_short():
    assert small("| | e |\n|-|-:|\n| bias | 0.1 |")["printed"].item() == "0.1"


def cells(**values):
    key = {"design": "rho=0.5;n=50", "estimator": "ols", "parameter": "beta1", "mc_se": 1e-5}
    return pd.DataFrame([key | {"statistic": name, "ours": x} for name, x in values.items()])


def test_verdicts_stand_in_the_printed_layout_and_on_its_scale(capsys):
    text = ';Bias ×100;Size;Power\n"n = 50, ρ = .50";1.2 (0.30);<0.001;>0.99'
    key = {"table": 3, "estimator": "OLS", "parameter": "β₁", "scale": {"sd": 1}}
    printed = wb.published(text, rows="design", columns="statistic", brackets="sd", **key)
    card = wb.score(printed, cells(bias=0.0121, sd=0.5, size=0.0001, power=0.9), 1000)
    assert list(card.frame["printed"]) == ["0.012", "0.30", "<0.001", ">0.99"]
    assert card.table("3").frame.to_numpy().tolist() == [
        ["1.2 (1.2) ✓", "0.000 (<0.001) ✓", "0.90 (>0.99) ✗"],
        ["0.50 (0.30) ✗", "", ""],
    ]
    wb.show(card)
    assert "Bias ×100" in capsys.readouterr().out
    with pytest.raises(lp.InputError, match="No statistic of ours is `Size`"):
        wb.score(printed, cells(bias=0, sd=0, power=0), 1000)


def test_percentages_meet_ours_on_the_right_scale():
    estimators = {"half": lambda x: {"b": (x[:2].mean(), 1)}, "e": lambda x: {"b": (x.mean(), 0.5)}}
    runs = wb.simulate(
        lambda d, rng: rng.normal(size=4), estimators, {"d": 0}, replications=400, seed=1, jobs=1
    )
    ours = runs.summarise(
        {"gain": "relative_precision", "cp": "coverage", "f": "failures"}, {"b": 0}
    )
    card = wb.score(small(",e\ngain,100%\ncp,95%\nf,0.0%"), ours, 400)
    assert list(card.frame["verdict"]) == ["agrees"] * 3
    with pytest.raises(lp.InputError, match=r"scale=\{'cp': 100\}"):
        wb.score(small(",e\ncp,95.0"), ours, 400)
