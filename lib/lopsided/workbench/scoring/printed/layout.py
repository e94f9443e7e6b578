"""From a sheet to its entries, each with the labels beside it and above it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from string import ascii_uppercase

from lopsided.errors import InputError
from lopsided.workbench.scoring.printed import numbers
from lopsided.workbench.scoring.printed.sources import Sheet

Rows = dict[int, list[str]]


@dataclass(frozen=True)
class Entry:
    text: str
    line: int
    position: int  # of its column, from 0
    side: tuple[str, ...] = ()
    top: tuple[str, ...] = ()

    def error(self, problem: object) -> InputError:
        first, last = divmod(self.position, 26)
        column = (ascii_uppercase[first - 1] if 0 < first <= 26 else "") + ascii_uppercase[last]
        return InputError(f"row {self.line}, column {column} holds {self.text!r}: {problem}")


def entries(sheet: Sheet, stubs: int, headers: int) -> list[Entry]:
    """Titles and notes go to ``sheet.around``. A row with a label alone heads a panel."""
    rows = {line: row for line, row in sheet.rows.items() if any(row)}
    used = sorted({j for row in rows.values() for j, cell in enumerate(row) if cell})
    lengths = {line: len(row) for line, row in rows.items()}
    rows = {line: [row[j] if j < len(row) else "" for j in used] for line, row in rows.items()}
    while rows and _is_title(next(iter(rows.values())), stubs):
        sheet.around.append(" ".join(rows.pop(next(iter(rows)))))
    head = [rows.pop(line) for line in list(rows)[:headers]]
    while rows and not _has_number(next(reversed(rows.values()))[stubs > 0 :]):
        sheet.around.append(" ".join(rows.popitem()[1]))
    # The heading of the labels may have a row of its own, and a long table repeats its header.
    first = next(iter(rows.values()), [])
    if sum(map(bool, first[:stubs])) > 1 and not any(first[stubs:]):
        del rows[next(iter(rows))]
    rows = {line: row for line, row in rows.items() if row not in head}
    if not rows:
        raise InputError(f"There are no numbers under the {headers} header rows.")

    in_panels = stubs > 0 and _in_panels(list(rows.values()))
    start = stubs - in_panels
    tops = list(_spanning([row[start:] for row in head], len(used) - start))
    found, side = [], [""] * stubs
    for line, row in rows.items():
        title = _panel(row) if stubs and (in_panels or not row[0]) else ""
        if title and title not in row[1:start]:
            side = [title] + [""] * (stubs - 1)
            continue
        side = _inherited([""] * in_panels + row[:start], side)
        if not sheet.ragged and lengths[line] <= used[-1] and _has_number(row[start:]):
            raise InputError(
                f"Row {line} has {lengths[line]} cells, and others have {used[-1] + 1}. "
                "Is a separator missing, or is a decimal comma left unquoted?"
            )
        found += [
            Entry(text, line, position, tuple(side), top)
            for text, position, top in zip(row[start:], used[start:], tops, strict=True)
            if text
        ]
    return found


def _has_number(cells: list[str]) -> bool:
    """Or something that was meant as one, and deserves an error."""
    return any(re.match(r"\W*\d", part) for cell in cells for part in numbers.parts(cell))


def _is_title(row: list[str], stubs: int) -> bool:
    named = re.match(r"(?i)#|tab(le|elle|\.)\s*\w", next(filter(None, row)))
    return bool(named or (row[0] and len(row) > 1 and not any(row[max(stubs, 1) :])))


def _panel(row: list[str]) -> str:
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
    labels = [""] * len(head)
    for j in range(width):
        column = [row[j] for row in head]
        labels = _inherited(column, labels)[:-1] + column[-1:]
        yield tuple(labels)
