"""The R that runs inside this process."""

import contextlib
import io
import logging
import os
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from lopsided.errors import check_choice
from lopsided.workbench.simulation.guards import watch
from lopsided.workbench.simulation.outcomes import StudyError
from lopsided.workbench.simulation.streams import PROCESS_LOCK

_HOW_TO_INSTALL = (
    "wb.r needs R and rpy2, on every worker. On Debian and Ubuntu run `make r` in "
    "lopsided's checkout. With conda, run `conda install -c conda-forge r-base rpy2`. "
    "Otherwise install R, and then `pip install rpy2` (before R 4.4: rpy2==3.5.17)."
)


def policy() -> str:
    """LOPSIDED_R: use R where it is there (auto), never (off), or fail without it (require)."""
    value = os.environ.get("LOPSIDED_R", "auto")
    check_choice("LOPSIDED_R", value, ("auto", "off", "require"))
    return value


def can_start() -> bool:
    """Start R if it is installed and allowed, and say whether it now runs."""
    return policy() != "off" and _started() is not None


def has_been_used() -> bool:
    """Has this process run any R code? Asking does not start R."""
    return runner.cache_info().currsize > 0


@cache
def interface() -> Any:
    """rpy2's lower layer, which is alike in 3.5 and 3.6, and needs no converter in a thread."""
    if policy() == "off":
        raise StudyError(f"{_HOW_TO_INSTALL} LOPSIDED_R=off is set.")
    if not can_start():
        raise StudyError(_HOW_TO_INSTALL)
    return _started()


@cache
def runner() -> dict[str, Any]:
    """The functions of runner.R, by their names."""
    with turn():
        functions = interface().evalr(Path(__file__).with_name("runner.R").read_text("utf-8"))
        return dict(zip(functions.do_slot("names"), functions, strict=True))


@contextlib.contextmanager
def turn() -> Iterator[None]:
    """Use R from one thread at a time, and drop what it prints."""
    interface()
    from rpy2.rinterface_lib import callbacks

    with PROCESS_LOCK:
        before = callbacks.consolewrite_print, callbacks.consolewrite_warnerror
        callbacks.consolewrite_print = callbacks.consolewrite_warnerror = lambda text: None
        try:
            yield
        finally:
            callbacks.consolewrite_print, callbacks.consolewrite_warnerror = before


@cache
@watch.unwatched()
def _started() -> Any:
    """rpy2's interface, or None. It fails in many ways where R is missing or has another ABI."""
    logging.getLogger("rpy2").setLevel(logging.CRITICAL)
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        with PROCESS_LOCK, contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from rpy2 import rinterface

            rinterface.initr()
    except Exception:
        return None
    finally:
        # rpy2 exports R's library path, from which a worker would load the system's libpython.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if libraries is not None:
            os.environ["LD_LIBRARY_PATH"] = libraries
    return rinterface
