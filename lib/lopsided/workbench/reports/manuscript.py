"""The folder reports/PAPER, which holds what a manuscript inputs: tables, figures and numbers."""

import base64
import json
import re
from collections.abc import Iterator, Mapping
from difflib import ndiff
from pathlib import Path
from typing import Any

from lopsided._results import latex_text
from lopsided.errors import InputError

_WRITTEN = "% Written by `lopsided reproduce`. An edit here is lost at the next run.\n"
_QUICK = "% These are the results of a quick run, with too few replications to publish.\n"
_LOOKUP = r"""\providecommand{\studynumber}[1]{\ifcsname study:\detokenize{#1}\endcsname
  \csname study:\detokenize{#1}\endcsname\else
  \PackageError{lopsided}{The study gives no number named \detokenize{#1}}{}\fi}
"""
# \newcommand refuses names that begin with "end", and TeX would read the others as conditionals.
_NO_COMMAND = re.compile(r"(end|if).*|fi|else|or|loop|repeat")


def contents(attachments: list[dict[str, Any]], is_quick: bool) -> dict[str, bytes]:
    """The folder's files by their names, taken out of an executed notebook's attachments."""
    files: dict[str, bytes] = {}
    numbers: dict[str, dict[str, Any]] = {}
    for part in attachments:
        for name, encoded in part.pop("files", {}).items():  # the notebook need not keep them
            if name.casefold() in map(str.casefold, files):
                raise InputError(f"Two tables or figures would be saved as {name}. Rename one.")
            files[name] = base64.b64decode(encoded)
        if number := part.get("number"):
            entry = {"value": number["value"], "text": number["text"]}
            if numbers.setdefault(number["name"], entry) != entry:
                raise InputError(f"Two numbers are named `{number['name']}`. Rename one.")
    if numbers:
        numbers = dict(sorted(numbers.items()))
        files["numbers.json"] = (json.dumps(numbers, indent=2, ensure_ascii=False) + "\n").encode()
        files["numbers.tex"] = _macros(numbers).encode()
    heading = (_WRITTEN + _QUICK if is_quick else _WRITTEN).encode()
    return {name: heading + data if name.endswith(".tex") else data for name, data in files.items()}


def read(folder: Path) -> dict[str, bytes]:
    """The files that the folder holds now."""
    try:
        return {path.name: path.read_bytes() for path in folder.glob("*.*") if path.is_file()}
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename}: {error.strerror}. If it is open in another program, "
            "close it and run the command again."
        ) from error


def changes(saved: Mapping[str, bytes], fresh: Mapping[str, bytes]) -> Iterator[str]:
    """A line for each number and each table row that the manuscript would print otherwise."""
    was, now = _numbers(saved), _numbers(fresh)
    for name in was | now:
        if was.get(name) != now.get(name):
            yield f"number {name}: was {was.get(name, 'absent')}, now {now.get(name, 'absent')}"
    for name in fresh:
        if not name.endswith(".tex") or name == "numbers.tex":
            continue
        if name not in saved:
            yield f"table {name}: was absent"
            continue
        for line in ndiff(_typeset_lines(saved[name]), _typeset_lines(fresh[name])):
            if line[0] in "-+":
                yield f"table {name}: {'was' if line[0] == '-' else 'now'} {line[2:]}"


def _macros(numbers: dict[str, dict[str, Any]]) -> str:
    lines = []
    for name, number in numbers.items():
        text = number["text"]
        if not isinstance(number["value"], str):
            text = text.strip().replace("-", "−")
        latex = latex_text.escape(text)
        lines.append(
            rf"\expandafter\newcommand\csname study:\detokenize{{{name}}}\endcsname{{{latex}}}"
        )
        if name.isascii() and name.isalpha() and not _NO_COMMAND.fullmatch(name):
            lines.append(rf"\providecommand{{\{name}}}{{{latex}}}")
    return _LOOKUP + "".join(f"{line}%\n" for line in lines)


def _numbers(files: Mapping[str, bytes]) -> dict[str, str]:
    try:
        return {name: one["text"] for name, one in json.loads(files["numbers.json"]).items()}
    except (KeyError, ValueError, TypeError, AttributeError):
        return {}


def _typeset_lines(latex: bytes) -> list[str]:
    lines = latex.decode(errors="replace").splitlines()
    return [line.removesuffix(r" \\") for line in lines if not line.startswith("%")]
