"""The figures of the report on a fit."""

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

import lopsided as lp
from lopsided._formula import syntax
from lopsided._results import tables

_MOST_PANELS = 9


def effects(fits: dict[str, "lp.Fit"]) -> Figure:
    """Each fit's prediction along one regressor, with the others at typical values."""
    model = fits["corrected"]._model
    assert model.frame is not None
    fits["corrected"].predict(model.frame.head(1))  # a refusal must not leave an empty figure
    what = "predicted mean of the outcome"
    if getattr(model, "average", None):  # the naive fit's probabilities are on another scale
        fits, what = {"corrected": fits["corrected"]}, "risk, relative to the average"
    names = model.encoder.variables[:_MOST_PANELS]
    figure, panels = _grid(len(names))
    for axes in panels[1:]:
        axes.sharey(panels[0])
    for axes, name in zip(panels, names, strict=True):
        values = model.frame[name]
        continuous = values.dtype.kind in "if" and values.nunique() > 2
        continuous &= not syntax.is_declared_factor(name, str(fits["corrected"].formula))
        grid = values.drop_duplicates().sort_values().head(12).to_numpy()
        if continuous:
            grid = np.linspace(values.quantile(0.01), values.quantile(0.99), 40)
        rows = model.completed(pd.DataFrame({name: grid}))
        positions = grid if continuous else [tables.label(level) for level in grid]
        for label, fit in fits.items():
            predicted = pd.DataFrame(fit.predict(rows))
            line = "" if not continuous else "--" if label == "naive" else "-"
            marker = "" if continuous else "x" if label == "naive" else "o"
            for column, curve in predicted.items():
                legend = f"{label}: {column}" if predicted.shape[1] > 1 else label
                axes.plot(positions, curve, linestyle=line, marker=marker, label=legend)
        axes.set_xlabel(name)
        if not continuous:
            axes.margins(x=0.25)
            axes.tick_params("x", labelrotation=30 if len(grid) > 3 else 0)
    figure.supylabel(what, fontsize=10)
    if panels:
        low, high = Bbox.union([axes.dataLim for axes in panels]).intervaly
        if 0 < 30 * low < high:  # a rare event's risk would lie flat on the axis
            panels[0].set_yscale("log")
            panels[0].yaxis.set_major_formatter("{x:g}")  # the default is written as mathematics
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def sensitivity(table: pd.DataFrame) -> Figure:
    terms = [name for name in table.columns if name != "problem"][:_MOST_PANELS]
    figure, panels = _grid(len(terms))
    for axes, term in zip(panels, terms, strict=True):
        values = table[term]
        axes.plot(values, "o-")
        # Zero is in view, so that rounding in a coefficient that stays put is not blown up.
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set_title(term)
        axes.locator_params("x", nbins=3)
    figure.supxlabel(str(table.index.name), fontsize=10)
    return figure


def _grid(count: int) -> tuple[Figure, list[Axes]]:
    across = min(max(count, 1), 3)
    down = max(-(-count // across), 1)
    figure = plt.figure(figsize=(7.5, 0.8 + 2.1 * down))
    return figure, [figure.add_subplot(down, across, i + 1) for i in range(count)]
