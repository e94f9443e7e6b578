"""What the four families share: a study, the intervals of a fit, and how they are tallied."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import lopsided as lp
from lopsided import workbench as wb

FLOOR = 0.93


@dataclass(frozen=True)
class Study:
    """An estimator gives ``{"quantity: name": (estimate, se, low, high)}``, keyed as ``truth``."""

    title: str
    generate: Callable
    estimators: Mapping[str, Callable]
    designs: Mapping[str, object]
    truth: Callable
    replications: int = 1000

    def run(self, replications=None, **options):
        """A row for each design, method and quantity."""
        runs = wb.simulate(
            self.generate,
            {name: partial(_listening, fit) for name, fit in self.estimators.items()},
            {f"{self.title}/{label}": design for label, design in self.designs.items()},
            replications=replications or self.replications,
            **options,
        )
        with warnings.catch_warnings(action="ignore", category=lp.LopsidedWarning):
            truths = {label: self.truth(design) for label, design in self.designs.items()}
        rows = [
            {"design": label, "method": method, **row}
            for label, truth in truths.items()
            for method in self.estimators
            for row in tally(runs, f"{self.title}/{label}", method, truth)
        ]
        return pd.DataFrame(rows).assign(replications=runs.replications)


def _listening(estimator, sample):
    """The default's intervals, whether it warned, and where it said to, the jackknife's."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", lp.LopsidedWarning)
        intervals = estimator(sample)
        messages = [str(w.message) for w in heard if w.category is lp.LopsidedWarning]
        short = any("jackknife" in message for message in messages)
        advised = estimator(sample, cov_type="jackknife") if short else intervals
    advised = {f"jackknife {name}": interval for name, interval in advised.items()}
    return intervals | advised | {"warned": bool(messages), "short": short}


def tally(runs, design, method, truth):
    """Each quantity's worst coverage, how often it missed with no warning, and the jackknife's."""
    estimates, low, high = (runs.estimates(design, method, f) for f in ("estimate", "low", "high"))
    failed = runs.replications - len(estimates)
    if estimates.empty:
        yield {"quantity": "coefficients", "failed": failed, "silent": False}
        return
    quiet, short = estimates.pop("warned") == 0, estimates.pop("short") == 1
    true = pd.Series({name: truth[name] for name in estimates if not name.startswith("jackknife")})
    limits = low[true.index], high[true.index]
    advised = [
        table["jackknife " + true.index].set_axis(true.index, axis=1) for table in (low, high)
    ]
    # A missing limit does not cover.
    covers, advised_covers = (a.le(true) & b.ge(true) for a, b in (limits, advised))
    longer = (advised[1] - advised[0]) / (limits[1] - limits[0])
    for quantity, names in true.groupby(lambda name: name.partition(":")[0], sort=False):
        worst = covers[names.index].mean().min()
        misled = (~covers[names.index])[quiet].sum().max() / len(covers)
        yield {
            "quantity": quantity,
            "coverage": worst,
            "mc_se": np.sqrt(worst * (1 - worst) / len(covers)),
            "warned": 1 - quiet.mean(),
            "misled": misled,
            "short": short.mean(),
            "jackknife": advised_covers[names.index][short].mean().min(),
            "length": longer[names.index][short].median().max(),
            "failed": failed,
            "silent": bool(misled > 1 - FLOOR + 2 * np.sqrt(FLOOR * (1 - FLOOR) / len(covers))),
        }


def coefficients(fit):
    rows = np.column_stack([fit.params, fit.bse, fit.conf_int()]).tolist()
    return numbered("coefficients", rows)


def intervals(quantity, table):
    """From a table with broom's columns."""
    values = table[["estimate", "conf.low", "conf.high"]].to_numpy()
    return numbered(quantity, [(value, np.nan, low, high) for value, low, high in values])


def scalar(quantity, estimate):
    return numbered(quantity, [(estimate, estimate.se, estimate.low, estimate.high)])


def numbered(quantity, values):
    return {f"{quantity}: {j}": value for j, value in enumerate(values)}
