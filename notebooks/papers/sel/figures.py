"""The notebook's figures."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from lopsided import FitError
from lopsided._methods.variable_probability import inference
from lopsided._methods.variable_probability.neighbourhoods import Smoothing, build

from . import designs
from .designs import BOUNDARY, RETENTION, Design, Sample
from .stream import RStream

_MARKERS = "osD^v"


def selection(everyone: Sample, kept: np.ndarray) -> Figure:
    """Who is kept, and what that does to the mean error at each x."""
    figure, (scatter, means) = plt.subplots(1, 2)
    x, y = everyone.x, everyone.y
    shown = np.arange(len(x)) < 1000
    scatter.plot(x[shown & ~kept], y[shown & ~kept], "x", ms=3, color="0.7", label="discarded")
    scatter.plot(x[shown & kept], y[shown & kept], "o", ms=2.5, color="C0", label="kept")
    scatter.axline((0, 1), slope=1, color="k", lw=1, label="population line")
    scatter.axhline(BOUNDARY, color="C1", ls="--", lw=1, label="stratum boundary")
    scatter.set(xlim=(0, 4), ylim=(-2, 10), xlabel="x", ylabel="y")
    scatter.set_title(f"{RETENTION[0]:.0%} are kept below the boundary, {RETENTION[1]:.0%} above")
    scatter.legend(loc="upper left", fontsize=9)

    rows = pd.DataFrame({"x": x, "error": y - 1 - x, "w": 1 / everyone.retention})[kept]
    rows["weighted"] = rows["error"] * rows["w"]
    bins = rows.groupby(pd.cut(rows["x"], np.linspace(0, 4, 11)), observed=True).mean()
    means.axhline(0, color="k", lw=1)
    means.plot(bins["x"], bins["error"], "s-", color="C1", label="as they come")
    means.plot(bins["x"], bins["weighted"] / bins["w"], "o-", color="C0", label="weighted by 1/b")
    means.set(xlim=(0, 4), xlabel="x", ylabel="mean error", title="The errors of the kept rows")
    means.legend(loc="lower left", fontsize=9)
    return figure


def column_sums(sample: Sample) -> Figure:
    """How much each row counts over all neighbourhoods together."""
    figure, axes = plt.subplots(figsize=(7.5, 3.3))
    papers = designs.papers_smoothing(designs.HAND_PICKED[sample.design.n])
    for smoothing, style, label in (
        (papers, "o", "the paper's kernel, on x"),
        (Smoothing(), "x", "the default kernel, on ranks"),
    ):
        neighbourhoods = build(sample.x[:, None], smoothing)
        axes.plot(
            sample.x[neighbourhoods.order], neighbourhoods.total_weight, style, ms=3, label=label
        )
    axes.axhline(1, color="k", lw=1)
    axes.axvline(BOUNDARY, color="0.4", ls="--", lw=1, label="stratum boundary")
    axes.set(xscale="log", xlabel="x (log scale)", ylabel=r"total weight $\sum_i w_{ij}$")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend(loc="lower center", ncols=3, bbox_to_anchor=(0.5, 1))
    return figure


def by_sample_size(table: pd.DataFrame, ylabel: str, line: float | None = None) -> Figure:
    """Each column against n under endogenous strata, in a panel for each kind of variance."""
    figure, panels = plt.subplots(1, 2, sharey=True)
    endogenous = table.xs("endogenous", level="strata")
    for axes, (variance, part) in zip(panels, endogenous.groupby("variance"), strict=True):
        sizes = part.index.get_level_values("n")
        for name, marker in zip(part, _MARKERS, strict=False):
            axes.plot(sizes, part[name], marker=marker, label=name)
        if line is not None:
            axes.axhline(line, color="k", lw=1)
        axes.set(xscale="log", title=str(variance), xlabel="n, before retention")
        axes.set_xticks(sizes, map(str, sizes))
        axes.minorticks_off()
    panels[0].set(ylabel=ylabel, ylim=(0, None) if line is None else None)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def likelihood(
    bandwidth: float = 0.12, ranks: bool = True, n: int = 150, replication: int = 3
) -> Figure:
    """Three neighbourhoods of one sample, and the slope's profile likelihood ratio."""
    sample = designs.generate(Design(n=n), RStream(replication))
    figure, (left, right) = plt.subplots(1, 2)
    smoothing = Smoothing(bandwidth, ranks=ranks)
    neighbourhoods = build(sample.x[:, None], smoothing)
    x = sample.x[neighbourhoods.order]
    for centre in (len(x) // 10, len(x) // 2, len(x) - 1):
        left.plot(
            x, neighbourhoods.table[centre], ".-", lw=0.8, label=f"around x = {x[centre]:.2f}"
        )
    left.set(xscale="log", xlabel="x (log scale)", ylabel="$w_{ij}$", title="Three neighbourhoods")
    left.set_ylim(top=1.4 * left.get_ylim()[1])
    left.xaxis.set_major_formatter("{x:g}")
    left.legend(loc="upper left", fontsize=9)

    slopes = np.linspace(0, 2, 41)
    white = sample.gmm_fit
    wald = (slopes - white.coefficients[1]) ** 2 / white.covariance[1, 1]
    right.plot(slopes, _profile(sample, smoothing, slopes), label="SEL's likelihood ratio")
    right.plot(slopes, wald, "--", label="GMM's Wald statistic")
    right.axhline(3.84, color="k", lw=1)
    right.axvline(1, color="0.4", ls=":", label="true slope")
    right.set(ylim=(0, 14), xlabel="slope", title="The 95% interval lies under the line")
    right.legend(loc="upper center", fontsize=9, frameon=True)
    return figure


def _profile(sample: Sample, smoothing: Smoothing, slopes: np.ndarray) -> np.ndarray:
    ratios = np.full(len(slopes), np.nan)  # a gap in the curve is a fit that failed
    try:
        fit = sample.fit(smoothing)
    except FitError as error:
        warnings.warn(str(error), stacklevel=2)
        return ratios
    for k, slope in enumerate(slopes):
        try:
            ratios[k] = inference.peak(fit).ratio(np.array([[0.0, 1.0]]), np.array([slope]))
        except FitError:
            continue
    return ratios


def wage_estimates(
    estimates: Mapping[str, pd.DataFrame], full: pd.DataFrame, terms: Mapping[str, str]
) -> Figure:
    """Each estimator's spread over samples, against the fits to the whole population."""
    figure, panels = plt.subplots(1, len(terms), sharey=True, figsize=(7.5, 3))
    for axes, (term, title) in zip(panels, terms.items(), strict=True):
        for height, frame in enumerate(estimates.values()):
            low, middle, high = frame[term].quantile([0.05, 0.5, 0.95])
            axes.plot([low, high], [height, height], color="C0", lw=2)
            axes.plot(middle, height, "o", color="C0")
        for (name, value), style, colour in zip(
            full.loc[term].items(), ("-", "--"), ("k", "C1"), strict=True
        ):
            axes.axvline(value, color=colour, ls=style, lw=1, label=f"{name}, whole population")
        axes.set(title=title, ylim=(len(estimates) - 0.5, -0.5))
        axes.set_yticks(range(len(estimates)), list(estimates))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
