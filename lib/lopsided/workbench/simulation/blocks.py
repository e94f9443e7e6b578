"""A block of replications: the unit that a worker runs and the cache keeps."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lopsided._numerics.backend import compiled_path
from lopsided._numerics.threads import one_thread
from lopsided.errors import LopsidedError, LopsidedWarning
from lopsided.workbench.simulation import outcomes, streams
from lopsided.workbench.simulation.guards import fingerprint, watch
from lopsided.workbench.simulation.guards.files import Digests
from lopsided.workbench.simulation.outcomes import Failure, ForeignError, Outcome, StudyError
from lopsided.workbench.simulation.working_design import WorkingDesign

SIZE = 50
GENERATOR = "(generator)"  # stands for an estimator's name where the drawing is meant
_FAILURES = (LopsidedError, ArithmeticError, np.linalg.LinAlgError)
# Python hides these, and they tend to come once in each process, from an import.
_UNCOUNTED = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)

# Called before each step with its replication and name. It returns the failure of one to skip.
BeforeStep = Callable[[int, str], Failure | None]


@dataclass
class Block:
    """What some replications of one design gave."""

    # For each replication, the outcome of each estimator.
    results: list[dict[str, Outcome]] = field(default_factory=list)
    # Rows of replication, estimator and message.
    warnings: list[list[Any]] = field(default_factory=list)
    # The files that the results rest on. None if nobody could tell later that they are current.
    files: Digests | None = None
    # The checksum of the sample, if every replication drew the same one.
    only_sample: int | None = None
    # The estimators may have passed something to each other, as through a global variable.
    shared_state: bool = False
    # The study's code changed the design, so the block must be run again with `resets_design`.
    changed_design: bool = False


@dataclass(frozen=True)
class Experiment:
    """One design, and all that decides its results."""

    label: str
    design: Any
    generate: Callable[[Any, Any], Any]
    estimators: Mapping[str, Callable[..., Any]]
    seed: int
    stream: Callable[[int, int], Any] | None
    failures: tuple[type[Exception], ...] = ()
    timeout: float | None = None
    kept_streams: tuple[Any, ...] = ()  # random streams that the study's own code keeps
    resets_design: bool = False  # before every step
    looks_for_shared_state: bool = False  # only the cache needs to know
    # What the caller has turned into errors, so that a worker does likewise.
    strict_warnings: list[Any] = field(default_factory=lambda: _strict(warnings.filters))
    arithmetic: Any = field(default_factory=np.geterr)

    def replication_seed(self, replication: int) -> int:
        """A seed that depends on nothing but the study's seed, the design and the replication."""
        return streams.seed_from(f"{self.seed}/{self.label}/{replication}")

    def salt(self, name: str) -> int:
        """What sets one estimator's streams apart from another's, whichever others run."""
        return streams.seed_from(f"{self.seed}/{self.label}/step {name}")

    def sample(self, replication: int) -> Any:
        """One replication's sample, drawn just as its block drew it."""
        with streams.borrowed(), one_thread(), compiled_path():
            design = WorkingDesign(self.design, self.kept_streams)
            sample = self.draw(design.value, replication)
            if design.has_changed():
                design.reset()
            return sample

    def draw(self, design: Any, replication: int) -> Any:
        """Seed every stream for this replication, and call the generator."""
        streams.seed_globals(self.salt(GENERATOR), replication)
        if self.stream:
            return self.generate(design, self.stream(self.seed, replication))
        return self.generate(design, np.random.default_rng(self.replication_seed(replication)))

    def run(self, replications: range) -> Block:
        """Run these replications in this process."""
        with self.running() as runner:
            for replication in replications:
                runner.replicate(replication)
        return runner.block

    @contextlib.contextmanager
    def running(self, before_step: BeforeStep | None = None) -> Iterator["_Runner"]:
        """A runner for one block, in surroundings that are the same in every process."""
        with (
            streams.borrowed(),
            one_thread(),
            compiled_path(),
            warnings.catch_warnings(record=True) as caught,
            watch.watching() as watched,
        ):
            state = self._state_of_estimators()
            runner = _Runner(self, caught, before_step)
            yield runner
            runner.finish()
            if self._state_of_estimators() != state:
                watch.note_shared_state()
        runner.block.shared_state = watch.SHARED_STATE.is_set()
        runner.block.files = None if watched.asked_outside else dict(watch.READ)

    def _state_of_estimators(self) -> fingerprint.State | None:
        if not self.looks_for_shared_state:
            return None
        return fingerprint.state(self.estimators, with_code=True)


class _Runner:
    """Gives each estimator the same start: its own sample, streams and warning filters."""

    def __init__(
        self, experiment: Experiment, caught: list[Any], before_step: BeforeStep | None
    ) -> None:
        self.block = Block()
        self._experiment = experiment
        self._caught = caught
        self._before_step = before_step
        self._design = WorkingDesign(experiment.design, experiment.kept_streams)
        self._changed_design = False
        self._samples: list[int | None] = []  # checksums, until one differs from the first
        self._counted = _FAILURES + experiment.failures
        self._counted_in_drawing: tuple[type[Exception], ...] = (ForeignError, *experiment.failures)
        self._asked_for = {name: _extra_arguments(f) for name, f in experiment.estimators.items()}
        self._salts = {name: experiment.salt(name) for name in experiment.estimators}
        self._reset_filters()

    def replicate(self, replication: int) -> None:
        """Draw one sample, and give it to each estimator."""
        name = GENERATOR
        try:
            sample = self._step(replication, name, self._draw, replication)
            self._compare_with_earlier(sample)
            results = {}
            for name in self._experiment.estimators:
                result = sample
                if not isinstance(sample, Failure):
                    result = self._step(replication, name, self._fit, name, sample, replication)
                results[name] = outcomes.read(result, name)
        except Exception as error:
            error.add_note(self._place_of(error, replication, name))
            raise
        self.block.results.append(results)
        if replication % self._design.replications_per_look == 0:
            self._look_at_design()

    def finish(self) -> None:
        """Enter in the block what is known only at its end."""
        self._look_at_design()
        self.block.changed_design = self._changed_design and not self._experiment.resets_design
        if len(set(self._samples)) == 1:
            self.block.only_sample = self._samples[0]

    def _look_at_design(self) -> None:
        if self._design.has_changed():
            self._changed_design = True
            self._design.reset()

    def _fresh_design(self) -> Any:
        if self._experiment.resets_design or self._changed_design:
            self._design.reset()
        return self._design.value

    def _compare_with_earlier(self, sample: Any) -> None:
        if len(set(self._samples)) > 1:
            return
        # A generator that passes on nothing, or just the design, leaves the drawing to others.
        drew = not (sample is None or sample is self._design.value or isinstance(sample, Failure))
        state = fingerprint.state(sample) if drew else None
        self._samples.append(state.checksum if state else None)

    def _place_of(self, error: Exception, replication: int, name: str) -> str:
        place = f"In replication {replication} of the design {self._experiment.label!r}."
        if isinstance(error, LopsidedError):
            return place
        source = "the generator" if name == GENERATOR else f"`{name}`"
        return (
            f"{place} It came from {source}. If it is no bug, count it as a failure: "
            f"failures=({type(error).__name__},)."
        )

    def _step(self, replication: int, name: str, action: Callable[..., Any], *given: Any) -> Any:
        if self._before_step and (skipped := self._before_step(replication, name)):
            return skipped
        with np.errstate(**self._experiment.arithmetic):
            result = action(*given)
        if self._caught:
            messages = dict.fromkeys(f"{w.category.__name__}: {w.message}" for w in self._caught)
            self.block.warnings += [[replication, name, message] for message in messages]
            self._caught.clear()
        if warnings.filters != self._filters:
            self._reset_filters()
        return result

    def _draw(self, replication: int) -> Any:
        try:
            return self._experiment.draw(self._fresh_design(), replication)
        except StudyError:
            raise
        except self._counted_in_drawing as error:
            return Failure([f"{_cause(error)} in the generator", str(error)])

    def _fit(self, name: str, sample: Any, replication: int) -> Any:
        try:
            own_sample = streams.copy_sharing_streams(sample)
        except Exception:  # it cannot be copied, but the same seed draws it again
            own_sample = self._experiment.draw(self._fresh_design(), replication)
            self._caught.clear()
        salt = self._salts[name]
        streams.seed_globals(salt, replication)
        extra: dict[str, Any] = {}
        if "rng" in self._asked_for[name]:
            extra["rng"] = np.random.default_rng([salt, replication])
        if "design" in self._asked_for[name]:
            extra["design"] = self._fresh_design()
        try:
            result = self._experiment.estimators[name](own_sample, **extra)
            return outcomes.from_fit(result) if hasattr(result, "conf_int") else result
        except StudyError:
            raise
        except self._counted as error:
            return Failure([_cause(error), str(error)])

    def _reset_filters(self) -> None:
        warnings.resetwarnings()
        warnings.simplefilter("always")
        for category in _UNCOUNTED:
            warnings.simplefilter("ignore", category)
        warnings.filters[:0] = self._experiment.strict_warnings  # type: ignore[index]
        warnings.simplefilter("always", LopsidedWarning)
        self._filters = list(warnings.filters)


def _strict(filters: Any) -> list[Any]:
    """The filters that turn a warning into an error, and the exceptions that come before them."""
    last = max((i for i, rule in enumerate(filters) if rule[0] == "error"), default=-1)
    kept = []
    for action, message, category, *place in filters[: last + 1]:
        if action != "error" and not issubclass(category, _UNCOUNTED):
            action = "always"  # a warning that the caller hides is still counted
        kept.append((action, message, category, *place))
    return kept


def _cause(error: BaseException) -> str:
    return str(getattr(error, "cause", type(error).__name__))


def _extra_arguments(estimator: Callable[..., Any]) -> set[str]:
    """Which of ``rng`` and ``design`` the estimator asks for, after the sample."""
    try:
        arguments = dict(list(inspect.signature(estimator).parameters.items())[1:])
    except (TypeError, ValueError):
        return set()
    asked = set()
    has_fixed_seed = isinstance(getattr(estimator, "keywords", {}).get("rng"), int)
    if "rng" in arguments and not has_fixed_seed:
        asked.add("rng")
    if "design" in arguments:
        # A value that the user has bound to the name, by a default or by `partial`, stays.
        default = arguments["design"].default
        if default is None or default is inspect.Parameter.empty:
            asked.add("design")
    return asked
