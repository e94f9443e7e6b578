"""A formula's text: its two sides as formulaic's terms, and the names that they read.

formulaic expands ``+ - * / : ^`` between terms, and never sees the inside of a calculation.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache, partial, reduce
from itertools import pairwise
from math import comb
from operator import mul
from typing import Any

import pandas as pd
from formulaic import SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.algos.sanitize_tokens import sanitize_python_code
from formulaic.parser.types import Factor, Operator, OrderedSet, Term

from lopsided._formula import columns
from lopsided._formula.expressions import grammar, names
from lopsided._formula.expressions.grammar import TOKEN, Node
from lopsided.errors import InputError

Sides = tuple[SimpleFormula | None, SimpleFormula]

MAX_TERMS = 10_000
_LABELS = {"^": "**", "factor(": "C(", "as.factor(": "C("}
_PIECES = re.compile(r"""`[^`]*`|'[^']*'|"[^"]*"|(?:as\.)?factor\(|[\w.]+|\^""")
_CONDITIONS = {*grammar.COMPARISONS, "&", "!", "%%", "%/%"}


def parse(formula: str, frame: pd.DataFrame | None = None, aside: Iterable[Any] = ()) -> Sides:
    """The two sides. The left is None in ``~ x``, and is otherwise one calculation, as in R.

    A dot stands for every column of ``frame`` but the outcome and those set ``aside``.
    """
    frame = pd.DataFrame() if frame is None else frame
    text, rest = respelt(formula, frame.columns if "." in formula else ()), []
    try:
        left, right = _halves(text)
        if "." in right and "." in TOKEN.findall(right):
            taken = set(map(columns.folded, [*aside, *variables(left or [], frame)[0]]))
            rest = [c for c in frame if isinstance(c, str) and columns.folded(c) not in taken]
        return left, _terms(right, tuple(rest))
    except (FormulaicError, SyntaxError, RecursionError) as error:
        problem = str(getattr(error, "msg", error)).splitlines()[0].rstrip(".")
        raise InputError(
            f"The formula {formula!r} cannot be read: {problem}. Put a name with spaces or signs "
            "in backticks, as in y ~ `net income`, and a calculation in I(), as in I(x > 0)."
        ) from error


def respelt(formula: str, names: Iterable[Any] = ()) -> str:
    """As the terms' labels have it: ``**``, ``C(x)``, and a dotted column's name in backticks."""
    dotted = {columns.folded(name) for name in names if "." in str(name).strip(".0123456789")}

    def spell(match: re.Match[str]) -> str:
        piece = match[0]
        is_name = dotted and piece[0] not in "`'\"" and columns.folded(piece) in dotted
        return f"`{piece}`" if is_name else _LABELS.get(piece, piece)

    return _PIECES.sub(spell, formula)


def tree(factor: Factor) -> Node:
    """A column or a calculation. Its label reads back as itself, so a saved fit needs no more."""
    is_column = factor.eval_method is Factor.EvalMethod.LOOKUP
    return ("column", factor.expr) if is_column else grammar.parse(factor.expr)


def factors(side: Iterable[Term]) -> list[Factor]:
    """A side's columns and calculations, each once."""
    found = {factor.expr: factor for term in side for factor in term.factors}
    return [f for f in found.values() if f.eval_method is not Factor.EvalMethod.LITERAL]


def variables(side: Iterable[Term], frame: pd.DataFrame) -> tuple[list[str], dict[str, Any]]:
    """The columns that terms read, and the caller's functions and constants that they name."""
    needed: list[str] = []
    context: dict[str, Any] = {}
    for factor in factors(side):
        if factor.eval_method is Factor.EvalMethod.LOOKUP:
            needed.append(factor.expr)
            continue
        read, named = names.needs(tree(factor), frame)
        needed += read
        context |= named
    return list(dict.fromkeys(needed)), context


def arguments(term: Term, function: str) -> list[SimpleFormula] | None:
    """If the term is a call of that function, each argument as a side of its own."""
    calls = [f for f in term.factors if f.expr.startswith(f"{function}(") and tree(f)[0] == "call"]
    if not calls:
        return None
    text = calls[0].expr
    matches = list(TOKEN.finditer(text))
    tokens = [match[0] for match in matches]
    if len(term.factors) > 1 or grammar.closing(tokens, 1) < len(tokens) - 1:
        raise InputError(f"{function}() must stand alone, and not in `{term}`.")
    ends = [at for at in grammar.level(tokens, 2) if tokens[at] in (",", ")")]
    starts = [at + 1 + 2 * (tokens[at + 2 : at + 3] == ["="]) for at in [1, *ends[:-1]]]
    spans = zip(starts, ends, strict=True)
    return [_alone(text[matches[a].start() : matches[b].start()]) for a, b in spans if a < b]


def is_declared_factor(name: Any, formula: str) -> bool:
    """Whether the formula takes that column's values as levels, as ``factor(x)`` does."""
    side = _terms(_halves(respelt(formula, [name]))[1], ("any",))
    return any((name, "level") in names.routes(tree(factor)) for factor in factors(side))


@lru_cache(maxsize=256)  # a simulation fits one formula thousands of times
def _halves(text: str) -> tuple[SimpleFormula | None, str]:
    matches = list(TOKEN.finditer(text))
    tokens = [match[0] for match in matches]
    tilde = next((matches[at] for at in grammar.level(tokens, 0) if tokens[at] == "~"), None)
    if tilde is None:
        return None, text
    left = text[: tilde.start()].strip()
    if left.startswith("{") and left.endswith("}"):
        left = left[1:-1]
    return _alone(left) if left else None, text[tilde.end() :]


def _alone(text: str) -> SimpleFormula:
    node = grammar.parse(text.strip())
    plain = node[0] == "column" or (node[0] == "name" and node[1] == text.strip())
    return SimpleFormula([Term([Factor(node[1]) if plain else _calculation(text)])])


def _calculation(text: str) -> Factor:
    """Labelled with Python's regular spacing, unless that would read as something else."""
    label, node = text.strip(), grammar.parse(text.strip())
    with suppress(SyntaxError):
        if grammar.parse(regular := sanitize_python_code(label)) == node:
            label = regular
    return Factor(label, eval_method="python")


@lru_cache(maxsize=256)
def _terms(text: str, rest: tuple[str, ...]) -> SimpleFormula:
    masked, calculations = _masked(text)
    parser = DefaultFormulaParser(operator_resolver=_BoundedOperators())
    # The file's names go in as names, never as text that could be run.
    parsed: Any = parser.get_terms(masked, context={"__formulaic_variables_available__": rest})
    terms = getattr(parsed, "root", None)
    if not isinstance(terms, OrderedSet):
        raise InputError(f"The formula must have the form `y ~ x1 + x2`, not `~{text}`.")
    kept = {f.expr for term in terms for f in term.factors}
    if any(f.expr.startswith("offset(") and key not in kept for key, f in calculations.items()):
        raise InputError("A minus removes a term. To subtract an offset, write + offset(-x).")
    return SimpleFormula([Term([calculations.get(f.expr, f) for f in t.factors]) for t in terms])


def _masked(text: str) -> tuple[str, dict[str, Factor]]:
    """The text with a name in place of each calculation, and what those names stand for."""
    matches = list(TOKEN.finditer(text))
    tokens = [match[0] for match in matches] + [""]
    pieces: list[str] = []
    keys: dict[Factor, str] = {}
    at = 0
    while at < len(matches):
        token, end = tokens[at], at
        if token in ("{", "("):
            inside = {tokens[j] for j in grammar.level(tokens, at + 1)}
            if "|" in inside and tokens[at + 1] in ("0", "1"):
                raise InputError("A formula has no random effects. Use cluster=, or factor(g).")
            if token == "{" or inside & _CONDITIONS:
                end = grammar.closing(tokens, at)
        elif re.match(r"\.?[^\W\d]|`", token) and tokens[at + 1] in ("(", "["):
            while tokens[end + 1] in ("(", "[") or re.match(r"\.[^\W\d]", tokens[end + 1]):
                end = end + 1 if tokens[end + 1][0] == "." else grammar.closing(tokens, end + 1)
        elif token == "$":
            raise SyntaxError("name the column alone, without its data frame and `$`")
        if end > at:
            bare = token in ("{", "(")
            factor = _calculation(text[matches[at + bare].start() : matches[end - bare].end()])
            token = f"`{keys.setdefault(factor, f'<calculation {len(keys)}>')}`"
        pieces.append(token)
        at = end + 1
    if _bracket_drops_intercept(pieces):
        pieces.append("- 1")
    return " ".join(pieces), {key: factor for factor, key in keys.items()}


def _bracket_drops_intercept(pieces: list[str]) -> bool:
    """R reads the last 0 or 1 at any depth, as in ``g / (x - 1)``. formulaic does not."""
    subtracted, drops = [False], False
    for before, piece in pairwise(["+", *pieces]):
        if piece == "(":
            subtracted.append(subtracted[-1] != (before == "-"))
        elif piece == ")" and len(subtracted) > 1:
            subtracted.pop()
        elif piece in ("0", "1") and before in ("+", "-", "("):
            drops = len(subtracted) > 1 and (piece == "0") ^ (before == "-") ^ subtracted[-1]
    return drops


class _BoundedOperators(DefaultOperatorResolver):
    """formulaic's operators, made to count the terms before they multiply them out."""

    @property
    def operators(self) -> list[Operator]:
        found = super().operators
        for j, old in enumerate(found):
            if old.symbol in ("*", ":", "**", "^"):
                found[j] = Operator(
                    old.symbol,
                    arity=2,
                    precedence=old.precedence,
                    associativity=old.associativity,
                    to_terms=_power
                    if old.symbol in ("**", "^")
                    else partial(_product, old.to_terms),
                )
            elif old.symbol == "in":  # formulaic's adds the outer terms, and binds no closer than *
                found[j] = Operator(
                    "in",
                    arity=2,
                    precedence=old.precedence + 1,
                    associativity="left",
                    to_terms=_within,
                )
        return found


def _within(nested: Any, outer: Any) -> Any:
    return OrderedSet(reduce(mul, outer) * term for term in nested) if len(outer) else nested


def _product(multiply: Callable[..., Any], left: Any, right: Any) -> Any:
    _refuse_beyond(len(left) * len(right) // 2)
    terms = multiply(left, right)
    _refuse_beyond(len(terms))
    return terms


def _power(terms: Any, exponent: Any) -> Any:
    written = " + ".join(map(str, exponent))
    if not written.isdecimal() or not int(written):
        raise SyntaxError("the power of a sum of terms must be a positive whole number")
    order = min(int(written), len(terms))
    _refuse_beyond(sum(comb(len(terms), k) for k in range(1, min(order, 20) + 1)))
    result = terms
    for _ in range(order - 1):
        result = OrderedSet(a * b for a in result for b in terms)
    return result


def _refuse_beyond(count: int) -> None:
    if count > MAX_TERMS:
        raise InputError(
            f"The formula expands to more than {MAX_TERMS:,} terms. Join terms with + and not *, "
            "or keep to pairs, as in (a + b + c)^2."
        )
