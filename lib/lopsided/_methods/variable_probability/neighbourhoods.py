"""The kernel weights w_ij of section 3.3, held without an n by n matrix.

Rows with the same conditioning values share a *cell*, and so one neighbourhood and one
multiplier. Where there are too many distinct values, nearby ones are pooled into cells. Cells
depend on the conditioning variables alone, so pooling leaves every moment condition true.
"""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lopsided._methods.variable_probability import compiled
from lopsided._methods.variable_probability.equations import kernel_weights, rule_of_thumb
from lopsided._numerics import Array
from lopsided._numerics.backend import has_twin
from lopsided._numerics.tall import summed

MOST_CELLS = 1000
WIDER = 1.2  # than the rule of thumb, which leaves likelihood-ratio intervals a little short
_BLOCK = 2**18  # weights handled at once: small enough to stay in the processor's cache
_KEPT = 2**23  # weights kept between evaluations; more are spread out again each time


@dataclass(frozen=True)
class Kernel:
    """A kernel as a function of squared distance, and the width that matches a unit Gaussian."""

    of_square: Callable[[Array], Array]
    width: float


@has_twin(compiled.gaussian)
def gaussian(squares: Array) -> Array:
    """The normal kernel at these squared distances, cut off at six bandwidths."""
    return np.exp(np.minimum(squares, 36.0) / -2) * (squares < 36)


KERNELS = {
    "gaussian": Kernel(gaussian, 1.0),
    "epanechnikov": Kernel(lambda s: np.maximum(1 - s, 0), 2.214),
    "quartic": Kernel(lambda s: np.maximum(1 - s, 0) ** 2, 2.623),
    "triangular": Kernel(lambda s: np.maximum(1 - np.sqrt(s), 0), 2.432),
    "uniform": Kernel(lambda s: (s < 1).astype(float), 1.740),
}


@dataclass(frozen=True)
class Block:
    """Some neighbourhoods, with their weights on the run of sorted rows that they reach."""

    cells: slice
    rows: slice
    weights: Array
    spans: Array


@dataclass(frozen=True)
class Neighbourhoods:
    """`order` sorts the rows by cell, and `table[i, c]` is i's weight on each row of cell c."""

    order: Array
    counts: Array
    table: Array
    mass: Array  # rows that each neighbourhood stands for: its count, or zero if trimmed
    bandwidth: float
    widened: int = 0
    pooled: bool = False

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_kept_blocks"}

    @cached_property
    def edges(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.counts)])

    @cached_property
    def total_weight(self) -> Array:
        """Each row's total weight over all neighbourhoods, sum_i T_i w_ij."""
        return self.spread(self.mass @ self.table)

    def totals(self, values: Array) -> Array:
        """Sums of sorted rows within each cell."""
        if len(self.counts) == len(values):
            return values
        return np.add.reduceat(values, self.edges[:-1], axis=0)

    def average(self, values: Array) -> Array:
        """sum_j w_ij values_j for each neighbourhood i."""
        flat = self.table @ self.totals(values.reshape(len(values), -1))
        return flat.reshape(-1, *values.shape[1:])

    def gather(self, values: Array) -> Array:
        """sum_i T_i w_ij values_i for each row j: the transpose of `average`."""
        flat = self.table.T @ (self.mass[:, None] * values.reshape(len(values), -1))
        return self.spread(flat).reshape(-1, *values.shape[1:])

    def spread(self, values: Array) -> Array:
        """Each cell's value, repeated for its rows."""
        return np.repeat(values, self.counts, axis=0)

    def blocks(self) -> Iterator[Block]:
        if len(self.counts) * len(self.order) <= _KEPT:
            return iter(self._kept_blocks)
        return self._blocks()

    @cached_property
    def _kept_blocks(self) -> list[Block]:
        return list(self._blocks())

    def _blocks(self) -> Iterator[Block]:
        positive = self.table > 0
        first = positive.argmax(axis=1)
        last = len(self.counts) - positive[:, ::-1].argmax(axis=1)
        spans = self.edges[np.column_stack([first, last])]
        height = max(_BLOCK // len(self.order), 1)
        for top in range(0, len(self.counts), height):
            cells = slice(top, top + height)
            left, right = first[cells].min(), last[cells].max()
            rows = slice(self.edges[left], self.edges[right])
            weights = self.table[cells, left:right]
            if len(self.counts) < len(self.order):
                weights = np.repeat(weights, self.counts[left:right], axis=1)
            yield Block(cells, rows, np.ascontiguousarray(weights), spans[cells] - rows.start)


@dataclass(frozen=True)
class Smoothing:
    """How neighbourhoods are drawn. The paper's are raw, Gaussian, and never widened."""

    bandwidth: float | None = None
    kernel: str = "gaussian"
    ranks: bool = True
    neighbours: float = 5  # a neighbourhood is widened until it weighs as much as this many rows
    trim: float = 0.0  # the share of rows, where they are sparsest, that get no neighbourhood
    smallest_weight: float = 0.0  # weights under this become zero, as in the authors' code
    most_cells: int = MOST_CELLS


def midranks(column: Array) -> Array:
    """Ranks scaled to (0, 1), with ties sharing their average."""
    _, position, counts = np.unique(column, return_inverse=True, return_counts=True)
    return ((np.cumsum(counts) - counts / 2) / len(column))[position]


def build(
    continuous: Array,
    smoothing: Smoothing,
    categories: Array | None = None,
    overwrite: bool = False,
) -> Neighbourhoods:
    """Neighbourhoods in the columns of `continuous`, within the integer codes of `categories`."""
    kernel = KERNELS[smoothing.kernel]
    points = continuous if overwrite else np.array(continuous, dtype=float, order="F")
    if smoothing.ranks:
        for column in points.T:
            column[:] = midranks(column)
    bandwidth = smoothing.bandwidth or WIDER * kernel.width * rule_of_thumb(points) or 1.0
    points /= bandwidth
    if categories is not None:
        points = np.column_stack([*(_apart(codes, kernel) for codes in categories.T), points])
    if not points.shape[1]:
        points = np.zeros((len(points), 1))

    firsts, cell, counts = _distinct(points)
    pooled = len(firsts) > smoothing.most_cells
    if pooled:
        for column in points.T:  # the distinct rows move to the top
            column[: len(firsts)] = column[firsts]
        centres, group = _pool(points[: len(firsts)], counts, smoothing.most_cells)
        cell = group[cell]
        counts = np.bincount(cell)
    else:
        centres = points[firsts]

    squares = _squared_distances(centres)
    table = kernel.of_square(squares)
    density = table @ counts  # in rows, since every kernel here is one at zero
    wanted = min(smoothing.neighbours, len(cell) / 2)
    lonely = density < wanted
    if lonely.any():
        stretch = _stretch(squares[lonely], counts, wanted, kernel)
        table[lonely] = kernel.of_square(squares[lonely] / stretch[:, None])
    table = kernel_weights(table, counts)
    if smoothing.smallest_weight:
        table *= table >= smoothing.smallest_weight
    mass = counts.astype(float)
    if smoothing.trim:
        mass *= density >= np.quantile(np.repeat(density, counts), smoothing.trim) * (1 - 1e-9)
    order = np.argsort(cell, kind="stable").astype(np.min_scalar_type(len(cell)))
    widened = int(counts[lonely].sum())
    return Neighbourhoods(order, counts, table, mass, bandwidth, widened, pooled)


def _squared_distances(points: Array) -> Array:
    squares = np.subtract.outer(points[:, 0], points[:, 0]) ** 2
    for column in points.T[1:]:
        squares += np.subtract.outer(column, column) ** 2
    return squares


def _apart(codes: Array, kernel: Kernel) -> Array:
    """Coordinates that put any two categories equally far apart, just beyond the kernel's reach."""
    gap = 6.0 if kernel is KERNELS["gaussian"] else 1.0
    return (codes[:, None] == np.unique(codes)) * (1.001 * gap / np.sqrt(2))


def _distinct(points: Array) -> tuple[Array, Array, Array]:
    """Where the distinct rows are, in sorted order, which of them each row is, and their counts."""
    order = np.lexsort(points.T[::-1])
    new = np.zeros(len(points), dtype=bool)
    for column in points.T:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    new[0] = True
    cell = np.empty(len(points), dtype=np.intp)
    cell[order] = np.cumsum(new) - 1
    return order[new], cell, np.bincount(cell)


def _stretch(squares: Array, counts: Array, wanted: float, kernel: Kernel) -> Array:
    """The squared factor by which each bandwidth must grow to give a total weight of `wanted`."""
    small, large = np.zeros(len(squares)), np.log(1e3 * squares.max(axis=1) + 1)
    for _ in range(16):
        middle = (small + large) / 2
        enough = kernel.of_square(squares * np.exp(-middle)[:, None]) @ counts >= wanted
        small, large = np.where(enough, small, middle), np.where(enough, middle, large)
    return np.exp(large)


def _pool(points: Array, counts: Array, cells: int) -> tuple[Array, Array]:
    """Cut the most scattered cell across its widest axis until there are `cells` of them."""

    def describe(members: Array) -> tuple[float, int, int, Array, Array]:
        size = len(members)
        centre = (
            summed(size, lambda i: counts[members[i]] @ points[members[i]]) / counts[members].sum()
        )
        scatter = summed(size, lambda i: counts[members[i]] @ (points[members[i]] - centre) ** 2)
        # Single precision makes ties of near-ties, which position then breaks the same way always.
        rounded = scatter.astype(np.float32) * (len(members) > 1)
        return -float(rounded.sum()), int(members[0]), int(rounded.argmax()), centre, members

    heap = [describe(np.arange(len(points)))]
    while len(heap) < cells:
        _, _, axis, centre, members = heapq.heappop(heap)
        values = points[members, axis]
        lower = values <= centre[axis] + 1e-9 * (values.max() - centre[axis])
        if lower.all() or not lower.any():  # values that differ by rounding error alone
            heapq.heappush(heap, (0.0, int(members[0]), axis, centre, members))
            break
        heapq.heappush(heap, describe(members[lower]))
        heapq.heappush(heap, describe(members[~lower]))

    heap.sort(key=lambda cell: cell[1])
    group = np.empty(len(points), dtype=np.intp)
    for number, cell in enumerate(heap):
        group[cell[4]] = number
    return np.array([cell[3] for cell in heap]), group
