"""What a printed label says: a scale, the fields of a design, and which cell of ours it means."""

import re
import unicodedata
from decimal import Decimal

from lopsided.workbench.scoring.printed.numbers import RAISED

_TEN = r"(?P<ten>10\^\(?[-−]?\d+\)?|10⁻?[⁰¹²³⁴-⁹]+|1,?0{1,2}(?:[, ]?000)*|1[, ]?000)"
_SCALES = [
    re.compile(rf"[\s,]*[(\[]?\s*(?:×|\*|(?<![^\s(\[])[xX]|\btimes)\s*{_TEN}\s*[)\]]?$"),
    re.compile(rf"\s*[(\[]\s*{_TEN}\s*[×xX][)\]]$"),
    re.compile(rf"^{_TEN}\s*(?:[×*·]|[xX]\s)\s*(?=[^\W\d])"),
]
_PERCENT = re.compile(r"(?i)[\s,]*(?:[(\[](?:in )?(?:%|per ?cent)[)\]]|(?<![\d\s])\s*%)$")
_FACTORS = [
    re.compile(rf"(?i)(?:×|\bx|\btimes|multiplied by|scaled by|units of)\s*{_TEN}"),
    re.compile(rf"(?<![\w.=]){_TEN}\s*×\s*[^\W\d]"),
]
_IN_PERCENT = re.compile(r"(?i)\bin (%|per ?cent)|\(%\)")
_FOOTNOTE = re.compile(r"[†‡§¶ᵃ-ᶻ]+$")


def scale_in(label: str) -> tuple[str, float | None]:
    """The label without its scale, and the factor by which the printed numbers are enlarged.

    Journals write "×10³" and "×10⁻³" for the same thing.
    """
    for pattern in _SCALES:
        match = pattern.search(label)
        rest = pattern.sub("", label)
        if match and rest and not re.search(r"(^|[\s=])\d+$", rest):  # 5 × 10 is a design
            ten = match["ten"]
            raised = re.sub(r"\D", "", ten[2:].translate(RAISED))
            plain = re.fullmatch(r"[0-9, ]+", ten)
            return rest, 10.0 ** (ten.count("0") if plain else int(raised))
    if (rest := _PERCENT.sub("", label)) not in ("", label):
        return rest, 100.0
    return label, 100.0 if re.match(r"%\s*\w", label) else None


def mentions_factor(sentence: str) -> bool:
    """Does the sentence say that numbers were multiplied by a power of ten?"""
    return any(pattern.search(sentence) for pattern in _FACTORS)


def mentions_percent(sentence: str) -> bool:
    """Does the sentence say that numbers are percentages?"""
    return bool(_IN_PERCENT.search(sentence))


def is_percent(label: str) -> bool:
    """Does the label mark its numbers as percentages?"""
    return bool(re.search(r"(?i)%|per ?cent", label)) and scale_in(label)[1] == 100


def design_fields(name: str, label: str) -> str:
    """Spell "n = 2,500, ρ = 0.5" as "n=2500;ρ=0.5". Under a field's name, "2,500" will do."""
    label = re.sub(r"(?<=\d)[,\s](?=\d{3}\b)(?<!\b0,)", "", label).replace("−", "-")
    label = re.sub(r"\s*=\s*", "=", label)
    if name != "design":
        return f"{name}={label.rpartition('=')[2]}"
    if "=" in label:
        label = re.sub(r"^\(?[a-zA-Z]\)\s*|^Panel \w+[:.]\s*", "", label)
    return re.sub(r"(\s*[,;]\s*|\s+and\s+)(?=[^\s,;=]+=)", ";", label)


def without_marks(label: str) -> str:
    """The label without any footnote marks at its end."""
    return _FOOTNOTE.sub("", label).strip()


def folded(label: str) -> str:
    """The same for labels that differ only in case, spacing, script, or the order of fields."""
    text = unicodedata.normalize("NFKC", scale_in(label)[0]).casefold().replace("−", "-")
    text = re.sub(r"[α-ω]", lambda m: unicodedata.name(m[0]).split()[-1].lower(), text)
    text = re.sub(r"[\s_]", "", text.replace("lamda", "lambda")).replace("–", "-").rstrip(".:")
    text = re.sub(r"(?<![\w.])\d*[.,]?\d+(?![\w.])", _shortest, text)
    return ";".join(sorted(text.split(";")))


def _shortest(match: re.Match[str]) -> str:
    return format(Decimal(match[0].replace(",", ".")).normalize(), "f")
