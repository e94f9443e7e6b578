"""The exact conditional logit for matched sets: Breslow and Day (1980), chapter 7.

Given that a set has m events, their regressors' total T has the log likelihood β'T − ln B, where
B sums exp(β'T) over every choice of m rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lopsided._methods.rare_events import compiled
from lopsided._methods.rare_events.solve import Coefficients
from lopsided._numerics import Array
from lopsided._numerics.backend import should_compile
from lopsided._numerics.basis import Basis, standardise
from lopsided._numerics.matrices import group_sums, invert
from lopsided._numerics.newton import Terms, maximise
from lopsided._numerics.tall import row_blocks
from lopsided.errors import FitError, InputError, listing

_MOST_STEPS = 1e10  # of the recursion in one evaluation, which then takes some ten seconds


@dataclass(frozen=True)
class Sets:
    """The sets that have both outcomes, one after another, centred and standardised.

    Choosing the events is choosing the others, so a set of mostly events has its signs reversed.
    """

    basis: Basis
    chosen: Array
    offset: Array
    starts: Array
    rows: Array  # where each row stands in the sample

    @classmethod
    def of(
        cls, X: Array, y: Array, sets: Array, offset: Array | None, names: Sequence[str]
    ) -> "Sets":
        sizes, events = np.bincount(sets), np.bincount(sets, y)
        fewer = np.minimum(events, sizes - events)
        if not fewer.any():
            raise FitError("No matched set has both an event and a non-event.", "one class")
        if sizes @ fewer * (X.shape[1] ** 2 + 30) > _MOST_STEPS:
            raise InputError(
                f"Sets of up to {sizes.max():,} rows are too large for the exact conditional "
                "logit. Sets so large need none: give each a dummy, as in `+ C(set)`."
            )
        rows = np.flatnonzero(fewer[sets])
        rows = rows[np.argsort(sets[rows], kind="stable")]
        sign = np.where(fewer == events, 1.0, -1.0)[sets[rows]]
        within = X[rows] - (group_sums(X, sets) / np.maximum(sizes, 1)[:, None])[sets[rows]]
        if (same := abs(within).max(axis=0) <= 1e-12 * abs(X).max(axis=0)).any():
            raise FitError(
                f"{listing(np.array(names)[same])} does not vary within any set that has both "
                "outcomes, so the matching has removed its effect. Drop the term.",
                "collinear columns",
            )
        shift = np.zeros(len(rows)) if offset is None else offset[rows] * sign
        starts = np.append(0, np.cumsum(sizes[fewer > 0]))
        chosen = (y[rows] == 1) == (sign > 0)
        return cls(standardise(within * sign[:, None], names), chosen, shift, starts, rows)

    def log_likelihood(self, beta: Array) -> Terms:
        value, scores, hessian = self.by_set(beta)
        return value, scores.sum(axis=0), hessian

    def by_set(self, beta: Array) -> Terms:
        """The log likelihood, its gradient with a row for each set, and its Hessian."""
        Z = self.basis.Z
        return _recursion(Z, Z @ beta + self.offset, self.chosen, self.starts)


def conditional_logit(sets: Sets) -> tuple[Coefficients, Array]:
    """The estimate with its inverse information, and what each set adds to its error."""
    try:
        top = maximise(sets.log_likelihood, np.zeros(sets.basis.Z.shape[1]))
    except FitError:
        raise FitError(
            "Some combination of the terms puts the events at one end of every matched set. Under "
            "such separation the conditional estimate does not exist. Drop a term.",
            "separation",
        ) from None
    variance = invert(-top.hessian)
    basis = sets.basis
    influence = sets.by_set(top.point)[1] @ variance @ basis.transform.T
    return Coefficients(basis.coefficients(top.point), basis.covariance(variance)), influence


def _recursion(Z: Array, index: Array, chosen: Array, starts: Array) -> Terms:
    """The log likelihood, each set's gradient, and the Hessian.

    Sets of the same size and number of events are taken together.
    """
    sizes, events = np.diff(starts), np.add.reduceat(chosen.astype(int), starts[:-1])
    if should_compile(int(sizes @ events) * Z.shape[1] ** 2):
        return compiled.recursion(Z, index, chosen, starts)
    value, hessian = float(index @ chosen), np.zeros((Z.shape[1], Z.shape[1]))
    scores = np.add.reduceat(Z * chosen[:, None], starts[:-1])
    for size, m in sorted(set(zip(sizes.tolist(), events.tolist(), strict=True))):
        alike = np.flatnonzero((sizes == size) & (events == m))
        for part in row_blocks(len(alike), 1 + 2**20 // (m * hessian.size)):
            rows = starts[alike[part], None] + np.arange(size)
            log_b, mean, variance = _over_choices(Z[rows], index[rows], m)
            value -= log_b.sum()
            scores[alike[part]] -= mean
            hessian -= variance.sum(axis=0)
    return value, scores, hessian


def _over_choices(Z: Array, index: Array, m: int) -> tuple[Array, Array, Array]:
    """For each of some sets: ln B, and the mean and variance of T over the choices of m rows.

    Rows are added one at a time. A choice of j rows either has the new row and j − 1 earlier ones,
    or has j earlier ones, so it is a mixture of two kinds of choice that are already known.
    """
    sets, size, k = Z.shape
    log_b = np.full((sets, m + 1), -np.inf)
    log_b[:, 0] = 0.0
    mean, variance = np.zeros((sets, m + 1, k)), np.zeros((sets, m + 1, k, k))
    for i in range(size):
        most = min(m, i + 1)
        j, one_fewer = slice(1, most + 1), slice(0, most)
        with_row = log_b[:, one_fewer] + index[:, i, None]
        log_b[:, j] = np.logaddexp(with_row, log_b[:, j])
        p = np.exp(with_row - log_b[:, j])[..., None]  # the chance that the new row is chosen
        gap = mean[:, one_fewer] + Z[:, i, None] - mean[:, j]
        between = ((1 - p) * gap)[..., None] * gap[..., None, :]
        mean[:, j] += p * gap
        variance[:, j] += p[..., None] * (variance[:, one_fewer] + between - variance[:, j])
    return log_b[:, m], mean[:, m], variance[:, m]
