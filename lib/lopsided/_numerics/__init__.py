"""Numerical tools that every estimator family shares."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def row_blocks(rows: int, size: int = 8192) -> Iterator[slice]:
    """Slices short enough that a pass over tall data stays in the processor's cache."""
    return (slice(start, start + size) for start in range(0, rows, size))
