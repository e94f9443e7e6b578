"""Figures of our own: the paper has none."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from scipy.special import expit

from ..erard.figures import MARKS
from . import theory
from .tables import LABELS


def contamination(q: float, intercept: float, h: float = 0.5) -> Figure:
    """What the controls hold, and the log odds of being in the sample of cases."""
    figure, (left, right) = plt.subplots(1, 2)
    index = np.linspace(-5, 5, 200)
    density, p = np.exp(-(index**2) / 4) / np.sqrt(4 * np.pi), expit(intercept + index)
    parts = {"true controls": density * (1 - p), "hidden cases": density * p}
    left.stackplot(index, *parts.values(), labels=list(parts), colors=["#bbbbbb", "C1"])
    left.set(xlabel="x₁ + x₂", ylabel="density", title="The so-called controls")
    left.legend(loc="upper left", fontsize=8)
    pure = intercept + index + np.log(h * (1 - q) / ((1 - h) * q))
    right.plot(index, pure, "k--", label="pure controls")
    right.plot(index, np.log(h * p / (q * (1 - h))), "C1", label="contaminated controls")
    right.set(xlabel="x₁ + x₂", ylabel="log odds", title="Which sample is a row from?")
    right.legend()
    return figure


def efficiency(slope: float = 1.0, h: float = 0.5) -> Figure:
    """Each estimator's asymptotic standard deviation over the efficient one's, against q."""
    grid = np.linspace(0.05, 0.9, 18)
    tables = [
        theory.standard_deviations(theory.with_prevalence(q, (slope, slope)), h) for q in grid
    ]
    figure, panels = plt.subplots(1, 2, sharey=True)
    for axes, name, title in zip(panels, ("b0", "b1"), ("Intercept", "Slope"), strict=True):
        rows = pd.DataFrame([table.loc[name] for table in tables], index=grid)
        ratios = rows.div(rows.pop("gmm_known_q"), axis=0)
        for (estimator, values), mark in zip(ratios.items(), MARKS, strict=False):
            axes.plot(values, marker=mark, markersize=4, label=LABELS[str(estimator)])
        axes.set(xlabel="prevalence", title=title, yscale="log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    ticks = [tick for tick in (1, 2, 5, 10, 20, 50, 100, 500) if tick < panels[0].get_ylim()[1]]
    panels[0].set(ylabel="standard deviation over the efficient one", yticks=ticks)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def distributions(estimates: Mapping[str, pd.DataFrame], truth: Mapping[str, float]) -> Figure:
    """The middle half and the middle 90% of each estimator's replications."""
    figure, panels = plt.subplots(1, 2, sharey=True, figsize=(7.5, 2.6))
    for axes, name in zip(panels, ("b0", "b1"), strict=True):
        axes.axvline(truth[name], color="C1", linestyle=":")
        axes.boxplot(
            [table[name] for table in estimates.values()],
            tick_labels=[LABELS[estimator] for estimator in estimates] if name == "b0" else None,
            manage_ticks=name == "b0",
            whis=(5, 95),
            showfliers=False,
            orientation="horizontal",
            medianprops={"color": "C0", "linewidth": 2},
        )
        axes.set(xlabel=f"estimate of {LABELS[name]}")
    panels[0].invert_yaxis()
    return figure
