"""The global random streams of NumPy and Python, which each step of a study seeds for itself.

A step is the drawing of one sample, or one estimator's work on it.
"""

import contextlib
import copy
import hashlib
import random
import threading
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np


class Step(NamedTuple):
    """The step that is running. R's stream takes its seed from here."""

    replication: int
    seed: int  # of 32 bits


STEP: ContextVar[Step | None] = ContextVar("step", default=None)
# The global streams, the warning filters and R belong to the process, and Dask's workers have
# threads. Whoever uses any of them holds this lock.
PROCESS_LOCK = threading.RLock()
# A SciPy distribution holds the first, and so does a name imported from numpy.random. A copy would
# miss each replication's seed, and give every block the same numbers.
_GLOBAL_STREAMS = np.random.normal.__self__, random.seed.__self__  # type: ignore[attr-defined]


def seed_from(text: str) -> int:
    """A seed of 63 bits that depends on nothing but the text."""
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) >> 1


def seed_globals(salt: int, replication: int) -> None:
    """NumPy and R take 32 bits. An odd stride gives no two replications the same ones."""
    seed = (salt + replication * (salt >> 31 | 1)) % 2**32
    STEP.set(Step(replication, seed))
    np.random.seed(seed)  # noqa: NPY002
    random.seed(salt + replication)


@contextlib.contextmanager
def borrowed() -> Iterator[None]:
    """Afterwards the caller's global streams go on as if nothing had run."""
    with PROCESS_LOCK:
        of_numpy = np.random.get_state(legacy=False)  # noqa: NPY002
        of_python = random.getstate()
        step = STEP.get()
        try:
            yield
        finally:
            STEP.set(step)
            np.random.set_state(of_numpy)  # noqa: NPY002
            random.setstate(of_python)


def copy_sharing_streams(thing: Any, also_shared: Iterable[Any] = ()) -> Any:
    """A deep copy, which draws from the same global streams as the original."""
    shared = {id(one): one for one in (*_GLOBAL_STREAMS, *also_shared)}
    return copy.deepcopy(thing, shared)


def by_reference(thing: Any) -> Any:
    """How to pickle a global stream so that it opens as the other process's own, or else None."""
    for position, stream in enumerate(_GLOBAL_STREAMS):
        if thing is stream:
            return _global_stream, (position,)
    return None


def _global_stream(position: int) -> Any:
    return _GLOBAL_STREAMS[position]
