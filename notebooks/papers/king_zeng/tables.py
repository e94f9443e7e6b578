"""The numbers behind the figures, from the engine's summaries."""

from typing import Any

import numpy as np
import pandas as pd

from .designs import (
    COHORTS,
    GRID,
    INTERCEPTS,
    RISK_METHODS,
    SUBSAMPLES,
    percent_ones,
)

_PRINTED_NAMES = {"relative_risk": "percent_difference", "absolute_risk": "max_percent_difference"}


def cells(cohorts: pd.DataFrame) -> pd.DataFrame:
    """Our value for each number that section 6.1 prints. The text calls them averages."""
    means = cohorts[(cohorts["statistic"] == "mean") & cohorts["parameter"].isin(_PRINTED_NAMES)]
    shares = pd.DataFrame(
        {"design": f"b0={intercept}", "ours": percent_ones(intercept)}
        for intercept in (*INTERCEPTS, 1)
    ).assign(estimator="population", parameter="y", statistic="percent_ones")
    means = means.assign(statistic=means["parameter"].map(_PRINTED_NAMES))
    return pd.concat([shares, means]).assign(table="section_6.1")


def differences(cohorts: pd.DataFrame, parameter: str, statistic: str) -> pd.DataFrame:
    """Figure 3: a row for each sample size, and a column for each intercept."""
    values = _values(cohorts, statistic)["bayes_vs_logit"].unstack()[parameter]
    keys = [(COHORTS[label].n, COHORTS[label].intercept) for label in values.index]
    return values.set_axis(pd.MultiIndex.from_tuples(keys, names=["n", "β₀"])).unstack()


def readings(cohorts: pd.DataFrame, printed: pd.DataFrame) -> pd.DataFrame:
    """The printed differences beside five readings of section 6.1. The notebook defines them."""
    mean, median = (_values(cohorts, s)["bayes_vs_logit"].unstack() for s in ("mean", "median"))
    by_risk = {
        "absolute_risk": {
            "gap of means": mean.filter(like="gap at").abs().max(axis=1),
            "uncorrected β": mean.filter(like="variant at").abs().max(axis=1),
        },
        "relative_risk": {
            "gap of means": mean["signed relative_risk"].abs(),
            "uncorrected β": mean["variant relative_risk"],
            "gap of medians": 100 * (median["logit ratio"] - median["(14) ratio"]).abs(),
        },
    }
    tables = {}
    for risk, others in by_risk.items():
        quoted = printed[printed["parameter"] == risk].set_index("design")["printed"].astype(float)
        columns = {"printed": quoted, "mean of gaps": mean[risk], "median of gaps": median[risk]}
        tables[risk.replace("_", " ")] = pd.DataFrame(columns | others).loc[quoted.index]
    return pd.concat(tables).rename_axis(["risk", "design"])


def coefficient_bias(subsamples: pd.DataFrame) -> pd.DataFrame:
    """Figure 4."""
    bias = _by_fraction(subsamples, "bias")
    return _gather(
        {
            (correction, term, version): bias[correction, f"{version} b{j}"]
            for correction in ("prior", "weighting")
            for j, term in enumerate(("intercept", "slope"))
            for version in ("logit", "corrected")
        }
    )


def standard_errors(subsamples: pd.DataFrame) -> pd.DataFrame:
    """Figure 5, averaged over the two coefficients as in the paper."""
    spread, reported = _by_fraction(subsamples, "sd"), _by_fraction(subsamples, "mean_se")
    kinds = {
        "true": (spread, "logit"),
        "information": (reported, "logit"),
        "White": (reported, "white"),
    }
    return _gather(
        {
            (correction, kind): values[correction][[f"{version} b0", f"{version} b1"]].mean(axis=1)
            for correction in ("prior", "weighting")
            for kind, (values, version) in kinds.items()
        }
    )


def risk_errors(subsamples: pd.DataFrame) -> pd.DataFrame:
    """Figures 6 and 7: RMSE and bias of each probability along x, with no zero dropped."""
    columns = {}
    for statistic, name in (("rmse", "RMSE"), ("bias", "bias")):
        full = _by_fraction(subsamples, statistic)["prior"].iloc[0]
        for method in RISK_METHODS:
            columns[name, method] = pd.Series(full[_along_grid(method)].to_numpy(), GRID.round(2))
    return _gather(columns).rename_axis("x")


def subsampled_risk(subsamples: pd.DataFrame) -> pd.DataFrame:
    """Figure 8. The paper does not say at which x, so this is the RMSE over the whole grid."""
    rmse = _by_fraction(subsamples, "rmse")
    return _gather(
        {
            (correction, method): np.sqrt((rmse[correction][_along_grid(method)] ** 2).mean(axis=1))
            for correction in ("prior", "weighting")
            for method in RISK_METHODS
        }
    )


def subsampled_ratio(subsamples: pd.DataFrame) -> pd.DataFrame:
    """Figure 9: the RMSE of the relative risk."""
    rmse = _by_fraction(subsamples, "rmse")
    return _gather(
        {
            (correction, method): rmse[correction, f"{method} ratio"]
            for correction in ("prior", "weighting")
            for method in RISK_METHODS
        }
    )


def _values(summary: pd.DataFrame, statistic: str) -> pd.DataFrame:
    chosen = summary[summary["statistic"] == statistic]
    return chosen.pivot(index=["design", "parameter"], columns="estimator", values="ours")


def _by_fraction(summary: pd.DataFrame, statistic: str) -> pd.DataFrame:
    wide = _values(summary, statistic).unstack().loc[list(SUBSAMPLES)]
    fractions = [design.dropped for design in SUBSAMPLES.values()]
    return wide.set_axis(pd.Index(fractions, name="zeros dropped"))


def _along_grid(method: str) -> list[str]:
    return [f"{method} at {i}" for i in range(len(GRID))]


def _gather(columns: dict[Any, pd.Series]) -> pd.DataFrame:
    return pd.concat(columns, axis=1)
