"""A block of replications: the unit that a worker runs and the cache keeps."""

import hashlib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import isfinite, nan
from typing import Any

import numpy as np

from lopsided._numerics.threads import one_thread
from lopsided.errors import InputError, LopsidedError, LopsidedWarning

SIZE = 50
FIELDS = ("estimate", "se", "low", "high")

# For each replication and estimator: {parameter: FIELDS}, or [cause, message] where it failed.
Results = list[dict[str, Any]]


@dataclass(frozen=True)
class Experiment:
    """One design, and all that decides its results."""

    label: str
    design: Any
    generate: Callable[[Any, Any], Any]
    estimators: Mapping[str, Callable[[Any], Any]]
    seed: int
    stream: Callable[[int, int], Any] | None

    def replication_seed(self, replication: int) -> int:
        """A seed that depends on nothing but the study's seed, the design and the replication."""
        digest = hashlib.sha256(f"{self.seed}/{self.label}/{replication}".encode()).digest()
        return int.from_bytes(digest[:8]) >> 1

    def sample(self, replication: int) -> Any:
        if self.stream:
            return self.generate(self.design, self.stream(self.seed, replication))
        return self.generate(self.design, np.random.default_rng(self.replication_seed(replication)))

    def run(self, replications: range) -> Results:
        with one_thread(), warnings.catch_warnings():
            warnings.simplefilter("ignore", LopsidedWarning)
            return [self._replicate(replication) for replication in replications]

    def _replicate(self, replication: int) -> dict[str, Any]:
        try:
            sample = self.sample(replication)
            return {name: _attempt(fit, sample) for name, fit in self.estimators.items()}
        except Exception as error:
            error.add_note(f"In replication {replication} of the design {self.label!r}.")
            raise


def _attempt(estimator: Callable[[Any], Any], sample: Any) -> dict[str, list[float]] | list[str]:
    """Numerical failures are results. Any other exception is a bug, and stops the study."""
    try:
        result = estimator(sample)
        if hasattr(result, "conf_int"):
            if not getattr(result, "converged", True):
                return ["no convergence", "The fit did not converge."]
            rows = np.column_stack([result.params, result.bse, result.conf_int()])
            result = dict(zip(result.params.index, rows.tolist(), strict=True))
    except (LopsidedError, ArithmeticError, np.linalg.LinAlgError) as error:
        return [getattr(error, "cause", type(error).__name__), str(error)]
    if not hasattr(result, "items"):
        raise InputError(
            f"An estimator must return a Fit or a dict of parameters, not {type(result).__name__}."
        )
    values = {}
    for parameter, value in result.items():
        fields = [float(x) for x in (value if isinstance(value, tuple | list) else [value])]
        if not isfinite(fields[0]):
            return ["non-finite estimate", f"`{parameter}` came out as {fields[0]}."]
        values[str(parameter)] = fields + [nan] * (len(FIELDS) - len(fields))
    return values
