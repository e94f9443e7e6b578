"""From a summary of the runs to the cells of Tables 1 and 2, and the tables' layout."""

import re

import pandas as pd

from .designs import KNOWN, UNKNOWN

# The paper's names for the statistics. Its MAD is a mean, of distances from the median.
STATISTICS = {
    "mean": "mean",
    "median": "median",
    "ssd": "sd",
    "mad": "mean_abs_dev",
    "failures": "failures",
}
LABELS = {
    "logit": "Logit",
    "independent": "Independent",
    "mean": "Mean",
    "median": "Median",
    "asd": "ASD",
    "gsd": "GSD",
    "lsd": "LSD",
    "ssd": "SSD",
    "mad": "Mad",
    "failures": "Failures",
    "steinberg_cardell": "Steinberg–Cardell",
    "lancaster_imbens": "Lancaster–Imbens",
    "calibrated": "Calibrated",
    "cosslett": "Cosslett",
    "simplified_cosslett": "Simplified Cosslett",
    "unconstrained": "Unconstrained",
    "cosslett_lancaster_imbens": "Cosslett–Lancaster–Imbens",
    "pseudo_mle": "Pseudo-MLE",
    "(24)": "GMM (24)",
    "(22) alone": "GMM (22)",
    "(51) and (52)": "GMM (51, 52)",
    "b0": "β₀",
    "b1": "β₁",
    "b2": "β₂",
    "q": "q",
}
LAYOUT = {"rows": ["estimator", "statistic"], "columns": ["sample", "parameter"], "labels": LABELS}


def as_printed(summary: pd.DataFrame, replications: int) -> pd.DataFrame:
    """The mean of `b0:asd` becomes the statistic `asd` of `b0`; failures become counts.

    `replications` is the paper's number, to which our failures are scaled.
    """
    parts = summary["parameter"].str.partition(":")
    coefficient, kind_of_error = parts[0], parts[2]
    is_error = kind_of_error != ""
    statistic = summary["statistic"].mask(is_error, kind_of_error)
    printed = ~is_error | (summary["statistic"] == "mean")  # of a standard error, only its mean
    cells = summary.assign(parameter=coefficient, statistic=statistic)[printed]
    cells.loc[cells["statistic"] == "failures", ["ours", "mc_se"]] *= replications
    return cells


def cells(summary: pd.DataFrame, replications: int) -> pd.DataFrame:
    """Table 2 repeats two of Table 1's estimators, and calls their ASD the GSD."""
    every = as_printed(summary, replications)
    second = every[every["estimator"].isin(["lancaster_imbens", "calibrated", *UNKNOWN])]
    second = second.assign(table="2", statistic=second["statistic"].replace("asd", "gsd"))
    return pd.concat([every[every["estimator"].isin(KNOWN)].assign(table="1"), second])


def by_design(summary: pd.DataFrame, statistic: str, lowest: bool = False) -> pd.DataFrame:
    """One statistic, by sample and case: for β₁, or its lowest value over the parameters."""
    rows = summary[summary["statistic"] == statistic]
    rows = rows if lowest else rows[rows["parameter"] == "b1"]
    fields = rows["design"].str.extract(r"case=(?P<case>\d).*sample=(?P<sample>\w+)")
    table = rows.join(fields).pivot_table("ours", ["sample", "case"], "estimator", aggfunc="min")
    return table[[*KNOWN, *UNKNOWN]].rename(index=LABELS, columns=LABELS)


def beside_printed(printed: pd.DataFrame, **ours: pd.DataFrame) -> pd.DataFrame:
    """Printed cells, with a column for each set of our cells, matched by design and parameter."""
    key = ["design", "parameter"]
    table = printed.set_index(key)[["printed"]].astype(float)
    for name, one in ours.items():
        table[name] = one.drop_duplicates(key).set_index(key)["ours"]
    return table.rename(index=_short, level="design").rename(index=LABELS, level="parameter")


def failures(
    counts: pd.DataFrame, printed: pd.DataFrame, scale: float, labels: dict[str, str] = LABELS
) -> pd.DataFrame:
    """Our failures by cause, times `scale`, beside the printed counts, where either has any."""
    key = ["design", "estimator"]
    theirs = printed[printed["statistic"] == "failures"].drop_duplicates(key, keep="last")
    table = theirs.set_index(key)[["printed"]].astype(int)
    causes = (counts["failures"] * scale).round()
    ours = causes.unstack("cause") if len(causes) else pd.DataFrame(index=table.index)
    ours = ours.reindex(table.index).fillna(0).astype(int)
    table = table.assign(ours=ours.sum(axis=1).astype(int)).join(ours)
    table = table[table.any(axis=1)].sort_index().rename(index=_short, level="design")
    return table.rename(index=labels, level="estimator")


def _short(design: str) -> str:
    """`case 3, logit` for `case=3;q=0.5;n0=400;n1=200;sample=logit`."""
    kept = re.sub(r";(q|n\d?|h|b\d)=[^;]*|sample=", "", design)
    return kept.replace("=", " ").replace(";", ", ")


def repeated_share(printed: pd.DataFrame) -> float:
    """The share of the cells of Table 1's case 6 that are those of case 5, digit for digit."""
    five, six = (
        printed.loc[(printed["table"] == "1") & printed["design"].str.startswith(case), "printed"]
        for case in ("case=5", "case=6")
    )
    return float((five.to_numpy() == six.to_numpy()).mean())
