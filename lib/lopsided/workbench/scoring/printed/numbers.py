"""One cell of a printed table as numbers, with the digits that it prints."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from lopsided.errors import InputError

RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_DASHES = re.compile(r"[-‐‑‒–—―−﹣－]+")
_BLANK = re.compile(r"(?i)[-.…·*†‡/ ]*|n[/.]?a\.?|nan|n\.?[cdr]\.?")
_MARKS = re.compile(
    r"(?:[ ,]*(?:[*∗⋆†‡§¶‖#ʰ-ʸˡ-ˣᵃ-ᶻⁱⁿ⁰¹²³⁴-⁹⁺]|\^\(?[\w*,+]+\)?|(?<![a-z])[a-df-i]\b))+$"
)
_POWER = re.compile(
    r"(?:\s*[×xX*·⋅]\s*|^([<>]?)(?=10(?:⁻|\^\(?-)))10(?:\^\(?([-+]?\d+)\)?|([⁻⁺]?[⁰¹²³⁴-⁹]+))"
)
_NUMBER = re.compile(r"([<>]?)([-+]?)([\d.,]*\d[.]?)([eE][-+]?\d+)?(%?)")
_RANGE = re.compile(rf"(.*?[\d%])(\s*)({_DASHES.pattern})(.*\d.*)")
_BRACKET = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}|(?:±|\+/-)([^(\[{]*)")


@dataclass(frozen=True)
class Number:
    """A printed number, kept as text so that its last digit is known."""

    digits: str  # such as -0.030 or 1.2e-3
    bound: str = ""
    percent: bool = False

    def divided(self, scale: float) -> str:
        """Moving the point by a power of ten keeps what the last digit says."""
        if scale == 1:
            return self.bound + self.digits
        value = Decimal(self.digits).scaleb(-Decimal(repr(scale)).adjusted())
        return self.bound + format(value, "f" if -12 < int(value.as_tuple().exponent) <= 0 else "e")


def parts(cell: str, split_pairs: bool = False) -> list[str]:
    """The cell's own entry, then what each bracket holds. A blank is ''.

    With ``split_pairs``, a bracket that holds the two ends of a range gives two parts.
    """
    if split_pairs:
        cell = re.sub(r"[(\[]([^()\[\]]*)[)\]]", _as_two_brackets, cell)
    text = _DASHES.sub("-", cell)
    text = _POWER.sub(_exponent, text.replace("< ", "<").replace("> ", ">"))
    text = re.sub(r"\^\(([^()]*)\)", r"^\1", text)
    bracketed = ["".join(groups) for groups in _BRACKET.findall(text)]
    return [_bare(part) for part in (_BRACKET.sub("", text), *bracketed)]


def decimal_mark(entries: Iterable[str]) -> str | None:
    """The mark that the table itself shows, in a number where it cannot group thousands."""
    seen = set()
    for match in filter(None, map(_NUMBER.fullmatch, entries)):
        marks = re.findall(r"[.,]", match[3])
        if marks and not any(_grouped(match[3], mark) for mark in ".,"):
            seen.add(marks[-1])
    return seen.pop() if len(seen) == 1 else None


def read(part: str, decimal: str | None) -> Number:
    """One of a cell's parts as a number. ``decimal`` is the table's mark, if that is known."""
    if not (match := _NUMBER.fullmatch(part)):
        raise InputError(
            "it is not one number. Write it like -0.03, 94.5%, <0.001, 1.2e-3 or 0.03 (0.01), "
            "or leave the cell blank."
        )
    bound, sign, figures, exponent, percent = match.groups("")
    if decimal is None and _grouped(figures, ",") and figures.count(",") == 1:
        raise InputError('its comma may mark decimals or thousands. Pass decimal="," or ".".')
    point, comma = (",", ".") if decimal == "," else (".", ",")
    whole, mark, fraction = figures.partition(point)
    whole = whole.replace(comma, "") if _grouped(whole, comma) else whole
    if comma in whole or not (fraction or "0").isdigit():
        raise InputError("the table mixes decimal points and commas. Write one kind throughout.")
    digits = f"{whole}.{fraction}" if mark else whole
    return Number(sign + digits + exponent, bound, bool(percent))


def _as_two_brackets(bracket: re.Match[str]) -> str:
    """ "(a, b)", "(a; b)", "(a to b)" or "(a–b)" as "(a)(b)". Anything else stays as it is."""
    inside = bracket[1].strip()
    ends = re.split(r"\s*;\s*|\s*,\s+|\s+to\s+", inside)
    if (
        len(ends) == 1
        and inside.count(",") == 1
        and re.search(r"\..*,|,\W*[-−+]|,\d\.\d\d?\b", inside)
    ):
        ends = inside.split(",")
    if len(ends) == 1 and (found := _RANGE.fullmatch(inside)):
        low, before, dashes, high = found.groups()
        if dashes == "--" and not _DASHES.match(low):  # LaTeX's dash for a range
            dashes = "–"
        # The rest could be a dash or a minus sign: "-0.2--0.1" and "-0.2 -0.1".
        if dashes != "--" and not (before and not high[0].isspace() and len(dashes) == 1):
            ends = [low, high if len(dashes) == 1 else f"-{high}"]
    return "({})({})".format(*ends) if len(ends) == 2 else bracket[0]


def _exponent(match: re.Match[str]) -> str:
    alone = "" if match[1] is None else f"{match[1]}1"
    return f"{alone}e{match[2] or match[3].translate(RAISED)}"


def _grouped(figures: str, mark: str) -> bool:
    return bool(re.fullmatch(rf"[1-9]\d{{0,2}}([{mark}]\d{{3}})+", figures))


def _bare(part: str) -> str:
    """Without emphasis, footnote marks and typographic spaces."""
    text = part.strip().lstrip("*_ ").rstrip("_ ")
    if _BLANK.fullmatch(text):
        return ""
    if not re.match(r"\W*10[⁰¹²³⁴-⁹^]", text):  # 10² may be a power, and is left to be refused
        text = _MARKS.sub("", text) or text
    text = re.sub(r"^(≤|⩽|<=)", "<", re.sub(r"^(≥|⩾|>=)", ">", text)).replace("·", ".")
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)|(?<=[-+<>])\s+|\s+(?=%)", "", text)
    return "" if _BLANK.fullmatch(text) else text
