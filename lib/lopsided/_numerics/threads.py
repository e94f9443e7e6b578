"""One BLAS thread.

Our matrices are narrow, so more threads gain little, lose much on a busy machine, and make the
order of a sum depend on the number of cores.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  Its own BLAS must be loaded to be found.
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_thread() -> Iterator[None]:
    """A context, and a decorator. Inside another it costs next to nothing."""
    busy = [(blas, count) for blas in _libraries() if (count := blas.get_num_threads()) != 1]
    for blas, _ in busy:
        blas.set_num_threads(1)
    try:
        yield
    finally:
        for blas, count in busy:
            blas.set_num_threads(count)
