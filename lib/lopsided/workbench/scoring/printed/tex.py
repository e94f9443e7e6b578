"""As much of TeX's syntax as a table needs: comments, groups, commands and environments."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from lopsided.errors import InputError

_OPTIONS = re.compile(r"(?:\s*\[[^\]]*\])*")
_ONE_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|[^{}\\]", re.DOTALL)
_BRACE = re.compile(r"\\.|[{}]", re.DOTALL)


@dataclass(frozen=True)
class Environment:
    """Where an environment lies in its text, with and without its ``\\begin`` and ``\\end``."""

    name: str
    start: int
    inner_start: int
    inner_end: int
    end: int


def without_comments(text: str) -> str:
    """Every line stays, so that an error can name it."""
    return re.sub(r"(\\.)|%.*", lambda match: match[1] or "", text)


def argument(text: str, position: int) -> tuple[str, int]:
    """The next mandatory argument, and where it ends. Options in square brackets are skipped."""
    position = after_options(text, position)
    while position < len(text) and text[position].isspace():
        position += 1
    if token := _ONE_TOKEN.match(text, position):
        return token[0], token.end()
    if not text.startswith("{", position):
        return "", position
    depth = 0
    for brace in _BRACE.finditer(text, position):
        depth += {"{": 1, "}": -1}.get(brace[0], 0)
        if depth == 0:
            return text[position + 1 : brace.start()], brace.end()
    raise InputError(f"A brace is never closed, in {text[position : position + 40]!r}.")


def after_options(text: str, position: int) -> int:
    """Where any options in square brackets end."""
    options = _OPTIONS.match(text, position)
    return options.end() if options else position


def replace(text: str, names: str, count: int, by: Callable[..., str] = lambda *_: "") -> str:
    """Replace each command that matches ``names``, and its ``count`` arguments, by ``by`` of those.

    What is put in is not searched again. The number of lines does not fall.
    """
    pieces, position = [], 0
    command = re.compile(rf"\\(?:{names})(?![a-zA-Z])\*?")
    while match := command.search(text, position):
        arguments, end = [], match.end()
        for _ in range(count):
            value, end = argument(text, end)
            arguments.append(value)
        new = by(*arguments)
        lost_lines = text.count("\n", match.start(), end) - new.count("\n")
        pieces += [text[position : match.start()], new, "\n" * lost_lines]
        position = end
    return "".join(pieces) + text[position:]


def environments(text: str, names: str) -> Iterator[Environment]:
    """The outermost environments whose names match the pattern ``names``."""
    opened: list[re.Match[str]] = []
    for mark in re.finditer(rf"\\(begin|end)\s*\{{({names})\}}", text):
        if mark[1] == "begin":
            opened.append(mark)
        elif opened:
            begin = opened.pop()
            if not opened:
                yield Environment(begin[2], begin.start(), begin.end(), mark.start(), mark.end())
