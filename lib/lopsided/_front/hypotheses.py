"""Hypotheses as people write them, turned into linear restrictions, and the result of a test."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.utils.constraints import LinearConstraints
from scipy.special import chdtrc

from lopsided._front import columns
from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided._numerics.matrices import complement
from lopsided.errors import InputError, listing, suggestion

if TYPE_CHECKING:
    from lopsided._front.fit import Fit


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
        values = columns.numbers(pd.Series(dict(hypothesis), name="hypothesis"))
        parts = [_levels(str(name), names, terms) for name, _ in hypothesis.items()]
        return np.vstack(parts), np.repeat(values, list(map(len, parts)))
    texts = hypothesis if isinstance(hypothesis, list | tuple) else [hypothesis]
    if not texts or not all(isinstance(text, str) and text.strip() for text in texts):
        raise InputError('Write the hypothesis as "a = 0, b = 2 * c", as a term, or as {"a": 0}.')
    pieces = [_piece(piece, names, terms) for text in texts for piece in _split(text, names, terms)]
    matrix, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    if np.linalg.matrix_rank(matrix) < len(matrix):
        raise InputError(f"The equations in {hypothesis!r} repeat or contradict each other.")
    return matrix, values


def _split(text: str, names: list[str], terms: Mapping[str, list[int]]) -> list[str]:
    """Its equations. Each known name is put in backticks, as it may hold any sign itself."""
    spelt = {"".join(name.split()): name for name in [*terms, *names]}
    # A term is labelled as Python spells it, and may be named as the formula did.
    for factor in ("C(", "factor(", "as.factor("):
        for name, label in list(spelt.items()):
            spelt.setdefault(name.replace("**", "^").replace("C(", factor), label)
    longest = sorted(spelt, key=len, reverse=True)
    known = "|".join(r"\s*".join(map(re.escape, name)) for name in longest)
    pieces = [""]
    for quoted, name, other in re.findall(rf"(`[^`]*`)|(?<![\w.])({known})(?![\w.(\[])|(.)", text):
        if other in (",", ";") and pieces[-1].count("(") <= pieces[-1].count(")"):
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
        plain = re.sub(r"\0([^\0]*)\0|(?<![\w.])([^\W\d][\w.]*)", symbol, piece.replace("==", "="))
        parsed = LinearConstraints.from_spec(plain, [f"b{j}" for j in range(len(names))])
    except InputError as error:
        raise InputError(f"{problem} {error}") from None
    except (FormulaicError, KeyError, RuntimeError, ValueError, ZeroDivisionError) as error:
        raise InputError(f'{problem} Write it as "x = 1" or "x = 2 * w".') from error
    return np.asarray(parsed.constraint_matrix, float), np.asarray(parsed.constraint_values, float)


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
    own, other = (np.zeros(len(big.X)) if m.offset is None else m.offset for m in (big, small))
    basis, wanted = standardise(big.X), np.column_stack([small.X, other - own])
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
