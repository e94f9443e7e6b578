"""numba, for the hot loops. It is slow to load, so import this only when a fit needs it."""

from collections.abc import Callable
from typing import Any

from numba import njit

# Reordering sums lets the loops use vector instructions. Infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return njit(**_OPTIONS)(function)
