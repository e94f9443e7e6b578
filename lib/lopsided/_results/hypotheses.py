"""Hypotheses as people write them, turned into linear restrictions, and the result of a test."""

import ast
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from lopsided._formula import columns
from lopsided._numerics import Array
from lopsided.errors import InputError, listing, suggestion


@dataclass(frozen=True)
class TestResult:
    """The result of a test.

    Attributes
    ----------
    statistic : float
        On the scale of a chi-square, even where the p-value comes from an F distribution.
    df : float
        The number of restrictions.
    pvalue : float
    f : float or None
        The F statistic, where the test uses one.
    df_denominator : float
        The denominator's degrees of freedom of that F, and infinite for a chi-square test.
    """

    statistic: float
    df: float
    pvalue: float
    f: float | None = None
    df_denominator: float = math.inf

    @classmethod
    def chi_square(cls, statistic: float, df: int) -> "TestResult":
        return cls(float(statistic), df, float(chdtrc(df, statistic)))

    @classmethod
    def of_wald(cls, statistic: float, df: int, denominator: float) -> "TestResult":
        """F = W/q, for q restrictions."""
        if denominator == math.inf:
            return cls.chi_square(statistic, df)
        f = statistic / df
        return cls(statistic, df, float(fdtrc(df, denominator, f)), f, float(denominator))

    @classmethod
    def of_hotelling(cls, statistic: float, df: int, of_variance: float) -> "TestResult":
        """F = (W/q)(ν − q + 1)/ν, where the variance has ν degrees of freedom."""
        if of_variance == math.inf:
            return cls.chi_square(statistic, df)
        denominator = float(of_variance - df + 1)
        f = float(statistic / df * denominator / of_variance)
        return cls(statistic, df, float(fdtrc(df, denominator, f)), f, denominator)

    def __repr__(self) -> str:
        shown = f"statistic={self.statistic!r}, df={self.df!r}, pvalue={self.pvalue!r}"
        if self.f is not None:
            shown += f", f={self.f!r}, df_denominator={self.df_denominator!r}"
        return f"TestResult({shown})"


def wald_statistic(gap: Array, variance: Array) -> float:
    """W = gap' variance⁻¹ gap, where the gap is the estimate less its value in the hypothesis."""
    spread = np.sqrt(np.maximum(variance.diagonal(), 0.0))
    if not spread.min() > 0 or np.linalg.eigvalsh(variance / np.outer(spread, spread))[0] < 1e-13:
        raise InputError(
            f"The fit's covariance cannot support {len(gap)} restrictions at once, as happens "
            "with too few clusters. Test fewer."
        )
    return float(gap @ np.linalg.solve(variance, gap))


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
    """The text's equations. A name may hold any sign itself, so each is set between two NULs."""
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
