"""numba, for the hot loops, and the exp and log that let such a loop use vector instructions."""

import math
from collections.abc import Callable
from functools import wraps
from threading import Lock
from typing import Any, TypeVar

import numpy as np

# Reordering sums lets the loops use vector instructions. Infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
_LOG_TWO = math.log(2)

# An argument's type. CODES are integers, and an OUTPUT is a matrix to write in. Only a MATRIX may
# have any layout in memory.
NUMBER, VECTOR, MATRIX, CODES, OUTPUT = range(5)

Function = TypeVar("Function", bound=Callable[..., Any])
_unregistered: list[Callable[..., Any]] = []
_building = Lock()


def inlined(function: Function) -> Function:
    """For what compiled functions call."""
    _unregistered.append(function)
    return function


def compiled(*arguments: int) -> Callable[[Function], Function]:
    """Compile on first use. Given the arguments' types, once for arrays of every layout."""

    def decorate(function: Function) -> Any:
        built = None

        @wraps(function)
        def call(*values: Any) -> Any:
            nonlocal built
            built = built or _build(function, arguments)
            return built(*values)

        return call

    return decorate


def _build(function: Callable[..., Any], arguments: tuple[int, ...]) -> Any:
    from numba import extending, float64, njit, types  # it is slow to load

    with _building:
        while _unregistered:
            extending.register_jitable(forceinline=True, **_OPTIONS)(_unregistered.pop())
    vector, codes = (types.Array(kind, 1, "C", readonly=True) for kind in (float64, types.int64))
    kinds = float64, vector, types.Array(float64, 2, "A", readonly=True), codes, float64[:, ::1]
    signatures = [tuple(kinds[j] for j in arguments)] if arguments else None
    try:
        return njit(signatures, cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # no folder can be written, so each process compiles for itself
        return njit(signatures, **_OPTIONS)(function)


@inlined
def exp(x: float) -> float:
    """To rounding error, for x from −700 to 700, at which it is held."""
    held = 700.0 if x > 700.0 else x if x > -700.0 else -700.0
    twos = np.floor(held / _LOG_TWO + 0.5)
    r = held - twos * _LOG_TWO
    r2 = r * r
    even = 1 / 720 + r2 * (1 / 40320 + r2 * (1 / 3628800 + r2 / 479001600))
    odd = 1 / 120 + r2 * (1 / 5040 + r2 * (1 / 362880 + r2 / 39916800))
    series = 1 + r2 * (1 / 2 + r2 * (1 / 24 + r2 * even)) + r * (1 + r2 * (1 / 6 + r2 * odd))
    power = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
    return series * power if x == x else x


@inlined
def _twice_atanh(s: float) -> float:
    """ln((1 + s)/(1 − s)), for |s| up to 0.172."""
    t = s * s
    u = t * t
    even = 1 + u * (1 / 5 + u * (1 / 9 + u * (1 / 13 + u / 17)))
    odd = 1 / 3 + u * (1 / 7 + u * (1 / 11 + u * (1 / 15 + u / 19)))
    return 2 * s * (even + t * odd)


@inlined
def log(x: float) -> float:
    """To rounding error, for positive x."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    return np.int32(exponent) * _LOG_TWO + _twice_atanh((mantissa - 1) / (mantissa + 1))


@inlined
def logistic(t: float) -> tuple[float, float, float]:
    """π, 1 − π and ln π at the log odds t, each to full precision in both tails."""
    tail = exp(-abs(t))
    larger = 1 / (1 + tail)
    far = tail < 0.414
    s = (tail if far else tail - 1) / (tail + (2.0 if far else 3.0))
    log_larger = -_twice_atanh(s) - (0.0 if far else _LOG_TWO)
    if t > 0:
        return larger, tail * larger, log_larger
    return tail * larger, larger, t + log_larger
