"""Running a study: every design, replicated, under every estimator."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from lopsided.errors import InputError
from lopsided.workbench import activity
from lopsided.workbench.settings import Settings
from lopsided.workbench.simulation import blocks, cautions
from lopsided.workbench.simulation.blocks import GENERATOR, Block, Experiment
from lopsided.workbench.simulation.cache import Cache
from lopsided.workbench.simulation.guards import fingerprint, freshness, watch
from lopsided.workbench.simulation.runs import Runs
from lopsided.workbench.simulation.statistics import check_count
from lopsided.workbench.simulation.workers import Workers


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
    """Run a Monte Carlo study: draw many samples of each design, and apply each estimator to them.

    Every replication has its own seed, so the results do not depend on ``jobs``, ``scheduler`` or
    ``cache``. Those three default to the options of ``lopsided reproduce``.

    Parameters
    ----------
    generate : callable
        ``generate(design, rng)`` draws one sample. All its randomness should come from ``rng``.
    estimators : dict
        Functions of a sample, by their labels. Each gets its own copy of the sample. It returns a
        fit, or a dict from each parameter to its estimate, to ``(estimate, se)`` or to
        ``(estimate, se, low, high)``. An argument named ``rng`` gets a random stream of its own,
        and one named ``design`` gets the design.
    designs : dict
        The designs by their labels, such as ``grid`` gives. A design may be any object.
    replications : int
        The number of samples of each design.
    seed : int
        The seed of the whole study.
    failures : exception class or sequence of them, optional
        Errors that count as a failed replication, and do not stop the study. A ``LopsidedError``,
        an arithmetic error and an estimate that is not finite always count.
    timeout : float, optional
        The seconds that one estimator may take on one sample before it counts as failed.
    stream : callable, optional
        ``stream(seed, replication)`` makes the generator's ``rng``, in place of NumPy's.
    jobs : int, optional
        The number of processes. By default there is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler on which to run the replications.
    cache : str or Path, optional
        A folder in which to keep finished replications.

    Returns
    -------
    Runs
        Every estimate, failure and warning, with methods that summarise them.

    Examples
    --------
    >>> def generate(design, rng):
    ...     return rng.normal(size=design.n)
    >>> def mean(sample, design):
    ...     return {"mu": (sample.mean(), design.n**-0.5)}
    >>> designs = wb.grid(n=[25, 100])
    >>> runs = wb.simulate(generate, {"mean": mean}, designs, replications=400, seed=1, jobs=1)
    >>> runs.summarise(["rmse"], truth={"mu": 0})["ours"].round(1).tolist()
    [0.2, 0.1]
    """
    counted: Any = tuple(failures) if isinstance(failures, list | tuple | set) else (failures,)
    _check(generate, estimators, designs, counted, timeout)
    check_count("replications", replications, 1)
    check_count("seed", seed, 0)
    if jobs is not None and not isinstance(jobs, Integral):
        raise InputError(f"`jobs` must be a number of processes, not {jobs!r}.")
    settings = Settings.current()
    experiments = [
        Experiment(label, design, generate, dict(estimators), int(seed), stream, counted, timeout)
        for label, design in designs.items()
    ]

    watch.begin_study()
    dependencies = fingerprint.Dependencies()
    fingerprint.describe(experiments, dependencies)
    freshness.refuse_stale(dependencies.modules, dependencies.functions)
    activity.FILES_READ.update(str(module.__file__) for module in dependencies.modules.values())
    experiments = [replace(one, kept_streams=tuple(dependencies.streams)) for one in experiments]
    workers = Workers(dependencies, jobs or settings.jobs, scheduler or settings.scheduler)
    store = Cache()
    experiments = _prepare(experiments, dependencies, workers, store, cache or settings.cache)

    runs = Runs(designs, list(estimators), replications, experiments)
    tasks = []
    for experiment in experiments:
        for start in range(0, replications, blocks.SIZE):
            span = range(start, min(start + blocks.SIZE, replications))
            task = _Task(experiment, span, store.load(experiment.label, span))
            if task.cached and not task.missing():
                _record(runs, task, task.cached)
                runs.cached += len(span)
            else:
                tasks.append(task)
    with _progress(settings, len(experiments) * replications, runs.cached) as bar:
        for task, block in _run(tasks, workers):
            _record(runs, task, [block, *task.cached])
            store.save(task.experiment.label, task.span, block)
            bar.update(len(task.span))
    activity.FILES_READ.update(dependencies.named_files())
    activity.TALLY.update(samples=len(experiments) * replications, cached=runs.cached)
    cautions.tell(runs, settings)
    return runs


@dataclass(frozen=True)
class _Task:
    """One block of replications, with the results that the cache has for some estimators."""

    experiment: Experiment
    span: range
    cached: list[Block]

    def missing(self) -> dict[str, Callable[..., Any]]:
        done = {name for block in self.cached for name in block.results[0]}
        return {name: f for name, f in self.experiment.estimators.items() if name not in done}


def _prepare(
    experiments: list[Experiment],
    dependencies: fingerprint.Dependencies,
    workers: Workers,
    store: Cache,
    folder: str | Path | None,
) -> list[Experiment]:
    """Try the first replication here, open the cache, and tell the experiments what was learnt.

    A mistake in the study shows here with a plain traceback, and numba compiles once for all
    workers.
    """
    if folder:
        for function in dependencies.memoised:
            function.cache_clear()  # it may hold a file as it was, or hide that it reads one
        tried = [replace(one, looks_for_shared_state=True) for one in experiments]
    elif experiments[0].timeout:
        tried = []
    elif dependencies.streams:  # any design may be the one that draws from them
        tried = experiments
    else:
        tried = experiments[:1]
    first = [workers.run_here(experiment, range(1)) for experiment in tried]
    is_cached = bool(folder and store.open(Path(folder), experiments, first, dependencies))
    resets = any(block.changed_design for block in first)
    return [
        replace(experiment, resets_design=resets, looks_for_shared_state=is_cached)
        for experiment in experiments
    ]


def _run(tasks: list[_Task], workers: Workers) -> Iterator[tuple[_Task, Block]]:
    """Each task with the results of its missing estimators, in the order in which they finish."""
    while tasks:
        again = []
        work = [(replace(task.experiment, estimators=task.missing()), task.span) for task in tasks]
        for position, block in workers.run(work):
            task = tasks[position]
            if block.changed_design:
                again.append(replace(task, experiment=replace(task.experiment, resets_design=True)))
            elif block.shared_state and task.cached:  # the others' results may depend on these
                again.append(replace(task, cached=[]))
            else:
                yield task, block
        tasks = again


def _record(runs: Runs, task: _Task, parts: list[Block]) -> None:
    """Enter the estimators' parts of one block. Each part repeats the generator's warnings."""
    for position, part in enumerate(parts):
        if position > 0:
            part = replace(part, warnings=[row for row in part.warnings if row[1] != GENERATOR])
        runs._record(task.experiment.label, task.span, part)
        activity.FILES_READ.update(part.files or ())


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
