"""A pytest plugin that says in words what nbval found to differ in a notebook's cell."""

import re
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import ndiff
from html.parser import HTMLParser
from itertools import zip_longest
from typing import Any

import pytest

from lopsided.workbench.reports.exports import NUMBER_LINE, TABLE_LINE

_WARNING = re.compile(r"(?m)^(\S.*:\d+: )?\w*Warning: .*\n(  .*\n)?")


def pytest_collection_modifyitems(items: list[Any]) -> None:
    """Name each cell by its place in the notebook, and skip those that are not run."""
    for item in items:
        cell = item.cell
        if not cell.source.strip() or "skip-execution" in cell.metadata.get("tags", []):
            item.options["skip"] = True
        item.name = f"cell {item.parent.nb.cells.index(cell) + 1}"
        item.compare_outputs = _forgiving(item.compare_outputs)


def _forgiving(compare: Any) -> Any:
    """A stored warning that is no longer printed is no moved number: a study counts its own."""

    def compare_outputs(fresh: list[Any], stored: list[Any], *rest: Any) -> bool:
        if not any(output.get("name") == "stderr" for output in fresh):
            stored[:] = [
                output
                for output in stored
                if output.get("name") != "stderr" or not _WARNING.match(output["text"])
            ]
        return compare(fresh, stored, *rest)

    return compare_outputs


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: Any, call: Any) -> Generator[None, Any, Any]:
    """Replace nbval's account of a failure, which shows the raw HTML, by ours."""
    report = yield
    if report.failed and call.when == "call":
        report.location = (*report.location[:2], f"{item.path.name}, {item.name}")
        lines = list(describe(item.cell.outputs, item.test_outputs or []))
        if item.test_outputs is None or not lines:
            lines = [str(call.excinfo.value)]
        report.longrepr = "\n".join(lines)
    return report


def describe(stored: Sequence[Any], fresh: Sequence[Any]) -> Iterator[str]:
    """Each change between two lists of outputs."""
    if errors := [output for output in fresh if output["output_type"] == "error"]:
        yield f"It stopped with {errors[0]['ename']}: {errors[0]['evalue']}"
        yield from re.findall(r"In replication \d+ of the design .*", errors[0]["traceback"][-1])
        return
    old, new = _Outputs(stored), _Outputs(fresh)
    for number, (was, now) in enumerate(zip_longest(old.tables, new.tables), 1):
        title = (was or now).caption or f"Table {number} of this cell"
        if file := (was or now).file:
            title = f"The manuscript's table {file}"
        if was and now:
            yield from (f"{title}, {change}" for change in _moved(was.cells(), now.cells()))
        else:
            yield f"{title} is {'gone' if was else 'new'}."
    for name in old.numbers | new.numbers:
        before, after = old.numbers.get(name, "nothing"), new.numbers.get(name, "nothing")
        if before != after:
            yield f"The manuscript's number `{name}`: stored {before}, now {after}"
    for line in ndiff(old.lines, new.lines):
        if line[0] in "-+":
            yield f"{'stored:' if line[0] == '-' else 'now:   '} {line[2:]}"


def _moved(old: dict[Any, str | None], new: dict[Any, str | None]) -> Iterator[str]:
    rows = [dict.fromkeys(row for row, _ in cells) for cells in (old, new)]
    for row in rows[0] | rows[1]:
        if not (row in rows[0] and row in rows[1]):
            values = (value for (its, _), value in (old | new).items() if its == row and value)
            yield f"row {row} is {'gone' if row in rows[0] else 'new'}: {', '.join(values)}"
    for key in (key for key in old | new if key[0] in rows[0] and key[0] in rows[1]):
        was, now = old.get(key, "nothing"), new.get(key, "nothing")
        if was != now:
            yield f"row {key[0]}, column {key[1]}: stored {was or 'blank'}, now {now or 'blank'}"


@dataclass
class _Table:
    caption: str
    file: str = ""  # under which the manuscript gets it
    head: list[list[str]] = field(default_factory=list)
    # Each row's labels and its values, with None for a value that may vary.
    body: list[tuple[list[str], list[str | None]]] = field(default_factory=list)

    def cells(self) -> dict[tuple[str, str], str | None]:
        """Each value, by the labels of its row and of its column."""
        found: dict[tuple[str, str], str | None] = {}
        above: list[str] = []
        for number, (labels, values) in enumerate(self.body, 1):
            # A label is written once for its group, as a blank or by spanning rows.
            labels = [""] * (len(above) - len(labels)) + labels
            written = next((j for j, label in enumerate(labels) if label), len(labels))
            above = above[:written] + labels[written:] if above else labels
            row = " / ".join(filter(None, above)) or self._unlabelled(number, values)
            for j, value in enumerate(values, len(labels)):
                names = (names[j] for names in self.head if j < len(names))
                column = " / ".join(filter(None, names)) or str(j + 1)
                if (row, column) in found:
                    found[f"{row} (line {number})", column] = value
                else:
                    found[row, column] = value
        return found

    def _unlabelled(self, number: int, values: list[str | None]) -> str:
        names = self.head[-1] if self.head else []
        keys = ("design", "estimator", "parameter", "statistic")
        known = [str(value) for name, value in zip(names, values, strict=False) if name in keys]
        return " / ".join(known) or str(number)


class _Outputs(HTMLParser):
    """The tables among a cell's outputs, and all its other text."""

    def __init__(self, outputs: Sequence[Any]) -> None:
        super().__init__()
        self.tables: list[_Table] = []
        self.numbers: dict[str, str] = {}
        self.lines: list[str] = []
        self._text, self._caption, self._in_head = "", "", False
        self._attributes: dict[str, Any] = {}
        for output in outputs:
            data = output.get("data", {})
            if "text/html" in data:
                self.feed(data["text/html"] + "<p></p>")
            else:
                text = output.get("text") or data.get("text/markdown") or data.get("text/plain", "")
                self._add_text(text)

    def _add_text(self, text: str) -> None:
        if number := NUMBER_LINE.fullmatch(text):
            self.numbers[number["name"]] = number["text"]
            return
        if (saved := TABLE_LINE.fullmatch(text)) and self.tables:
            self.tables[-1].file = saved["name"]
        self.lines += text.partition("<!-- varies -->")[0].splitlines()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("table", "p", "td", "th", "style"):
            self._flush()
            self._attributes = dict(attrs)
        if tag == "table":
            self.tables.append(_Table(self._caption))
            self._caption = ""
        elif tag in ("thead", "tbody"):
            self._in_head = tag == "thead"
        elif tag == "tr" and self.tables:
            table = self.tables[-1]
            if self._in_head:
                table.head.append([])
            else:
                table.body.append(([], []))

    def handle_data(self, data: str) -> None:
        self._text += data

    def handle_endtag(self, tag: str) -> None:
        text, style = self._text.strip(), self._attributes.get("class")
        table = self.tables[-1] if self.tables else _Table("")
        if tag in ("td", "th") and self._in_head and table.head:
            table.head[-1] += [text] * int(self._attributes.get("colspan") or 1)
        elif tag == "th" and table.body:
            table.body[-1][0].append(text)
        elif tag == "td" and table.body:
            table.body[-1][1].append(None if style == "varies" else text)
        elif tag == "p":
            self._caption = text if style == "caption" else self._caption
            self._flush()
        if tag in ("td", "th", "style"):
            self._text = ""

    def _flush(self) -> None:
        self.lines += filter(None, [self._text.strip()])
        self._text = ""
