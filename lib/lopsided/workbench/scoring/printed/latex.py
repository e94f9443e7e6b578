"""A LaTeX tabular as rows of plain text."""

import re
import unicodedata

from lopsided.errors import InputError
from lopsided.workbench.scoring.printed import tex
from lopsided.workbench.scoring.printed.sheet import Sheet, Unlabelled

TABULARS = (
    r"tabular[*xy]?|longtable\*?|(?:long)?tabu|(?:super|x)tabular|xltabular|array"
    r"|(?:long|tall)?tblr|NiceTabular"
)
_WITH_A_WIDTH = ("tabular*", "tabularx", "tabulary", "xltabular")
_ROW_END = re.compile(r"(?:\\\\\*?|\\tabularnewline)(?:\s*\[\s*-?[\d.]+\s*\\?[a-z]+\s*\])?")
_RULES = re.compile(
    r"\\(?:hline|hdashline|(?:top|mid|bottom)rule|addlinespace|(?:no)?pagebreak)\b(?:\[[^\]]*\])?"
)
# Commands that print nothing of a cell's text, by the number of their arguments. Where one takes
# a further argument, as \textcolor does, that is the text and stays.
_UNSEEN = {
    1: r"[hv]?phantom|[hv]space|(?:text|cell|row|arrayrule)?color|(?:scale|raise|rotate|par)box"
    r"|(?:table)?footnote|cline|cdashline|cmidrule|hhline|Xhline|noalign|label|cite[pt]?|SetRow",
    2: r"rule|fontsize|setlength|resizebox|Xcline",
    3: r"specialrule",
}
_SIGNS = {
    **{"times": "×", "cdot": "·", "pm": "±", "le": "≤", "leq": "≤", "ge": "≥", "geq": "≥"},
    **{"textless": "<", "textgreater": ">", "textminus": "−", "textemdash": "—", "infty": "∞"},
    **{"dag": "†", "dagger": "†", "ddag": "‡", "ddagger": "‡", "ast": "*", "star": "*"},
    **dict.fromkeys(["textendash", "endash", "minus", "shortminus"], "−"),
    **{"lt": "<", "gt": ">", "ll": "<", "gg": ">", "leqslant": "≤", "geqslant": "≥"},
    **{"percent": "%", "texttimes": "×", "textpm": "±", "textbar": "|"},
    **{"quad": " ", "qquad": " ", "newline": " ", "dots": "…", "ldots": "…", "cdots": "…"},
}
# A cell that holds only one of these is meant to be blank.
_BLANKS = r"centering|ragged\w+|arraybackslash|strut|[hv]fill?|relax|null|bf\w*|it\w*|checkmark"


def is_latex(text: str) -> bool:
    """Is there a tabular in the text, or at least the rows of one?"""
    return any(tex.environments(text, TABULARS)) or bool(re.search(r"(?m)&.*\\\\", text))


def read(text: str, strict: bool = False) -> Sheet:
    """The one tabular in the text. ``strict`` refuses a cell that is only an unknown command."""
    text = tex.without_comments(text)
    tables = list(tex.environments(text, TABULARS))
    if len(tables) > 1:
        raise InputError(
            f"There are {len(tables)} tables. Give one at a time, or choose one with label=."
        )
    start, end, layout = 0, len(text), ""
    if tables:
        layout, start = _column_layout(text, tables[0])
        end = tables[0].inner_end
    around = [plain(text[:start]), plain(text[end:])]
    body = _one_line_in_each_cell(_without_running_heads(text[start:end], around))
    body = re.sub(r"(\\cmidrule(?:\[[^\]]*\])?)\s*\([^()]*\)", r"\1", body)
    body = _without_unseen(_RULES.sub("", body))

    rows: dict[int, list[str]] = {}
    line = 1 + text.count("\n", 0, start)
    for row in _ROW_END.split(body):
        first_line = line + row[: len(row) - len(row.lstrip())].count("\n")
        line += row.count("\n")
        if row.strip():
            cells = _cells(row, list(rows.values()), strict)
            rows[max(first_line, max(rows, default=0) + 1)] = cells
    for column in reversed(_split_at_the_point(layout)):
        for cells in rows.values():
            cells[column : column + 2] = [".".join(filter(None, cells[column : column + 2]))]
    return Sheet(rows, around, ragged=True)


def plain(text: str) -> str:
    """The text that some LaTeX prints, with ^(...) for a superscript."""
    text = _without_unseen(text)
    text = tex.replace(text, "multirow", 2)
    text = tex.replace(text, "textsuperscript|tnote|sym", 1, lambda mark: f"^{{{mark}}}")
    text = re.sub(r"\\([a-zA-Z]+)", _sign, re.sub(r"\\[,;:! \n]|~", " ", text))
    text = re.sub(r"(?<=\d)(\}\{|_\{?)(?=\.?\d)", "/", text)  # two numbers must not run together
    text = re.sub(r"\^\{([^{}]*)\}", r"^(\1)", text)
    text = re.sub(r"\^\(?([*†‡]+)\)?", r"\1", text)
    return re.sub(r"\\([%&#_$])|\\[()]|[${}_]", lambda match: match[1] or "", text)


def _column_layout(text: str, table: tex.Environment) -> tuple[str, int]:
    """The argument that describes the columns, and where the rows begin."""
    position = table.inner_start
    if table.name in _WITH_A_WIDTH:
        _, position = tex.argument(text, position)
    elif width := re.compile(r"\s*(to|spread)\b[^{]*").match(text, position):
        position = width.end()
    return tex.argument(text, position)


def _split_at_the_point(layout: str) -> list[int]:
    """The columns that r@{.}l joins to the next one with a decimal point."""
    while repeated := re.search(r"\*\s*\{(\d{1,2})\}", layout):
        part, end = tex.argument(layout, repeated.end())
        layout = layout[: repeated.start()] + part * int(repeated[1]) + layout[end:]
        if len(layout) > 10_000:
            raise InputError("The table has too many columns.")
    layout = layout.replace("@{.}", ".")
    while (shorter := re.sub(r"\{[^{}]*\}|\[[^\[\]]*\]", "", layout)) != layout:
        layout = shorter
    letters = re.sub(r"[^a-zA-Z.]", "", layout)
    return [
        len(letters[: point.start()].replace(".", "")) - 1 for point in re.finditer(r"\.", letters)
    ]


def _without_running_heads(body: str, around: list[str]) -> str:
    """A long table's caption and feet go to ``around``, and only its first head stays."""

    def set_aside(text: str) -> str:
        around.append(plain(text))
        return "\n" * text.count("\n")

    *parts, rows = re.split(r"\\(endfirsthead|endhead|endfoot|endlastfoot)\b", body)
    head = "endfirsthead" if "endfirsthead" in parts else "endhead"
    kept = [
        text if ending == head else set_aside(text)
        for text, ending in zip(parts[::2], parts[1::2], strict=True)
    ]
    return tex.replace("".join(kept) + rows, "caption", 1, set_aside)


def _one_line_in_each_cell(body: str) -> str:
    """A line break inside a cell must not end the row."""
    for inner in reversed(list(tex.environments(body, rf"{TABULARS}|minipage"))):
        _, start = _column_layout(body, inner)  # or a minipage's width
        text = _ROW_END.sub(" ", body[start : inner.inner_end]).replace("&", " ")
        body = body[: inner.start] + text + body[inner.end :]
    return tex.replace(body, "makecell|shortstack|thead", 1, lambda text: _ROW_END.sub(" ", text))


def _without_unseen(text: str) -> str:
    for count, names in _UNSEEN.items():
        text = tex.replace(text, names, count)
    return text


def _cells(row: str, above: list[list[str]], strict: bool) -> list[str]:
    """One entry for each column that the row covers. A label may also reach into ``above``."""
    cells: list[str] = []
    follows_a_span = False
    for source in re.split(r"(?<!\\)&", row):
        span = re.search(r"\\multicolumn\s*\{\s*(\d{1,3})\s*\}", source)
        width = int(span[1]) if span else 1
        text = plain(tex.replace(source, "multicolumn", 2)).strip()
        if (
            not text
            and strict
            and re.fullmatch(rf"[\s${{}}]*\\(?!{_BLANKS})[a-zA-Z]+[\s${{}}]*", source)
        ):
            raise InputError(f"A cell holds only {source.strip()}, whose definition was not found.")
        # kableExtra writes a group's label in its last row.
        upward = re.search(r"\\multirow(?:\[\w\])?\s*\{\s*-(\d+)", source)
        if upward and 1 < int(upward[1]) <= len(above) + 1:
            first_row = above[1 - int(upward[1])]
            if first_row[len(cells) : len(cells) + 1] == [""]:
                first_row[len(cells)] = text
        is_unlabelled = not text and (follows_a_span or width > 1)
        cells.append(Unlabelled() if is_unlabelled else text)
        cells += [""] * (width - 1)
        follows_a_span = width > 1
    return cells


def _sign(match: re.Match[str]) -> str:
    """A Greek letter or a sign. Any other command only dresses its argument."""
    name = match[1].removeprefix("var").replace("ambda", "amda")  # Unicode's spelling
    try:
        return unicodedata.lookup(f"GREEK {'CAPITAL' if name.istitle() else 'SMALL'} LETTER {name}")
    except KeyError:
        return _SIGNS.get(match[1], "")
