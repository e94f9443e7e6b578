"""The comparison's numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from . import designs
from .designs import METHODS, TOP, WAGE

_STATISTICS = {"bias": "bias", "RMSE": "rmse", "covers, %": "coverage"}


def performance(runs: Any, design: designs.Design, field: str = "ours") -> pd.DataFrame:
    """Bias, RMSE and coverage for a run of one design. ``field="mc_se"`` gives their errors."""
    cells = runs.summarise(_STATISTICS, designs.truth(design))
    cells["term"] = cells["parameter"].str.partition(": ")[2]
    cells.loc[cells["statistic"] == "covers, %", field] *= 100
    table = cells.pivot_table(field, "estimator", ["term", "statistic"], sort=False)
    return table.rename_axis(index="method", columns=[None, None])


def laid_out(table: pd.DataFrame, question: str | None = None, digits: int = 3) -> pd.DataFrame:
    """One question's rows, or all, with each method's kind of sample."""
    names = [name for name in table.index if question in (None, METHODS[name].question)]
    rows = pd.MultiIndex.from_tuples([(METHODS[n].sample, n) for n in names])
    shown = table.loc[names].set_axis(rows.set_names(["sample", "method"]))
    shown = shown.round({column: 0 if "%" in column[1] else digits for column in table.columns})
    return (shown + 0.0).astype({column: int for column in table.columns if "%" in column[1]})


@designs.quietly()
def limits(regressor: str, names: Sequence[str]) -> pd.DataFrame:
    """The bias that no number of rows removes: each method's error on the census itself."""
    samples, targets = designs.everybody(regressor), designs.census(regressor)
    errors = {
        name: METHODS[name].fit(samples).params.to_numpy() - targets[METHODS[name].question]
        for name in names
    }
    return pd.DataFrame(errors).T.rename_axis("method")


def profile(regressor: str, bands: int = 10) -> pd.DataFrame:
    """The population's means in bands of the regressor, beside the census fits' there."""
    men, targets = designs.population(), designs.census(regressor)
    fitted = {q: targets[q]["level"] + targets[q]["slope"] * men[regressor] for q in (TOP, WAGE)}
    columns = {
        regressor: men[regressor],
        "top earners, %": 100 * men["top"],
        "logit, %": 100 * expit(fitted[TOP]),
        "log wage": men["log_wage"],
        "line": fitted[WAGE],
    }
    groups = pd.DataFrame(columns).groupby(pd.cut(men[regressor], bands), observed=True)
    table = groups.mean().assign(men=groups.size())
    return table.set_index(table.pop(regressor).round(1))


@designs.quietly()
def shifts(samples: designs.Samples, errors: Sequence[float]) -> pd.DataFrame:
    """How far each estimate moves when the prevalence is ``errors`` times the true one."""
    moves = {}
    for name in (name for name, method in METHODS.items() if method.uses_prevalence):
        fit = METHODS[name].fit
        wrong = np.array([fit(designs.told(samples, error)).params for error in errors])
        moves[name] = (wrong - fit(samples).params.to_numpy()).T.ravel()
    columns = pd.MultiIndex.from_product([["level", "slope"], errors])
    return pd.DataFrame.from_dict(moves, "index").set_axis(columns, axis=1).rename_axis("method")
