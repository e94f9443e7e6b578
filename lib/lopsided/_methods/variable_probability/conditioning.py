"""Which variables `sel` conditions on, read from the terms of a formula."""

from typing import Any

import numpy as np
import pandas as pd

from lopsided import _formula as formula
from lopsided._formula import Encoder
from lopsided._formula.terms import Layout
from lopsided._numerics import Array


def split(
    matrix: Array, encoder: Encoder | None, frame: pd.DataFrame | None
) -> tuple[Array, Array | None]:
    """The variables to smooth over, and the integer codes of those to match exactly.

    A term that is a function of earlier ones, such as a square or an interaction, tells nothing
    more about a row, and would only thin out the neighbourhoods.
    """
    if encoder is None or encoder.layout is None or frame is None:
        candidates = [(column, False) for column in matrix.T]
    else:
        candidates = _from_terms(matrix, encoder.layout, frame)
    smooth, exact = [], []
    for column, categorical in candidates:
        if not categorical and len(np.unique(column[:100])) > 2:
            smooth.append(column)
            continue
        codes, levels = pd.factorize(column, sort=True)
        if len(levels) > 2 and not categorical:
            smooth.append(column)
        elif len(levels) > 1:
            exact.append(codes)
    continuous = np.array(smooth, dtype=float).T if smooth else np.empty((len(matrix), 0))
    return continuous, np.column_stack(exact) if exact else None


def _from_terms(matrix: Array, layout: Layout, frame: pd.DataFrame) -> list[tuple[Array, bool]]:
    def plain_first(term: Any) -> tuple[int, bool]:
        return len(term.factors), term.factors[0].eval_method.value != "lookup"

    found: list[tuple[Array, bool]] = []
    known: set[str] = set()
    columns = dict(zip(layout.side, layout.columns, strict=True))
    for term in sorted(columns, key=plain_first):
        own = columns[term]
        block = matrix[:, own[0] : own[-1] + 1] if own else matrix[:, :0]
        names = formula.variables([term], frame)[0]
        if known.issuperset(names) or not block.size:
            continue
        if len(names) > 1:
            found += [(column, False) for column in block.T]
            continue
        source = frame[names[0]]
        categorical = term.factors[0].expr in layout.levels
        if categorical:
            column = pd.DataFrame(block).groupby(list(range(block.shape[1]))).ngroup().to_numpy()
        else:  # the columns of a spline or a polynomial stand for the variable itself
            column = block[:, 0] if block.shape[1] == 1 else source.to_numpy(dtype=float)
        found.append((column, categorical))
        if len(pd.unique(column)) == source.nunique():
            known.add(names[0])
    return found
