"""Running a study: every design, replicated, under every estimator."""

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from lopsided.errors import InputError, LopsidedWarning
from lopsided.workbench.activity import TALLY, attach
from lopsided.workbench.settings import Settings
from lopsided.workbench.simulation import blocks
from lopsided.workbench.simulation.cache import Cache
from lopsided.workbench.simulation.guards import fingerprint, freshness, ledger
from lopsided.workbench.simulation.runs import Runs
from lopsided.workbench.simulation.statistics import check_count
from lopsided.workbench.simulation.workers import Task, Workers


def simulate(
    generate: Callable[[Any, Any], Any],
    estimators: Mapping[str, Callable[..., Any]],
    designs: Mapping[str, Any],
    *,
    replications: int,
    seed: int,
    failures: type[BaseException] | Sequence[type[BaseException]] = (),
    timeout: float | None = None,
    stream: Callable[[int, int], Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: str | Path | None = None,
) -> Runs:
    """Draw ``generate(design, rng)`` again and again, and give each estimator a copy of the sample.

    An estimator returns a Fit, or a dict from each parameter to its estimate, ``(estimate, se)`` or
    ``(estimate, se, low, high)``. With an argument named ``rng`` it gets a stream of its own.
    A LopsidedError, an arithmetic error or one of ``failures`` counts as its failure, and so does
    taking more than ``timeout`` seconds on one sample.
    Each replication has its own seed, so results do not depend on ``jobs``, ``scheduler`` (a Dask
    address) or ``cache`` (a folder), which default to those of ``lopsided reproduce``.
    ``stream(seed, replication)`` makes an ``rng`` other than numpy's.
    """
    counted: Any = tuple(failures) if isinstance(failures, list | tuple | set) else (failures,)
    _check(generate, estimators, designs, counted, timeout)
    check_count("replications", replications, 1)
    check_count("seed", seed, 0)
    if jobs is not None and not isinstance(jobs, Integral):
        raise InputError(f"`jobs` must be a number of processes, not {jobs!r}.")
    settings = Settings.current()
    experiments = [
        blocks.Experiment(
            label, design, generate, dict(estimators), int(seed), stream, counted, timeout
        )
        for label, design in designs.items()
    ]
    reach = fingerprint.Reach()
    fingerprint.describe(experiments, reach)
    experiments = [replace(one, held=tuple(reach.streams)) for one in experiments]
    freshness.refuse_stale(reach.modules, reach.functions)
    ledger.begin_study()
    workers = Workers(reach, jobs or settings.jobs, scheduler or settings.scheduler)
    store = Cache(cache or settings.cache, experiments, reach, workers.run_here)
    runs = Runs(designs, list(estimators), replications, experiments)

    tasks: list[Task] = []
    for experiment in experiments:
        for start in range(0, replications, blocks.SIZE):
            span = range(start, min(start + blocks.SIZE, replications))
            if (block := store.load(experiment.label, span)) is None:
                tasks.append((experiment, span))
            else:
                runs._record(experiment.label, span, block)
                runs.cached += len(span)

    if tasks:
        if not (cache or settings.cache or timeout):  # the cache has tried every design already
            # A mistake shows here with a plain traceback, and numba compiles once for all workers.
            for experiment in experiments if reach.streams else experiments[:1]:
                workers.run_here(experiment, range(1))
        with _progress(settings, len(experiments) * replications, runs.cached) as bar:
            for position, block in workers.run(tasks):
                experiment, span = tasks[position]
                runs._record(experiment.label, span, block)
                store.save(experiment.label, span, block)
                bar.update(len(span))
    TALLY.update(samples=len(experiments) * replications, cached=runs.cached)
    _tell_of_warnings(runs, settings)
    return runs


def _check(generate: Any, estimators: Any, designs: Any, failures: Any, timeout: Any) -> None:
    if not (isinstance(designs, Mapping) and designs and isinstance(estimators, Mapping)):
        raise InputError("`designs` and `estimators` must be dicts, keyed by their labels.")
    for name, function in [("generate", generate), *estimators.items()]:
        if not callable(function):
            raise InputError(f"`{name}` must be a function, not {type(function).__name__}.")
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in failures):
        raise InputError(f"`failures` must hold classes of exceptions, not {failures!r}.")
    if timeout is not None and not (isinstance(timeout, Real) and 0 < float(timeout) < 1e7):
        raise InputError(f"`timeout` must be a positive number of seconds, not {timeout!r}.")


def _tell_of_warnings(runs: Runs, settings: Settings) -> None:
    """Never under ``check``, whose stored outputs must not depend on a library's wording."""
    if not runs._warnings:
        return
    if settings.mode == "report":
        counts = runs.warning_counts()["replications"].items()
        attach(warnings=[[*map(str, key), int(n), int(runs.replications)] for key, n in counts])
    elif settings.mode == "interactive":
        foreign = [m for *_, m in runs._warnings if not m.startswith(LopsidedWarning.__name__)]
        if foreign:
            message = f"{len(foreign)} warnings, such as {min(foreign)!r}. See warning_counts()."
            warnings.warn(message, LopsidedWarning, stacklevel=3)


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
