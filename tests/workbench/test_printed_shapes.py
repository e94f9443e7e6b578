"""One small table in the shapes that R's packages, journals and PDF viewers give it."""

import pytest

import lopsided as lp
from lopsided import workbench as wb

EXPECTED = [
    ["n=50", "Maximum likelihood", "Bias", "-0.110"],
    ["n=50", "Maximum likelihood", "RMSE", "0.501"],
    ["n=50", "Firth", "Bias", "0.012"],
    ["n=50", "Firth", "RMSE", "0.402"],
    ["n=200", "Firth", "Bias", "0.004"],
    ["n=200", "Firth", "RMSE", "0.244"],
]
SHAPES = {
    "kableExtra, with the label of a group in its last row": r"""
\begin{table}\caption{\label{tab:x}Results}\resizebox{\linewidth}{!}{
\begin{tabular}[t]{>{\raggedright\arraybackslash}p{2cm}lrr}\toprule
n & Method & Bias & RMSE\\ \midrule
\rowcolor{gray!6}  & Maximum likelihood & \num{-0.110} & \cellcolor{gray!6}{0.501}\\
\cmidrule(l{3pt}r{3pt}){2-4}\nopagebreak
\multirow{-2}{*}{\raggedright\arraybackslash 50} & Firth & \textcolor{red}{0.012} & 0.402\\
\cmidrule{1-4}
200 & Firth & 0.004 & 0.244\\*
\bottomrule\end{tabular}}\end{table}""",
    "a long table with running heads and panels": r"""
\begin{longtabu} to \linewidth {>{\raggedright}X>{\raggedleft}X>{\raggedleft}X}
\caption{(\#tab:x)Results of 1000 runs}\\ \toprule
Method & Bias & RMSE\\ \midrule \endfirsthead
\caption[]{Results \textit{(continued)}}\\ \toprule
Method & Bias (cont.) & RMSE\\ \midrule \endhead
\multicolumn{3}{r}{Continued on page 2}\\ \endfoot \bottomrule \endlastfoot
\addlinespace[0.3em] \rowcolor{gray}\multicolumn{3}{l}{\textbf{n = 50}}\\
\hspace{1em}Maximum likelihood & -0.110 & 0.501\\
\hspace{1em}Firth & 0.012 & 0.402\\
\multicolumn{3}{l}{\textbf{n = 200}}\\
\hspace{1em}Firth & 0.004 & 0.244\\
\end{longtabu}""",
    "pandoc's LaTeX": r"""
\begin{longtable}[]{@{}
  >{\raggedright\arraybackslash}p{(\columnwidth - 6\tabcolsep) * \real{0.25}}lrr@{}}
\toprule\noalign{}
\begin{minipage}[b]{\linewidth}\raggedright
n
\end{minipage} & Method & \begin{minipage}[b]{\linewidth}\raggedleft
Bias
\end{minipage} & RMSE \\
\midrule\noalign{} \endhead \bottomrule\noalign{} \endlastfoot
50 & Maximum likelihood & -0.110 & 0.501 \\
50 & Firth & 0.012 & 0.402 \\
200 & Firth & 0.004 & 0.244 \\
\end{longtable}""",
    "xtable inside knitr's output": r"""
#> % latex table generated in R
#> \begin{tabular}{rlrr}
#>   \hline
#> n & Method & Bias & RMSE \\
#>   \hline
#> 50 & Maximum likelihood & $-$0.110 & 0.501 \\
#>   50 & Firth & 0.012 & 0.402 \\
#>   200 & Firth & 0.004 & 0.244 \\
#> \end{tabular}""",
    "typed, with columns split at the decimal point": r"""
\begin{tabular*}{\textwidth}{@{\extracolsep{\fill}}ll*{2}{r@{.}l}}\specialrule{1pt}{0pt}{2pt}
\rule{0pt}{2.6ex}$n$ & Method & \multicolumn{2}{c}{\rotatebox{90}{Bias}}
  & \multicolumn{2}{c}{RMSE} \\ [0.5ex] \hhline{======}
\multirow{2}{*}{50} & \begin{tabular}[c]{@{}l@{}}Maximum\\ likelihood\end{tabular}
  & $-0$&110 & 0&501 \\% 9 & 9
 & \parbox{2cm}{Firth~\cite{firth1993}} & 0&012 & 0&402 \\
200 & Firth & 0&004 & 0&244
\end{tabular*}""",
    "kable's simple format": """
Table: Results

   n  Method                  Bias    RMSE
----  -------------------  -------  ------
  50  Maximum likelihood    -0.110   0.501
      Firth                  0.012   0.402
 200  Firth                  0.004   0.244""",
    "a grid": """
+-----+--------------------+--------+-------+
|  n  |       Method       |  Bias  | RMSE  |
+=====+====================+========+=======+
| 50  | Maximum likelihood | -0.110 | 0.501 |
+-----+--------------------+--------+-------+
|     |       Firth        | 0.012  | 0.402 |
+-----+--------------------+--------+-------+
| 200 |       Firth        | 0.004  | 0.244 |
+-----+--------------------+--------+-------+""",
    "HTML": """
<table><caption>Results</caption>
<tr><th>$n$</th><th>Method</th><th>Bias</th><th><b>RMSE</b></th></tr>
<tr><td rowspan="2"> 50 </td><td>Maximum<br>likelihood</td><td>&minus;0.110</td><td>0.501</td></tr>
<tr><td>Firth</td><td>0.012<sup>a</sup></td><td>0.402</td></tr>
<tr><td>200<td>Firth<td>0.004<td>0.244
</table>""",
    "R's console": """
##    n             Method   Bias  RMSE
##   50 Maximum likelihood -0.110 0.501
##   50              Firth  0.012 0.402
##  200              Firth  0.004 0.244""",
    "a PDF, with single spaces": """
Table 2. Results of 1,000 replications
n Method Bias RMSE
50 Maximum likelihood −0.110 0.501
Firth 0.012 0.402
200 Firth 0.004 0.244
Note: the seed was 1""",
    "a PDF, in panels and with decimal commas": """
Method               Bias     RMSE
n = 50
Maximum likelihood   −0,110   0,501
Firth                 0,012   0,402
n = 200
Firth                 0,004   0,244""",
}


def read(source, rows="estimator", columns="statistic", **options):
    levels = {*([rows] if isinstance(rows, str) else rows)}
    levels |= {*([columns] if isinstance(columns, str) else columns)}
    key = {"table": 1, "parameter": "b", "estimator": "e", "statistic": "s"}
    key |= {} if "n" in levels else {"design": "d"}
    key = {name: value for name, value in key.items() if name not in levels}
    return wb.published(source, rows=rows, columns=columns, **key | options)


def listed(frame, *columns):
    return frame[[*columns, "printed"]].to_numpy().tolist()


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_numbers(shape, tmp_path):
    (tmp_path / "table.txt").write_text(SHAPES[shape], "utf-8-sig", newline="\r\n")
    for source in (SHAPES[shape], tmp_path / "table.txt"):
        frame = read(source, ["n", "estimator"])
        assert listed(frame, "design", "estimator", "statistic") == EXPECTED


STARGAZER_LATEX = r"""
\begin{tabular}{@{\extracolsep{5pt}}lD{.}{.}{-3} D{.}{.}{-3} }
\\[-1.8ex]\hline \hline \\[-1.8ex]
 & \multicolumn{2}{c}{\textit{Dependent variable:}} \\ \cline{2-3}
\\[-1.8ex] & \multicolumn{1}{c}{(1)} & \multicolumn{1}{c}{(2)}\\ \hline \\[-1.8ex]
 years of school &  & $-$1.304^{***} \\
  &  & (0.170) \\
  & & \\
 Constant & 45.000$^{**}$ & 2.000 \\
  & (1.000) & (3.000) \\ \hline \\[-1.8ex]
Observations & 1,356 & 1,356 \\
F Statistic & 24.000 (df = 1; 354) & 9.000 (df = 2; 353) \\ \hline
\textit{Note:}  & \multicolumn{2}{r}{$^{*}$p$<$0.1; $^{**}$p$<$0.05} \\
\end{tabular}"""
STARGAZER_TEXT = """
==========================================================
                           Dependent variable:
                ------------------------------------------
                        (1)                   (2)
----------------------------------------------------------
years of school                            -1.304***
                                            (0.170)

Constant              45.000**               2.000
                      (1.000)               (3.000)
----------------------------------------------------------
Observations           1,356                 1,356
F Statistic     24.000 (df = 1; 354)  9.000 (df = 2; 353)
==========================================================
Note:                                   *p<0.1; **p<0.05"""


@pytest.mark.parametrize("text", [STARGAZER_LATEX, STARGAZER_TEXT], ids=["latex", "text"])
def test_a_regression_table_without_its_footer(text):
    labels = {"Observations": None, "F Statistic": None}
    frame = read(text, "parameter", [None, "estimator"], brackets="se", labels=labels)
    assert listed(frame, "parameter", "estimator", "statistic") == [
        ["years of school", "(2)", "s", "-1.304"],
        ["years of school", "(2)", "se", "0.170"],
        ["Constant", "(1)", "s", "45.000"],
        ["Constant", "(2)", "s", "2.000"],
        ["Constant", "(1)", "se", "1.000"],
        ["Constant", "(2)", "se", "3.000"],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "            Small sample     Large sample\nMethod    Bias   Emp. SE   Bias   Emp. SE\n"
        "Model 1   0.1    0.2       0.3    0.4",
        "Small Large\nMethod Bias SE Bias SE\nModel 1 0.1 0.2 0.3 0.4",
    ],
)
def test_a_heading_centred_over_its_group_and_a_label_that_ends_in_a_number(text):
    frame = read(text, columns=["n", "statistic"])
    assert set(frame["estimator"]) == {"Model 1"}
    assert [design[2:7] for design in frame["design"]] == ["Small", "Small", "Large", "Large"]
    assert listed(frame[::2], "statistic") == [["Bias", "0.1"], ["Bias", "0.3"]]


@pytest.mark.parametrize(
    ("inside", "ends"),
    [
        *[(f"0.77{mark}0.83", ["0.77", "0.83"]) for mark in (", ", ",", "; ", "–", "-", "--")],
        *[(f"−0.2{mark}−0.1", ["-0.2", "-0.1"]) for mark in (", ", ",", "–", " – ", " to ")],
        ("-0.2 - 0.1", ["-0.2", "0.1"]),
        ("1e-3, 2e-3", ["1e-3", "2e-3"]),
    ],
)
def test_a_median_with_its_quartiles(inside, ends):
    text = f"|  | Median (Q1, Q3) |\n|-|-|\n| LR | 0.80 ({inside}) |"
    expected = [["Median", "0.80"], ["Q1", ends[0]], ["Q3", ends[1]]]
    assert listed(read(text), "statistic") == expected
    assert listed(read(text, brackets=["Q1", "Q3"]), "statistic") == expected
    assert listed(read(text, brackets=[None])) == [["0.80"]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("|  |  |\n|-|-|\n| ML | 0.11 |\n| Firth | 0.01 |", {}, "header is empty"),
        ("ML,0.11,0.50\nFirth,0.01,0.40", {}, "header row missing"),
        (";m\nML;0.1 (0.0, 0.2)", {"brackets": "sd"}, "both ends"),
        (";m\nML;0.1 (-0.2--0.1)", {"brackets": ["a", "b"]}, "not one number"),
        (";m\nML;0.1 (-0.2 -0.1)", {"brackets": ["a", "b"]}, "not one number"),
        ("Method Bias SD\nML 0.1 0.2\nGLS 0.1 x\nFirth 0.3 0.4", {}, "Line 3 ends in 'x'"),
        ("Method Bias SD RMSE\nML 0.1 0.2 0.3\nFirth 0.1 0.3", {}, "dash in each empty cell"),
        (
            r"& \multicolumn{2}{c}{OLS} & \\" + "\n" + r"& Bias & SD & Time \\ 50 & 1 & 2 & 3",
            {"rows": "n", "columns": ["estimator", "statistic"]},
            "column D.*no label for `estimator`",
        ),
    ],
)
def test_what_could_be_misread_is_refused(text, options, message):
    with pytest.raises(lp.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    "text",
    [
        "Table 1\nm,bias\nML,< 0.1\nFirth,3 *",
        "Results\nm bias\nML <0.1\nFirth 3",
        "Results for 2 of the methods\n\nm      bias\nML    < 0.1\nFirth     3",
    ],
)
def test_a_title_and_a_space_inside_a_cell_mislead_nobody(text):
    assert listed(read(text), "estimator") == [["ML", "<0.1"], ["Firth", "3"]]


PAPER = r"""\documentclass{article}
\newcommand{\ml}{Maximum likelihood}
\newcommand\best[1]{\textbf{#1}}
\def\group#1{\multicolumn{3}{l}{$n = #1$}}
\input{reports/not_made_yet}
\begin{document}
\begin{table}\caption{Bias $\times 100$}\label{tab:other}
\begin{tabular}{lr} & Bias \\ ML & 9 \end{tabular}\end{table}
% \input{sections/old}
\begin{comment} \begin{table}\label{tab:bias}\end{table} \end{comment}
\include{sections/results}
\end{document}
\label{tab:bias}"""
SECTION = r"""See Table~\ref{tab:bias}, 50\% of it.\label{sec:results}
\begin{table*}
\caption{Times}\label{tab:times}\begin{tabular}{lr} & Time \\ ML & \seconds \end{tabular}
\caption{Results\label{tab:bias}}
\begin{tabular}{lrr} Method & Bias & RMSE \\ \input sections/rows
\end{tabular}
\end{table*}"""
ROWS = r"""\group{50} \\ \ml & -0.110 & 0.501 \\ Firth & \best{0.012} & 0.402 \\
\group{200} \\ Firth & 0.004 & 0.244 \\"""


@pytest.fixture
def paper(tmp_path):
    (tmp_path / "sections").mkdir()
    (tmp_path / "sections/results.tex").write_text(SECTION)
    (tmp_path / "sections/rows.tex").write_text(ROWS + " % Müller", "latin-1")
    (tmp_path / "paper.tex").write_text(PAPER)
    return tmp_path / "paper.tex"


def test_one_table_of_a_whole_manuscript(paper):
    levels = {"rows": ["n", "estimator"], "columns": "statistic", "parameter": "b"}
    frame = wb.published(paper, label="tab:bias", **levels)
    assert listed(frame, "design", "estimator", "statistic") == EXPECTED
    assert set(frame["table"]) == {"tab:bias"}


@pytest.mark.parametrize(
    ("label", "rows", "message"),
    [
        ("tab:bais", ROWS, "Did you mean `tab:bias`.*not found: `reports/not_made_yet`"),
        ("sec:results", ROWS, "not inside a table"),
        ("tab:times", ROWS, r"\\seconds, whose definition was not found"),
        ("tab:other", ROWS, "speaks of a scale"),
        ("tab:bias", r"\input{gone}", r"\\input\{gone\}, and that file was not found"),
        ("tab:bias", r"\input{sections/results}", "inputs itself"),
        ("tab:bias", r"\label{tab:bias}", "defined 2 times"),
        ("tab:bias", r"\def\a{\a} \a", "by way of itself"),
    ],
)
def test_a_manuscript_that_cannot_be_read_says_why(paper, label, rows, message):
    (paper.parent / "sections/rows.tex").write_text(rows)
    with pytest.raises(lp.InputError, match=message):
        read(paper, label=label)
