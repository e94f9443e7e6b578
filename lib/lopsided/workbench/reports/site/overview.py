"""The pages that span all papers: the index, the errata and the README."""

import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from lopsided._results.tables import Table
from lopsided.workbench.reports.notebooks import reading_order
from lopsided.workbench.reports.site import counts, gaps, markup, page
from lopsided.workbench.scoring import claims, errata

SIGNATURE = "Written by lopsided reproduce"
FINDINGS_COLUMNS = ["paper", "kind", "text"]

Record = dict[str, Any]


@dataclass(frozen=True)
class Paper:
    """What the saved files say of one notebook. ``record`` is None if it was not run here."""

    name: str
    title: str
    source: str
    findings: list[str]
    claims: list[dict[str, Any]]  # its rows of claims.csv, each with its `position`
    counts: dict[str, int]
    record: Record | None

    @property
    def short_title(self) -> str:
        """The authors, where the title has the form "Authors: subject"."""
        return self.title.partition(": ")[0]

    @property
    def link(self) -> str:
        return f"{quote(self.name)}.html"

    @property
    def claim_counts(self) -> dict[str, int]:
        found = [claim["verdict"] for claim in self.claims]
        return {verdict: found.count(verdict) for verdict in claims.MARKS}

    @property
    def not_holding(self) -> list[dict[str, Any]]:
        """In a quick run nearly every claim is undecided, which is no news."""
        dull = ("holds", "undecided") if self.is_quick else ("holds",)
        return [claim for claim in self.claims if claim["verdict"] not in dull]

    @property
    def is_quick(self) -> bool:
        record = self.record
        return record is not None and record["replications"] < record["paper_replications"]

    def linked(self, finding: str) -> str:
        """A finding's links lead into the paper's own page, where there is one."""
        return finding.replace("](#", f"]({self.link}#") if self.record else _unlinked(finding)


def findings_of(record: Record) -> pd.DataFrame:
    """One run's rows of findings.csv, which keeps them where the run's own record is gone."""
    rows = [("finding", text) for text in record.get("findings", [])]
    if rows:
        rows = [("title", record["title"]), ("source", record["source"]), *rows]
    return pd.DataFrame([(record["name"], *row) for row in rows if row[1]], None, FINDINGS_COLUMNS)


def render(
    scorecard: pd.DataFrame, stated: pd.DataFrame, found: pd.DataFrame, records: list[Record]
) -> dict[str, str]:
    """The three files, from scorecard.csv, claims.csv, findings.csv and the runs' records."""
    cells = counts.by_paper(scorecard)
    by_name = {record["name"]: record for record in records}
    names = sorted({*cells.index, *stated["paper"], *found["paper"], *by_name}, key=reading_order)
    papers = [_paper(name, cells, stated, found, by_name.get(name)) for name in names]
    titles = _distinct_titles(papers)
    cells = cells.rename(index=titles)
    concluded = pd.DataFrame.from_dict(
        {titles[paper.name]: paper.claim_counts for paper in papers if paper.claims},
        orient="index",
        columns=list(claims.MARKS),
    ).rename_axis("paper")
    index = markup.fill(
        "index.html",
        title="What we found",
        signature=SIGNATURE,
        papers=papers,
        summary=_summary(cells, concluded),
        marks=counts.MARKS,
        meanings=counts.MEANINGS,
        claim_marks=claims.MARKS,
        cell_table=_downloadable(cells, "Printed numbers by verdict"),
        claim_table=_downloadable(concluded, "Claims by verdict"),
        noise=_noise(papers, titles, cells),
        provenance=_shared_provenance(records),
    )
    entries = [erratum for record in records for erratum in record["errata"]]
    errata_page = markup.fill(
        "errata.html",
        title="Errata",
        records=records,
        entries=len(entries),
        suspected=sum(errata.SCAN in erratum.get("standing", "") for erratum in entries),
        scan=errata.SCAN,
    )
    readme = _readme(papers, cells, concluded)
    return {"index.html": index, "errata.html": errata_page, "README.md": readme}


def _paper(
    name: str, cells: pd.DataFrame, stated: pd.DataFrame, found: pd.DataFrame, record: Record | None
) -> Paper:
    own = found[found["paper"] == name] if record is None else findings_of(record)
    texts = {kind: own["text"][own["kind"] == kind].tolist() for kind in own["kind"]}
    rows = stated[stated["paper"] == name].fillna("").to_dict("records")
    return Paper(
        name,
        title=record["title"] if record else texts.get("title", [name])[0],
        source=record.get("source", "") if record else texts.get("source", [""])[0],
        findings=texts.get("finding", []),
        claims=[row | {"position": position} for position, row in enumerate(rows, 1)],
        counts=cells.loc[name].to_dict() if name in cells.index else {},
        record=record,
    )


def _distinct_titles(papers: list[Paper]) -> dict[str, str]:
    """The papers' names in tables. Two notebooks with one title go by their files' names."""
    short = [paper.short_title for paper in papers]
    return {p.name: p.short_title if short.count(p.short_title) == 1 else p.name for p in papers}


def _summary(cells: pd.DataFrame, concluded: pd.DataFrame) -> list[str]:
    """The totals of claims and of printed numbers, as paragraphs of Markdown."""
    paragraphs = []
    if len(concluded):
        singular = {"holds": "holds", "partly": "holds partly", "fails": "fails"}
        plural = {"holds": "hold", "partly": "hold partly", "fails": "fail"}
        singular["undecided"], plural["undecided"] = "is undecided", "are undecided"
        total = concluded.sum()
        parts = [f"{n} {(singular if n == 1 else plural)[v]}" for v, n in total.items() if n]
        noun = "conclusion" if total.sum() == 1 else "conclusions"
        paragraphs.append(f"We tested {total.sum()} {noun}: {counts.listed(parts)}.")
    if len(cells):
        paragraphs.append(counts.in_words(cells))
    return paragraphs


def _downloadable(frame: pd.DataFrame, caption: str) -> dict[str, Any] | None:
    if frame.empty:
        return None
    return page.downloadable(Table(frame.rename(columns={"no_data": "no data"}), caption))


def _noise(papers: list[Paper], titles: dict[str, str], cells: pd.DataFrame) -> Any:
    """The section on the gaps, if any run has left some."""
    by_paper, of_errata = {}, 0
    for paper in papers:
        record = paper.record or {}
        if own := record.get("gaps", []) + record.get("erratum_gaps", []):
            by_paper[titles[paper.name]] = np.array(own)
            of_errata += len(record.get("erratum_gaps", []))
    if not by_paper:
        return None
    return {
        "answer": gaps.answer(by_paper, of_errata, cells[cells.index.isin(by_paper)].sum()),
        "histogram": gaps.histogram(by_paper),
        "table": page.downloadable(gaps.table(by_paper)),
    }


def _shared_provenance(records: list[Record]) -> dict[str, str]:
    first, *others = (record["provenance"] for record in records)
    return {k: value for k, value in first.items() if all(one.get(k) == value for one in others)}


def _unlinked(text: str) -> str:
    return re.sub(r"\[([^\]]*)\]\(#[^)]*\)", r"\1", text)


def _markdown_table(frame: pd.DataFrame) -> str:
    rows = [["paper", *frame.columns], ["---", *["---:"] * frame.shape[1]]]
    rows += [[_inert(str(name)), *row] for name, row in frame.iterrows()]
    rows.append(["**all**", *frame.sum()])
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def _inert(text: str) -> str:
    """Text that Markdown will read neither as HTML nor as a table's border."""
    return text.replace("<", "&lt;").replace("|", "&#124;")


def _readme(papers: list[Paper], cells: pd.DataFrame, concluded: pd.DataFrame) -> str:
    paragraphs = ["# What we found"]
    if quick := [paper.name for paper in papers if paper.is_quick]:
        paragraphs.append(f"A quick run, and so no replication: {', '.join(quick)}.")
    for paper in papers:
        if paper.findings or paper.not_holding:
            paragraphs += _readme_section(paper)
    paragraphs += ["## The counts", *_summary(cells, concluded)]
    paragraphs += [_markdown_table(frame) for frame in (cells, concluded) if len(frame)]
    paragraphs.append(
        f"{SIGNATURE}. `scorecard.csv` has a row for each printed number, and `claims.csv` one for "
        "each conclusion, with its evidence. A run also leaves the full report here, starting at "
        "`index.html`."
    )
    return "\n\n".join(paragraphs) + "\n"


def _readme_section(paper: Paper) -> list[str]:
    paragraphs = [f"## {paper.title}", *map(_unlinked, paper.findings)]
    if paper.not_holding:
        lines = [
            f"- Claim {claim['id']}, **{claim['verdict']}**: {claim['claim']}"
            for claim in paper.not_holding
        ]
        paragraphs += ["The conclusions that do not simply hold:", "\n".join(lines)]
    if paper.source:
        paragraphs.append(f"*{paper.source}*")
    return [_inert(paragraph) for paragraph in paragraphs]
