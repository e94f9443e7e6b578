"""A block of replications: the unit that a worker runs and the cache keeps."""

import contextlib
import copy
import hashlib
import inspect
import random
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lopsided._numerics.threads import one_thread
from lopsided.errors import FitError, InputError, LopsidedError, LopsidedWarning
from lopsided.workbench.simulation import outcomes
from lopsided.workbench.simulation.copies import own_copy, sparing
from lopsided.workbench.simulation.guards import ledger
from lopsided.workbench.simulation.outcomes import Failure, Outcome

SIZE = 50
GENERATOR = "(generator)"  # stands for an estimator's name where the drawing is meant
# The replication that is running, and the 32-bit seed of this step's global streams.
STEP: ContextVar[tuple[int, int] | None] = ContextVar("step", default=None)
# The global streams and the warning filters belong to the process, and Dask's workers have threads.
TURN = threading.RLock()
_FAILURES = (LopsidedError, ArithmeticError, np.linalg.LinAlgError)
# Python hides these, and they tend to come once in each process, from an import.
_UNCOUNTED = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)

# Called before each step with its replication and name. It returns the failure of one to skip.
Gate = Callable[[int, str], Failure | None]


class ForeignError(FitError):
    """An error in another language. It counts as a failure even where a generator raises it."""


class StudyError(InputError):
    """A mistake in the study, which stops it even where an estimator raises it."""


@dataclass
class Block:
    """``results`` has each replication's outcome by estimator.

    ``warnings`` has rows of replication, estimator and message. ``files`` holds what the results
    rest on, or None where nobody could tell later that they are still current.
    """

    results: list[dict[str, Outcome]] = field(default_factory=list)
    warnings: list[list[Any]] = field(default_factory=list)
    files: ledger.Digests | None = None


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
    held: tuple[Any, ...] = ()  # random streams that the study's own code keeps
    # What the caller has turned into errors, so that a worker does likewise.
    strict_warnings: list[Any] = field(default_factory=lambda: _strict(warnings.filters))
    arithmetic: Any = field(default_factory=np.geterr)

    def replication_seed(self, replication: int) -> int:
        """A seed that depends on nothing but the study's seed, the design and the replication."""
        return _hashed(f"{self.seed}/{self.label}/{replication}")

    def salt(self, name: str) -> int:
        """What sets one estimator's streams apart from another's, whichever others run."""
        return _hashed(f"{self.seed}/{self.label}/step {name}")

    def sample(self, replication: int) -> Any:
        with _own_streams():
            return self.draw(_copy_or_same(self.design, self.held), replication)

    def draw(self, design: Any, replication: int) -> Any:
        _seed_globals(self.salt(GENERATOR), replication)
        if self.stream:
            return self.generate(design, self.stream(self.seed, replication))
        return self.generate(design, np.random.default_rng(self.replication_seed(replication)))

    def run(self, replications: range) -> Block:
        with self.running() as runner:
            for replication in replications:
                runner.replicate(replication)
        return runner.block

    @contextlib.contextmanager
    def running(self, gate: Gate | None = None) -> Iterator["_Runner"]:
        with (
            _own_streams(),
            one_thread(),
            warnings.catch_warnings(record=True) as heard,
            ledger.watching() as watch,
        ):
            runner = _Runner(self, heard, gate)
            yield runner
        runner.block.files = None if watch.opaque else dict(ledger.READ)


class _Runner:
    """Gives each estimator the same start: its own sample, streams and warning filters."""

    def __init__(self, experiment: Experiment, heard: list[Any], gate: Gate | None) -> None:
        self.block = Block()
        self._experiment, self._heard, self._gate = experiment, heard, gate
        self._design = _copy_or_same(experiment.design, experiment.held)
        self._counted = _FAILURES + experiment.failures
        self._counted_in_drawing: tuple[type[Exception], ...] = (ForeignError, *experiment.failures)
        self._takes_rng = {name: _takes_rng(f) for name, f in experiment.estimators.items()}
        self._salts = {name: experiment.salt(name) for name in experiment.estimators}
        self._reset_filters()

    def replicate(self, replication: int) -> None:
        experiment, name = self._experiment, GENERATOR
        try:
            sample = self._step(replication, name, self._draw, replication)
            results = {}
            for name in experiment.estimators:
                result = sample
                if not isinstance(sample, Failure):
                    result = self._step(replication, name, self._fit, name, sample, replication)
                try:
                    results[name] = outcomes.read(result)
                except LopsidedError as error:
                    raise type(error)(f"{error} The estimator is `{name}`.") from None
            self.block.results.append(results)
        except Exception as error:
            note = f"In replication {replication} of the design {experiment.label!r}."
            if not isinstance(error, LopsidedError):
                note += (
                    f" It came from {'the generator' if name == GENERATOR else f'`{name}`'}. If it "
                    f"is no bug, count it as a failure: failures=({type(error).__name__},)."
                )
            error.add_note(note)
            raise

    def _step(self, replication: int, name: str, action: Callable[..., Any], *given: Any) -> Any:
        if self._gate and (skipped := self._gate(replication, name)):
            return skipped
        with np.errstate(**self._experiment.arithmetic):
            result = action(*given)
        if self._heard:
            said = (f"{w.category.__name__}: {w.message}" for w in self._heard)
            self.block.warnings += [[replication, name, text] for text in dict.fromkeys(said)]
            self._heard.clear()
        if warnings.filters != self._filters:
            self._reset_filters()
        return result

    def _draw(self, replication: int) -> Any:
        try:
            return self._experiment.draw(self._design, replication)
        except StudyError:
            raise
        except self._counted_in_drawing as error:
            return Failure([f"{_cause(error)} in the generator", str(error)])

    def _fit(self, name: str, sample: Any, replication: int) -> Any:
        try:
            own = own_copy(sample, sparing())
        except Exception:  # the same seed draws the same sample
            own = self._experiment.draw(self._design, replication)
            self._heard.clear()
        salt = self._salts[name]
        _seed_globals(salt, replication)
        options = (
            {"rng": np.random.default_rng([salt, replication])} if self._takes_rng[name] else {}
        )
        try:
            result = self._experiment.estimators[name](own, **options)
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
    """The filters that raise, and the exceptions to them."""
    last = max((i for i, rule in enumerate(filters) if rule[0] == "error"), default=-1)
    return [
        (action if action == "error" or issubclass(rule[1], _UNCOUNTED) else "always", *rule)
        for action, *rule in filters[: last + 1]
    ]


def _cause(error: BaseException) -> str:
    return str(getattr(error, "cause", type(error).__name__))


def _hashed(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) >> 1


def _seed_globals(salt: int, replication: int) -> None:
    """NumPy and R take 32 bits. An odd stride gives no two replications the same ones."""
    seed = (salt + replication * (salt >> 31 | 1)) % 2**32
    STEP.set((replication, seed))
    np.random.seed(seed)  # noqa: NPY002
    random.seed(salt + replication)


@contextlib.contextmanager
def _own_streams() -> Iterator[None]:
    """The caller's global streams go on afterwards as if nothing had run."""
    with TURN:
        states = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
        step = STEP.get()
        try:
            yield
        finally:
            STEP.set(step)
            np.random.set_state(states[0])  # noqa: NPY002
            random.setstate(states[1])


def _copy_or_same(design: Any, held: tuple[Any, ...]) -> Any:
    """A worker has a copy of the design, so this process must not let a generator change it."""
    if type(design).__eq__ is object.__eq__:
        return design
    try:
        return copy.deepcopy(design, sparing(held))
    except Exception:
        return design


def _takes_rng(estimator: Callable[..., Any]) -> bool:
    """The first argument is the sample. A fixed seed bound by ``partial`` is left alone."""
    bound = getattr(estimator, "keywords", {}).get("rng")
    try:
        names = list(inspect.signature(estimator).parameters)
    except (TypeError, ValueError):
        return False
    return "rng" in names[1:] and not isinstance(bound, int)
