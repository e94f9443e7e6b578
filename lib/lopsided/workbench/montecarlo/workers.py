"""Where blocks run: in this process, on joblib's workers, or on a Dask cluster."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import joblib

from lopsided.errors import InputError
from lopsided.workbench.montecarlo.blocks import Experiment, Results
from lopsided.workbench.montecarlo.fingerprint import library_digest

Task = tuple[Experiment, range]
# The task's position, its results, and the digest of the library that computed them.
Finished = tuple[int, Results, str]


def run(tasks: list[Task], jobs: int | None, scheduler: str | None) -> Iterator[Finished]:
    """Each block as it finishes, in any order."""
    if scheduler:
        return _on_dask(tasks, scheduler)
    parallel = joblib.Parallel(
        n_jobs=(jobs or -1) if len(tasks) > 1 else 1,
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
    )
    return parallel(joblib.delayed(_run)(i, *task) for i, task in enumerate(tasks))


def connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install it with: pip install distributed"
        ) from None
    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from error


def _run(position: int, experiment: Experiment, replications: range) -> Finished:
    return position, experiment.run(replications), library_digest()


def _on_dask(tasks: list[Task], scheduler: str) -> Iterator[Finished]:
    """Dask's scheduler gives a lost worker's blocks to another, which draws the same samples."""
    with connect(scheduler) as client:
        from distributed import as_completed

        # A window of futures, so that neither side holds a long study's tasks all at once.
        waiting = (client.submit(_run, i, *task, pure=False) for i, task in enumerate(tasks))
        window = 64 + 8 * sum(client.nthreads().values())
        running = as_completed(islice(waiting, window), loop=client.loop)
        for future in running:
            finished = future.result()
            if finished[2] != library_digest():
                raise InputError("A Dask worker has other lopsided code. Install the same on all.")
            running.update(list(islice(waiting, 1)))
            yield finished
