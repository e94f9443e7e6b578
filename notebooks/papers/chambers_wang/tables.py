"""The layouts of Tables 1–4, and the evidence on their cells."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from . import designs

STATISTICS = {"rmse": "rmse", "mae": "median_abs_error", "coverage": "coverage"}
_SCALED = ("ours", "mc_se")
LABELS = {
    **{"alpha": "α", "beta": "β", "sigma2": "σ²", "rmse": "RMSE", "mae": "MAE"},
    **{"ppx": "PPX", "ppy": "PPY", "estimator": "", "parameter": "", "statistic": ""},
    **{name: name.upper() for name in ("smle", "limcal", "limmle", "calw", "pred")},
    **{name: name.upper() for name in ("wtd", "exp", "smear", "fimle")},
    **{str(n): f"n = {n}" for _, n in designs.SIZES},
    **{
        label: f"(α, β) = ({design.alpha}, {design.beta})"
        for label, design in (designs.RANDOM | designs.CASE_CONTROL).items()
    },
    "limmle as run": "LIMMLE's variant",
    "errors_beyond_0.5": "errors beyond 0.5",
}


def cells(summary: pd.DataFrame, linear_runs: Any, statistic: Callable[..., Any]) -> pd.DataFrame:
    """The summary with each row's table, and the counts in the caption of Figure 1."""
    table = {label: "1" if "srs" in label else "2" for label in designs.LINEAR}
    table |= dict.fromkeys(designs.RANDOM, "3") | dict.fromkeys(designs.CASE_CONTROL, "4")
    counts = []
    for estimator in designs.LINEAR_ESTIMATORS.keys() - {"balance"}:
        errors = linear_runs.estimates(designs.FIGURE_1, estimator)["alpha"] - 5
        share = statistic("proportion", errors.abs() > 0.5)
        counts.append(share | {"estimator": estimator, **{k: 1000 * share[k] for k in _SCALED}})
    caption = pd.DataFrame(counts).assign(
        table="figure_1",
        design=designs.FIGURE_1,
        parameter="alpha",
        statistic="errors_beyond_0.5",
        replications=linear_runs.replications,
    )
    return pd.concat([summary.assign(table=summary["design"].map(table)), caption])


def with_limmle_as_run(cells: pd.DataFrame) -> pd.DataFrame:
    others = cells[cells["estimator"] != "limmle"]
    return others.replace({"estimator": {"limmle as run": "limmle"}})


def beyond_reach(printed: pd.DataFrame, runs: Any, statistic: Callable[..., Any]) -> pd.DataFrame:
    """Each printed RMSE of EXP and SMEAR, beside the most that the triangle inequality allows.

    RMSE(A) ≤ RMSE(B) + RMS(A − B) on any samples. B is the printed SMLE, or WTD under case-control
    sampling, so the authors' own wild samples are allowed for. The distance is ours, plus three
    Monte Carlo errors of both studies.
    """
    value = printed[printed["statistic"] == "rmse"].set_index(["design", "estimator", "parameter"])
    rows = {}
    for design, estimator, parameter in value.index:
        if estimator in ("exp", "smear"):
            source, base = (runs[0], "smle") if design in designs.RANDOM else (runs[1], "wtd")
            apart = source.estimates(design, estimator) - source.estimates(design, base)
            distance = statistic("rmse", apart[parameter].dropna())
            most = float(value.at[(design, base, parameter), "printed"]) + distance["ours"]
            rows[design, estimator, parameter] = (
                float(value.at[(design, estimator, parameter), "printed"]),
                most + 3 * np.sqrt(2) * distance["mc_se"],
                statistic(
                    "rmse", source.estimates(design, estimator)[parameter], _true(design, parameter)
                )["ours"],
            )
    index = pd.MultiIndex.from_tuples(rows, names=["design", "estimator", "parameter"])
    return pd.DataFrame(list(rows.values()), index, ["printed", "at most", "solved"])


def with_separated_samples(runs: Any, design: str) -> pd.DataFrame:
    """SMLE's RMSE without the samples where it does not exist, and with glm's stopping values."""
    failed = runs.failures.query("design == @design and estimator == 'smle'")["replication"]
    existing = runs.estimates(design, "smle").to_numpy()
    stopped = [_stopped_logit(runs.sample(design, replication)) for replication in failed]
    true = [_true(design, parameter) for parameter in ("alpha", "beta")]
    rows = {
        "where SMLE exists": existing,
        "with 25 steps elsewhere": np.vstack([existing, *stopped]),
    }
    rmse = {name: [len(b), *np.sqrt(np.mean((b - true) ** 2, axis=0))] for name, b in rows.items()}
    return pd.DataFrame.from_dict(rmse, orient="index", columns=["samples", "α", "β"])


def _stopped_logit(sample: designs.Sample, iterations: int = 25) -> np.ndarray:
    """Where iteratively reweighted least squares stands after glm's default number of steps."""
    X, y = sample.X, sample.y
    index = np.log((y + 0.5) / (1.5 - y))
    for _ in range(iterations):
        p = np.clip(expit(index), 1e-15, 1 - 1e-15)
        scale = np.sqrt(p * (1 - p))
        beta = np.linalg.lstsq(X * scale[:, None], scale * index + (y - p) / scale)[0]
        index = X @ beta
    return beta


def spread(summary: pd.DataFrame, statistic: str, rows: list[str]) -> pd.DataFrame:
    """One statistic, with a column for each estimator."""
    chosen = summary[summary["statistic"] == statistic]
    table = chosen.pivot_table("ours", rows, "estimator", sort=False).rename_axis(columns=None)
    return table.rename(index=LABELS | {label: short(label) for label in summary["design"]})


def short(label: str) -> str:
    design = (designs.LINEAR | designs.RANDOM | designs.CASE_CONTROL).get(label)
    if design is None:
        return label
    scheme = "case-control" if design.sampling == "case_control" else design.sampling.upper()
    return f"{scheme}, " + (
        f"({design.alpha}, {design.beta})" if design.logistic else f"n = {design.n}"
    )


def _true(design: str, parameter: str) -> float:
    return designs.truth((designs.RANDOM | designs.CASE_CONTROL)[design])[parameter]
