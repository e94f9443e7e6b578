"""What a study produced: estimates, failures, and their summaries."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lopsided._compat import stored_outputs
from lopsided._numerics import Array
from lopsided.errors import InputError, check_choice
from lopsided.workbench.simulation import measures, truths
from lopsided.workbench.simulation.blocks import GENERATOR, Block, Experiment
from lopsided.workbench.simulation.measures import Draws, Measure
from lopsided.workbench.simulation.outcomes import FIELDS
from lopsided.workbench.simulation.statistics import BLANK, compute
from lopsided.workbench.simulation.truths import Truth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ["design", "estimator", "parameter", "statistic", *BLANK]


class Runs:
    """The result of ``simulate``. ``cached`` counts the samples that were not computed again."""

    def __init__(
        self,
        designs: Mapping[str, Any],
        estimators: list[str],
        replications: int,
        experiments: Sequence[Experiment] = (),
    ) -> None:
        self.replications = replications
        self.cached = 0
        self._designs = dict(designs)
        self._estimators = estimators
        self._experiments = {experiment.label: experiment for experiment in experiments}
        self._numbers = {design: np.arange(replications) for design in designs}
        self._values: dict[tuple[str, str], dict[str, Array]] = defaultdict(dict)
        self._first_seen: dict[tuple[str, str, str], tuple[int, int]] = {}
        self._failures: list[tuple[str, str, int, str, str]] = []
        self._warnings: list[tuple[str, str, int, str]] = []

    def estimates(self, design: str, estimator: str, field: str = "estimate") -> pd.DataFrame:
        """A row for each replication that succeeded. ``field`` may be se, low or high."""
        check_choice("design", design, self._designs)
        check_choice("estimator", estimator, self._estimators)
        check_choice("field", field, FIELDS)
        values = dict(self._parameters(design, estimator))
        succeeded = np.isfinite([fields[:, 0] for fields in values.values()]).any(axis=0)
        frame = pd.DataFrame(
            {name: fields[:, FIELDS.index(field)] for name, fields in values.items()},
            index=self._numbers[design] if values else None,
        )
        return (frame[succeeded] if values else frame).rename_axis("replication")

    def sample(self, design: str, replication: int) -> Any:
        """Draw one replication's sample again, for instance to see why it failed."""
        check_choice("design", design, self._designs)
        if design not in self._experiments:
            raise InputError("These estimates were made elsewhere, and so were their samples.")
        return self._experiments[design].sample(replication)

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each failure. Without a ``stream``, ``default_rng(seed)`` drew its sample."""
        rows = []
        for design, estimator, replication, cause, message in self._in_order(self._failures):
            seed = None
            if one := self._experiments.get(design):
                seed = one.seed if one.stream else one.replication_seed(replication)
            number = self._numbers[design][replication]
            rows.append((design, estimator, number, seed, cause, message))
        columns = ["design", "estimator", "replication", "seed", "cause", "message"]
        return pd.DataFrame(rows, columns=columns)

    def failure_counts(self) -> pd.DataFrame:
        """Failures by design, estimator and cause, with the first replication and seed of each."""
        groups = self.failures.groupby(["design", "estimator", "cause"], sort=False)
        return groups.agg(
            failures=("seed", "size"), first=("replication", "first"), seed=("seed", "first")
        )

    @property
    def warnings(self) -> pd.DataFrame:
        """A row for each message that an estimator, or the generator, gave in a replication."""
        columns = ["design", "estimator", "replication", "message"]
        return pd.DataFrame(self._in_order(self._warnings), columns=columns)

    def warning_counts(self) -> pd.DataFrame:
        """By design, estimator and message: how many replications warned, and the first."""
        groups = self.warnings.groupby(["design", "estimator", "message"], sort=False)
        return groups.agg(replications=("replication", "size"), first=("replication", "first"))

    def summarise(
        self,
        statistics: Measure | Sequence[Measure] | Mapping[str, Measure],
        truth: Truth = None,
        *,
        reference: str | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """A row for each design, estimator, parameter and statistic, as ``score`` takes them.

        A dict gives each statistic the name that a paper uses, as in ``{"ssd": "sd"}``. One of your
        own is a function of the estimates, which may also name ``se``, ``low``, ``high`` and
        ``truth``. ``truth`` holds the true parameters, or is a function from a design to them. A
        statistic that needs a true value skips parameters without one. ``used`` says how many of
        the ``replications`` a cell rests on. ``relative_precision`` is against ``reference``, by
        default the first estimator. ``level`` is that of intervals made from a standard error.
        """
        named = _named(statistics, truth)
        baseline = next(iter(self._estimators), "") if reference is None else reference
        if reference is not None:
            check_choice("reference", reference, self._estimators)
        true = self._truths(truth) if any(map(measures.needs_truth, named.values())) else {}
        failed = defaultdict(list)
        for design, estimator, replication, *_ in self._failures:
            failed[design, estimator].append(replication)
        rows = []
        for design, numbers in self._numbers.items():
            base = {name: fields[:, 0] for name, fields in self._parameters(design, baseline)}
            for estimator in self._estimators:
                cells = []
                for parameter, fields in self._parameters(design, estimator):
                    value = true.get(design, {}).get(parameter)
                    draws = Draws.of(fields, value, level, base.get(parameter))
                    cells += [(parameter, s, measures.cell(m, draws)) for s, m in named.items()]
                ran = self._values[design, estimator] or failed[design, estimator]
                for label in (
                    s for s, m in named.items() if m == "failures" and (ran or self._experiments)
                ):
                    flags = np.isin(np.arange(len(numbers)), failed[design, estimator])
                    cells.append(("all", label, compute("proportion", flags)))
                rows += [
                    [design, estimator, *key, *(cell | {"replications": len(numbers)}).values()]
                    for *key, cell in cells
                    if cell
                ]
        return stored_outputs.summary_as_stored(pd.DataFrame(rows, columns=_COLUMNS))

    def compare(self, one: str, other: str, tolerance: float = 1e-6) -> pd.DataFrame:
        """Two estimators on the same samples, such as an R original and its Python rewrite.

        For each design, parameter and field: the replications in which ``both`` give a value, those
        in which ``only one`` does, those that ``differ`` beyond the tolerance, and the ``worst``.
        Gaps are absolute for numbers below one, and relative above.
        """
        for name in (one, other):
            check_choice("estimator", name, self._estimators)
        rows = []
        for design, numbers in self._numbers.items():
            first, second = (dict(self._parameters(design, name)) for name in (one, other))
            absent = np.full((len(numbers), len(FIELDS)), np.nan)
            for parameter in first | second:
                pairs = first.get(parameter, absent).T, second.get(parameter, absent).T
                for field, a, b in zip(FIELDS, *pairs, strict=True):
                    both, alone = ~np.isnan(a) & ~np.isnan(b), np.isnan(a) != np.isnan(b)
                    if field != "estimate" and (np.isnan(a).all() or np.isnan(b).all()):
                        continue
                    with np.errstate(invalid="ignore"):
                        gaps = np.nan_to_num(abs(a - b) / np.maximum(1, abs(a)), nan=np.inf)
                    gaps = np.where(both & (a != b), gaps, 0.0)
                    counts = both.sum(), alone.sum(), (gaps > tolerance).sum()
                    worst = (gaps.max(), numbers[gaps.argmax()]) if both.any() else (np.nan, None)
                    rows.append((design, parameter, field, *counts, *worst))
        key = ["design", "parameter", "field"]
        columns = [*key, "both", "only one", "differ", "largest gap", "worst"]
        return pd.DataFrame(rows, columns=columns).set_index(key)

    def plot(
        self, statistic: Measure | Mapping[str, Measure], truth: Truth = None, **options: Any
    ) -> "Figure":
        """One statistic across the designs, with its Monte Carlo error. See ``summarise``."""
        from lopsided.workbench.simulation import plots

        (measure, *others), cells = (
            _named(statistic, truth).values(),
            self.summarise(statistic, truth, **options),
        )
        if others or cells.empty:
            raise InputError("A plot needs one statistic, which some estimator can give.")
        nominal = options.get("level") or 0.95
        targets: dict[Any, float] = {"coverage": nominal, "bias_eliminated_coverage": nominal}
        targets |= dict.fromkeys(
            ["bias", "relative_bias", "relative_precision", "relative_se_error"], 0
        )
        return plots.across_designs(cells, targets.get(measure))

    def zip_plot(
        self, truth: Truth, parameter: str | None = None, *, level: float | None = None
    ) -> "Figure":
        """Every replication's interval for one parameter, by default the first with a truth."""
        from lopsided.workbench.simulation import plots

        true = self._truths(truth)
        found: dict[str, dict[tuple[str, str], Draws]] = defaultdict(dict)
        for design, estimator in product(self._numbers, self._estimators):
            for name, fields in self._parameters(design, estimator):
                draws = Draws.of(fields, true[design].get(name), level)
                if draws.truth is not None and draws.has_interval.any():
                    found[name][design, estimator] = draws
        if not found:
            raise InputError("A zip plot needs a true value, and a standard error or an interval.")
        parameter = next(iter(found)) if parameter is None else parameter
        check_choice("parameter", parameter, found)
        return plots.zip_plot(found[parameter], parameter, level or 0.95)

    def _truths(self, truth: Truth) -> dict[str, dict[str, float]]:
        parameters = dict.fromkeys(name for *_, name in sorted(self._first_seen, key=str))
        return truths.by_design(truth, self._designs, parameters)

    def _in_order(self, rows: list[Any]) -> list[Any]:
        designs = {label: i for i, label in enumerate(self._designs)}
        estimators = {name: i for i, name in enumerate([GENERATOR, *self._estimators])}
        return sorted(rows, key=lambda row: (designs[row[0]], estimators[row[1]], row[2]))

    def _parameters(self, design: str, estimator: str) -> Iterator[tuple[str, Array]]:
        """In the estimator's own order, whichever block finished first."""
        values = self._values[design, estimator]
        for name in sorted(values, key=lambda name: self._first_seen[design, estimator, name]):
            yield name, values[name]

    def _record(self, design: str, span: range, block: Block) -> None:
        self._warnings += [(design, name, number, text) for number, name, text in block.warnings]
        seen: dict[str, dict[str, Array]] = defaultdict(dict)
        for replication, by_estimator in zip(span, block.results, strict=True):
            for estimator, result in by_estimator.items():
                if not isinstance(result, dict):
                    cause, message = result
                    self._failures.append((design, estimator, replication, cause, message))
                    continue
                values = seen[estimator]
                for position, (name, fields) in enumerate(result.items()):
                    if name not in values:
                        values[name] = self._column(design, estimator, name, replication, position)
                    values[name][replication] = fields

    def _column(self, design: str, estimator: str, name: str, *here: Any) -> Array:
        """Blocks arrive in any order, so the earliest place of each parameter is kept."""
        key, values = (design, estimator, name), self._values[design, estimator]
        self._first_seen[key] = min(self._first_seen.get(key, here), here)
        if name not in values:
            values[name] = np.full((len(self._numbers[design]), len(FIELDS)), np.nan)
        return values[name]


def _named(statistics: Any, truth: Truth) -> dict[str, Measure]:
    if isinstance(statistics, str) or callable(statistics):
        statistics = [statistics]
    if not isinstance(statistics, Mapping):
        listed, statistics = statistics, {}
        for measure in listed:
            name = getattr(measure, "__name__", "<") if callable(measure) else measure
            if callable(measure) and name.startswith("<"):
                raise InputError('Give your statistic a name, as in {"iqr": function}.')
            statistics[name] = measure
    for name, measure in statistics.items():
        if not callable(measure):
            check_choice("statistic", measure, measures.NAMES)
        if truth is None and measures.needs_truth(measure):
            raise InputError(f"The statistic `{name}` needs the true values: pass truth=...")
    return dict(statistics)
