"""Figures of our own: the paper has none."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from scipy.special import expit

MARKS = ("o", "s", "^", "D", "v", "x")


def two_samples(
    cases: np.ndarray, background: np.ndarray, curves: Mapping[str, np.ndarray]
) -> Figure:
    """The samples along x1 + x2, and risk curves given as (intercept, slope, slope)."""
    figure, (left, right) = plt.subplots(1, 2)
    edges = np.linspace(-5, 5, 31).tolist()
    left.hist(background, edges, density=True, color="#bbbbbb", label="background")
    left.hist(cases, edges, density=True, histtype="step", linewidth=2, color="C1", label="cases")
    left.set(xlabel="x₁ + x₂", ylabel="density", title="The two samples")
    left.legend(loc="upper left", fontsize=8)
    index = np.linspace(-5, 5, 200)
    for (name, beta), line in zip(curves.items(), ("k-", "C1--", "C0:"), strict=False):
        right.plot(index, expit(beta[0] + np.mean(beta[1:]) * index), line, label=name)
    right.set(xlabel="x₁ + x₂", ylabel="Pr(y = 1 | x)", title="The probability of taking part")
    right.legend()
    return figure


def precision(spread: pd.DataFrame, prevalences: list[float]) -> Figure:
    """`spread` has a row for each sample and case, and a column for each estimator."""
    figure, panels = plt.subplots(1, 2, sharey=True, figsize=(7.5, 4.2))
    titles = {"Logit": "The cases are in the background", "Independent": "Independent samples"}
    for axes, (sample, title) in zip(panels, titles.items(), strict=True):
        rows = spread.loc[sample].iloc[: len(prevalences)]
        for (name, values), mark in zip(rows.items(), MARKS, strict=False):
            axes.plot(prevalences, values, marker=mark, markerfacecolor="none", label=name)
        axes.set(xlabel="prevalence", title=title, xticks=prevalences)
    panels[0].set(ylabel="median absolute deviation of β₁", ylim=(0, None))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def profiles(named: Mapping[str, Any], truth: float) -> Figure:
    """A panel for each profile likelihood of the prevalence, as ``fit.profile()`` gives it."""
    figure, panels = plt.subplots(1, len(named), sharey=True, squeeze=False, figsize=(7.5, 3.2))
    for axes, (name, profile) in zip(panels[0], named.items(), strict=True):
        profile.plot(axes)
        axes.axvline(truth, color="C1", linestyle=":", ymax=0.85)
        axes.set(title=name, xlim=(0, 1))
        axes.legend(loc="upper center", fontsize=8, frameon=True, edgecolor="none", framealpha=0.9)
        axes.label_outer()
    return figure


def coefficients(tidy: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each term, with each fit's estimate and interval. The first is the benchmark."""
    terms = next(iter(tidy.values()))["term"]
    figure, panels = plt.subplots(1, len(terms), sharey=True, figsize=(7.5, 2.6))
    for j, (axes, term) in enumerate(zip(panels, terms, strict=True)):
        rows = pd.DataFrame({name: table.iloc[j] for name, table in tidy.items()}).T
        axes.axvline(rows["estimate"].iloc[0], color="0.5", linestyle="--", linewidth=1)
        axes.hlines(rows.index, rows["conf.low"], rows["conf.high"])
        axes.plot(rows["estimate"], rows.index, "o")
        axes.set(title=term)
        axes.tick_params(axis="x", labelsize=8)
    panels[0].invert_yaxis()
    return figure
