"""Which path a hot loop takes: its definition in NumPy, or its compiled twin.

The twins are two or three times faster, but loading the compiler takes most of a second, and
several seconds on a new machine. So a process starts in NumPy, counts the numbers that its hot
loops read, and turns to the twins for good once that work shows tall data or a long run of fits.
A study takes the twins from the start, so that its results never depend on what ran before it.
The two paths agree to rounding error.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Work is counted in numbers read. A call costs about as much as reading this many.
_WORK_OF_A_CALL = 4_000
# One logit on a million rows of ten regressors passes this, as do a few hundred small ones.
_WORK_THAT_REPAYS_COMPILING = 30_000_000

_work_in_numpy = 0
_forced: ContextVar[bool | None] = ContextVar("compiled", default=None)


def should_compile(work: int) -> bool:
    """Whether a loop that is about to read ``work`` numbers is to run compiled."""
    global _work_in_numpy
    forced = _forced.get()
    if forced is not None:
        return forced
    if _work_in_numpy > _WORK_THAT_REPAYS_COMPILING:
        return True
    _work_in_numpy += work + _WORK_OF_A_CALL
    return False


def has_twin(twin: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Mark a NumPy function as the definition of a compiled ``twin`` with the same arguments.

    The size of the first argument measures the work of a call.
    """

    def decorate(definition: _Function) -> _Function:
        @wraps(definition)
        def either(*arguments: Any) -> Any:
            if should_compile(arguments[0].size):
                return twin(*arguments)
            return definition(*arguments)

        return cast(_Function, either)

    return decorate


@contextmanager
def compiled_path(compiled: bool = True) -> Iterator[None]:
    """Run every hot loop compiled inside this context, or with False, every one in NumPy."""
    token = _forced.set(compiled)
    try:
        yield
    finally:
        _forced.reset(token)
