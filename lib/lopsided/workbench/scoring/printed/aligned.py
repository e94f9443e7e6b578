"""A table whose cells are set apart only by spaces, as R prints it or as it comes out of a PDF.

A space may also lie inside a label. So the lines are split in three ways, from the finest to the
coarsest, and the first way is taken that leaves only numbers under the headings.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

from lopsided.errors import InputError
from lopsided.workbench.scoring.printed import markup, numbers
from lopsided.workbench.scoring.printed.sheet import Sheet, Unlabelled

_RULE = re.compile(r"[\s=_:+─━-]*[=_─━-]{3}[\s=_:+─━-]*")
_TYPES = re.compile(r"(\s*<\w+>)+\s*")  # under a tibble's header
_TITLE = re.compile(r"(?i)\s*(#|tab(le|elle|\.)\s*[\w:])")
_NOTE = re.compile(r"(?i)\s*(notes?\b|source\b|#|table:)")
_WORD = re.compile(r"(?:\([^()]*\)|\[[^\[\]]*\]|\S)+")
_NUMBER = re.compile(r"[<>]?[-+]?(\d*[.,]?\d+\.?|\d{1,3}([.,]\d{3})+([.,]\d+)?)([eE][-+]?\d+)?%?")


@dataclass(frozen=True)
class _Piece:
    """Some text, and the characters of its line that it covers."""

    text: str
    start: int
    end: int

    def joined(self, other: "_Piece") -> "_Piece":
        return _Piece(f"{self.text} {other.text}", self.start, other.end)

    def overlap(self, other: "_Piece") -> int:
        """The characters that the two share. It is negative where a gap lies between them."""
        return min(self.end, other.end) - max(self.start, other.start)


# Given two words with a single space between them: do they belong to one cell?
_Joins = Callable[[str, str], bool]
_WAYS: tuple[_Joins, ...] = (
    lambda left, right: False,
    lambda left, right: not (_is_value(left) or _is_value(right)),
    lambda left, right: not _is_value(right) or (right.isdigit() and not _is_value(left)),
)


def is_aligned(text: str) -> bool:
    """Do most lines with a digit end in a number that only spaces set apart?"""
    lines = [re.sub(r"\(.*?\)|\[.*?\]", "", line) for line in text.splitlines() if line.strip()]
    if "\t" in text or all(re.search(r'[,;|"]', line) for line in lines):
        return False
    with_digits = [line.split() for line in lines if re.search(r"\d", line)]
    spaced = [words for words in with_digits if not any(map(_has_a_separator, words))]
    ending = [
        words
        for words in spaced
        if len(words) > 1 and _is_value(words[-1]) and words[-2][-1] not in ',;|"='
    ]
    delimited = len(with_digits) - len(spaced)
    return len(ending) > delimited and 2 * len(ending) >= len(with_digits)


def read(text: str, stubs: int, headers: int) -> Sheet:
    """``stubs`` is the number of levels of labels beside the numbers, ``headers`` that above."""
    lines, around = _table_lines(text)
    head = {number: lines.pop(number) for number in list(lines)[:headers]}
    body = _lines_of_numbers(lines)
    if not body:
        raise InputError(f"There are no numbers under the {headers} header rows.")
    if stubs > 1 and next(iter(lines)) not in body:
        stubs -= 1  # the panels' headings have no column of their own
    for joins in _WAYS:
        table = _columns([_merged(words, joins) for words in body.values()], stubs)
        top = table and _headings(list(head.values()), *table, stubs)
        if table and top is not None:
            rows = {number: [" ".join(w.text for w in words)] for number, words in lines.items()}
            rows |= dict(zip(body, table[0], strict=True)) | dict(zip(head, top, strict=True))
            return Sheet(dict(sorted(rows.items())), around, ragged=True)
    raise InputError(
        "Its columns cannot be told apart by the spaces alone. Check `rows` and `columns`, write a "
        "dash in each empty cell, or put a tab or a comma between the cells."
    )


def _table_lines(text: str) -> tuple[dict[int, list[_Piece]], list[str]]:
    """The words of the table's lines by their number, and its title and notes."""
    lines: dict[int, list[_Piece]] = {}
    around: list[str] = []
    has_ended = False
    texts = text.replace("\xa0", " ").splitlines()
    for number, (line, following) in enumerate(pairwise([*texts, ""]), 1):
        if not line.strip() or _RULE.fullmatch(line) or _TYPES.fullmatch(line):
            continue
        has_ended = has_ended or bool(lines and _NOTE.match(line))
        if has_ended or (not lines and _is_title(line, following)):
            around.append(line)
        else:
            words = [_Piece(word[0], *word.span()) for word in _WORD.finditer(line)]
            words = _merged(words, _always_together)
            lines[number] = [replace(w, text=markup.without_markdown(w.text)) for w in words]
    return lines, around


def _always_together(left: str, right: str) -> bool:
    """As in "0.03 (0.01)", "0.03 ± 0.01", "n = 50", "Bias × 100" and "95 %"."""
    if right[0] in "([":
        return left[0] not in "(["
    return left[-1] in "=±×<>≤≥" or right[0] in "=±×" or not right.strip("%*†‡")


def _merged(words: list[_Piece], joins: _Joins) -> list[_Piece]:
    pieces = words[:1]
    for word in words[1:]:
        if word.start - pieces[-1].end == 1 and joins(pieces[-1].text, word.text):
            pieces[-1] = pieces[-1].joined(word)
        else:
            pieces.append(word)
    return pieces


def _columns(lines: list[list[_Piece]], stubs: int) -> tuple[list[list[str]], list[_Piece]] | None:
    """The rows, and where each column lies if they are aligned. None if they form no table."""
    places: list[_Piece] = []
    for piece in sorted((piece for line in lines for piece in line), key=lambda one: one.start):
        if places and piece.start < places[-1].end:
            places[-1] = _Piece("", places[-1].start, max(places[-1].end, piece.end))
        else:
            places.append(piece)
    fullest = max(lines, key=len)
    are_full = all(len(line) == len(fullest) for line in lines)
    is_spaced = any(b.start - a.end > 1 for line in lines for a, b in pairwise(line))
    by_place = [{_nearest(piece, places): piece.text for piece in line} for line in lines]
    is_aligned = is_spaced and list(map(len, by_place)) == list(map(len, lines))
    if is_aligned and (len(places) == len(fullest) or not are_full):
        rows = [[row.get(j, "") for j in range(len(places))] for row in by_place]
    else:
        # Only labels can be missing, since nothing would show which of the numbers is.
        places = []
        rows = [[""] * (len(fullest) - len(line)) + [one.text for one in line] for line in lines]
        for row in rows:
            pairs = zip(row[:stubs], fullest, strict=False)
            moved = any(cell and _is_value(cell) != _is_value(full.text) for cell, full in pairs)
            if not all(row[stubs:]) or (moved and not row[0]):
                return None
    values = [cell for row in rows for cell in row[stubs:] if cell]
    return (rows, places) if values and all(map(_is_value, values)) else None


def _headings(
    head: list[list[_Piece]], rows: list[list[str]], places: list[_Piece], stubs: int
) -> list[list[str]] | None:
    """The header's rows, or None if its last line does not fit the columns."""
    if not head:
        return []
    width = len(rows[0]) - stubs
    last = _by_place(head[-1], places, stubs) if places else None
    # In "Model 1 0.11 0.50" under "Method Bias RMSE", the 1 is no value.
    least = width + (stubs > 0 and all(row[stubs].isdigit() for row in rows))
    for pieces in (_merged(head[-1], lambda *_: True), head[-1]):
        if last is None and least <= len(pieces) <= width + stubs:
            last = [piece.text for piece in pieces[-width:]]
    if last is None:
        return None
    upper = [_over_groups(line, last, places[stubs:], stubs) for line in head[:-1]]
    return [[""] * stubs + row for row in (*upper, last)]


def _by_place(words: list[_Piece], places: list[_Piece], stubs: int) -> list[str] | None:
    """Each column's heading, if every column of numbers has one above it."""
    for pieces in (_merged(words, lambda *_: True), words):
        found: list[list[str]] = [[] for _ in places]
        for piece in pieces:
            found[_nearest(piece, places)].append(piece.text)
        if all(found[stubs:]):
            return [" ".join(texts) for texts in found[stubs:]]
    return None


def _over_groups(
    words: list[_Piece], last: list[str], places: list[_Piece], stubs: int
) -> list[str]:
    """Spread an upper line's labels over groups of columns that repeat the same headings."""
    if places:
        words = [word for word in words if word.end > places[0].start]
    wide = _merged(words, lambda *_: True)
    # The first words may head the labels. Without places, one label over all columns comes last.
    single = [words[skipped:] for skipped in range(stubs + 1) if len(words) - skipped > 1]
    choices = [wide, *single] if places else [*single, wide]
    for labels in choices:
        size = len(last) // max(len(labels), 1)
        if labels and (len(labels) == len(last) or last[:size] * len(labels) == last):
            return [label.text for label in labels for _ in range(size)]
    return [" ".join(word.text for word in words)] + [Unlabelled()] * (len(last) - 1)


def _nearest(piece: _Piece, places: list[_Piece]) -> int:
    return max(range(len(places)), key=lambda j: piece.overlap(places[j]))


def _has_a_separator(word: str) -> bool:
    return bool(re.search(r"[,;|].", word)) and not _is_value(word)


def _is_title(line: str, following: str) -> bool:
    """A title says "Table", or is one word at the margin, or is a sentence above a blank line."""
    is_sentence = len(line.split()) > 3 and "  " not in line.strip() and not following.strip()
    is_word = line.split() == [line] and not _has_decimals_in(following)
    return bool(_TITLE.match(line)) or is_sentence or is_word


def _lines_of_numbers(lines: dict[int, list[_Piece]]) -> dict[int, list[_Piece]]:
    """The lines that are neither a panel's heading nor a note."""
    are_values = {number: [_is_value(w.text) for w in words] for number, words in lines.items()}
    is_wide = any(flags[-2:] == [True, True] for flags in are_values.values())
    body = {}
    for number, words in lines.items():
        # A heading such as "Scenario 2" ends in a whole number too.
        is_numbered = (
            is_wide
            and are_values[number][-2:] == [False, True]
            and words[-1].text.isdigit()
            and words[-1].start - words[-2].end == 1
        )
        if are_values[number][-1] and not is_numbered:
            body[number] = words
        elif any(_is_value(word.text) and _has_decimals_in(word.text) for word in words):
            raise InputError(
                f"Line {number} ends in {words[-1].text!r}, which is no number. Write a dash in "
                'its place, or start the line with "Note" if it is one.'
            )
    return body


def _is_value(text: str) -> bool:
    """A number, a number in brackets, or a sign that stands for none."""
    first, *bracketed = numbers.parts(text)
    if first:
        return bool(_NUMBER.fullmatch(first))
    return all(re.match(r"\W*\d", part) for part in bracketed if part)


def _has_decimals_in(text: str) -> bool:
    return bool(re.search(r"\.\d|\b0,\d", text))
