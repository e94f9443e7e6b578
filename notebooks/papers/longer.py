"""Further runs, for the claims that the run behind a paper's tables cannot decide."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from lopsided import workbench as wb

_OTHER_SEED = 10_000  # added to the notebook's, so that these samples are not the tables'


@dataclass(frozen=True)
class Longer:
    """Only the designs and estimators that some claims need, and ``times`` the replications."""

    designs: Mapping[str, Any]
    estimators: Mapping[str, Callable[..., Any]]
    times: float
    stream: Callable[[int, int], Any] | None = None


def simulate_longer(
    generate: Callable[[Any, Any], Any],
    studies: Mapping[str, Longer],
    replications: int,
    paper_replications: int,
    seed: int,
) -> dict[str, Any]:
    """The runs, by name. A quick run, with fewer replications than the paper, lengthens none."""
    runs = {}
    for name, study in studies.items():
        times = study.times if replications >= paper_replications else min(study.times, 1)
        runs[name] = wb.simulate(
            generate,
            study.estimators,
            study.designs,
            replications=max(round(times * replications), 2),
            seed=seed + _OTHER_SEED,
            stream=study.stream,
        )
    return runs
