"""Tall data a block of rows at a time, so that no step needs a second matrix of their size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lopsided._numerics import Array

ALL = slice(None)
_SIZE = 16_384  # rows that stay in the processor's cache from one step to the next


def row_blocks(rows: int, size: int | None = None) -> Iterator[slice]:
    size = size or _SIZE
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


def summed(rows: int, part: Callable[[slice], Any]) -> Any:
    """The sum over the blocks of a number, an array, or each member of a tuple of them."""
    if rows <= _SIZE:
        return part(ALL)
    parts = [part(block) for block in row_blocks(rows)]
    if isinstance(parts[0], tuple):
        return tuple(map(sum, zip(*parts, strict=True)))
    return sum(parts)


def by_blocks(rows: int, part: Callable[[slice], Array]) -> Any:
    """The matrix whose blocks ``part`` gives. If it is tall, each is made as it is read."""
    return part(ALL) if rows <= _SIZE else Tall(rows, part)


def joined(rows: int, part: Callable[[slice], Array]) -> Array:
    """The array whose blocks ``part`` gives, held whole. It should be narrower than the data."""
    if rows <= _SIZE:
        return part(ALL)
    whole = np.empty((rows, *part(slice(0, 1)).shape[1:]), order="F")
    for block in row_blocks(rows):
        whole[block] = part(block)
    return whole


@dataclass(frozen=True)
class Tall:
    """A matrix that is never held whole: ``part`` makes any block of its rows on request.

    It can be sliced by rows, multiplied, and summed by the functions of ``matrices``.
    """

    rows: int
    part: Callable[[slice], Array]
    __array_ufunc__ = None  # so that NumPy leaves a product to the methods below

    def __len__(self) -> int:
        return self.rows

    def __getitem__(self, rows: slice) -> Array:
        return self.part(slice(*rows.indices(self.rows)[:2]))

    def __matmul__(self, right: Array) -> Array:
        return joined(self.rows, lambda rows: self[rows] @ right)

    def __rmatmul__(self, left: Array) -> Array:
        return summed(self.rows, lambda rows: left[..., rows] @ self[rows])
