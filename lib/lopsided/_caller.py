"""The user's own code, further up the stack."""

import inspect
import warnings
from types import FrameType

from lopsided.errors import LopsidedWarning


def caller() -> tuple[FrameType | None, int]:
    """Its nearest frame, and the ``stacklevel`` that makes a warning point there."""
    frame, level = inspect.currentframe(), 0
    # contextlib stands between an estimator and its caller, because one_thread is a decorator.
    while frame and frame.f_globals.get("__name__", "").startswith(("lopsided.", "contextlib")):
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(message: str) -> None:
    """Give a warning that points at the user's own line."""
    warnings.warn(message, LopsidedWarning, stacklevel=caller()[1])
