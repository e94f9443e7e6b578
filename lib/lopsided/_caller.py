"""The user's own code, further up the stack."""

import inspect
from types import FrameType


def caller() -> tuple[FrameType | None, int]:
    """Its nearest frame, and the ``stacklevel`` that makes a warning point there."""
    frame, level = inspect.currentframe(), 0
    # contextlib stands between an estimator and its caller, because one_thread is a decorator.
    while frame and frame.f_globals.get("__name__", "").startswith(("lopsided.", "contextlib")):
        frame, level = frame.f_back, level + 1
    return frame, level
