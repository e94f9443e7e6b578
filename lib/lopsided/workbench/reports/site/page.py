"""One executed notebook as one self-contained page."""

import base64
import re
from collections.abc import Iterator
from itertools import count, groupby, takewhile
from typing import Any

import pandas as pd
from markupsafe import Markup
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from lopsided._results.tables import Table
from lopsided.workbench.reports.display import VARIES
from lopsided.workbench.reports.site import markup, wide_tables
from lopsided.workbench.scoring import claims

_BOXES = ("erratum", "claim")


def attachments(notebook: NotebookNode) -> list[dict[str, Any]]:
    """What the notebook's outputs carry for the report (see ``display.emit``)."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return [output.get("metadata", {}).get("lopsided", {}) for output in outputs]


def findings(notebook: NotebookNode) -> dict[str, Any]:
    """What the pages that span all papers need to know of one executed notebook."""
    parts = attachments(notebook)
    sources = [cell.source for cell in notebook.cells if "source" in _tags(cell)]
    return {
        "source": " ".join(" ".join(sources).split()),
        "findings": [part["finding"] for part in parts if "finding" in part],
        "errata": [part["erratum"] for part in parts if "erratum" in part],
        "claims": [part["claim"] for part in parts if "claim" in part],
        "gaps": [round(gap, 3) for part in parts for gap in part.get("gaps", [])],
        "erratum_gaps": [round(gap, 3) for part in parts for gap in part.get("erratum_gaps", [])],
    }


def title(notebook: NotebookNode) -> str:
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    heading = re.search(r"(?m)^# (.+)", prose)
    return heading[1].strip() if heading else ""


_LEFT_OUT = {"parameters", "injected-parameters", "answer"}


def render(notebook: NotebookNode, record: dict[str, Any], in_site: bool = True) -> str:
    """Code is folded unless tagged ``open``. Cells tagged ``solution`` fold with their outputs."""
    numbers: dict[str, Iterator[int]] = {name: count(1) for name in ("table", *_BOXES)}
    opening = list(takewhile(_is_opening, notebook.cells))
    sections: list[dict[str, Any]] = [
        {
            "solution": solution,
            "blocks": _joined([block for cell in cells for block in _blocks(cell, numbers)]),
        }
        for solution, cells in groupby(
            notebook.cells[len(opening) :], lambda cell: "solution" in _tags(cell)
        )
    ]
    prose = "".join(block.get("html", "") for part in sections for block in part["blocks"])
    contents = [(a, Markup(text)) for a, text in re.findall(r'<h2 id="(.*?)">(.*?)</h2>', prose)]
    return markup.fill(
        "notebook.html",
        title=record["title"],
        record=record,
        opening=Markup("").join(_prose(cell) for cell in opening),
        sections=sections,
        contents=contents,
        warnings=_warnings(notebook),
        in_site=in_site,
        claim_marks=claims.MARKS,
        code_style=Markup(HtmlFormatter(style="default").get_style_defs(".code")),
    )


def download(text: str) -> str:
    """A file inside a link, so that the page needs no other file."""
    return f"data:text/plain;charset=utf-8;base64,{base64.b64encode(text.encode()).decode()}"


def downloadable(table: Table) -> dict[str, Any]:
    """A table for the templates, with links to its CSV and LaTeX."""
    links = {"csv": download(table.to_csv()), "tex": download(table.to_latex())}
    return {"table": _readable(table.to_html()), "links": links}


def _readable(html: str) -> Markup:
    return Markup(wide_tables.readable(html))


def _warnings(notebook: NotebookNode) -> dict[str, Any] | None:
    """The simulations' warnings. Messages that differ only in their numbers share a row."""
    rows = [row for part in attachments(notebook) for row in part.get("warnings", [])]
    if not rows:
        return None
    each = pd.DataFrame(
        rows, columns=["design", "estimator", "message", "warnings", "replications"]
    )
    kind = each["message"].str.replace(r"-?\d[\d.,]*(e[-+]?\d+)?", "#", regex=True)
    merged = each.groupby(["design", "estimator", kind.rename("kind")], sort=False).agg(
        {"warnings": "sum", "replications": "first", "message": "first"}
    )
    note = "Messages that differ only in their numbers share a row. The CSV file has each one."
    table = Table(merged.droplevel("kind"), "Warnings in the simulations", [note])
    return {
        "table": _readable(table.to_html()),
        "links": {"csv": download(Table(each).to_csv()), "tex": download(table.to_latex())},
        "count": int(each["warnings"].sum()),
        "open": len(merged) <= 20,
    }


def _tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def _is_opening(cell: NotebookNode) -> bool:
    """The paragraphs before the first heading or code come before the findings."""
    is_prose = cell.cell_type == "markdown" and "solution" not in _tags(cell)
    return is_prose and not re.search(r"(?m)^## ", cell.source)


def _prose(cell: NotebookNode) -> Markup:
    """Without the notebook's title, which the page has already."""
    return markup.markdown(re.sub(r"\A# .+", "", cell.source))


def _blocks(cell: NotebookNode, numbers: dict[str, Iterator[int]]) -> Iterator[dict[str, Any]]:
    if cell.cell_type == "markdown":
        yield {"kind": "prose", "html": _prose(cell)}
    # The provenance block gives the parameters, and of the two cells that set them one is stale.
    # A page cannot be typed into, so it has no use for the cells that take an exercise's answer.
    elif cell.cell_type == "code" and not _LEFT_OUT & {*_tags(cell)}:
        code = Markup(highlight(cell.source, PythonLexer(), HtmlFormatter(nowrap=True)))
        if cell.source.strip():
            yield {
                "kind": "code",
                "code": code,
                "open": bool({"open", "solution"} & {*_tags(cell)}),
            }
        for output in cell.outputs:
            if not output.get("metadata", {}).get("lopsided", {}).get("hidden"):
                yield _output(output, numbers)


def _joined(blocks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Folded cells with nothing between them share one fold."""
    joined: list[dict[str, Any]] = []
    for block in blocks:
        if joined and joined[-1].get("open") is False and block.get("open") is False:
            joined[-1]["code"] += "\n" + block["code"]
        else:
            joined.append(block)
    return joined


def _output(output: NotebookNode, numbers: dict[str, Iterator[int]]) -> dict[str, Any]:
    data = output.get("data", {})
    attached = output.get("metadata", {}).get("lopsided", {})
    if "image/png" in data:
        return {"kind": "figure", "png": data["image/png"], "alt": attached.get("alt", "A figure")}
    if "downloads" in attached:
        links = {suffix: download(text) for suffix, text in attached["downloads"].items()}
        table = {"table": _readable(data["text/html"]), "number": next(numbers["table"])}
        return {"kind": "table", "links": links, "is_scorecard": "rows" in attached, **table}
    if "text/markdown" in data:
        html = markup.markdown(data["text/markdown"].removeprefix(VARIES))
        for box in _BOXES:
            if box in attached:
                return {
                    "kind": box,
                    "html": html,
                    "number": next(numbers[box]),
                    "entry": attached[box],
                }
        return {"kind": "prose", "html": html}
    if "text/html" in data:
        return {"kind": "other", "table": _readable(data["text/html"])}
    return {"kind": "text", "text": output.get("text") or data.get("text/plain", "")}
