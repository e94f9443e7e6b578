"""A LaTeX tabular as rows of plain text."""

import re
import unicodedata

from lopsided.errors import InputError

_GROUP = r"\s*\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"
_OPTION = r"(?:\s*\[[^\]]*\])?"
_BODY = re.compile(
    rf"\\begin\{{(?:(?:tabular\*|tabularx)\}}\{{[^{{}}]*|tabular|longtable|array)\}}{_OPTION}{_GROUP}"
    r"(?P<body>.*?)\\end\{(?:tabular|longtable|array)",
    re.DOTALL,
)
_RULES = re.compile(
    rf"\\(?:hline|toprule|midrule|bottomrule|addlinespace|end(?:first)?head)\b{_OPTION}"
    rf"|\\(?:cline|cmidrule|noalign|label){_OPTION}(?:\(\w*\))?{_GROUP}"
)
_UNSEEN = re.compile(
    r"\\(?:[hv]?phantom|[hv]space\*?|(?:text|cell|row)?color|(?:scale|raise)box|(?:table)?footnote)"
    rf"{_OPTION}{_GROUP}"
)
_STACKED = re.compile(rf"\\(?:makecell|shortstack|thead){_OPTION}{_GROUP}")
_SIGNS = {
    **{"times": "×", "cdot": "·", "pm": "±", "le": "≤", "leq": "≤", "ge": "≥", "geq": "≥"},
    **{"textless": "<", "textgreater": ">", "textminus": "−", "textemdash": "—", "infty": "∞"},
    **{"dag": "†", "dagger": "†", "ddag": "‡", "ddagger": "‡", "ast": "*", "star": "*"},
    **dict.fromkeys(["textendash", "endash", "minus", "shortminus"], "−"),
    **{
        "lt": "<",
        "gt": ">",
        "ll": "<",
        "gg": ">",
        "leqslant": "≤",
        "geqslant": "≥",
        "percent": "%",
    },
    **{"quad": " ", "qquad": " ", "dots": "…", "ldots": "…", "cdots": "…"},
}


def is_latex(text: str) -> bool:
    return bool(_BODY.search(text) or re.search(r"(?m)&.*\\\\", text))


def rows(text: str) -> tuple[dict[int, list[str]], list[str]]:
    """The rows by their line, and the text around them."""
    text = re.sub(r"(?<!\\)%.*", "", text)
    text = _STACKED.sub(lambda cell: cell[1].replace("\\\\", " "), text)
    if len(tables := list(_BODY.finditer(text))) > 1:
        raise InputError(f"There are {len(tables)} tables. Give one at a time.")
    start, end = tables[0].span("body") if tables else (0, len(text))
    found: dict[int, list[str]] = {}
    for row in re.finditer(
        r"(?s)(.*?)(?:(?:\\\\\*?|\\tabularnewline)(?:\[-?[\d.]+\w\w\])?|\Z)", text[start:end]
    ):
        content = _RULES.sub(lambda rule: "\n" * rule[0].count("\n"), row[1])
        blank = content[: len(content) - len(content.lstrip())]
        line = 1 + text.count("\n", 0, start + row.start()) + blank.count("\n")
        cells = [part for cell in re.split(r"(?<!\\)&", content) for part in _spanned(cell)]
        found[max(line, max(found, default=0) + 1)] = cells
    return found, [plain(text[:start]), plain(text[end:])]


def plain(text: str) -> str:
    text = _UNSEEN.sub("", text)
    text = re.sub(rf"\\multirow{_OPTION}{_GROUP}(?:\*|{_GROUP})", "", text)
    text = re.sub(rf"\\(?:textsuperscript|tnote|sym){_GROUP}", r"^{\1}", text)
    text = re.sub(r"\\([a-zA-Z]+)", _sign, re.sub(r"\\[,;:! ]|~", " ", text))
    text = re.sub(r"(?<=\d)(\}\{|_\{?)(?=\.?\d)", "/", text)  # two numbers must not run together
    text = re.sub(r"\^\{([^{}]*)\}", r"^(\1)", text)
    text = re.sub(r"\^\(?([*†‡]+)\)?", r"\1", text)
    return re.sub(r"\\([%&#_$])|\\[()]|[${}_]", lambda match: match[1] or "", text)


def _spanned(cell: str) -> list[str]:
    if match := re.fullmatch(rf"\s*\\multicolumn\s*\{{(\d{{1,3}})\}}{_GROUP}{_GROUP}\s*", cell):
        return [plain(match[3])] + [""] * (int(match[1]) - 1)
    return [plain(cell)]


def _sign(match: re.Match[str]) -> str:
    """A Greek letter or a sign. Any other command only dresses its argument."""
    name = match[1].removeprefix("var").replace("ambda", "amda")
    try:
        return unicodedata.lookup(f"GREEK {'CAPITAL' if name.istitle() else 'SMALL'} LETTER {name}")
    except KeyError:
        return _SIGNS.get(match[1], "")
