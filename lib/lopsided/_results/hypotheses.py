"""Hypotheses as people write them, turned into linear restrictions, and the result of a test."""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lopsided._formula import columns
from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided._numerics.matrices import complement
from lopsided.errors import InputError, listing, suggestion

if TYPE_CHECKING:
    from lopsided._results.fit import Fit


@dataclass(frozen=True)
class TestResult:
    statistic: float
    df: float
    pvalue: float

    @classmethod
    def chi_square(cls, statistic: float, df: int) -> "TestResult":
        return cls(float(statistic), df, float(chdtrc(df, statistic)))


def restrictions(
    hypothesis: Any, names: list[str], terms: Mapping[str, list[int]]
) -> tuple[Array, Array]:
    """R and r of Rβ = r. ``terms`` has the positions of each term's coefficients."""
    if isinstance(hypothesis, Mapping | pd.Series) and len(hypothesis):
        given = columns.numbers(pd.Series(dict(hypothesis), name="hypothesis"))
        parts = [_levels(str(name), names, terms) for name, _ in hypothesis.items()]
        pieces = [(rows, np.full(len(rows), x)) for rows, x in zip(parts, given, strict=True)]
    else:
        texts = hypothesis if isinstance(hypothesis, list | tuple) else [hypothesis]
        if not texts or not all(isinstance(text, str) and text.strip(" \t\n,;") for text in texts):
            raise InputError(
                'Write the hypothesis as "a = 0, b = 2 * c", as a term, or as {"a": 0}.'
            )
        pieces = [_piece(p, names, terms) for text in texts for p in _split(text, names, terms)]
    matrix, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    if np.linalg.matrix_rank(matrix) < len(matrix):
        raise InputError(f"The equations in {hypothesis!r} repeat or contradict each other.")
    return matrix, values


def _spellings(names: list[str], terms: Mapping[str, list[int]]) -> dict[str, str]:
    """Each label, by the ways that a formula may have written it, without their spaces."""
    pairs = [
        (":".join(order), term)
        for term in terms
        if term.count(":") < 4
        for order in permutations(term.split(":"))
    ] + [(name, name) for name in [*terms, *names]]
    for ours, theirs in (("**", "^"), ("C(", "factor("), ("factor(", "as.factor(")):
        pairs = [(way.replace(ours, theirs), name) for way, name in pairs if ours in way] + pairs
    return {"".join(way.split()): name for way, name in pairs}


def _split(text: str, names: list[str], terms: Mapping[str, list[int]]) -> list[str]:
    """Its equations. Each known name is put in backticks, as it may hold any sign itself."""
    spelt = _spellings(names, terms)
    longest = sorted(spelt, key=len, reverse=True)
    known = "|".join(r"\s*".join(map(re.escape, name)) for name in longest)
    pieces = [""]
    pattern = rf"(?s)(`[^`]*`)|(?<![\w.])({known})(?![\w.(\[])|(.)"
    for quoted, name, other in re.findall(pattern, text):
        signs = re.sub(r"\0[^\0]*\0", "", pieces[-1])
        if other in (",", ";", "\n") and signs.count("(") <= signs.count(")"):
            pieces.append("")
        elif name:
            pieces[-1] += "\0" + spelt["".join(name.split())] + "\0"
        else:
            pieces[-1] += "\0" + quoted[1:-1] + "\0" if quoted else other
    return [piece.strip() for piece in pieces if piece.strip()]


def _piece(piece: str, names: list[str], terms: Mapping[str, list[int]]) -> tuple[Array, Array]:
    if alone := re.fullmatch(r"\0([^\0]*)\0(\s*==?\s*0)?|([^\0=]+)", piece):
        rows = _levels(alone[1] or alone[3], names, terms)
        return rows, np.zeros(len(rows))

    def symbol(match: re.Match[str]) -> str:
        rows = _levels(match[1] or match[2], names, terms)
        if len(rows) > 1:
            raise InputError(
                f"`{match[0].strip(chr(0))}` has {len(rows)} coefficients. Its name alone tests "
                "that all are zero. An equation needs one of "
                f"{listing(np.array(names)[rows.argmax(1)])}."
            )
        return f"b{rows.argmax()}"

    problem = f"`{piece.replace(chr(0), '')}` is not linear in the terms {listing(names)}."
    try:
        plain = re.sub(r"\0([^\0]*)\0|(?<![\w.])([^\W\d][\w.]*)", symbol, piece)
        tree = ast.parse(re.sub("==?", "==", plain), mode="eval").body
        sides = [tree, ast.Constant(0)]
        if isinstance(tree, ast.Compare) and all(isinstance(op, ast.Eq) for op in tree.ops):
            sides = [tree.left, *tree.comparators]
        with np.errstate(all="raise"):
            gaps = -np.diff([_linear(side, len(names)) for side in sides], axis=0)
    except InputError as error:
        raise InputError(f"{problem} {error}") from None
    except (ArithmeticError, RecursionError, SyntaxError, ValueError) as error:
        raise InputError(f'{problem} Write it as "x = 1" or "x = 2 * w".') from error
    return gaps[:, :-1], -gaps[:, -1]


def _linear(node: ast.expr, size: int) -> Array:
    """The factor of each of b0, b1, ... in an expression, and last its constant."""
    result = np.zeros(size + 1)
    match node:
        case ast.Name(name):
            result[int(name[1:])] = 1.0
            return result
        case ast.Constant(int() | float() as value) if np.isfinite(float(value)):
            result[-1] = value
            return result
        case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
            return _linear(operand, size) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, operator, right):
            a, b = _linear(left, size), _linear(right, size)
            if isinstance(operator, ast.Add | ast.Sub):
                return a + b if isinstance(operator, ast.Add) else a - b
            if isinstance(operator, ast.Mult | ast.Div) and not b[:-1].any():
                return a * b[-1] if isinstance(operator, ast.Mult) else a / b[-1]
            if isinstance(operator, ast.Mult) and not a[:-1].any():
                return a[-1] * b
    raise ValueError("not linear")


def _levels(name: str, names: list[str], terms: Mapping[str, list[int]]) -> Array:
    """A row for each coefficient of that name: one, or all of a term's."""
    known = dict(terms) | {label: [j] for j, label in enumerate(names)}
    alike = [label for label in known if columns.folded(label) == columns.folded(name)]
    if name not in known and len(alike) != 1:
        raise InputError(f"There is no term `{name}`. {suggestion(name, known)}")
    return np.eye(len(names))[known[name if name in known else alike[0]]]


def nested(larger: "Fit", smaller: "Fit") -> tuple[Array, Array]:
    """The restrictions that make one fit's model of the other's."""
    big, small = larger._model, smaller._model
    same_rows = larger.nobs == smaller.nobs and big.index.equals(small.index)
    if not same_rows:
        raise InputError(
            f"The fits use different rows ({larger.nobs:,} and {smaller.nobs:,}), so they cannot "
            "be compared. Fit both to the rows that are complete, or name the terms to test."
        )
    if larger.method != smaller.method or big.signature() != small.signature():
        raise InputError("The fits differ in their method, outcome or sampling, not only in terms.")
    if len(larger.params) != big.X.shape[1] or len(smaller.params) != small.X.shape[1]:
        raise InputError("For this kind of fit, name the terms to test in place of a second fit.")
    (X, own), (fewer, other) = big.regressors(), small.regressors()
    basis, wanted = standardise(X), np.column_stack([fewer, other - own])
    loadings = basis.Z.T @ wanted / len(wanted)
    left = abs(wanted - basis.Z @ loadings).max(axis=0)
    if (left > 1e-7 * abs(wanted).max(axis=0)).any() or small.X.shape[1] == big.X.shape[1]:
        raise InputError(
            "Neither model is a special case of the other, so no test compares them. Compare "
            "their `aic`, where they have one."
        )
    free = loadings[:, :-1] / np.linalg.norm(loadings[:, :-1], axis=0)
    rows = complement(free.T).T
    return rows @ np.linalg.inv(basis.transform), rows @ loadings[:, -1]
