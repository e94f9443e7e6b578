"""What a reader is shown of a claim or a cell, and whether it is true."""

import re

import numpy as np
import pandas as pd
import pytest

import lopsided as lp
from lopsided import workbench as wb
from lopsided._results.tables import Table
from lopsided.workbench.reports.site import counts, folder, wide_tables
from lopsided.workbench.scoring import evidence
from lopsided.workbench.settings import Settings


def measure(replications=400, designs=("d",), seed=0, **estimators):
    """Each estimator is a function of one shared normal draw, and of one of its own."""
    rng = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product([designs, range(replications)])
    rows = rows.to_frame(index=False, name=["design", "replication"]).assign(parameter="x")
    shared = rng.standard_normal(len(rows))
    parts = [
        rows.assign(estimator=name, estimate=f(shared, rng.standard_normal(len(rows))))
        for name, f in estimators.items()
    ]
    return wb.measuring(wb.runs(pd.concat(parts)), {"x": 0})


def rmses(replications=400, ratio=1.1, **options):
    one = measure(replications, a=lambda z, e: z + e, b=lambda z, e: ratio * (z + e), **options)
    return one("rmse", "d", "a", "x"), one("rmse", "d", "b", "x")


def test_an_interval_lies_where_the_claim_needs_it_just_when_it_is_borne_out():
    a, b = rmses()
    seen = set()
    for k in np.linspace(0.6, 1.3, 57):
        for one in (a < k * b, a > k * b, a < 1.5 * k, a - b < k - 1, a.between(k, 9, times=b)):
            found = evidence.contrast(one)
            (low, high), (least, most) = found.interval, found.needed
            assert (least < low and high < most) == (one.verdict == "holds")
            assert (high < least or low > most) == (one.verdict == "fails")
            seen.add(one.verdict)
    assert len(seen) == 3


def test_a_ratios_interval_covers_the_true_ratio():
    designs = [str(k) for k in range(200)]
    one = measure(200, designs, a=lambda z, e: z + e, b=lambda z, e: 2 * (z + e))
    found = [evidence.contrast(one("sd", d, "a", "x") < one("sd", d, "b", "x")) for d in designs]
    low, high = np.array([contrast.interval for contrast in found]).T
    assert np.mean((low < 0.5) & (high > 0.5)) > 0.98
    assert np.mean(high - low) / 6 == pytest.approx(np.std([f.value for f in found]), rel=0.15)


def test_the_evidence_names_the_statistic_both_values_and_every_comparison(capsys):
    a, b = rmses(ratio=2)
    comparisons = {f"label {k}": a < b for k in range(9)}
    judged = wb.claim(1, "3.2", "So.", comparisons, "Thus", "Ours.", {"aside": a > b})
    assert judged.verdict == "holds"
    assert f"the RMSE of x is {a:.3g} for a against {b:.3g} for b, a ratio of" in judged.evidence
    assert judged.evidence.endswith("the claim needs below 1). Ours.")
    shown = capsys.readouterr().out
    assert all(text in shown for text in [*comparisons, "“Thus”", "section 3.2", "contradicted"])


def test_an_undecided_claim_says_how_it_leans_and_what_would_settle_it():
    a, b = rmses(ratio=1.06)
    text = wb.claim(1, "", "So.", a < b).evidence
    assert "leans toward" in text
    assert "leans against" in wb.claim(1, "", "So.", {"": a < 2 * b, "other": a > b}).evidence
    needed = int(re.search(r"about ([\d,]+) replications", text)[1].replace(",", ""))
    # The same values, with the error of a run of that length, are three errors apart.
    assert (a < b).errors * np.sqrt(needed / 400) == pytest.approx(3, rel=0.05)
    assert "neither way" in wb.claim(1, "", "So.", a < a).evidence


def test_a_cap_decides_what_one_wild_replication_would_not():
    def wild(z, e):
        return np.where(z == z.max(), 1e4, 2 * z)

    one = measure(a=lambda z, e: z, b=wild)
    plain = wb.claim(1, "", "So.", one("rmse", "d", "a", "x") < one("rmse", "d", "b", "x"))
    assert plain.verdict == "undecided"
    assert "a longer run may not help" in plain.evidence
    assert one("rmse", "d", "a", "x") < one("rmse", "d", "b", "x", cap=10) < 3
    for statistic, cap in (("failures", 1), ("rmse", 0), ("rmse", "1")):
        with pytest.raises(lp.InputError, match="cap"):
            one(statistic, "d", "a", "x", cap=cap)


def test_a_description_of_the_samples_has_no_error_and_can_fail():
    a, _ = rmses()
    assert (a > a.value - 1e-6).verdict == "undecided"
    assert [(a.observed() > a.value + gap).verdict for gap in (-1e-6, 1e-6)] == ["holds", "fails"]


def card(*notes, ours=(1.0, 5.0, 5.0, np.nan)):
    key = {"table": "1", "estimator": "e", "parameter": "x", "statistic": "mean"}
    printed = pd.DataFrame({"design": list("abcd"), "printed": "1.0", **key})
    notes = [*notes, wb.no_data("Too <slow>.", design="d"), wb.tried("Another <b>seed.")]
    return wb.score(printed, printed.assign(ours=ours, mc_se=0.37), 100, notes)


def erratum(designs, **options):
    cells = {"design": designs}
    return wb.erratum("Here", printed="1.", right="2.", holds=True, cells=cells, **options)


def test_a_cell_shows_its_error_and_margin_and_links_to_its_reason(capsys):
    html = card().table("1", ["design"], ["statistic"]).to_html()
    assert "MCSE&nbsp;0.37, margin&nbsp;1.6" in html  # 3·√2·0.37 + 0.05
    assert "(1.0)" not in html
    for mark, reason in (("✗", "Another &lt;b&gt;seed."), ("·", "Too &lt;slow&gt;.")):
        target = re.search(f'href="#([^"]*)">{mark}', html)[1]
        assert reason in re.search(f'id="{target}">.*', html)[0]
    wb.show(card())
    assert "Too <slow>." in capsys.readouterr().out


def test_a_copied_block_and_a_suspected_erratum_are_in_neither_count():
    copied = card(erratum(["a", "b"], kind="copy")).frame
    assert copied["verdict"].tolist() == ["erratum", "erratum", "differs", "no_data"]
    suspected = card(erratum("b", kind="shown", scan=True), erratum("c", scan=False)).frame
    both = counts.by_paper(pd.concat([copied.assign(paper="p"), suspected.assign(paper="q")]))
    assert both[["agrees", "erratum", "suspected", "copied"]].to_numpy().tolist() == [
        [0, 0, 0, 2],
        [1, 1, 1, 0],
    ]
    assert "Of the 3 that can be judged, **1 reproduce** and 2 do not." in counts.in_words(both)


def test_a_wide_table_is_cut_into_panels_that_lose_nothing():
    columns = pd.MultiIndex.from_product([["first", "second", "third"], list("abcdefg")])
    rows = pd.MultiIndex.from_product([[20, 50], ["<i>", "y", "z"]], names=["n", "term"])
    frame = pd.DataFrame(np.arange(126).reshape(6, 21) + 1000.5, rows, columns)
    html = wide_tables.readable(Table(frame).to_html())
    panels = html.split("<table>")[1:]
    assert len(panels) == 3
    assert all(panel.count("n = 50") == 1 and panel.count("&lt;i&gt;") == 2 for panel in panels)
    for panel, name in zip(panels, ["first", "second", "third"], strict=True):
        values = list(map(float, re.findall(r"<td>(.*?)</td>", panel)))
        assert name in panel
        assert values == frame[name].to_numpy().ravel().tolist()


def test_findings_outlive_the_record_of_their_run(tmp_path):
    def publish(name):
        record = {"format": 1, "name": name, "title": f"Paper {name}", "source": "A scan."}
        record |= {"replications": 9, "paper_replications": 9, "provenance": {}, "errata": []}
        record["findings"] = [f"It [works](#claim-1), says <b>{name}."]
        folder.publish(tmp_path, record, [], {f"{name}.html": ""})

    publish("one")
    assert 'href="one.html#claim-1"' in (tmp_path / "index.html").read_text("utf-8")
    (tmp_path / "runs" / "one.json").unlink()  # as in a fresh clone
    publish("two")
    readme, index = ((tmp_path / name).read_text("utf-8") for name in ("README.md", "index.html"))
    assert "## Paper one\n\nIt works, says &lt;b>one." in readme
    assert "says &lt;b&gt;one." in index
    assert "one.html" not in index


def test_check_can_ask_for_the_released_wording(monkeypatch, capsys):
    variable = "LOPSIDED_SETTINGS"
    monkeypatch.setenv(variable, Settings(stored_format=2).environment()[variable])
    a, b = rmses(ratio=2)
    assert f"[{a:.3g} < {b:.3g}? z = " in wb.claim(1, "", "So.", a < b).evidence
    assert "1.0 (1.0) ✓" in card().table("1", ["design"], ["statistic"]).to_html()
