"""What a study produced: estimates, failures, and their summaries."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lopsided._numerics import Array
from lopsided.errors import InputError, check_choice
from lopsided.workbench.montecarlo.blocks import FIELDS, Experiment, Results
from lopsided.workbench.montecarlo.statistics import NAMES, NEED_TRUTH, statistic

Truth = Mapping[str, float] | Callable[[Any], Mapping[str, float]] | None
_CELL = ["design", "estimator", "parameter", "statistic", "ours", "mc_se", "unstable", "robust"]
_OF_INTERVALS = ("mean_se", "median_se", "coverage")


class Runs:
    """The result of ``simulate``. ``cached`` counts the samples that were not computed again."""

    def __init__(self, experiments: list[Experiment], replications: int) -> None:
        self.replications = replications
        self.cached = 0
        self._experiments = {experiment.label: experiment for experiment in experiments}
        self._estimators = list(experiments[0].estimators)
        self._values: dict[tuple[str, str], dict[str, Array]] = defaultdict(dict)
        self._first_seen: dict[tuple[str, str, str], tuple[int, int]] = {}
        self._failures: list[tuple[str, str, int, str, str]] = []

    def estimates(self, design: str, estimator: str, field: str = "estimate") -> pd.DataFrame:
        """A row for each replication that succeeded. ``field`` may be se, low or high."""
        check_choice("design", design, self._experiments)
        check_choice("estimator", estimator, self._estimators)
        check_choice("field", field, FIELDS)
        values = dict(self._parameters(design, estimator))
        succeeded = np.isfinite([fields[:, 0] for fields in values.values()]).any(axis=0)
        frame = pd.DataFrame(
            {name: fields[:, FIELDS.index(field)] for name, fields in values.items()}
        )
        return (frame[succeeded] if values else frame).rename_axis("replication")

    def sample(self, design: str, replication: int) -> Any:
        """Draw one replication's sample again, for instance to see why it failed."""
        check_choice("design", design, self._experiments)
        return self._experiments[design].sample(replication)

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each failure. Without a ``stream``, ``default_rng(seed)`` drew its sample."""
        designs, rows = list(self._experiments), []
        for design, estimator, replication, cause, message in sorted(
            self._failures, key=lambda f: (designs.index(f[0]), self._estimators.index(f[1]), f[2])
        ):
            experiment = self._experiments[design]
            seed = (
                experiment.seed if experiment.stream else experiment.replication_seed(replication)
            )
            rows.append((design, estimator, replication, seed, cause, message))
        columns = ["design", "estimator", "replication", "seed", "cause", "message"]
        return pd.DataFrame(rows, columns=columns)

    def failure_counts(self) -> pd.DataFrame:
        """Failures by design, estimator and cause, with the first replication and seed of each."""
        groups = self.failures.groupby(["design", "estimator", "cause"], sort=False)
        return groups.agg(
            failures=("seed", "size"), first=("replication", "first"), seed=("seed", "first")
        )

    def summarise(
        self, statistics: Sequence[str] | Mapping[str, str], truth: Truth = None
    ) -> pd.DataFrame:
        """A row for each design, estimator, parameter and statistic, as ``score`` takes them.

        The statistics are those of ``statistic``, and mean_se, median_se, coverage and failures
        (a share of the replications, under the parameter ``all``). A dict gives each the name that
        a paper uses, as in ``{"ssd": "sd"}``. ``truth`` holds the true parameters, or is a function
        from a design to them. A statistic that needs a true value skips parameters without one.
        """
        named = statistics if isinstance(statistics, Mapping) else {s: s for s in statistics}
        for name in named.values():
            check_choice("statistic", name, [*NAMES, *_OF_INTERVALS, "failures"])
            if truth is None and name in (*NEED_TRUTH, "coverage"):
                raise InputError(f"The statistic `{name}` needs the true values: pass truth=...")
        failed = defaultdict(list)
        for design, estimator, replication, *_ in self._failures:
            failed[design, estimator].append(replication)
        rows = []
        for design, experiment in self._experiments.items():
            true = (truth(experiment.design) if callable(truth) else truth) or {}
            for estimator in self._estimators:
                for parameter, fields in self._parameters(design, estimator):
                    drawn = fields[np.isfinite(fields[:, 0])]
                    for label, name in named.items():
                        if cell := _cell(name, drawn, true.get(parameter)):
                            rows.append([design, estimator, parameter, label, *cell.values()])
                for label in (label for label, name in named.items() if name == "failures"):
                    flags = np.isin(np.arange(self.replications), failed[design, estimator])
                    cell = statistic("proportion", flags)
                    rows.append([design, estimator, "all", label, *cell.values()])
        return pd.DataFrame(rows, columns=_CELL).assign(replications=self.replications)

    def _parameters(self, design: str, estimator: str) -> Iterator[tuple[str, Array]]:
        """In the estimator's own order, whichever block finished first."""
        values = self._values[design, estimator]
        for name in sorted(values, key=lambda name: self._first_seen[design, estimator, name]):
            yield name, values[name]

    def _record(self, design: str, block: range, results: Results) -> None:
        for replication, by_estimator in zip(block, results, strict=True):
            for estimator, result in by_estimator.items():
                if not isinstance(result, dict):
                    cause, message = result
                    self._failures.append((design, estimator, replication, cause, message))
                    continue
                values = self._values[design, estimator]
                for position, (name, fields) in enumerate(result.items()):
                    if name not in values:
                        values[name] = np.full((self.replications, len(FIELDS)), np.nan)
                    values[name][replication] = fields
                    key, here = (design, estimator, name), (replication, position)
                    self._first_seen[key] = min(self._first_seen.get(key, here), here)


def _cell(name: str, drawn: Array, truth: float | None) -> dict[str, float] | None:
    estimate, se, low, high = drawn.T
    if name == "failures" or (truth is None and name in (*NEED_TRUTH, "coverage")):
        return None
    if name not in _OF_INTERVALS:
        return statistic(name, estimate, truth or 0.0)
    if np.isnan(drawn[:, 1:]).all():
        return None
    if name != "coverage":
        return statistic(name.removesuffix("_se"), se[np.isfinite(se)])
    if np.isnan(low).all():
        low, high = estimate - 1.959963984540054 * se, estimate + 1.959963984540054 * se
    # An interval that could not be computed does not cover.
    return statistic("proportion", (low <= truth) & (truth <= high))
