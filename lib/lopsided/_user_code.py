"""Saving a user's own function inside a fit.

A function that cannot be imported, such as a lambda, is saved as bytecode. Another version of
Python may crash on that, or compute something else, so the bytes say which version wrote them.
"""

import sys
from typing import Any

import cloudpickle

from lopsided.errors import LopsidedError

_MARK = b"bytecode of "
_THIS_PYTHON = str(sys.implementation.cache_tag).encode()  # such as cpython-311


def pack(value: Any) -> bytes:
    pickled = cloudpickle.dumps(value)
    if b"CodeType" in pickled:
        return _MARK + _THIS_PYTHON + b"\n" + pickled
    return pickled


def unpack(packed: bytes) -> Any:
    if packed.startswith(_MARK):
        python, _, packed = packed.removeprefix(_MARK).partition(b"\n")
        if python != _THIS_PYTHON:
            raise LopsidedError(
                f"This needs a function of yours that the fit saved under {python.decode()}, and "
                f"{_THIS_PYTHON.decode()} cannot run it. Open the fit in that version of Python, "
                "or fit the model again. A function that is imported from a module has no such "
                "limit."
            )
    return cloudpickle.loads(packed)
