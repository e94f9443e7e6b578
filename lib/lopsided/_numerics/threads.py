"""One BLAS thread.

Our matrices are narrow, so more threads gain little, lose much on a busy machine, and make the
order of a sum depend on the number of cores.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  Its own BLAS must be loaded to be found.
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


@contextmanager
def one_thread() -> Iterator[None]:
    """A context, and a decorator."""
    with _controller().limit(limits=1, user_api="blas"):
        yield
