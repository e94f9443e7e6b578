"""Figures 1 and 2, and two of our own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from .designs import Sample


def lines(sample: Sample, fits: dict[str, np.ndarray]) -> Figure:
    """A sample in its population, with the census means and fitted lines."""
    figure, axes = plt.subplots()
    axes.plot(sample.population[:, 1], sample.outcomes, ".", color="#d9d9d9", label="population")
    axes.plot(sample.X[:, 1], sample.y, "o", color="C0", markersize=4, label="sample")
    means = sample.population[:, 1].mean(), sample.outcomes.mean()
    axes.plot(*means, "P", color="black", markersize=11, label="census means", zorder=5)
    x = np.array([0, 5])
    styles = (("k", ":"), ("C1", "--"), ("C2", "-"))
    for (name, beta), (colour, line) in zip(fits.items(), styles, strict=False):
        axes.plot(x, beta[0] + beta[1] * x, line, color=colour, label=name)
    axes.set(xlim=(0, 5), ylim=(2, 12), xlabel="x", ylabel="y")
    figure.legend(loc="outside right upper")
    return figure


def errors_by_balance(
    runs: Any, design: str, estimators: Sequence[str], true: float
) -> pd.DataFrame:
    """Each replication's error in α, indexed by the rank of its sample's mean outcome."""
    errors = pd.DataFrame(
        {e.upper(): runs.estimates(design, e)["alpha"] - true for e in estimators}
    )
    ranks = runs.estimates(design, "balance")["mean"].rank(method="first")
    return errors.set_axis(ranks[errors.index]).sort_index().rename_axis("rank")


def decile_medians(errors: pd.DataFrame) -> pd.DataFrame:
    deciles = 1 + np.arange(len(errors)) * 10 // len(errors)
    return errors.groupby(pd.Index(deciles, name="decile of ȳ")).median()


def conditional_bias(errors: pd.DataFrame, limit: float, title: str) -> Figure:
    across = errors.shape[1] // 2
    figure, grid = plt.subplots(2, across, figsize=(7.5, 4.8), sharex=True, sharey=True)
    medians = decile_medians(errors)
    for axes, name in zip(grid.flat, errors.columns, strict=True):
        axes.plot(errors[name], ".", color="#a9bfd0", markersize=2)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.plot((medians.index - 0.5) * len(errors) / 10, medians[name], "o-", color="C1", ms=3)
        axes.set(title=name, ylim=(-limit, limit))
    figure.supxlabel("rank of the sample's mean outcome", fontsize=10)
    figure.supylabel("error in α", fontsize=10)
    figure.suptitle(title, fontsize=11)
    return figure
