"""From a sheet to its entries, each with the labels beside it and above it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from string import ascii_uppercase

from lopsided.errors import InputError
from lopsided.workbench.scoring.printed import numbers
from lopsided.workbench.scoring.printed.sheet import Sheet, Unlabelled

Rows = dict[int, list[str]]


@dataclass(frozen=True)
class Entry:
    """One cell that is not blank, with the labels of its row and of its column."""

    text: str
    line: int
    position: int  # of its column, from 0
    side: tuple[str, ...] = ()
    top: tuple[str, ...] = ()

    def error(self, problem: object) -> InputError:
        """An error that says where the cell is, as a spreadsheet would."""
        first, last = divmod(self.position, 26)
        column = (ascii_uppercase[first - 1] if 0 < first <= 26 else "") + ascii_uppercase[last]
        return InputError(f"row {self.line}, column {column} holds {self.text!r}: {problem}")


def entries(sheet: Sheet, stubs: int, headers: int) -> list[Entry]:
    """The table's entries, given how many levels of labels stand beside them and above them.

    Titles and notes go to ``sheet.around``. A row with a label alone heads a panel.
    """
    filled = {line: row for line, row in sheet.rows.items() if any(row)}
    used = sorted({j for row in filled.values() for j, cell in enumerate(row) if cell})
    rows = {line: [row[j] if j < len(row) else "" for j in used] for line, row in filled.items()}
    head, body = _head_and_body(rows, stubs, headers, sheet.around)

    in_panels = stubs > 0 and _in_panels(list(body.values()))
    start = stubs - 1 if in_panels else stubs  # the first column of numbers
    tops = list(_spanning([row[start:] for row in head], len(used) - start))
    found = []
    for line, side in _row_labels(body, stubs, in_panels):
        cells = body[line][start:]
        if not sheet.ragged and len(filled[line]) <= used[-1] and _has_number(cells):
            raise InputError(
                f"Row {line} has {len(filled[line])} cells, and others have {used[-1] + 1}. "
                "Is a separator missing, or is a decimal comma left unquoted?"
            )
        for text, position, top in zip(cells, used[start:], tops, strict=True):
            if text:
                found.append(Entry(text, line, position, side, top))
    return found


def _head_and_body(
    rows: Rows, stubs: int, headers: int, around: list[str]
) -> tuple[list[list[str]], Rows]:
    rows = dict(rows)
    while rows and _is_title(next(iter(rows.values())), stubs):
        around.append(" ".join(rows.pop(next(iter(rows)))))
    head = [rows.pop(line) for line in list(rows)[:headers]]
    first_value = min(stubs, 1)
    while rows and not _has_number(next(reversed(rows.values()))[first_value:]):
        around.append(" ".join(rows.popitem()[1]))
    # The headings of the labels may have a row of their own, and a long table repeats its header.
    first = next(iter(rows.values()), [])
    if sum(map(bool, first[:stubs])) > 1 and not any(first[stubs:]):
        del rows[next(iter(rows))]
    body = {line: row for line, row in rows.items() if row not in head}
    if not body:
        raise InputError(f"There are no numbers under the {headers} header rows.")
    return head, body


def _row_labels(body: Rows, stubs: int, in_panels: bool) -> Iterator[tuple[int, tuple[str, ...]]]:
    """The line and the labels of each row that is not a panel's heading."""
    start = stubs - 1 if in_panels else stubs
    side = [""] * stubs
    for line, row in body.items():
        title = _panel(row) if stubs and (in_panels or not row[0]) else ""
        if title and title not in row[1:start]:
            side = [title] + [""] * (stubs - 1)
        else:
            side = _inherited(["", *row[:start]] if in_panels else row[:start], side)
            yield line, tuple(side)


def _has_number(cells: list[str]) -> bool:
    """Does a cell hold a number, or something that was meant as one and deserves an error?"""
    return any(re.match(r"\W*\d", part) for cell in cells for part in numbers.parts(cell))


def _is_title(row: list[str], stubs: int) -> bool:
    named = re.match(r"(?i)#|tab(le|elle|\.)\s*\w", next(filter(None, row)))
    return bool(named or (row[0] and len(row) > 1 and not any(row[max(stubs, 1) :])))


def _panel(row: list[str]) -> str:
    """The row's text if it is a panel's heading, and otherwise ''."""
    filled = [cell for cell in row if cell]
    alone = len(filled) == 1 and (row[0] or re.search(r"^[^\W\d].|=", filled[0]))
    return filled[0] if alone and any(numbers.parts(filled[0])) else ""


def _in_panels(body: list[list[str]]) -> bool:
    """Do the panels' headings share their column with the labels under them?"""
    return len(body) > 1 and bool(_panel(body[0]) and body[1][0])


def _inherited(labels: list[str], above: list[str]) -> list[str]:
    """A blank repeats the label before it, for as long as the outer labels stay the same."""
    filled: list[str] = []
    for level, label in enumerate(labels):
        filled.append(label or (above[level] if filled == above[:level] else ""))
    return filled


def _spanning(head: list[list[str]], width: int) -> Iterator[tuple[str, ...]]:
    """Each column's labels. In all but the last row, a label also covers the blanks after it."""
    labels = [""] * len(head)
    for j in range(width):
        column = [row[j] for row in head]
        before = [
            "" if isinstance(own, Unlabelled) else label
            for own, label in zip(column, labels, strict=True)
        ]
        labels = _inherited(column, before)[:-1] + column[-1:]
        yield tuple(labels)
