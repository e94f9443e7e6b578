"""One table of a whole LaTeX manuscript, found by its label."""

import hashlib
import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from lopsided._files import delimited
from lopsided._files.reading import Reading
from lopsided.errors import InputError, listing, suggestion
from lopsided.workbench.scoring.printed import latex, tex

_INPUT = re.compile(
    r"\\(?:input|include|subfile|expandableinput|estinput|@@input)(?![a-zA-Z])"
    r"(?:\s*\{(?P<name>[^{}#]+)\}|[ \t]+(?P<bare>[^\s{}\\#]+))"
    r"|\\(?:sub)?(?:import|inputfrom)\*?\s*\{(?P<folder>[^{}]*)\}\s*\{(?P<within>[^{}]+)\}"
)
_NOT_TYPESET = re.compile(
    r"\\begin\{(comment|verbatim\*?|lstlisting)\}.*?\\end\{\1\}"
    r"|\\verb\*?([^a-zA-Z\s]).*?\2"
    r"|^[ \t]*\\iffalse\b.*?\\(?:fi|else)\b",
    re.DOTALL | re.MULTILINE,
)
_DEFINITION = re.compile(
    r"\\(?:(?:re)?newcommand|providecommand)\*?\s*\{?\s*\\([a-zA-Z]+)\s*\}?\s*(?:\[(\d)\])?\s*(?=\{)"
    r"|\\def\s*\\([a-zA-Z]+)((?:#\d)*)\s*(?=\{)"
)
# From the innermost outward: what may hold a table together with its label.
_HOLDERS = (r"longtable\*?|longtabu|xltabular", "subtable|minipage", r"(?:sideways|wrap)?table\*?")
_LONGEST = 20_000_000  # characters, of the document with its inputs, or of a table with its macros


@dataclass
class Document:
    """A manuscript, with every file that it inputs put in place."""

    folder: Path
    encoding: str | None
    text: str = ""
    files: list[Path] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # they matter only if the table needs them

    @classmethod
    def open(cls, source: str | Path, encoding: str | None = None) -> "Document":
        """Read a file, or take text that was pasted."""
        if isinstance(source, str) and "\n" in source:
            document = cls(Path.cwd(), encoding)
            text = document._with_inputs(source, Path.cwd(), ())
        else:
            path = Path(source).expanduser().resolve()
            document = cls(path.parent, encoding)
            text = document._with_inputs(document._read(path), path.parent, (path,))
        document.text = text.partition(r"\end{document}")[0]
        return document

    def table(self, label: str) -> str:
        """The labelled table with its caption and notes, and with the author's macros expanded."""
        marks = list(re.finditer(r"\\label\s*\{([^{}]*)\}", self.text))
        places = [mark.start() for mark in marks if mark[1].strip() == label]
        if len(places) > 1:
            raise InputError(f"The label `{label}` is defined {len(places)} times.")
        if not places:
            advice = suggestion(label, [mark[1] for mark in marks]) if marks else "It has none."
            if self.missing:
                advice += f" These inputs were not found: {listing(self.missing)}."
            raise InputError(f"There is no label `{label}`. {advice}")
        start, end = self._holder(places[0], label)
        table = _expanded(self.text[start:end], _macros(self.text[:start]))
        if unread := _INPUT.search(table):
            raise InputError(f"The table `{label}` has {unread[0]}, and that file was not found.")
        if not any(tex.environments(table, latex.TABULARS)):
            raise InputError(f"There is no tabular beside the label `{label}`.")
        return table

    def _holder(self, place: int, label: str) -> tuple[int, int]:
        """Where the smallest part of the document lies that has the label and a tabular."""
        for names in (*_HOLDERS, "threeparttable|center"):
            for holder in tex.environments(self.text, names):
                if not holder.start <= place < holder.end:
                    continue
                text = self.text[holder.start : holder.end]
                if names != _HOLDERS[1] or any(tex.environments(text, latex.TABULARS)):
                    start, end = _share_of_label(text, place - holder.start)
                    return holder.start + start, holder.start + end
        raise InputError(f"The label `{label}` is not inside a table.")

    def _read(self, path: Path) -> str:
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"This cannot be opened: {error.strerror}.") from error
        self.files.append(path)
        if content.startswith((b"PK\x03\x04", b"%PDF")):
            raise InputError("`label` needs the LaTeX source of the manuscript.")
        text = delimited._decode(content, Reading(encoding=self.encoding))
        return re.sub(r"\r\n?", "\n", text.replace("\ufeff", ""))

    def _with_inputs(self, text: str, folder: Path, open_files: tuple[Path, ...]) -> str:
        def content(command: re.Match[str]) -> str:
            name = (
                command["name"]
                or command["bare"]
                or f"{command['folder'] or '.'}/{command['within']}"
            )
            name = name.strip().strip('"')
            # LaTeX looks beside the main file, and the `import` package beside the present one.
            places = [home / (name + end) for home in (self.folder, folder) for end in (".tex", "")]
            path = next((place.resolve() for place in places if place.is_file()), None)
            if path is None:
                self.missing.append(name)
                return command[0]
            if path in open_files:
                raise InputError(f"{path.name} inputs itself.")
            if len(self.files) > 2000:
                raise InputError("The manuscript inputs more than 2,000 files.")
            inner = self._with_inputs(self._read(path), path.parent, (*open_files, path))
            # A subfile or a standalone table is a document of its own.
            return inner.replace(r"\end{document}", "")

        text = _NOT_TYPESET.sub("", tex.without_comments(text)).partition(r"\endinput")[0]
        return _within_limit(_INPUT.sub(content, text))


def digest(table: str) -> str:
    """A digest of a table's source that ignores its spacing."""
    return hashlib.sha256(" ".join(table.split()).encode()).hexdigest()


def _share_of_label(holder: str, place: int) -> tuple[int, int]:
    """Where several tables share a float, each with its label, the part that is this label's."""
    tables = list(tex.environments(holder, latex.TABULARS))
    labels = [mark.start() for mark in re.finditer(r"\\label\s*\{", holder)]
    if len(tables) < 2 or len(tables) != len(labels):
        return 0, len(holder)
    position = labels.index(place)
    if labels[0] < tables[0].start:  # captions stand above their tables
        start = tables[position - 1].end if position else 0
        end = tables[position].end
    else:
        start = tables[position].start
        end = tables[position + 1].start if position + 1 < len(tables) else len(holder)
    return (start, end) if start <= place < end else (0, len(holder))


def _macros(text: str) -> dict[str, tuple[int, str]]:
    """The author's commands, each with its number of arguments and its definition."""
    macros = {}
    for found in _DEFINITION.finditer(text):
        count = int(found[2] or 0) if found[1] else found[4].count("#")
        macros[found[1] or found[3]] = count, tex.argument(text, found.end())[0]
    for name in ("sym", "tnote", "arraystretch"):  # the reader knows the first two as marks
        macros.pop(name, None)
    return macros


def _expanded(table: str, macros: dict[str, tuple[int, str]]) -> str:
    macros = macros | _macros(table)
    while found := _DEFINITION.search(table):
        table = table[: found.start()] + table[tex.argument(table, found.end())[1] :]
    for _ in range(10):  # a macro may use another
        used = [name for name in re.findall(r"\\([a-zA-Z]+)", table) if name in macros]
        if not used:
            return table
        for name in dict.fromkeys(used):
            count, body = macros[name]
            table = _within_limit(tex.replace(table, name, count, partial(_filled, body)))
    raise InputError(f"The command \\{used[0]} is defined by way of itself.")


def _filled(body: str, *arguments: str) -> str:
    for number, value in enumerate(arguments, 1):
        body = body.replace(f"#{number}", value)
    return body + "{}" if re.search(r"\\[a-zA-Z]+$", body) else body


def _within_limit(text: str) -> str:
    if len(text) > _LONGEST:
        raise InputError(f"With its inputs and macros this is over {_LONGEST:,} characters long.")
    return text
