"""The R that runs inside this process."""

import contextlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from lopsided.workbench.r_bridge import bridge
from lopsided.workbench.simulation.blocks import TURN, StudyError
from lopsided.workbench.simulation.guards import ledger


@cache
@ledger.unwatched()
def interface() -> Any:
    """rpy2's lower layer, which is alike in 3.5 and 3.6, and needs no converter in a thread."""
    if not bridge.available():
        raise StudyError(
            "wb.r needs R and rpy2, on every worker. On Debian and Ubuntu run `make r` in "
            "lopsided's checkout. With conda, run `conda install -c conda-forge r-base rpy2`. "
            "Otherwise install R, and then `pip install rpy2` (before R 4.4: rpy2==3.5.17)."
            + " LOPSIDED_R=off is set."
            * (bridge.policy() == "off")
        )
    from rpy2 import rinterface

    return rinterface


@cache
def runner() -> dict[str, Any]:
    with turn():
        functions = interface().evalr(Path(__file__).with_name("runner.R").read_text("utf-8"))
        return dict(zip(functions.do_slot("names"), functions, strict=True))


@contextlib.contextmanager
def turn() -> Iterator[None]:
    """One thread at a time, and without what R prints."""
    interface()
    from rpy2.rinterface_lib import callbacks

    with TURN:
        before = callbacks.consolewrite_print, callbacks.consolewrite_warnerror
        callbacks.consolewrite_print = callbacks.consolewrite_warnerror = lambda text: None
        try:
            yield
        finally:
            callbacks.consolewrite_print, callbacks.consolewrite_warnerror = before
