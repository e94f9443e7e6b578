"""R functions as generators and estimators."""

import doctest
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lopsided as lp
from lopsided import workbench as wb
from lopsided.workbench.r_bridge import bridge

needs_r = pytest.mark.skipif(bridge.policy() != "require" and not bridge.available(), reason="no R")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::lopsided.LopsidedWarning")]

SCRIPT = """
rm(list = ls())
source("helper.R")
cat("loading\\n")
draw <- function(n, slope, noise = 1) {
  x <- rnorm(n)
  data.frame(x, y = slope * x + noise * rnorm(n))
}
fit <- function(d) {
  if (d$x[1] > 1) stop("too far out")
  if (d$x[2] > 1) warning("rather far out")
  lm(y ~ x, d)
}
resampled <- function(d) c(u = runif(1), rare = if (d$x[1] > 2 || d$x[1] < -2) LEVEL else 0)
"""


def run(generate, estimators, designs=None, **options):
    options = {"replications": 60, "seed": 1, "jobs": 1} | options
    return wb.simulate(generate, estimators, designs or {"d": 0}, **options)


@needs_r
def test_a_script_against_its_rewrite(engine, tmp_path, capfd):
    def rewrite(d):
        (slope, intercept), covariance = np.polyfit(d["x"], d["y"], 1, cov=True)
        return {"(Intercept)": intercept + 1e-3, "x": (slope, covariance[0, 0] ** 0.5)}

    script = tmp_path / "study.R"
    script.write_text(SCRIPT, newline="\r\n")
    script.with_name("helper.R").write_text("LEVEL <- 1")
    estimators = {"r": wb.r(script, "fit"), "py": rewrite, "own": wb.r(str(script), "resampled")}
    parts = wb.r(script, "draw"), estimators, wb.grid(n=8, slope=2)
    runs = run(*parts, cache=tmp_path / "cache", **engine)
    x = np.array([runs.sample("n=8;slope=2", i)["x"] for i in range(60)])
    assert len(np.unique(x)) == x.size
    failed = x[:, 0] > 1
    assert list(runs.failures["replication"]) == list(np.flatnonzero(failed))
    assert set(runs.failures["message"]) == {"too far out"}
    assert runs.warning_counts()["replications"].to_dict() == {
        ("n=8;slope=2", "r", "RWarning: rather far out"): (~failed & (x[:, 1] > 1)).sum()
    }
    both = (~failed).sum()
    table = runs.compare("r", "py").droplevel("design")[["both", "only one", "differ"]]
    assert table.T.to_dict("list") == {
        ("(Intercept)", "estimate"): [both, 60 - both, both],
        ("x", "estimate"): [both, 60 - both, 0],
        ("x", "se"): [both, 60 - both, 0],
    }
    alone = run(parts[0], {"own": estimators["own"]}, parts[2])
    assert alone.estimates("n=8;slope=2", "own").equals(runs.estimates("n=8;slope=2", "own"))
    assert run(*parts, cache=tmp_path / "cache", **engine).cached == 60
    assert "loading" not in capfd.readouterr().out

    for file, old, new, level in (("helper.R", "1", "2", 2), ("study.R", "LEVEL", "-LEVEL", -2)):
        (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
        edited = run(*parts, cache=tmp_path / "cache", **engine)
        assert set(edited.estimates("n=8;slope=2", "own")["rare"]) == {0, level}


@needs_r
def test_a_file_that_r_reads_is_watched(tmp_path):
    path = tmp_path / "level"
    generate = wb.r("function(d, i, path) if (i == 9) scan(path) else 0", path=str(path))
    for level, cached in ((1, 0), (1, 50), (2, 0)):
        path.write_text(f"{level}\n")
        runs = run(generate, {"e": lambda x: {"b": x}}, replications=50, cache=tmp_path / "cache")
        assert (runs.estimates("d", "e")["b"][8], runs.cached) == (level, cached)


@needs_r
def test_the_authors_own_seeds_give_their_own_numbers():
    generate = wb.r("function(design, replication) { set.seed(replication); rnorm(design$n) }")
    sample = run(generate, {}, wb.grid(n=2), replications=1).sample("n=2", 0)
    assert sample == pytest.approx([-0.6264538, 0.1836433])  # R's set.seed(1); rnorm(2)


@needs_r
def test_a_second_call_in_one_step_goes_on_with_the_stream():
    draw = wb.r("function(x) c(u = runif(1))")
    runs = run(lambda d, rng: 0, {"e": lambda x: {"a": draw(x)["u"], "b": draw(x)["u"]}})
    assert runs.estimates("d", "e").stack().is_unique


@needs_r
def test_r_that_hangs_or_fails_to_draw_is_counted():
    generate = wb.r("function(d, i) { while (i == 2) {}; if (i == 3) stop('no luck'); i }")
    runs = run(generate, {"e": wb.r("function(x) c(b = x)")}, replications=4, timeout=1)
    assert list(runs.failures["cause"]) == ["timeout", "R: no luck in the generator"]
    assert list(runs.estimates("d", "e")["b"]) == [1, 4]


@needs_r
@pytest.mark.parametrize(
    "code",
    [
        "data.frame(f = factor(c('b', NA), c('b', 'a')), s = c('é', NA), l = c(NA, TRUE))",
        "list(X = cbind(a = 1:2, b = 0.5), n = 3, v = c(p = 1, q = 2), none = NULL, e = numeric())",
        "list(y ~ x, a = as.Date('2020-01-01'), ts(c(1, 2)), array(0.5, c(1, 2, 3)))",
        "data.frame(y = c(1, 2), X = I(diag(2)), row.names = c('u', 'v'))",
        "list(1, 2, list('a', 'b'), ordered('x'), TRUE)",
    ],
)
def test_a_sample_comes_back_to_r_as_it_left(code):
    same = wb.r(f"function(x) c(same = isTRUE(all.equal(x, {code})) && is.list(x))")
    runs = run(wb.r(f"function(design) {code}"), {"e": same}, replications=1)
    assert runs.estimates("d", "e")["same"].item() == 1


@needs_r
def test_data_reach_r_as_objects():
    text = '"); stop("ran") #'
    frame = pd.DataFrame({text: [text, None], "n": [100_000, 2], "g": pd.Categorical(["a", "b"])})
    look = wb.r(
        """function(s, extra) c(name = nchar(names(s$d)[1]), cell = nchar(s$d[1, 1]),
        missing = is.na(s$d[2, 1]), square = s$d$n[1] * s$d$n[1], levels = nlevels(s$d$g),
        corner = s$X[1, 3], extra = nchar(extra))""",
        extra=text,
    )
    seen = look({"d": frame, "X": np.arange(6).reshape(2, 3)})
    assert [value for (value,) in seen.values()] == [17, 17, 1, 1e10, 2, 2, 17]


@needs_r
def test_a_table_of_coefficients_is_read_by_its_headings():
    table = wb.r("function(d) coef(summary(lm(dist ~ speed, cars)))")(None)["speed"]
    assert table == pytest.approx([3.9324, 0.4155, np.nan, np.nan], abs=1e-4, nan_ok=True)
    fit = wb.r("function(d) lm(dist ~ speed, cars)")(None)["speed"]
    assert fit[2:] == pytest.approx([3.096964, 4.767853])  # confint


@needs_r
@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        ("coef(summary(lm(dist ~ speed, cars)))[2, ]", [3.9324, 0.4155, np.nan, np.nan]),
        ("c(se = 2, estimate = 1)", [1, 2, np.nan, np.nan]),
        ("c(est = 1, se = 2, lo = -3, hi = 5)", [1, 2, -3, 5]),
    ],
)
def test_one_parameters_values_are_read_by_names_that_tell(values, wanted):
    found = wb.r(f"function(d) list(b = {values})")(None)["b"]
    assert found == pytest.approx(wanted, abs=1e-4, nan_ok=True)


@needs_r
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["function(x) mean(x)"], "values without names"),
        (["function(x) list(b = 1:3)"], "not 3 values"),
        (["function(x) list(b = 'a')"], "must return"),
        (["function(x) ("], "stopped: .*unexpected"),
        (["library(nosuchpackage)"], "no package called"),
        (["quit()"], "quit"),
        (["fit <- function(x) 1", "fitt"], "Did you mean `fit`"),
        (["absent.R", "fit"], "cannot be opened"),
    ],
)
def test_a_mistake_stops_the_study(given, message):
    with pytest.raises(lp.InputError, match=message):
        run(lambda d, rng: 1.0, {"e": wb.r(*given)})


@needs_r
def test_no_factor_is_dropped_in_silence():
    with pytest.raises(lp.InputError, match="the design gives"):
        run(wb.r("function(n, rho = 0) n"), {}, wb.grid(n=5, r=0.5))


def test_without_r_the_error_says_how_to_get_it():
    code = "import sys; sys.modules['rpy2'] = None; import lopsided.workbench as wb; wb.r('sum')"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "conda install -c conda-forge r-base rpy2" in said


@needs_r
def test_an_r_estimator_may_ask_for_the_design():
    estimators = {"e": wb.r("function(x, design) c(b = design$k)")}
    runs = run(lambda d, rng: rng.random(), estimators, wb.grid(k=[3, 4]), replications=2)
    assert runs.summarise("mean")["ours"].tolist() == [3, 4]


@needs_r
def test_an_r_generator_with_a_seed_of_its_own_is_noticed():
    generate = wb.r("function(n) { set.seed(123); data.frame(x = rnorm(n), g = 'a') }")
    with pytest.warns(lp.LopsidedWarning, match="same sample"):
        run(generate, {"e": lambda d: {"b": d["x"].mean()}}, wb.grid(n=3))


@needs_r
def test_the_example_in_the_docstring():
    text = wb.r.__doc__.replace("# doctest: +SKIP", "")
    example = doctest.DocTestParser().get_doctest(text, {"wb": wb}, "r", None, None)
    assert doctest.DocTestRunner().run(example) == (0, 2)
