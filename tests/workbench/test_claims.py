"""Claims: their paired errors against brute force, their verdicts, and the report."""

import numpy as np
import pandas as pd
import pytest

import lopsided as lp
from lopsided import workbench as wb
from lopsided.workbench.reports.check import changed_claims


def study(replications=400, designs=("d",), **estimators):
    """Each estimator is a function of one standard normal draw, and of noise of its own."""
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([designs, range(replications)])
    rows = rows.to_frame(index=False, name=["design", "replication"]).assign(parameter="x", se=1.0)
    shared = rng.standard_normal(len(rows))
    parts = [
        rows.assign(estimator=name, estimate=f(shared, rng.standard_normal(len(rows))))
        for name, f in estimators.items()
    ]
    return wb.runs(pd.concat(parts))


def twins(replications=400, designs=("d",), worse=1.05):
    pair = {"a": lambda z, e: z + e / 8, "b": lambda z, e: worse * (z + e / 8)}
    return wb.measuring(study(replications, designs, **pair), {"x": 0})


@pytest.mark.slow
def test_a_paired_error_is_the_spread_over_repeated_studies():
    repeats = [str(k) for k in range(100)]
    measure = twins(400, repeats)
    for name in ("bias", "sd", "rmse", "median", "median_abs_error", "mean_abs_dev", "coverage"):
        gaps = [measure(name, d, "a", "x") - measure(name, d, "b", "x") for d in repeats]
        spread = np.std([gap.value for gap in gaps])
        assert np.mean([gap.mc_se for gap in gaps]) == pytest.approx(spread, rel=0.25), name


def test_a_measure_is_the_summarys_cell_and_a_ratio_follows_the_delta_method():
    runs = study(a=lambda z, e: z, b=lambda z, e: z + e)
    measure = wb.measuring(runs, {"x": 0})
    cells = runs.summarise(["variance", "relative_precision"]).query("estimator == 'b'")
    a, b = (measure("variance", "d", name, "x") for name in "ab")
    ours = [[one.value, one.mc_se] for one in (b, 100 * (a / b - 1))]
    np.testing.assert_allclose(ours, cells[["ours", "mc_se"]])
    first = runs.estimates("d", "a")["x"][:50]
    assert measure("mean", "d", "a", "x", among=first.index).value == pytest.approx(first.mean())


def test_pairing_decides_what_two_separate_errors_could_not():
    measure = twins(1000)
    a, b = (measure("rmse", "d", name, "x") for name in "ab")
    assert b.value - a.value < 3 * np.hypot(a.mc_se, b.mc_se)
    assert [(a < b).verdict, (a > b).verdict] == ["holds", "fails"]
    assert [a.near(b, 0.2).verdict, a.near(b, 0.001).verdict] == ["holds", "fails"]


def test_at_most_is_judged_as_less():
    a, b = (twins()("rmse", "d", name, "x") for name in "ab")
    assert [(a <= b).verdict, (a >= b).verdict, (a <= a).verdict] == ["holds", "fails", "undecided"]


def test_the_four_verdicts():
    measure = twins(worse=1.0)
    a, b = (measure("rmse", "d", name, "x") for name in "ab")
    true, false, open_ = a < 2 * b, a > 2 * b, a < b
    for parts, verdict in (
        ([true, true], "holds"),
        ([true, false, open_], "partly"),
        ([false, open_], "fails"),
        ([true, open_], "undecided"),
    ):
        assert wb.claim(1, "", "So.", dict(zip("pqr", parts, strict=False))).verdict == verdict


def test_a_short_run_and_a_rate_of_zero_decide_no_more_than_they_can():
    assert (twins(20)("rmse", "d", "a", "x") < 100).verdict == "undecided"
    never = twins(100)("failures", "d", "a")
    assert [(never < 0.02).verdict, (never < 0.04).verdict] == ["undecided", "holds"]


def test_mistakes_are_named():
    measure = wb.measuring(study(a=lambda z, e: z))
    with pytest.raises(lp.InputError, match="no Monte Carlo error"):
        wb.claim(1, "", "So.", {"plain": 1 < 2})
    with pytest.raises(lp.InputError, match="true value"):
        measure("rmse", "d", "a", "x")
    with pytest.raises(lp.InputError, match="parameter"):
        measure("sd", "d", "a", "y")
    with pytest.raises(lp.InputError, match="list replications"):
        measure("sd", "d", "a", "x", among=[True, False])


def test_an_erratum_says_its_standing_and_marks_a_list_of_cells():
    key = {"table": "1", "estimator": "e", "parameter": "x", "statistic": "mean"}
    printed = pd.DataFrame({"design": list("abc"), "printed": "1.0", **key})
    listed = [{"design": "a"}, {"design": "c"}]
    texts = {"printed": "1.", "right": "2.", "holds": True}
    note = wb.erratum("Here", **texts, cells=listed, kind="inferred", scan=True)
    card = wb.score(printed, printed.assign(ours=2.0), 100, [note]).frame
    assert card["verdict"].tolist() == ["erratum", "differs", "erratum"]
    assert "Inferred" in card["reason"][0]
    assert "may lie in our scan" in card["reason"][0]
    with pytest.raises(lp.InputError, match="kind"):
        wb.erratum("Here", **texts, kind="certain")


CLAIMED = """
from lopsided import workbench as wb
draw = lambda design, rng: rng.normal()
runs = wb.simulate(draw, {"e": lambda z: {"x": z}}, {"d": 0}, replications=replications, seed=seed)
wb.claim("1a", "§2", "=It varies <b>little</b>.", wb.measuring(runs)("sd", "d", "e", "x") < 5)
"""


def test_claims_reach_the_report_and_a_changed_one_is_caught(tmp_path, command, write_notebook):
    write_notebook(tmp_path / "notebooks" / "study.ipynb", CLAIMED)
    run = command("reproduce", "study", "--jobs", 1, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    saved = pd.read_csv(tmp_path / "reports" / "claims.csv")
    assert list(saved) == ["paper", "id", "where", "claim", "verdict", "evidence"]
    assert saved.loc[0, ["paper", "id", "verdict"]].tolist() == ["study", "1a", "holds"]
    assert not saved["claim"][0].startswith("=")
    page = (tmp_path / "reports" / "study.html").read_text("utf-8")
    assert page.index('href="#claim-1"') < page.index('id="claim-1"')
    assert "<b>little" not in page
    assert "1 holds" in (tmp_path / "reports" / "index.html").read_text("utf-8")

    assert changed_claims(saved, saved.assign(evidence="other digits")).empty
    for changed in (saved.assign(verdict="fails"), saved.assign(claim="Another."), saved[:0]):
        assert len(changed_claims(saved, changed))
