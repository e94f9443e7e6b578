"""Our numbers under the keys of the printed ones, and the tables that go past the paper."""

import timeit
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .designs import (
    DESIGNS,
    HAND_PICKED,
    Design,
    Sample,
    generate,
    truth,
)
from .stream import RStream

LABELS = {
    "endogenous": "endogenous",
    "exogenous": "exogenous",
    "stratification": "strata",
    "ls": "LS",
    "gmm": "GMM",
    "sel_cn": "SEL (cₙ)",
    "sel_bn": "SEL (bₙ)",
    "b0": "Intercept",
    "b1": "Slope",
    "q1": "Share",
    "bias": "Bias",
    "se": "SE",
    "rmse": "RMSE",
    "asymptotic_variance": "Asymptotic variance",
}
STATISTICS = {"bias": "bias", "se": "sd", "rmse": "rmse", "mean": "mean", "coverage": "coverage"}
# Table 6: minutes for one replication, without and with the share.
PRINTED_MINUTES = {50: (0.036, 16.17), 150: (0.129, 45.70), 500: (0.523, 149.4)}
_BY_DESIGN = {"rows": ["stratification", "n", "estimator"], "columns": ["parameter", "statistic"]}
LAYOUTS: dict[str, dict[str, Any]] = {
    "Table 1: the share of the low stratum": {
        "table": "1",
        "rows": ["stratification"],
        "columns": ["variance"],
    },
    **{
        f"Table {table}: the {LABELS[term].lower()} under {variance}": {
            "table": table,
            "parameter": term,
            **_BY_DESIGN,
        }
        for table, variance in (("2", "heteroskedasticity"), ("3", "homoskedasticity"))
        for term in ("b0", "b1")
    },
    "Table 4: the share under heteroskedasticity": {"table": "4", **_BY_DESIGN},
    "Table 5: the share under homoskedasticity": {"table": "5", **_BY_DESIGN},
    "Example A.1": {"table": "example_A.1", "rows": ["estimator"], "columns": ["statistic"]},
}
_FIELDS = ["strata", "variance", "n"]


def example_a1(chance_of_d: float) -> dict[str, float]:
    """Example A.1's asymptotic variances, where X = d has this probability among the kept rows."""
    x, variance, b = np.array([-1.0, 2.0]), np.array([1.0, 4.0]), np.array([0.2, 0.8])
    chance = np.array([1 - chance_of_d, chance_of_d])
    return {
        "ls": float(chance @ (x**2 * variance) / (chance @ x**2) ** 2),
        "gmm": float(chance @ (x**2 * variance / b**2) / (chance @ (x**2 / b)) ** 2),
    }


def simulate_a1(seed: int, draws: int = 1000, replications: int = 4000) -> dict[str, float]:
    """The same variances by brute force, sampling as the example describes."""
    rng = np.random.default_rng(seed)
    is_d = rng.random((replications, draws)) < 1 / 3
    x, b = np.where(is_d, 2.0, -1.0), np.where(is_d, 0.8, 0.2)
    error = np.where(is_d, 2.0, 1.0) * rng.standard_normal(x.shape)
    kept = rng.random(x.shape) < b
    root_n = np.sqrt(kept.sum(axis=1))
    return {
        name: float(np.var(root_n * (w * x * error).sum(axis=1) / (w * x * x).sum(axis=1)))
        for name, w in (("ls", kept), ("gmm", kept / b))
    }


def cells(summary: pd.DataFrame, a1: dict[str, float], authors_samples: bool) -> pd.DataFrame:
    """Every printed number's counterpart, as `score` takes them."""
    heteroskedastic = summary["design"].str.contains("heteroskedastic")
    of_share = summary["parameter"] == "q1"
    table = np.where(heteroskedastic, np.where(of_share, 4, 2), np.where(of_share, 5, 3))
    exact = authors_samples & summary["estimator"].isin(["ls", "gmm"])
    shares = {label.rpartition(";")[0]: truth(design)["q1"] for label, design in DESIGNS.items()}
    closed = [("1", label, "population", "q1", "value", share) for label, share in shares.items()]
    closed += [
        ("example_A.1", "r=1/3;c=-1;d=2", name, "b1", "asymptotic_variance", value)
        for name, value in a1.items()
    ]
    key = ["table", "design", "estimator", "parameter", "statistic", "ours"]
    simulated = summary.assign(table=table.astype(str), exact=exact)
    return pd.concat([simulated, pd.DataFrame(closed, columns=key)], ignore_index=True)


def pick(
    frame: pd.DataFrame, estimator: str, parameter: str, statistic: str, value: str = "ours"
) -> pd.Series:
    """One statistic in every design, from a summary or from the printed numbers."""
    chosen = frame[
        (frame["estimator"] == estimator)
        & (frame["parameter"] == parameter)
        & (frame["statistic"] == statistic)
        & frame["design"].isin(DESIGNS)
    ]
    levels = [(d.stratification, d.variance, d.n) for d in map(DESIGNS.get, chosen["design"]) if d]
    index = pd.MultiIndex.from_tuples(levels, names=_FIELDS)
    return pd.Series(chosen[value].to_numpy(dtype=float), index).sort_index()


def failures(failed: pd.DataFrame) -> pd.DataFrame:
    return failed.groupby(["estimator", "cause"]).size().to_frame("samples")


def bandwidth_labels(summary: pd.DataFrame, printed: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "printed": pick(printed, "sel_bn", "bandwidth", "mean", "printed"),
            "footnote 14": pick(summary, "sel_bn", "bandwidth", "mean"),
            "bw.nrd": pick(summary, "sel_bn", "bw_nrd", "mean"),
        }
    )


def intercept_spreads(
    summary: pd.DataFrame, with_nrd: pd.DataFrame, printed: pd.DataFrame
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "printed": pick(printed, "sel_bn", "b0", "se", "printed"),
            "footnote 14": pick(summary, "sel_bn", "b0", "se"),
            "bw.nrd": pick(with_nrd, "sel_nrd", "b0", "se"),
        }
    ).dropna()


def gaps(table: pd.DataFrame) -> pd.Series:
    """Each column's largest distance from the printed one."""
    return table.sub(table["printed"], axis=0).abs().max()


def slope_rmse(summary: pd.DataFrame, printed: pd.DataFrame) -> pd.DataFrame:
    """The default SEL beside the paper's GMM, and the better of its two SELs."""
    papers = [pick(printed, name, "b1", "rmse", "printed") for name in ("sel_cn", "sel_bn")]
    table = pd.DataFrame(
        {
            "printed GMM": pick(printed, "gmm", "b1", "rmse", "printed"),
            "best printed SEL": np.minimum(*papers),
            "lp.sel": pick(summary, "sel", "b1", "rmse"),
        }
    )
    return table.assign(ratio=table["lp.sel"] / table["best printed SEL"])


def coverage(summary: pd.DataFrame) -> pd.DataFrame:
    """The percentage of 95% intervals for the slope that hold it."""
    names = {
        "ls": "LS, White",
        "gmm": "GMM, White",
        "gmm_hc3": "GMM, HC3",
        "sel_wald": "SEL, Wald",
        "sel": "SEL, LR",
    }
    return 100 * pd.DataFrame({v: pick(summary, k, "b1", "coverage") for k, v in names.items()})


def share_errors(summary: pd.DataFrame) -> pd.DataFrame:
    sources = {
        "GMM": ("gmm", "q1"),
        "SEL (cₙ)": ("sel_cn", "q1"),
        "SEL (cₙ), balanced": ("sel_cn", "q1_balanced"),
        "lp.sel": ("sel", "q1"),
    }
    table = {
        (LABELS[statistic], name): pick(summary, *source, statistic)
        for statistic in ("bias", "se")
        for name, source in sources.items()
    }
    return pd.DataFrame(table).xs("heteroskedastic", level="variance")


def running_times(seed: int) -> pd.DataFrame:
    """Table 6: the authors' time for one replication, beside ours on this machine."""

    def coefficients(samples: Sequence[Sample]) -> list[Any]:
        return [s.papers_fit(HAND_PICKED[s.design.n]) for s in samples]

    def shares(samples: Sequence[Sample]) -> list[Any]:
        fits = zip(coefficients(samples), samples, strict=True)
        return [fit.shares(s.stratum, balanced=False) for fit, s in fits]

    rows = {}
    for n, minutes in PRINTED_MINUTES.items():
        samples = [generate(Design(n=n), RStream(seed, k)) for k in range(5)]
        ours = [
            min(timeit.repeat(partial(task, samples), number=1, repeat=3)) / len(samples)
            for task in (coefficients, shares)
        ]
        rows[n] = (60 * minutes[0], 1000 * ours[0], minutes[1], 1000 * ours[1])
    columns = ["theirs, s", "ours, ms", "with share: theirs, min", "with share: ours, ms"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("n")
