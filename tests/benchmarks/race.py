"""A race: one of our estimators and its peers, on the same data in the same run."""

import time
import tracemalloc
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lopsided.workbench.parity import bridge

Inputs = Mapping[str, Any]


@dataclass(frozen=True)
class Peer:
    """``code`` is a function of the inputs, or R code in which they are variables.

    Either gives the numbers that ours gives, to within ``tolerance``. ``lead`` is how many times
    faster we promise to be. R's ``setup`` runs first, and is not timed.
    """

    name: str
    code: str | Callable[..., Any]
    packages: tuple[str, ...] = ()
    tolerance: float = 1e-6
    lead: float = 1.0
    setup: str = ""

    def installed(self) -> bool:
        return callable(self.code) or bridge.available(self.packages)

    def run(self, inputs: Inputs) -> tuple[float, np.ndarray]:
        if callable(self.code):
            return timed(self.code, inputs)
        # R times itself, so that it is not charged for the transfer of the data.
        script = f"""{self.setup}
        .times <- c()
        while (length(.times) < 5 && sum(.times) < 2) {{
            .start <- Sys.time()
            .answer <- local({{ {self.code} }})
            .times <- c(.times, as.numeric(Sys.time() - .start, units = "secs"))
        }}
        list(seconds = min(.times), answer = .answer)"""
        result = bridge.evaluate(script, inputs, self.packages)
        return float(result["seconds"][0]), result["answer"].ravel()


@dataclass(frozen=True)
class Race:
    """``inputs(rows)`` makes the data, and ``ours(**inputs)`` gives an array of estimates.

    ``seconds`` is a promised limit at ``rows``. ``usual`` is a size that people fit, at which, and
    at ten and a hundred times which, time and peak memory are shown.
    """

    name: str
    rows: int
    inputs: Callable[[int], Inputs]
    ours: Callable[..., Any]
    peers: tuple[Peer, ...] = ()
    seconds: float | None = None
    usual: int | None = None


def timed(function: Callable[..., Any], inputs: Inputs) -> tuple[float, np.ndarray]:
    """The best of up to five runs, within about two seconds, as for R."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 2:
        start = time.perf_counter()
        answer = function(**inputs)
        times.append(time.perf_counter() - start)
    return min(times), np.ravel(answer)


def peak_megabytes(function: Callable[..., Any], inputs: Inputs) -> float:
    """What the fit allocates beyond its inputs."""
    tracemalloc.start()
    try:
        function(**inputs)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
