"""The pages that span all papers: the index, the errata and the README."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure
from scipy.special import ndtri

from lopsided._results.tables import Table
from lopsided.workbench.reports import display
from lopsided.workbench.reports.site import markup, page
from lopsided.workbench.scoring import claims
from lopsided.workbench.scoring.scorecard import totals
from lopsided.workbench.scoring.verdicts import MARKS

SIGNATURE = "Written by lopsided reproduce"
_AXIS_LIMIT = 6
_MEANINGS = {
    "exact": "No Monte Carlo error stands between us, and the digits match.",
    "agrees": "Within three Monte Carlo standard errors of both studies, plus rounding.",
    "differs": "Further off than that. The paper's page says what was tried.",
    "unstable": "A few replications carry the statistic, so it cannot be judged.",
    "erratum": "Outside that margin, and the page shows or infers that the printed value is wrong.",
    "no_data": "It needs data that cannot be shipped.",
}

Record = dict[str, Any]


def render(scorecard: pd.DataFrame, stated: pd.DataFrame, records: list[Record]) -> dict[str, str]:
    counts = totals(scorecard, "paper")
    concluded = pd.crosstab(stated["paper"], stated["verdict"]).rename_axis(columns=None)
    concluded = concluded.reindex(
        index=stated["paper"].unique(), columns=list(claims.MARKS), fill_value=0
    ).rename_axis("paper")
    by_name = {record["name"]: record for record in records}
    papers = [
        {"name": name, "record": by_name.get(name), "counts": row.to_dict()}
        for name, row in counts.iterrows()
    ]
    gaps = {record["name"]: np.array(record["gaps"]) for record in records if record["gaps"]}
    table = Table(counts, "Printed numbers by verdict")
    index = markup.fill(
        "index.html",
        title="How much of each paper reproduces",
        signature=SIGNATURE,
        papers=papers,
        total=counts.sum().to_dict(),
        unscored=[record for record in records if record["name"] not in counts.index],
        records=records,
        claims=concluded.to_dict("index"),
        claim_total=concluded.sum().to_dict(),
        claim_table=_downloadable(Table(concluded, "Claims by verdict")) if len(stated) else None,
        claim_marks=claims.MARKS,
        marks=MARKS,
        meanings=_MEANINGS,
        tables=[_downloadable(table), *([_downloadable(_gap_table(gaps))] if gaps else [])],
        gap_plot=_gap_plot(gaps) if gaps else None,
    )
    errata = markup.fill("errata.html", title="Errata", records=records)
    readme = _readme(counts, concluded, records)
    return {"index.html": index, "errata.html": errata, "README.md": readme}


def _downloadable(table: Table) -> dict[str, Any]:
    links = {"csv": page.download(table.to_csv()), "tex": page.download(table.to_latex())}
    return {"table": Markup(table.to_html()), "links": links}


def _gap_table(gaps: dict[str, np.ndarray]) -> Table:
    rows = {
        name: (len(z), np.median(z), np.median(abs(z)) / ndtri(0.75), 100 * np.mean(abs(z) > 3))
        for name, z in gaps.items()
    }
    columns = ["cells", "median", "robust spread", "% beyond ±3"]
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("paper")
    note = "A standard normal has median 0, spread 1, and 0.27% beyond ±3."
    return Table(frame.round(2), "Standardised gaps", [note], digits=2)


def _gap_plot(gaps: dict[str, np.ndarray]) -> str:
    with matplotlib.rc_context(display.STYLE):
        figure = Figure()
        axes = figure.subplots()
        edges = np.linspace(-_AXIS_LIMIT - 0.125, _AXIS_LIMIT + 0.125, 8 * _AXIS_LIMIT + 2)
        clipped = [np.clip(z, -_AXIS_LIMIT, _AXIS_LIMIT) for z in gaps.values()]
        labels = [name.replace("$", r"\$") for name in gaps]
        axes.hist(clipped, edges.tolist(), stacked=True, label=labels, edgecolor="white", lw=0.3)
        z = np.linspace(-_AXIS_LIMIT, _AXIS_LIMIT, 300)
        expected = sum(map(len, clipped)) * 0.25 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        axes.plot(z, expected, color="black", label="standard normal")
        axes.set_xlabel(f"(ours − printed) / standard error, gathered at ±{_AXIS_LIMIT} beyond it")
        axes.set_ylabel("cells")
        axes.legend()
        return display.png(figure)


def _markdown(counts: pd.DataFrame) -> list[str]:
    rows = [["paper", *counts.columns], ["---", *["---:"] * counts.shape[1]]]
    rows += [[name, *row] for name, row in counts.iterrows()] + [["**all**", *counts.sum()]]
    return ["| " + " | ".join(map(str, row)) + " |" for row in rows]


def _readme(counts: pd.DataFrame, concluded: pd.DataFrame, records: list[Record]) -> str:
    of_claims = ["", "`claims.csv` has a row for each conclusion that a paper draws.", ""]
    quick = [r["name"] for r in records if r["replications"] < r["paper_replications"]]
    return "\n".join(
        [
            "# Scorecard",
            "",
            f"{SIGNATURE}. `scorecard.csv` has a row for each printed number, and a run also",
            "leaves the full report here, starting at `index.html`.",
            "",
            *_markdown(counts),
            *([*of_claims, *_markdown(concluded)] if len(concluded) else []),
            *([f"\nA quick run, and so no replication: {', '.join(quick)}."] if quick else []),
            "",
        ]
    )
