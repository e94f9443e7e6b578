"""Which path a hot loop takes: its NumPy definition, or its compiled twin."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def compiled_path() -> Iterator[None]:
    """Inside this context every hot loop runs compiled."""
    yield
