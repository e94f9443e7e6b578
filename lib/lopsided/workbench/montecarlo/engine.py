"""Running a study: every design, replicated, under every estimator."""

import sys
from collections import Counter
from collections.abc import Callable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from lopsided.errors import InputError
from lopsided.workbench.montecarlo import blocks, workers
from lopsided.workbench.montecarlo.cache import Cache
from lopsided.workbench.montecarlo.fingerprint import library_digest
from lopsided.workbench.montecarlo.runs import Runs
from lopsided.workbench.settings import Settings

# What this process has simulated, for the provenance of its report.
TALLY: Counter[str] = Counter()


def simulate(
    generate: Callable[[Any, Any], Any],
    estimators: Mapping[str, Callable[[Any], Any]],
    designs: Mapping[str, Any],
    *,
    replications: int,
    seed: int,
    stream: Callable[[int, int], Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: str | Path | None = None,
) -> Runs:
    """Draw ``generate(design, rng)`` again and again, and give each sample to each estimator.

    An estimator returns a Fit, or a dict from each parameter to its estimate, ``(estimate, se)`` or
    ``(estimate, se, low, high)``. A LopsidedError or an arithmetic error counts as its failure.
    Each replication has its own seed, so results do not depend on ``jobs``, ``scheduler`` (a Dask
    address) or ``cache`` (a folder), which default to those of ``lopsided reproduce``.
    ``stream(seed, replication)`` makes an ``rng`` other than numpy's.
    """
    for name, value, least in (("replications", replications, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    if not (isinstance(designs, Mapping) and designs and isinstance(estimators, Mapping)):
        raise InputError("`designs` and `estimators` must be dicts, keyed by their labels.")
    settings = Settings.current()
    experiments = [
        blocks.Experiment(label, design, generate, dict(estimators), int(seed), stream)
        for label, design in designs.items()
    ]
    store = Cache(cache or settings.cache, experiments)
    runs = Runs(experiments, replications)

    tasks: list[workers.Task] = []
    for experiment in experiments:
        for start in range(0, replications, blocks.SIZE):
            block = range(start, min(start + blocks.SIZE, replications))
            if (results := store.load(experiment.label, block)) is None:
                tasks.append((experiment, block))
            else:
                runs._record(experiment.label, block, results)
                runs.cached += len(block)

    if tasks:
        # A mistake shows here with a plain traceback, and numba compiles once and not per worker.
        experiments[0].run(range(1))
        finished = workers.run(tasks, jobs or settings.jobs, scheduler or settings.scheduler)
        with _progress(settings, len(experiments) * replications, runs.cached) as bar:
            for position, results, library in finished:
                experiment, block = tasks[position]
                runs._record(experiment.label, block, results)
                if library == library_digest():  # not so if the code was edited meanwhile
                    store.save(experiment.label, block, results)
                bar.update(len(block))
    TALLY.update(samples=len(experiments) * replications, cached=runs.cached)
    return runs


def _progress(settings: Settings, total: int, done: int) -> Any:
    options: dict[str, Any] = {"total": total, "initial": done, "unit": " samples", "delay": 2}
    if settings.mode == "interactive":
        from tqdm.auto import tqdm as widget_or_text

        return widget_or_text(leave=False, disable=None, **options)  # silent in a log file
    from tqdm import tqdm

    # The kernel's own standard error is the terminal's; sys.stderr would end up in the report.
    terminal = sys.__stderr__
    interval = 0.2 if terminal and terminal.isatty() else 20
    quiet = settings.mode == "check"
    return tqdm(file=terminal, disable=quiet, mininterval=interval, leave=False, **options)
