"""A formula, its data and the sampling options in; the fit's rows and their design out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from lopsided._formula import columns
from lopsided._formula.matrix import ModelMatrix, array_frame, prepare
from lopsided._numerics import Array
from lopsided._sampling.options import Options, non_negative
from lopsided._sampling.plan import Drawn, Plan
from lopsided.errors import InputError

_MOST_REPEATED = 5_000_000


def read(
    model: Any,
    data: Any,
    options: Options,
    *,
    extras: Mapping[str, Any] | None = None,
    fixed: bool = True,
    repeat: bool = False,
    **terms: Any,
) -> tuple[ModelMatrix, Drawn]:
    """``extras`` and ``terms`` go to ``prepare``, and ``fixed`` to ``Plan.on``.

    A row of ``cbind(events, others)`` becomes a counted row for each outcome. ``repeat`` writes
    counted rows out, for an estimator that takes no counts.
    """
    if not options.given() and not (isinstance(model, str) and "cbind" in model):
        matrix = prepare(model, data, extras=extras, **terms)
        positions = np.flatnonzero(matrix.kept) if matrix.dropped else None
        return matrix, Drawn(positions=positions, dropped=matrix.dropped)
    if isinstance(model, str):
        data = columns.as_frame(data)
    plan = Plan(options, data if isinstance(model, str) else array_frame(data), data)
    needed = {**plan.needed(), **(extras or {})}
    matrix = prepare(model, data, extras=needed, **terms)
    rows, copies = np.flatnonzero(matrix.kept), None
    if matrix.tallies is not None:
        totals = np.full(plan.size, np.nan)
        totals[rows] = _tallies(matrix).sum(axis=1)
        if not totals[rows].any():
            raise InputError("Both columns of cbind() are zero in every row.")
        plan.uncounted |= totals == 0
        if plan.uncounted.any() or matrix.encoder.learnt:
            # Levels, means and knots are to be those of the repeated rows.
            if "counts" in needed:
                totals[rows] *= non_negative(matrix.extras["counts"], whole=True)
            counted = {
                "own counts": needed.get("counts"),
                "counts": np.where(totals, totals, np.nan),
            }
            matrix = prepare(model, data, extras=needed | counted, **terms)
        matrix, rows, copies = _row_for_each_outcome(matrix)
    drawn = plan.on(rows, copies, fixed=fixed)
    if repeat and drawn.sampling.counts is not None:
        each = repetitions(drawn.sampling.counts)
        return _take(matrix, each), written_out(drawn, rows, each)
    return matrix, drawn


def _row_for_each_outcome(matrix: ModelMatrix) -> tuple[ModelMatrix, Array, Array]:
    """Grouped rows as rows of events and rows of others, with their positions and their counts."""
    tallies = _tallies(matrix)
    group, side = np.nonzero(tallies)
    name = cast(pd.DataFrame, matrix.tallies).columns[0]
    outcome = pd.Series(1 - side, matrix.index[group], name=name)
    positions = np.flatnonzero(matrix.kept)[group]
    return replace(_take(matrix, group), outcome=outcome), positions, tallies[group, side]


def _tallies(matrix: ModelMatrix) -> Array:
    assert matrix.tallies is not None
    return np.column_stack([non_negative(c, whole=True) for _, c in matrix.tallies.items()])


def repetitions(counts: Array) -> Array:
    """Each row's position, as often as it counts."""
    if counts.sum() > _MOST_REPEATED:
        raise InputError(
            f"This method writes counted rows out, at most {_MOST_REPEATED:,} of them, and the "
            f"counts add up to {counts.sum():,.0f}. Sampling weights go in `weights`."
        )
    return np.repeat(np.arange(len(counts)), counts.astype(int))


def written_out(drawn: Drawn, rows: Array, each: Array) -> Drawn:
    """The same design without counts, once its rows are repeated as ``each`` lists them."""

    def taken(holder: Any, *names: str) -> dict[str, Any]:
        return {
            name: getattr(holder, name)[each] for name in names if getattr(holder, name) is not None
        }

    by_row = taken(drawn.sampling, "weights", "clusters", "strata", "second_clusters")
    sampling = replace(drawn.sampling, counts=None, **by_row)
    return replace(drawn, sampling=sampling, positions=rows[each], **taken(drawn, "strata", "sets"))


def _take(matrix: ModelMatrix, rows: Array) -> ModelMatrix:
    return replace(
        matrix,
        X=np.asfortranarray(matrix.X[rows]),
        outcome=None if matrix.outcome is None else matrix.outcome.iloc[rows],
        extras={key: values.iloc[rows] for key, values in matrix.extras.items()},
        others={key: (X[rows], encoder) for key, (X, encoder) in matrix.others.items()},
        index=matrix.index[rows],
        frame=None if matrix.frame is None else matrix.frame.iloc[rows],
        offset=None if matrix.offset is None else matrix.offset[rows],
    )
