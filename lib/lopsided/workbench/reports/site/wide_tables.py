"""Tables laid out to be read on a screen, on a phone and on paper, with no script.

A table gets one column of row labels, which stays in view as it scrolls. Its outer labels become
headings over groups of rows. One that is too wide for a screen of 1280 pixels is cut into panels,
each with the row labels again.
"""

import re
from dataclasses import dataclass
from html import unescape
from itertools import groupby
from math import ceil

# Widths are estimates in em, for a wide sans-serif font.
_PANEL = 86
_TEXT_COLUMN = 64
_PADDING = 1.3
_SMALL = 0.8  # the size of a cell's further lines
# The narrowest that a phrase, a long text and a row's label get by wrapping.
_WORDS = 7
_LONG = 18
_LABEL = 14

_TABLE = re.compile(
    r'(?s)<div class="table ([^"]*)">(.*?)'
    r"<table><thead>(.*?)</thead><tbody>(.*?)</tbody></table>(.*)"
)
_CELL = re.compile(r"(?s)<(t[hd])([^>]*)>(.*?)</\1>")


@dataclass(frozen=True)
class _Cell:
    tag: str
    attributes: str
    html: str
    position: int = 0  # the columns under one heading share it

    def __str__(self) -> str:
        return f"<{self.tag}{self.attributes}>{self.html}</{self.tag}>"

    def width(self, wrapped: bool) -> float:
        """On one line, or wrapped as far as the style sheet lets it."""
        first, *small = (_text(line) for line in self.html.split("<br>"))
        width = _em(first)
        if wrapped:
            small = [word for line in small for word in line.split(" ")]
            if '"long' in self.attributes:
                width = _LONG
            elif self.tag == "th" or '"words' in self.attributes:
                width = max(min(width, _WORDS), *map(_em, first.split(" ")))
        return max([width, *(_SMALL * _em(line) for line in small)]) + _PADDING


@dataclass(frozen=True)
class _Row:
    group: str
    label: str
    cells: list[_Cell]


def readable(html: str) -> str:
    """The HTML of one of our tables, laid out anew. Any other HTML comes back as it is."""
    match = _TABLE.fullmatch(html)
    if not match or html.count("<table") != 1:
        return html
    classes, caption, head_html, body_html, notes = match.groups()
    head, body = _rows(head_html), _rows(body_html)
    if not (head and body):
        return html
    stubs = sum(cell.tag == "th" for cell in body[0])
    corner, rows = _labelled([cell.html for cell in head[-1][:stubs]], body)
    head = [row[stubs:] for row in head]
    columns = list(zip(head[-1], *(row.cells for row in rows), strict=True))
    least = [max(cell.width(wrapped=True) for cell in column) for column in columns]
    natural = [max(cell.width(wrapped=False) for cell in column) for column in columns]
    label_width = min(max(_em(_text(row.label)) for row in rows), _LABEL) + _PADDING

    panels = _panels(least, head[0], _PANEL - label_width)
    widest = min(max(label_width + sum(natural[j] for j in panel) for panel in panels), _PANEL)
    tables = "".join(_panel(head, corner, rows, panel, stubs > 0) for panel in panels)
    classes += " wide" if widest > _TEXT_COLUMN else ""
    return f'<div class="table {classes}" style="--width:{widest:.0f}">{caption}{tables}{notes}'


def _text(html: str) -> str:
    return unescape(re.sub(r"<[^>]*>", "", html)).strip()


def _em(text: str) -> float:
    return sum(0.35 if character in " .,:;'()il" else 0.68 for character in text)


def _rows(html: str) -> list[list[_Cell]]:
    """A cell for each column, so a heading over several columns is repeated."""
    rows = []
    for row in re.findall(r"(?s)<tr>(.*?)</tr>", html):
        cells = []
        for position, (tag, attributes, inner) in enumerate(_CELL.findall(row)):
            span = re.fullmatch(r' colspan="(\d+)"', attributes)
            cell = _Cell(tag, "" if span else attributes, inner, position)
            cells += [cell] * (int(span[1]) if span else 1)
        rows.append(cells)
    return rows


def _labelled(names: list[str], body: list[list[_Cell]]) -> tuple[str, list[_Row]]:
    """The heading of the labels' column, and each row with its group and its one label."""
    if not names:
        return "", [_Row("", "", row) for row in body]
    keys: list[list[str]] = []
    for row in body:
        labels = [cell.html for cell in row[: len(names)]]
        # The table leaves an outer label blank where it repeats the one above.
        repeated = next((j for j, label in enumerate(labels[:-1]) if label), len(names) - 1)
        keys.append(keys[-1][:repeated] + labels[repeated:] if keys else labels)
    groups = [_joined(names[:-1], key[:-1]) for key in keys]
    cells = [row[len(names) :] for row in body]
    # Headings over groups of one or two rows would nearly double the table.
    if len(names) > 1 and len(list(groupby(groups))) > len(body) / 1.5:
        return "", [
            _Row("", _joined(names, key), own) for key, own in zip(keys, cells, strict=True)
        ]
    return names[-1], [_Row(*row) for row in zip(groups, (k[-1] for k in keys), cells, strict=True)]


def _joined(names: list[str], labels: list[str]) -> str:
    """A bare number needs the name of its column, as in "n = 50"."""
    parts = [
        f"{name} = {label}" if name and re.fullmatch(r"[-−+\d.,e%]+", label) else label
        for name, label in zip(names, labels, strict=True)
    ]
    return ", ".join(filter(None, parts))


def _panels(widths: list[float], top: list[_Cell], room: float) -> list[list[int]]:
    """The columns of each panel. Those under one heading stay together if they can."""
    blocks: list[list[int]] = []
    for _, columns in groupby(range(len(widths)), lambda j: top[j].position):
        block = list(columns)
        fits = sum(widths[j] for j in block) <= room
        blocks += [block] if fits else [[j] for j in block]
    even = sum(widths) / max(ceil(sum(widths) / room), 1)
    panels: list[list[int]] = [[]]
    for block in blocks:
        filled = sum(widths[j] for j in panels[-1])
        if panels[-1] and (filled >= even or filled + sum(widths[j] for j in block) > room):
            panels.append([])
        panels[-1] += block
    return panels


def _panel(
    head: list[list[_Cell]], corner: str, rows: list[_Row], columns: list[int], labelled: bool
) -> str:
    lines = ['<div class="scroll"><table><thead>']
    for row in head:
        start = f'<th class="text">{corner if row is head[-1] else ""}</th>' if labelled else ""
        lines.append(f"<tr>{start}{_headings([row[j] for j in columns], row is head[-1])}</tr>")
    lines.append("</thead>")
    for group, members in groupby(rows, lambda row: row.group):
        lines.append("<tbody>")
        if group:
            heading = f'<th colspan="{len(columns) + 1}" scope="rowgroup"><span>{group}</span></th>'
            lines.append(f'<tr class="group">{heading}</tr>')
        for member in members:
            start = f'<th scope="row">{member.label}</th>' if labelled else ""
            lines.append(f"<tr>{start}{''.join(str(member.cells[j]) for j in columns)}</tr>")
        lines.append("</tbody>")
    return "\n".join([*lines, "</table></div>"])


def _headings(cells: list[_Cell], lowest: bool) -> str:
    if lowest:
        return "".join(map(str, cells))
    spans = [(cell, len(list(run))) for cell, run in groupby(cells)]
    return "".join(f'<th colspan="{n}"><span>{cell.html}</span></th>' for cell, n in spans)
