"""`lopsided fit`, as users type it."""

import csv
import html
import io
import json
import re
import shlex
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib import pyplot
from scipy.special import expit

import lopsided as lp
from lopsided.cli import commands
from lopsided.workbench.r_bridge import bridge
from lopsided.workbench.reports.own_data import analysis, plots
from lopsided.workbench.reports.own_data.request import Request

AWKWARD = ["<script>alert(1)</script>", r"\input{x} 5% & $a_b$", "=1+1", '"); stop("ran']


def population(size=1500):
    rng = np.random.default_rng(6)
    frame = pd.DataFrame({"x": rng.normal(size=size), "z": rng.normal(size=size)}).round(5)
    frame["g"] = rng.choice(["east", "north", "south"], size)
    frame["y"] = (1 + frame["x"] + rng.normal(size=size)).round(5)
    frame["d"] = rng.binomial(1, expit(-1.5 + 1.5 * frame["x"]))
    frame["s"] = np.where(frame["y"] > 1, 1, 2)
    frame["p"] = frame["s"].map({1: 0.9, 2: 0.4})
    return frame.assign(id=np.arange(size))


CENSUS = population()
SAMPLE, CASES = CENSUS.head(250), CENSUS.query("d == 1")
Y, X, D = CENSUS[["y", "x", "d"]].mean().round(4)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, frame in {"sample": SAMPLE, "cases": CASES, "census": CENSUS}.items():
        frame.to_csv(f"{name}.csv", index=False)


def run(line, status=0):
    """A traceback would surface here as the exception itself."""
    result = CliRunner().invoke(commands, ["fit", *shlex.split(line)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def document(line):
    return json.loads(run(f"{line} --format json").stdout)


def assert_equals(line, fit):
    printed = document(line)
    pd.testing.assert_frame_equal(pd.DataFrame(printed["coefficients"]), fit.tidy(), rtol=1e-7)
    assert (printed["nobs"], printed["notes"]) == (fit.nobs, list(fit.notes))
    return printed


relogit = partial(lp.relogit, "d ~ x + g", SAMPLE)
supplementary = partial(lp.supplementary, "~ x + g", CASES, CENSUS)
auxiliary = partial(lp.auxiliary, sample=SAMPLE, means={"y": Y, "x": X})
logistic = partial(auxiliary, "d ~ x", family="binomial", means={"d": D})
RELOGIT = "relogit sample.csv --formula 'd ~ x + g'"
SUPPLEMENTARY = "supplementary cases.csv census.csv --formula '~ x + g'"
AUXILIARY = f"auxiliary sample.csv --formula 'y ~ x' --means y={Y},x={X} --population-size 1,500"
LOGISTIC = f"auxiliary sample.csv --formula 'd ~ x' --family binomial --means d={D}"
IPW = "ipw sample.csv --formula 'y ~ x' --strata s --retention"
SEL = "sel sample.csv --formula 'y ~ x' --retention p --strata s"
CALLS = {
    RELOGIT: relogit,
    f"{RELOGIT} --prevalence 2% --correction weighting --bias none --weights p --cluster id": (
        partial(
            relogit, prevalence=0.02, correction="weighting", bias=None, weights="p", cluster="id"
        )
    ),
    f"{RELOGIT} --prevalence 1%..0.03 --bias firth --cov-type robust --event 0": partial(
        relogit, prevalence=(0.01, 0.03), bias="firth", cov_type="robust", event=0
    ),
    f"{RELOGIT} --weights p --strata s --strata g --cluster id --counts s": partial(
        relogit, weights="p", strata=["s", "g"], cluster="id", counts="s"
    ),
    f"{RELOGIT} --matched s --intervals profile": partial(
        relogit, matched="s", intervals="profile"
    ),
    f"{SUPPLEMENTARY} --link log --retention p": partial(supplementary, link="log", retention="p"),
    "ipw sample.csv --formula 'y ~ x' --strata s --fpc p": partial(
        lp.ipw, "y ~ x", SAMPLE, strata="s", fpc="p"
    ),
    f"{RELOGIT} --fpc 1500": partial(relogit, fpc=1500),
    SUPPLEMENTARY: supplementary,
    f"{SUPPLEMENTARY} --prevalence 1/4 --method gmm --link probit --cluster id": partial(
        supplementary, prevalence=0.25, method="gmm", link="probit", cluster="id"
    ),
    "supplementary cases.csv --background census.csv --formula 'g ~ x' --ordered "
    "--prevalence South=8%,east=0.09,north=0.07": partial(
        lp.supplementary,
        "g ~ x",
        CASES,
        CENSUS,
        ordered=True,
        prevalence={"south": 0.08, "east": 0.09, "north": 0.07},
    ),
    f"{AUXILIARY} --means-se y=0.01 --means-se x=0,02 --cov-type robust": partial(
        auxiliary, "y ~ x", population_size=1500, means_se={"y": 0.01, "x": 0.02}, cov_type="robust"
    ),
    f"{AUXILIARY} --method calw --weights p": partial(
        auxiliary, "y ~ x", population_size=1500, method="calw", weights="p"
    ),
    f"{LOGISTIC} --population census.csv": partial(logistic, population=CENSUS),
    f"{LOGISTIC} --population-size 1.500 --method exp --sampling case_control": partial(
        logistic,
        population_size=1500,
        method="exp",
        sampling="case_control",
    ),
    f"{IPW} 1=90%,2=0.4 --instruments '~ x + z' --cov-type HC0": partial(
        lp.ipw, "y ~ x", SAMPLE, retention="p", strata="s", instruments="~ x + z", cov_type="HC0"
    ),
    f"{SEL} --bandwidth 0.9 --kernel quartic --no-ranks": partial(
        lp.sel,
        "y ~ x",
        SAMPLE,
        retention="p",
        strata="s",
        bandwidth=0.9,
        kernel="quartic",
        ranks=False,
    ),
}


@pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")
@pytest.mark.parametrize("line", CALLS)
def test_the_command_is_the_python_call(line):
    fit = CALLS[line]()
    printed = assert_equals(line, fit)
    if fit.prevalence is not None:
        assert printed["prevalence"]["estimate"] == pytest.approx(fit.prevalence)
    if fit.shares is not None:
        shares = [row["estimate"] for row in printed["shares"]]
        np.testing.assert_allclose(shares, fit.shares["estimate"])


@pytest.mark.parametrize(("formula", "names"), [("~ x + z", ["x", "z"]), ("x ~ 1", ["x"])])
def test_el_test_is_the_python_call(formula, names):
    mean = ",".join(["0.1"] * len(names))
    printed = document(f"el_test sample.csv --formula '{formula}' --mean {mean} --weights s")
    test = lp.el_test(SAMPLE[names], [0.1] * len(names), SAMPLE["s"])
    assert (printed["statistic"], printed["p.value"]) == pytest.approx(
        (test.statistic, test.pvalue)
    )


@pytest.mark.parametrize("form", ["text", "csv", "latex", "html"])
def test_every_format_is_the_summary_and_says_what_was_read(form):
    coded = SAMPLE.assign(d=SAMPLE["d"].map({0: "No", 1: "Yes"}), x=SAMPLE["x"].shift(3))
    coded.to_csv("sample.csv", index=False, sep=";", decimal=",", na_rep="NA", encoding="utf-16")
    result = run(f"{RELOGIT} --format {form}")
    expected = getattr(lp.relogit("d ~ x + g", coded).summary(), f"to_{form}")()
    assert result.stdout.strip() == expected.strip()
    assert "d = Yes" in result.output
    assert "247 used, 3 dropped" in result.output


@pytest.mark.parametrize("typed", ["0.004", "0.4%", "0,4 %", "4e-3", "12/3000", "1,200/300,000"])
def test_a_prevalence_as_people_type_it(typed):
    assert document(f"{RELOGIT} --prevalence '{typed}'")["prevalence"]["estimate"] == 0.004


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (f"{RELOGIT} --prevalence 3", 2, "For 3 percent, write 3%"),
        (f"{RELOGIT} --prevalence 1e999", 2, "not a number"),
        (f"{RELOGIT} --bias Firht", 2, "Did you mean `firth`"),
        (f"{RELOGIT} --format pdf", 2, "'pdf' is not one of"),
        (f"{RELOGIT} --report page.pdf", 2, "must end in .html"),
        (f"{RELOGIT} --sheet a --sheet b", 2, "once for each file"),
        ("relogit absent.csv --formula 'd ~ x'", 2, "absent.csv"),
        ("relogit sample.csv --formula 'd ~ idd'", 2, "Did you mean `id`"),
        ("relogit sample.csv --formula 'd ~ factor(id)'", 2, "at most 500"),
        ("relogit sample.csv --formula 'd ~ x +'", 2, "cannot be read"),
        ("relogit sample.csv --formula 'g ~ x'", 2, "must have two values"),
        ("relogit sample.csv --formula 's ~ y' --event 1", 1, "predicts the outcome perfectly"),
        ("relogit sample.csv --formula 'd ~ s + p'", 1, "collinear"),
        ("supplementary cases.csv --formula '~ x'", 2, "needs a second file"),
        (f"{AUXILIARY} --means x=25,000", 2, "Write 25.000 or 25000"),
        (f"{AUXILIARY} --means y", 2, "should look like"),
        (AUXILIARY.replace("size 1,500", "size 100"), 2, "must exceed"),
        (f"{LOGISTIC} --population-size 1500", 2, "needs `population`"),
        (f"{RELOGIT} --matched s --bias king_zeng", 2, "for the unconditional logit"),
        (f"{RELOGIT} --counts p", 2, "must be whole numbers"),
        (f"{AUXILIARY} --cluster id", 2, "`cluster` cannot be used here"),
        (f"{SEL} --matched id", 2, "use relogit"),
        (f"{IPW} 1=0.9", 2, "no probability for stratum `2`"),
        ("el_test sample.csv --formula 'y ~ x' --mean 0", 2, "no regressors"),
        ("el_test sample.csv --formula '~ x + z' --mean 0", 2, "each of `x`, `z`"),
    ],
)
def test_a_mistake_gets_its_cause_and_its_status(line, status, message):
    assert message in run(line, status).stderr


def test_a_stray_word_is_named_by_its_line_in_the_file():
    SAMPLE.assign(x=SAMPLE["x"].astype(object).mask(SAMPLE.index == 7, "ten")).to_csv("sample.csv")
    assert "`x` is mostly numbers, but row 9 holds 'ten'" in run(RELOGIT, 2).stderr


def test_two_sheets_may_differ_in_order_case_and_levels():
    other = CENSUS[["g", "x"]].assign(g=CENSUS["g"].mask(CENSUS.index < 9, "west"))
    with pytest.warns(lp.LopsidedWarning, match="`west` only in the background"):
        fit = lp.supplementary("~ x + g", CASES, other, prevalence=0.25)
    with pd.ExcelWriter("both.xlsx") as book:
        CASES.to_excel(book, sheet_name="ill", index=False)
        shouted = other.assign(g=other["g"].replace({"east": "EAST"})).rename(columns=str.upper)
        shouted.to_excel(book, sheet_name="all", index=False)
    line = "supplementary both.xlsx both.xlsx --sheet ill --sheet all --prevalence 25%"
    assert_equals(f"{line} --formula '~ .'", fit)


def test_a_register_may_differ_in_order_and_case():
    census = CENSUS[["g", "x"]].assign(g=CENSUS["g"].str.upper()).rename(columns=str.upper)
    census.to_parquet("census.parquet")
    line = f"auxiliary sample.csv --formula 'y ~ x + g' --means y={Y} --population census.parquet"
    assert_equals(line, auxiliary("y ~ x + g", population=CENSUS, means={"y": Y}))


def awkward(frame):
    """The regressors' names, and one's levels, are markup or code somewhere."""
    columns = {name: np.sin(frame["id"] * (j + 1.5)) + frame["x"] for j, name in enumerate(AWKWARD)}
    columns["g"] = np.array(AWKWARD)[frame["id"] % 4]
    return frame[["d"]].assign(**columns)


def test_awkward_names_stay_text():
    awkward(SAMPLE).to_csv("odd.csv", index=False)
    line = "relogit odd.csv --formula 'd ~ .' --format"
    page, latex, table = (run(f"{line} {form}").stdout for form in ("html", "latex", "csv"))
    assert "<script" not in page
    assert all(f"<th>{html.escape(name)}</th>" in page for name in AWKWARD)
    assert r"\input" not in latex
    assert r"\textbackslash{}input\{x\} 5\% \& \$a\_b\$" in latex
    terms = [row[0] for row in csv.reader(io.StringIO(table))][2:6]
    assert terms == [*AWKWARD[:2], "'=1+1", AWKWARD[3]]


def report(line):
    """The page's words, after checking that every part of the analysis is there."""
    estimate = document(line)["coefficients"][1]["estimate"]
    run(f"{line} --report pages/fit.html")
    page = Path("pages/fit.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page
    assert page.count("<img") >= 2
    words = html.unescape(re.sub(r"<[^>]*>", "", re.sub(r"(?s)<pre.*?</pre>", "", page)))
    assert "why there is none" not in words
    for part in ("Beside the naive fit", f"{estimate:.4f} (", "Sensitivity", "What to cite"):
        assert part in words
    assert "Average marginal effects, over" in words
    return words


@pytest.mark.parametrize("line", [f"{SUPPLEMENTARY} --prevalence 25%", AUXILIARY, SEL])
@pytest.mark.slow
def test_a_report_without_r(line, monkeypatch):
    monkeypatch.setenv("LOPSIDED_R", "off")
    assert "the same code on the data that ships" in report(line)


@pytest.mark.slow
def test_a_report_keeps_awkward_names_as_text_in_the_page_and_in_r():
    Path("odd {file}.csv").write_text(awkward(SAMPLE).to_csv(index=False) + "Source: a survey")
    words = report("relogit 'odd {file}.csv' --formula 'd ~ .' --prevalence 1%")
    assert all(name in words for name in AWKWARD)
    assert "left out as a footer" in words
    assert ("R fitted the part" in words) == bridge.available()


@pytest.mark.parametrize(
    ("method", "formula", "options", "first"),
    [
        ("relogit", "cbind(d, s) ~ x", {"counts": "s"}, "Average marginal effects"),
        ("relogit", "d ~ x", {"weights": "p", "strata": "g"}, "Average marginal effects"),
        ("relogit", "d ~ x", {"matched": "g"}, "Odds ratios"),
        ("supplementary", "~ x", {"link": "log", "background": Path("census.csv")}, "Relative"),
    ],
)
def test_a_report_has_the_effects_that_its_design_allows(method, formula, options, first):
    request = Request.of(method, Path("sample.csv"), formula, options, {})
    fit = request.fit()
    tables = {caption: compute() for caption, compute in analysis.further_tables(request, fit)}
    assert next(iter(tables)).startswith(first)
    assert all(list(table.index) == ["x"] for table in tables.values())
    assert analysis.naive(request, fit).nobs == fit.nobs
    pyplot.close("all")
    figure, _ = analysis.possible(lambda: plots.effects({"corrected": fit}))
    assert (figure is None) == ("matched" in options) == (not pyplot.get_fignums())
    pyplot.close("all")


def test_a_rare_events_risk_is_plotted_on_a_readable_logarithmic_axis():
    fit = relogit(prevalence=1e-4)
    figure = plots.effects({"corrected": fit, "naive": relogit()})
    figure.draw_without_rendering()
    for axes in figure.axes:
        assert "0.001" in [label.get_text() for label in axes.get_yticklabels()]
    pyplot.close(figure)


def test_the_outcomes_mean_is_varied_even_where_it_is_zero():
    options = {"means": {"x": 0.0}, "population_size": 1500, "method": "limmle"}
    request = Request("auxiliary", {"file": "sample.csv"}, "x ~ z", options, {})
    table = analysis.sensitivity(request, request.fit())[1]
    np.testing.assert_allclose(np.diff(table.index), SAMPLE["x"].sem(ddof=0))
    assert (np.diff(table["Intercept"]) > 0).all()


def test_a_repeated_flag_crosses_columns_or_is_refused():
    crossed = document("relogit sample.csv --formula 'd ~ x' --matched g --matched s")
    wanted = lp.relogit("d ~ x", SAMPLE, matched=["g", "s"]).params["x"]
    assert crossed["coefficients"][0]["estimate"] == pytest.approx(wanted)
    twice = run("relogit sample.csv --formula 'd ~ x' --weights p --weights s", status=2)
    assert "--weights takes one value" in twice.output


def test_the_jackknife_two_ways_is_on_the_command_line():
    line = "supplementary cases.csv sample.csv --formula '~ x' --prevalence 0.25"
    found = document(f"{line} --cluster '~ id + g' --cov-type jackknife")
    assert found["coefficients"][1]["df"] == pytest.approx(2, abs=0.1)  # g has three levels
