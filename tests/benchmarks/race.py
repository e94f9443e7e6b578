"""A race: one of our estimators and its peers, on the same data in the same run."""

import time
import tracemalloc
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from lopsided.workbench.r_bridge import bridge

Inputs = Mapping[str, Any]


@dataclass(frozen=True)
class Peer:
    """``code`` is a function of the inputs, or R code in which they are variables.

    Either gives the numbers that ours gives, to within ``tolerance``. ``lead`` is how many times
    faster we promise to be. R's ``setup`` runs first, and is not timed. A function is tried with
    each of its ``solvers``, and the quickest counts.
    """

    name: str
    code: str | Callable[..., Any]
    packages: tuple[str, ...] = ()
    tolerance: float = 1e-6
    lead: float = 1.0
    setup: str = ""
    solvers: tuple[str, ...] = ()

    def installed(self) -> bool:
        if callable(self.code):
            return all(map(find_spec, self.packages))
        return bridge.available(self.packages)

    def run(self, inputs: Inputs) -> tuple[float, np.ndarray]:
        if callable(self.code):
            ways = [partial(self.code, solver=solver) for solver in self.solvers] or [self.code]
            for way in ways * bool(self.solvers):
                way(**inputs)  # its imports and compilation are not measured either
            return min((timed(way, inputs) for way in ways), key=lambda result: result[0])
        # R times itself, so that it is not charged for the transfer of the data.
        script = f"""{self.setup}
        .times <- c()
        while (length(.times) < 50 && sum(.times) < 1) {{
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

    ``seconds`` is a promised limit at ``rows``. With no rows, only the memory is measured.
    """

    name: str
    rows: int
    inputs: Callable[[int], Inputs]
    ours: Callable[..., Any]
    peers: tuple[Peer, ...] = ()
    seconds: float | None = None
    large: bool = False  # whether its peak memory at a million rows is held against the data


def timed(function: Callable[..., Any], inputs: Inputs) -> tuple[float, np.ndarray]:
    """The best of up to fifty runs, within about a second, as for R."""
    times: list[float] = []
    while len(times) < 50 and sum(times) < 1:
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
