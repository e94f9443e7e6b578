"""From a summary of the runs to the cells of Tables 1 to 4, and the tables' layout."""

import pandas as pd

from ..erard import tables as erard
from . import theory
from .designs import DESIGNS, TABLES

# Here, unlike in Erard's tables, the Mad is a median.
STATISTICS = erard.STATISTICS | {"mad": "median_abs_dev"}
LABELS = {
    "failures": "Failures",
    "mean": "Mean",
    "asd": "Asd",
    "ssd": "Ssd",
    "median": "Med",
    "mad": "Mad",
    "gmm_unknown_q": "GMM (unknown q)",
    "gmm_known_q": "GMM (known q)",
    "conditional_ml": "Conditional ML",
    "steinberg_cardell": "Steinberg–Cardell",
    "b0": "β₀",
    "b1": "β₁",
    "b2": "β₂",
    "prob_no_solution": "Probability",
    "n": "N",
    "n1": "N₁",
}
LAYOUT = {"rows": ["estimator", "statistic"], "columns": ["parameter"], "labels": LABELS}


def cells(summary: pd.DataFrame, replications: int) -> pd.DataFrame:
    simulated = erard.as_printed(summary, replications)
    return pd.concat([theory.table_1(), simulated.assign(table=simulated["design"].map(TABLES))])


def efficiency(summary: pd.DataFrame) -> pd.DataFrame:
    """Section 4's standard deviations, beside the simulated Mad on the same scale."""
    mad = summary[summary["statistic"] == "mad"].set_index(["design", "estimator", "parameter"])
    rows = {}
    for label, design in DESIGNS.items():
        formula = theory.standard_deviations(pd.Series(design.beta).to_numpy(), design.h, design.n)
        for name in formula:
            simulated = mad["ours"].loc[label].loc[name].reindex(formula.index) / 0.6745
            rows[f"Design {design.number}", LABELS[name]] = pd.concat(
                {"formula": formula[name], "simulated": simulated}
            )
    return pd.DataFrame(rows).T.rename(columns=LABELS)
