"""The comparison's pictures."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from scipy.special import expit

from . import designs, tables
from .designs import METHODS

_AXES = {"schooling": "years of schooling − 12", "experience": "years of experience − 18"}
_QUESTIONS = (
    ("top earners, %", "logit, %", "Who is a top earner?"),
    ("log wage", "line", "What does a man earn?"),
)
_LINES = ("-", "--", "-.", ":")


def population(profile: pd.DataFrame) -> Figure:
    """The two questions: the population's means, and the census fits."""
    figure, panels = plt.subplots(1, 2, figsize=(7.5, 3.5))
    for axes, (seen, fitted, title) in zip(panels, _QUESTIONS, strict=True):
        _dots(axes, profile, seen)
        axes.plot(profile[fitted], color="C1", label="census fit")
        axes.set(title=title)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _dots(axes: Any, profile: pd.DataFrame, column: str) -> None:
    area = 10 + 300 * profile["men"] / profile["men"].sum()
    axes.scatter(profile.index, profile[column], area, color="#555555", label="population")
    axes.set(xlabel=_AXES[str(profile.index.name)], ylabel=column)


def zips(runs: Any, label: str, design: designs.Design, names: Sequence[str]) -> Figure:
    """Morris, White and Crowther's zip plot of the level: intervals ranked by |error| / se."""
    rows = -(-len(names) // 4)
    figure, panels = plt.subplots(rows, 4, figsize=(7.5, 0.5 + 2.3 * rows), sharey=True)
    truth, reach = designs.truth(design), {}
    for axes, name in zip(panels.flat, names, strict=False):
        key = f"{METHODS[name].question}: level"
        fields = ("estimate", "se", "low", "high")
        estimate, se, low, high = (runs.estimates(label, name, f)[key].to_numpy() for f in fields)
        rank = 100 * (1 + np.argsort(np.argsort(abs(estimate - truth[key]) / se))) / len(se)
        low, high = low - truth[key], high - truth[key]
        covers = (low <= 0) & (high >= 0)
        axes.hlines(rank, low, high, np.where(covers, "#9ecae1", "#b34700"), linewidth=0.8)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.axhline(95, color="black", linewidth=0.8, linestyle=":")
        axes.set(title=f"{name}\n{covers.mean():.0%} cover", ylim=(0, 101))
        axes.grid(False)
        if covers.any():
            reach[axes] = METHODS[name].question, np.quantile(np.maximum(-low, high), 0.99)
    # One scale for each question, so that lengths compare.
    for axes, (question, _) in reach.items():
        widest = 1.05 * max(width for other, width in reach.values() if other == question)
        axes.set_xlim(-widest, widest)
    figure.supxlabel("95% interval for the level, less the census value", fontsize=10)
    figure.supylabel("rank of |error| / standard error, %", fontsize=10)
    return figure


def shifts(moves: pd.DataFrame) -> Figure:
    figure, panels = plt.subplots(1, 2, figsize=(7.5, 3.6))
    for axes, term in zip(panels, ("level", "slope"), strict=True):
        curves = moves[term].T.reindex(sorted({*moves[term].columns, 1.0}), fill_value=0.0)
        for name, line, marker in zip(moves.index, cycle(_LINES), cycle("os^vDx")):
            axes.plot(curves[name], line, marker=marker, markersize=4, label=name)
        axes.set(xscale="log", xlabel="prevalence given / true", ylabel=f"shift in the {term}")
        axes.set_xticks(curves.index, [f"{error:g}" for error in curves.index])
        axes.minorticks_off()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


@designs.quietly()
def risks(samples: designs.Samples, names: Sequence[str]) -> Figure:
    """The risk curves that the methods fit to one draw, over the population's own shares."""
    figure, axes = plt.subplots(figsize=(7.5, 3.6))
    profile = tables.profile(samples.design.regressor)
    _dots(axes, profile, "top earners, %")
    x = np.linspace(profile.index.min(), profile.index.max(), 100)
    for name, line in zip(names, cycle(_LINES)):
        level, slope = METHODS[name].fit(samples).params
        axes.plot(x, 100 * expit(level + slope * x), line, label=name)
    axes.legend()
    return figure
