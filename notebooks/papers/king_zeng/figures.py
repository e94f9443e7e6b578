"""The paper's figures, redrawn from its designs, and three of our own."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.special import expit

from .designs import mean_risk, percent_ones

_STYLES = (("o", "-"), ("s", "--"), ("^", ":"))
_TITLES = {"prior": "Prior correction", "weighting": "Weighting"}


def selection(
    population: pd.DataFrame, sample: pd.DataFrame, curves: dict[str, np.ndarray]
) -> Figure:
    """Who is in the population and the sample, and the risk curves fitted to the sample."""
    figure, (left, right) = plt.subplots(1, 2)
    edges = np.linspace(-4, 5, 37).tolist()
    left.hist(population["x"][population["y"] == 0], edges, color="#dddddd", label="all zeros")
    left.hist(sample["x"][sample["y"] == 0], edges, color="C0", label="zeros collected")
    left.hist(sample["x"][sample["y"] == 1], edges, color="C1", alpha=0.75, label="all ones")
    left.set(xlabel="x", ylabel="rows (log scale)", yscale="log", title="The sample")
    left.set_ylim(top=20 * left.get_ylim()[1])
    left.legend(loc="upper right", fontsize=8)
    x = np.linspace(-4, 5, 200)
    for (name, beta), colour, (_, line) in zip(curves.items(), ("k", "C1"), _STYLES, strict=False):
        right.plot(x, expit(beta[0] + beta[1] * x), line, color=colour, label=name)
    right.set(xlabel="x", ylabel="Pr(Y = 1 | x)", title="The risk")
    right.legend()
    return figure


def short_tails(ones: np.ndarray, mean: float) -> Figure:
    """Figure 1: a few ones fall short of their density's left tail."""
    figure, axes = plt.subplots(figsize=(7.5, 2.6))
    x = np.linspace(-3.5, mean + 3.5, 300)
    for centre, line, label in ((0, ":", "density of the many zeros"), (mean, "-", "of the ones")):
        axes.plot(x, np.exp(-((x - centre) ** 2) / 2) / np.sqrt(2 * np.pi), line, label=label)
    axes.vlines(ones, 0, 0.08, color="black", label=f"the {len(ones)} ones observed")
    axes.set(xlabel="x", yticks=[], ylim=(0, 0.52), title="Figure 1")
    axes.legend(ncols=3, loc="upper center")
    return figure


def uncertainty(index: float = -3.0, standard_error: float = 1.2) -> Figure:
    """Figure 2: uncertainty about β widens the latent variable, and so its tail above zero."""
    figure, axes = plt.subplots(figsize=(7.5, 3))
    latent = np.linspace(-10, 6, 321)
    risks = []
    for spread, line, label in ((0.0, ":", "β known"), (standard_error, "-", "β uncertain")):
        above = np.array([mean_risk(index - threshold, spread) for threshold in latent])
        density = -np.gradient(above, latent)
        risks.append(np.interp(0, latent, above))
        axes.plot(latent, density, line, label=f"{label}: Pr(Y = 1) = {risks[-1]:.3f}")
        axes.fill_between(latent, density, where=(latent >= 0).tolist(), alpha=0.35)
    risk = expit(index)
    approximation = risk + (0.5 - risk) * risk * (1 - risk) * standard_error**2
    axes.plot([], [], " ", label=f"approximation (15): {approximation:.3f}")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(xlabel="latent Y*", ylabel="density", title="Figure 2", ylim=(0, 0.27))
    axes.legend(loc="upper right", fontsize=9)
    return figure


def differences(absolute: pd.DataFrame, relative: pd.DataFrame) -> Figure:
    """Figure 3."""
    figure, panels = plt.subplots(1, 2, figsize=(7.5, 4))
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(absolute)))
    titles = ("Figure 3a: absolute risk", "Figure 3b: relative risk")
    for axes, table, title in zip(panels, (absolute, relative), titles, strict=True):
        for (n, row), colour in zip(table.iterrows(), colours, strict=True):
            axes.plot(row, ".-", color=colour, label=f"{n:,}")
        axes.set_xticks(table.columns, [f"{percent_ones(b):.2g}" for b in table.columns])
        axes.set(yscale="log", xlabel="percent ones", title=title)
    panels[0].set_ylabel("mean difference, percentage points")
    panels[1].set_ylabel("median difference, percent")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", title="n")
    return figure


def panels(table: pd.DataFrame, title: str, ylabel: str = "", log: bool = False) -> Figure:
    """Figures 4 to 9: a panel for each group of the table's columns, and a line for each column."""
    groups = list(dict.fromkeys(column[:-1] for column in table.columns))
    rows = len(groups) // 2
    figure, grid = plt.subplots(rows, 2, figsize=(7.5, 0.9 + 2.3 * rows), sharey=bool(ylabel))
    for axes, group in zip(grid.T.ravel(), groups, strict=True):
        lines = [column for column in table.columns if column[:-1] == group]
        for column, (marker, line) in zip(lines, _STYLES, strict=False):
            shown = marker if len(table) < 10 else ""
            axes.plot(table[column], marker=shown, linestyle=line, label=column[-1])
        if log:
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
        else:
            axes.axhline(0, color="black", linewidth=0.8)
        name = ": ".join(_TITLES.get(part, part) for part in group)
        axes.set(title=name, xlabel=table.index.name)
    for axes in np.atleast_2d(grid)[:, 0]:
        axes.set_ylabel(ylabel)
    grid.flat[0].legend()
    figure.suptitle(title, fontsize=11)
    return figure


def zeros_curve(errors: pd.DataFrame, ones: int) -> Figure:
    """Each slope's standard error over its least value, as zeros are added."""
    figure, axes = plt.subplots()
    inflation = (errors / errors.iloc[-1]).drop(columns="Intercept")
    for position, (term, values) in enumerate(inflation.items()):
        axes.plot(values.index / ones, values, _STYLES[position % 3][1], label=term)
    axes.axvspan(2, 5, color="#e2e2e2", zorder=0, label="the paper's advice")
    axes.set(xscale="log", xlabel="zeros collected for each one", ylim=(0.95, None))
    axes.set_ylabel("standard error / that with all zeros")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend()
    return figure
