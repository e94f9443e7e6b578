"""Where blocks run: in this process, on joblib's workers, or on a Dask cluster."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import joblib

from lopsided.errors import InputError
from lopsided.workbench.simulation import deadline
from lopsided.workbench.simulation.blocks import Block, Experiment
from lopsided.workbench.simulation.guards import freshness, values
from lopsided.workbench.simulation.guards.fingerprint import Dependencies
from lopsided.workbench.simulation.packing import Origin, PackedExperiment

Task = tuple[Experiment, range]
Finished = tuple[int, Block]  # with the task's position


class Workers:
    """Runs the blocks of one study."""

    def __init__(self, dependencies: Dependencies, jobs: int | None, scheduler: str | None) -> None:
        self._dependencies = dependencies
        self._jobs = jobs or -1
        self._scheduler = scheduler
        self._packed: dict[tuple[Any, ...], PackedExperiment] = {}
        self._names = freshness.names_only_read(dependencies.functions)
        self._values_at_start = values.digests(dependencies.modules, self._names)

    def run_here(self, experiment: Experiment, replications: range) -> Block:
        """Run one block in this process, or in its child if there is a time limit."""
        if experiment.timeout:
            return deadline.run(self._pack(experiment), replications)
        return experiment.run(replications)

    def run(self, tasks: list[Task]) -> Iterator[Finished]:
        """Give each block as it finishes, in any order."""
        if not self._scheduler and (len(tasks) == 1 or joblib.effective_n_jobs(self._jobs) == 1):
            return ((i, self.run_here(*task)) for i, task in enumerate(tasks))
        packed = [(i, self._pack(one), span) for i, (one, span) in enumerate(tasks)]
        if self._scheduler:
            return _on_dask(packed, self._scheduler)
        parallel = joblib.Parallel(
            n_jobs=self._jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
        return parallel(joblib.delayed(_run)(*task) for task in packed)

    @cached_property
    def _origin(self) -> Origin:
        freshness.refuse_patched(self._dependencies.modules)
        now = values.digests(self._dependencies.modules, self._names)
        return Origin.here(self._dependencies, values.without_scratch(self._values_at_start, now))

    def _pack(self, experiment: Experiment) -> PackedExperiment:
        key = (
            experiment.label,
            tuple(experiment.estimators),
            experiment.resets_design,
            experiment.looks_for_shared_state,
        )
        if key not in self._packed:
            # Under a timeout nothing runs here, so a draw would go unseen.
            unseen = experiment.timeout and self._dependencies.streams
            if unseen or self._dependencies.has_drawn():
                raise InputError(
                    "This study keeps a random stream of its own, whose numbers every worker "
                    "would repeat. Draw from the generator's second argument, and give an "
                    "estimator an argument named `rng`. Or run it with jobs=1 and no timeout."
                )
            self._packed[key] = PackedExperiment.pack(experiment, self._origin)
        return self._packed[key]


def connect(scheduler: str) -> Any:
    """A client of the Dask scheduler at this address."""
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


def _run(position: int, packed: PackedExperiment, replications: range) -> Finished:
    if packed.timeout:
        return position, deadline.run(packed, replications)
    with packed.opened() as experiment:
        return position, experiment.run(replications)


def _on_dask(
    tasks: list[tuple[int, PackedExperiment, range]], scheduler: str
) -> Iterator[Finished]:
    """Dask's scheduler gives a lost worker's blocks to another, which draws the same samples."""
    with connect(scheduler) as client:
        from distributed import as_completed

        # A window of futures, so that neither side holds a long study's tasks all at once.
        waiting = (client.submit(_run, *task, pure=False) for task in tasks)
        window = 64 + 8 * sum(client.nthreads().values())
        running = as_completed(islice(waiting, window), loop=client.loop)
        for future in running:
            finished = future.result()
            running.update(list(islice(waiting, 1)))
            yield finished
