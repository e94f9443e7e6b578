"""What a study produced: estimates, failures, and their summaries."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from lopsided._compat import stored_outputs
from lopsided._numerics import Array
from lopsided.errors import InputError, check_choice, listing
from lopsided.workbench.simulation import measures, truths
from lopsided.workbench.simulation.blocks import GENERATOR, Block, Experiment
from lopsided.workbench.simulation.measures import Draws, Measure
from lopsided.workbench.simulation.outcomes import FIELDS
from lopsided.workbench.simulation.statistics import BLANK, Cell, compute
from lopsided.workbench.simulation.truths import TrueValues, Truth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ["design", "estimator", "parameter", "statistic", *BLANK]


class Runs:
    """Every estimate, failure and warning of a study. ``simulate`` and ``runs`` give one.

    Attributes
    ----------
    replications : int
        The number of replications of each design.
    cached : int
        The number of samples for which every estimator's result came from the cache.

    Examples
    --------
    >>> runs = wb.simulate(
    ...     lambda design, rng: rng.normal(size=design.n),
    ...     {"mean": lambda x: {"mu": (x.mean(), 0.2)}},
    ...     wb.grid(n=[25]), replications=200, seed=1, jobs=1)
    >>> runs.replications, runs.cached
    (200, 0)
    """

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
        # For each design, the `only_sample` of each of its blocks.
        self._only_samples: dict[str, set[int | None]] = defaultdict(set)
        # Of estimates that were made elsewhere. One of these columns may hold the true values.
        self._other_columns = pd.DataFrame()

    def estimates(
        self,
        design: str,
        estimator: str,
        field: Literal["estimate", "se", "low", "high"] = "estimate",
    ) -> pd.DataFrame:
        """Give one estimator's results in every replication that succeeded.

        Parameters
        ----------
        design, estimator : str
            Their labels.
        field : {"estimate", "se", "low", "high"}, default "estimate"
            The estimates, their standard errors, or one end of their intervals.

        Returns
        -------
        DataFrame
            A row for each replication, and a column for each parameter.

        Examples
        --------
        >>> runs = wb.simulate(
        ...     lambda design, rng: rng.normal(size=design.n),
        ...     {"mean": lambda x: {"mu": (x.mean(), 0.2)}},
        ...     wb.grid(n=[25]), replications=200, seed=1, jobs=1)
        >>> runs.estimates("n=25", "mean").shape
        (200, 1)
        """
        check_choice("design", design, self._designs)
        check_choice("estimator", estimator, self._estimators)
        check_choice("field", field, FIELDS)
        values = dict(self._parameters(design, estimator))
        if not values:
            return pd.DataFrame().rename_axis("replication")
        succeeded = np.isfinite([fields[:, 0] for fields in values.values()]).any(axis=0)
        columns = {name: fields[:, FIELDS.index(field)] for name, fields in values.items()}
        return pd.DataFrame(columns, self._numbers[design])[succeeded].rename_axis("replication")

    def sample(self, design: str, replication: int) -> Any:
        """Draw one replication's sample again, for instance to see why it failed.

        Parameters
        ----------
        design : str
            The design's label.
        replication : int
            Its number, counted from 0.

        Returns
        -------
        object
            What the generator gave in that replication.

        Examples
        --------
        >>> runs = wb.simulate(
        ...     lambda design, rng: rng.normal(size=design.n),
        ...     {"mean": lambda x: {"mu": (x.mean(), 0.2)}},
        ...     wb.grid(n=[25]), replications=200, seed=1, jobs=1)
        >>> bool(runs.sample("n=25", 7).mean() == runs.estimates("n=25", "mean")["mu"][7])
        True
        """
        check_choice("design", design, self._designs)
        if design not in self._experiments:
            raise InputError("These estimates were made elsewhere, and so were their samples.")
        return self._experiments[design].sample(replication)

    @property
    def failures(self) -> pd.DataFrame:
        """Every failed replication.

        Returns
        -------
        DataFrame
            The design, estimator, replication, seed, cause and message of each. Unless the study
            has a ``stream``, ``np.random.default_rng(seed)`` drew the sample.

        Examples
        --------
        >>> runs = wb.simulate(
        ...     lambda design, rng: rng.normal(size=design.n),
        ...     {"root": lambda x: {"mu": float(x[0]) ** 0.5 if x[0] > 0 else np.nan}},
        ...     wb.grid(n=[25]), replications=200, seed=1, jobs=1)
        >>> runs.failures["cause"].unique().tolist()
        ['non-finite estimate']
        """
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
        """Count the failed replications.

        Returns
        -------
        DataFrame
            By design, estimator and cause: the number of ``failures``, the ``first`` replication
            that failed, and its ``seed``.

        Examples
        --------
        >>> runs = wb.simulate(
        ...     lambda design, rng: rng.normal(size=design.n),
        ...     {"root": lambda x: {"mu": float(x[0]) ** 0.5 if x[0] > 0 else np.nan}},
        ...     wb.grid(n=[25]), replications=200, seed=1, jobs=1)
        >>> int(runs.failure_counts()["failures"].sum()) + len(runs.estimates("n=25", "root"))
        200
        """
        groups = self.failures.groupby(["design", "estimator", "cause"], sort=False)
        return groups.agg(
            failures=("seed", "size"), first=("replication", "first"), seed=("seed", "first")
        )

    @property
    def warnings(self) -> pd.DataFrame:
        """Every warning that an estimator, or the generator, gave.

        Returns
        -------
        DataFrame
            The design, estimator, replication and message of each.

        Examples
        --------
        >>> import warnings
        >>> def uneasy(x):
        ...     warnings.warn("a small sample", lp.LopsidedWarning)
        ...     return {"mu": x.mean()}
        >>> runs = wb.simulate(
        ...     lambda design, rng: rng.normal(size=design.n),
        ...     {"uneasy": uneasy},
        ...     wb.grid(n=[25]), replications=200, seed=1, jobs=1)
        >>> runs.warnings["message"][0]
        'LopsidedWarning: a small sample'
        """
        columns = ["design", "estimator", "replication", "message"]
        return pd.DataFrame(self._in_order(self._warnings), columns=columns)

    def warning_counts(self) -> pd.DataFrame:
        """Count the warnings.

        Returns
        -------
        DataFrame
            By design, estimator and message: how many ``replications`` warned, and the ``first``.

        Examples
        --------
        >>> import warnings
        >>> def uneasy(x):
        ...     warnings.warn("a small sample", lp.LopsidedWarning)
        ...     return {"mu": x.mean()}
        >>> runs = wb.simulate(
        ...     lambda design, rng: rng.normal(size=design.n),
        ...     {"uneasy": uneasy},
        ...     wb.grid(n=[25]), replications=200, seed=1, jobs=1)
        >>> runs.warning_counts()["replications"].tolist()
        [200]
        """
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
        """Compute performance measures, each with its Monte Carlo standard error.

        Parameters
        ----------
        statistics : str, callable, list or dict
            Names such as ``"bias"``, ``"rmse"`` and ``"coverage"``. A dict gives each the name that
            a paper uses, as in ``{"ssd": "sd"}``. A statistic of your own is a function of the
            estimates, which may also have arguments named ``se``, ``low``, ``high`` and ``truth``.
        truth : dict, callable or str, optional
            A dict from each parameter to its true value, or to an array with one for each
            replication. A function of the design may give that dict. So may a function with an
            argument named ``sample``, for which every sample is drawn again. For estimates made
            elsewhere it may name a column, by default ``truth``. A statistic that needs a true
            value skips the parameters that have none.
        reference : str, optional
            The estimator against which ``relative_precision`` is taken. By default the first.
        level : float, optional
            The level of intervals that are made from a standard error. By default 0.95.

        Returns
        -------
        DataFrame
            A row for each design, estimator, parameter and statistic, as ``score`` takes them.
            ``ours`` is the statistic, ``mc_se`` its standard error, and ``used`` says how many of
            the ``replications`` it rests on.

        Examples
        --------
        >>> runs = wb.simulate(
        ...     lambda design, rng: rng.normal(size=design.n),
        ...     {"mean": lambda x: {"mu": (x.mean(), 0.2)}},
        ...     wb.grid(n=[25]), replications=200, seed=1, jobs=1)
        >>> cells = runs.summarise(["rmse", "mean_se"], truth={"mu": 0})
        >>> cells[["statistic", "ours", "used"]].round(1)
          statistic  ours  used
        0      rmse   0.2   200
        1   mean_se   0.2   200
        """
        named = _named(statistics)
        if reference is None:
            reference = next(iter(self._estimators), "")
        else:
            check_choice("reference", reference, self._estimators)
        true: dict[str, TrueValues] = {}
        if needing := [name for name, measure in named.items() if measures.needs_truth(measure)]:
            true = self._truths(truth)
            if not true:
                raise InputError(
                    f"The statistic `{needing[0]}` needs the true values: pass truth=..."
                )
        failed = defaultdict(list)
        for design, estimator, replication, *_ in self._failures:
            failed[design, estimator].append(replication)
        rows = []
        for design, estimator in product(self._numbers, self._estimators):
            cells = self._cells(design, estimator, named, true.get(design, {}), reference, level)
            cells += self._failure_cells(design, estimator, named, failed[design, estimator])
            for parameter, name, cell in cells:
                cell = cell | {"replications": len(self._numbers[design])}
                rows.append([design, estimator, parameter, name, *cell.values()])
        summary = stored_outputs.summary_as_stored(pd.DataFrame(rows, columns=_COLUMNS))
        if total_failures := self._total_failures():
            summary.attrs["total_failures"] = {str(k): v for k, v in total_failures.items()}
        return summary

    def compare(self, one: str, other: str, tolerance: float = 1e-6) -> pd.DataFrame:
        """Compare two estimators on the same samples, such as an R original and its rewrite.

        Parameters
        ----------
        one, other : str
            The estimators' labels.
        tolerance : float, default 1e-6
            The largest gap that counts as none. Gaps are absolute for numbers below one, and
            relative above.

        Returns
        -------
        DataFrame
            For each design, parameter and field: the number of replications in which ``both`` give
            a value, in which ``only one`` does, and in which they ``differ``; the ``largest gap``;
            and the ``worst`` replication.

        Examples
        --------
        >>> runs = wb.simulate(
        ...     lambda design, rng: rng.normal(size=design.n),
        ...     {"a": lambda x: {"mu": x.mean()}, "b": lambda x: {"mu": x.sum() / 25}},
        ...     wb.grid(n=[25]), replications=200, seed=1, jobs=1)
        >>> runs.compare("a", "b")[["both", "differ"]].to_numpy().tolist()
        [[200, 0]]
        """
        for name in (one, other):
            check_choice("estimator", name, self._estimators)
        rows = []
        for design, numbers in self._numbers.items():
            first = dict(self._parameters(design, one))
            second = dict(self._parameters(design, other))
            absent = np.full((len(numbers), len(FIELDS)), np.nan)
            for parameter in first | second:
                pairs = first.get(parameter, absent).T, second.get(parameter, absent).T
                for field, a, b in zip(FIELDS, *pairs, strict=True):
                    if field == "estimate" or not (np.isnan(a).all() or np.isnan(b).all()):
                        rows.append((design, parameter, field, *_gaps(a, b, numbers, tolerance)))
        key = ["design", "parameter", "field"]
        columns = [*key, "both", "only one", "differ", "largest gap", "worst"]
        return pd.DataFrame(rows, columns=columns).set_index(key)

    def plot(
        self, statistic: Measure | Mapping[str, Measure], truth: Truth = None, **options: Any
    ) -> "Figure":
        """Plot one statistic across the designs, with its Monte Carlo error.

        Parameters
        ----------
        statistic : str, callable or dict
            One statistic, as in ``summarise``.
        truth : dict, callable or str, optional
            The true values, as in ``summarise``.
        **options
            ``reference`` and ``level``, as in ``summarise``.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each parameter.

        Examples
        --------
        >>> runs = wb.simulate(
        ...     lambda design, rng: rng.normal(size=design.n),
        ...     {"mean": lambda x: {"mu": (x.mean(), 0.2)}},
        ...     wb.grid(n=[25]), replications=200, seed=1, jobs=1)
        >>> len(runs.plot("coverage", {"mu": 0}).axes)
        1
        """
        from lopsided.workbench.simulation import plots

        chosen = list(_named(statistic).values())
        cells = self.summarise(statistic, truth, **options)
        if len(chosen) > 1 or cells.empty:
            raise self._nothing_to_plot(
                "A plot needs one statistic, which some estimator can give."
            )
        target = None
        if chosen[0] in ("coverage", "bias_eliminated_coverage"):
            target = options.get("level") or 0.95
        elif chosen[0] in ("bias", "relative_bias", "relative_precision", "relative_se_error"):
            target = 0.0
        return plots.across_designs(cells, target)

    def zip_plot(
        self, truth: Truth = None, parameter: str | None = None, *, level: float | None = None
    ) -> "Figure":
        """Plot every replication's interval about the truth, ranked by how nearly it misses.

        Parameters
        ----------
        truth : dict, callable or str, optional
            The true values, as in ``summarise``.
        parameter : str, optional
            By default the first that has a true value.
        level : float, optional
            The level of intervals that are made from a standard error. By default 0.95.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each design and estimator.

        Examples
        --------
        >>> runs = wb.simulate(
        ...     lambda design, rng: rng.normal(size=design.n),
        ...     {"mean": lambda x: {"mu": (x.mean(), 0.2)}},
        ...     wb.grid(n=[25]), replications=200, seed=1, jobs=1)
        >>> len(runs.zip_plot({"mu": 0}).axes)
        1
        """
        from lopsided.workbench.simulation import plots

        true = self._truths(truth)
        found: dict[str, dict[tuple[str, str], Draws]] = defaultdict(dict)
        for design, estimator in product(self._numbers, self._estimators):
            for name, fields in self._parameters(design, estimator):
                draws = Draws.of(fields, true.get(design, {}).get(name), level)
                if draws.truth is not None and draws.has_interval.any():
                    found[name][design, estimator] = draws
        if not found:
            raise self._nothing_to_plot(
                "A zip plot needs a true value, and a standard error or an interval."
            )
        if parameter is None:
            parameter = next(iter(found))
        check_choice("parameter", parameter, found)
        return plots.zip_plot(found[parameter], parameter, level or 0.95)

    def _nothing_to_plot(self, need: str) -> InputError:
        return InputError(" ".join([need, *self._total_failures().values()]))

    def _cells(
        self,
        design: str,
        estimator: str,
        named: dict[str, Measure],
        true: TrueValues,
        reference: str,
        level: float | None,
    ) -> list[tuple[str, str, Cell]]:
        """Rows of parameter, statistic and cell, for the statistics that the estimator can give."""
        of_reference = {name: fields[:, 0] for name, fields in self._parameters(design, reference)}
        cells = []
        for parameter, fields in self._parameters(design, estimator):
            draws = Draws.of(fields, true.get(parameter), level, of_reference.get(parameter))
            for name, measure in named.items():
                if cell := measures.cell(measure, draws):
                    cells.append((parameter, name, cell))
        return cells

    def _failure_cells(
        self, design: str, estimator: str, named: dict[str, Measure], failed: list[int]
    ) -> list[tuple[str, str, Cell]]:
        """The share of failures. In a study made elsewhere a design may lack an estimator."""
        if not (self._experiments or self._values[design, estimator] or failed):
            return []
        flags = np.isin(np.arange(len(self._numbers[design])), failed)
        names = [name for name, measure in named.items() if measure == "failures"]
        return [("all", name, compute("proportion", flags)) for name in names]

    def _total_failures(self) -> dict[str, str]:
        """For each estimator that failed in every replication of some design, a sentence on why."""
        designs: dict[str, dict[str, None]] = defaultdict(dict)
        reasons: dict[str, str] = {}
        total = [row for row in self._failures if not self._values[row[0], row[1]]]
        for design, estimator, _, cause, message in self._in_order(total):
            designs[estimator][design] = None
            reasons.setdefault(estimator, message.strip() or cause)
        return {
            estimator: f"`{estimator}` failed in every replication of {listing(designs[estimator])}"
            f", first with: {reason}"
            for estimator, reason in reasons.items()
        }

    def _has_one_sample(self, design: str) -> bool:
        """Did every replication of this design draw the same sample?"""
        checksums = self._only_samples[design]
        return self.replications > 1 and len(checksums) == 1 and None not in checksums

    def _truths(self, truth: Truth) -> dict[str, TrueValues]:
        """The true values by design. It is empty if none were given."""
        if truth is None:
            if "truth" not in self._other_columns:
                return {}
            truth = "truth"
        found = {design: self._truths_of(design, truth) for design in self._designs}
        parameters = dict.fromkeys(name for *_, name in sorted(self._first_seen, key=str))
        truths.check_names(found, parameters)
        for design, estimator, name in self._first_seen:
            estimated = np.isfinite(self._values[design, estimator][name][:, 0])
            lacking = estimated & ~np.isfinite(found[design].get(name, 0.0))
            if lacking.any():
                raise InputError(
                    f"`{name}` has an estimate but no finite true value in replication "
                    f"{self._numbers[design][lacking.argmax()]} of `{design}`."
                )
        return found

    def _truths_of(self, design: str, truth: Truth) -> TrueValues:
        numbers = self._numbers[design]
        if isinstance(truth, str):
            return truths.of_column(self._other_columns, truth, design, numbers)
        if not truths.needs_samples(truth):
            return truths.of_design(truth, self._designs[design], len(numbers))
        # A replication in which nothing was estimated needs no truth, and may have no sample.
        estimated = np.zeros(len(numbers), dtype=bool)
        for estimator in self._estimators:
            for _, fields in self._parameters(design, estimator):
                estimated |= np.isfinite(fields[:, 0])
        draw = partial(self.sample, design)
        return truths.of_samples(truth, self._designs[design], draw, estimated)

    def _in_order(self, rows: list[Any]) -> list[Any]:
        designs = {label: i for i, label in enumerate(self._designs)}
        estimators = {name: i for i, name in enumerate([GENERATOR, *self._estimators])}
        return sorted(rows, key=lambda row: (designs[row[0]], estimators[row[1]], row[2]))

    def _parameters(self, design: str, estimator: str) -> Iterator[tuple[str, Array]]:
        """Each parameter with its fields, in the estimator's order whichever block ended first."""
        values = self._values[design, estimator]
        for name in sorted(values, key=lambda name: self._first_seen[design, estimator, name]):
            yield name, values[name]

    def _record(self, design: str, span: range, block: Block) -> None:
        self._only_samples[design].add(block.only_sample)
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


def _gaps(a: Array, b: Array, numbers: Array, tolerance: float) -> tuple[Any, ...]:
    """One row of ``Runs.compare``."""
    both = ~np.isnan(a) & ~np.isnan(b)
    only_one = np.isnan(a) != np.isnan(b)
    with np.errstate(invalid="ignore"):
        gaps = np.nan_to_num(abs(a - b) / np.maximum(1, abs(a)), nan=np.inf)
    gaps = np.where(both & (a != b), gaps, 0.0)
    counts = both.sum(), only_one.sum(), (gaps > tolerance).sum()
    if not both.any():
        return *counts, np.nan, None
    return *counts, gaps.max(), numbers[gaps.argmax()]


def _named(statistics: Any) -> dict[str, Measure]:
    """The statistics by the names under which they are reported."""
    if isinstance(statistics, str) or callable(statistics):
        statistics = [statistics]
    if not isinstance(statistics, Mapping):
        listed, statistics = statistics, {}
        for measure in listed:
            name = getattr(measure, "__name__", "<") if callable(measure) else measure
            if callable(measure) and name.startswith("<"):
                raise InputError('Give your statistic a name, as in {"iqr": function}.')
            statistics[name] = measure
    for measure in statistics.values():
        if not callable(measure):
            check_choice("statistic", measure, measures.NAMES)
    return dict(statistics)
