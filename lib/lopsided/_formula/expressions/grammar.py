"""From the text of a calculation to its tree, with the precedence of R's ``?Syntax``.

A node is a plain tuple, and saved fits hold them as the keys of what they learnt:

    ("value", value, its type's name)     ("name", name)        ("column", name in backticks)
    ("operator", symbol, *operands)       ("list", *items)      ("tuple", *items)
    ("call", function, *arguments)        ("keyword", name, value)
    ("attribute", owner, name)            ("index", owner, key)
    ("python", source, *names)            for a lambda, a comprehension, a dict or a slice
"""

import ast
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

Node = tuple[Any, ...]

_NUMBER = r"(?:0[xX][\da-fA-F]+|(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?(?![\w.])"
_STRING = r"""[rf]?(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
TOKEN = re.compile(
    rf"{_STRING}|`[^`]*`|{_NUMBER}|(?:[\w.]+::)?[\w.]+|%(?:in|/|\*|o)?%|\*\*|//|&&|\|\||[<>=!]=|\S"
)
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_COMPARING = [("operator", symbol) for symbol in COMPARISONS]
_SYNONYMS = {"**": "^", "&&": "&", "and": "&", "||": "|", "or": "|", "not": "!"}
_BINDING = {
    **{"|": 1, "&": 2, ":": 8, "^": 10},
    **dict.fromkeys(COMPARISONS, 4),
    **dict.fromkeys(["+", "-"], 5),
    **dict.fromkeys(["*", "/", "%", "//"], 6),
    **dict.fromkeys(["%%", "%/%", "%in%"], 7),
}
_PREFIXES = {"!": 3, "-": 9, "+": 9, "~": 9}
_WORDS = {"TRUE": True, "True": True, "FALSE": False, "False": False, "NULL": None, "None": None}
_ONLY_PYTHON = {"lambda", "for", "if", "in", "is", "@"}
_ADVICE = {
    "$": "name the column alone, without its data frame and `$`",
    "=": "write `==` to compare",
}


@lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    """Raises SyntaxError."""
    reader = _Reader(text)
    node = reader.item()
    reader.expect("")
    return node


def children(node: Node) -> list[Node]:
    return [] if node[0] == "value" else [part for part in node if isinstance(part, tuple)]


def walk(node: Node) -> Iterator[Node]:
    yield node
    for child in children(node):
        yield from walk(child)


def called(node: Node) -> str:
    """The name of the function or method that a node calls, if it is a call."""
    return node[1][-1] if node[0] == "call" and node[1][0] in ("name", "attribute") else ""


def level(tokens: list[str], start: int) -> Iterator[int]:
    """The positions outside inner brackets, from ``start`` up to the bracket that closes."""
    depth = 0
    for at in range(start, len(tokens)):
        if not depth:
            yield at
        depth += (tokens[at] in ("(", "[", "{")) - (tokens[at] in (")", "]", "}"))
        if depth < 0:
            return


def closing(tokens: list[str], opening: int) -> int:
    *_, last = opening, *level(tokens, opening + 1)
    if tokens[last] != {"(": ")", "[": "]", "{": "}"}[tokens[opening]]:
        raise SyntaxError(f"a `{tokens[opening]}` is not closed")
    return last


def _value(value: Any) -> Node:
    return "value", value, type(value).__name__


def _is_constant(operation: Node) -> bool:
    return all(operand[0] == "value" for operand in operation[2:])


class _Reader:
    """Precedence climbing over the tokens. An empty token stands for the end."""

    def __init__(self, text: str) -> None:
        self.text, self.matches, self.at = text, list(TOKEN.finditer(text)), 0
        self.tokens = [match[0] for match in self.matches] + ["", ""]

    @property
    def next(self) -> str:
        return _SYNONYMS.get(self.tokens[self.at], self.tokens[self.at])

    def take(self) -> str:
        token = self.next
        self.at += 1
        return token

    def expect(self, token: str) -> None:
        if (found := self.take()) != token:
            raise self.surprise(found)

    def surprise(self, token: str) -> SyntaxError:
        problem = f"`{token}` is out of place in `{self.text}`" if token else "it ends too soon"
        return SyntaxError(f"{problem}: {_ADVICE[token]}" if token in _ADVICE else problem)

    def item(self) -> Node:
        """A whole argument. One with a word that only Python has is left to Python."""
        seen: list[str] = []
        for end in level(self.tokens, self.at):
            open_ended = seen.count("lambda") > seen.count(":") or "for" in seen
            if self.tokens[end] == "" or (self.tokens[end] == "," and not open_ended):
                break
            seen.append(self.tokens[end])
        return self.python(end, "({})") if _ONLY_PYTHON.intersection(seen) else self.expression()

    def python(self, end: int, form: str) -> Node:
        text = self.text[self.matches[self.at].start() : self.matches[end - 1].end()]
        quoted: dict[str, str] = {}

        def alias(match: re.Match[str]) -> str:
            is_name = match[0][0] == "`"
            return quoted.setdefault(match[0][1:-1], f"_{len(quoted)}_") if is_name else match[0]

        source, self.at = form.format(TOKEN.sub(alias, text)), end
        tree = ast.parse(source, mode="eval")
        source, nodes = ast.unparse(tree), list(ast.walk(tree))
        names = [node for node in nodes if isinstance(node, ast.Name)]
        bound = {node.arg for node in nodes if isinstance(node, ast.arg)} | {*quoted.values()}
        bound |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
        free: dict[str, Node] = {n.id: ("name", n.id) for n in names if n.id not in bound}
        free |= {short: ("column", name) for name, short in quoted.items()}
        return "python", source, *(("keyword", key, node) for key, node in free.items())

    def expression(self, above: int = 0) -> Node:
        if self.next in _PREFIXES:
            symbol = self.take()
            left: Node = "operator", symbol, self.expression(_PREFIXES[symbol])
        else:
            left = self.suffixes(self.atom())
        while (binding := _BINDING.get(self.next, 0)) > above:
            symbol = self.take()
            left = "operator", symbol, left, self.expression(binding - (symbol == "^"))
            if symbol in ("&", "|") and left[3][:2] in _COMPARING and _is_constant(left[3]):
                raise SyntaxError(f"`{symbol}` binds after a comparison. Add brackets")
            if symbol in COMPARISONS and self.next in COMPARISONS:
                raise SyntaxError("comparisons do not chain: write `a < x & x < b`")
        return left

    def atom(self) -> Node:
        token = self.next
        if token == "{" or (token[:2] in ('f"', "f'")):
            return self.python(
                closing(self.tokens, self.at) + 1 if token == "{" else self.at + 1, "{}"
            )
        if token == "[" and any(self.tokens[at] == "for" for at in level(self.tokens, self.at + 1)):
            return self.python(closing(self.tokens, self.at) + 1, "{}")
        self.take()
        if token == "[":
            return "list", *self.items("]")
        if token == "(":
            items = self.items(")")
            alone = len(items) == 1 and self.tokens[self.at - 2] != ","
            if keywords := [item for item in items if item[0] == "keyword"]:
                raise SyntaxError(f"write `{keywords[0][1]} ==` to compare")
            return items[0] if alone else ("tuple", *items)
        if re.fullmatch(f"{_STRING}|{_NUMBER}", token):
            return _value(ast.literal_eval(token.removesuffix("L")))
        if len(token) > 1 and token[0] == "`":
            return "column", token[1:-1]
        if token in _WORDS:
            return _value(_WORDS[token])
        if re.match(r"\.?\w", token):
            return "name", token.rpartition("::")[2]
        raise self.surprise(token)

    def suffixes(self, node: Node) -> Node:
        while True:
            if self.next == "(":
                self.take()
                arguments = self.items(")")
                if node == ("name", "Q") and [item[0] for item in arguments] == ["value"]:
                    node = "column", str(arguments[0][1])
                else:
                    node = "call", node, *arguments
            elif self.next == "[":
                end = closing(self.tokens, self.at)
                self.take()
                inside = {self.tokens[at] for at in level(self.tokens, self.at)}
                key = self.python(end, "np.s_[{}]") if inside & {":", ","} else self.item()
                self.expect("]")
                node = "index", node, key
            elif re.match(r"\.[^\W\d]", self.next):
                for name in self.take()[1:].split("."):
                    node = "attribute", node, name
            else:
                return node

    def items(self, end: str) -> list[Node]:
        found: list[Node] = []
        while self.next != end:
            if self.tokens[self.at + 1] == "=":
                name = self.take().strip("`")
                self.take()
                found.append(("keyword", name, self.item()))
            else:
                found.append(self.item())
            if self.next != end:
                self.expect(",")
        self.take()
        return found
