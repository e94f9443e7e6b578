"""The zip plot and the lollipop plot of Morris, White and Crowther (2019)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lopsided.workbench.simulation.measures import Draws

_COVERS, _MISSES = "#9ecae1", "#D55E00"
_MARKERS = "osD^vPX"


def zip_plot(panels: Mapping[tuple[str, str], Draws], parameter: str, level: float) -> Figure:
    """Each interval about the truth, ranked by how nearly it misses."""
    designs, estimators = (list(dict.fromkeys(names)) for names in zip(*panels, strict=True))
    rows_each = math.ceil(len(estimators) / 4)  # of panels, for each design
    across = math.ceil(len(estimators) / rows_each)
    size = max(2.1 * across, 5), 0.9 + 2.1 * rows_each * len(designs)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(rows_each * len(designs), across, sharey=True, squeeze=False)
    for design, row in zip(designs, grid.reshape(len(designs), -1), strict=True):
        limit = 0.0
        for j, axes in enumerate(row):
            if j >= len(estimators) or (design, estimators[j]) not in panels:
                axes.set_visible(False)
                continue
            draws = panels[design, estimators[j]]
            limit = max(limit, _zip(axes, draws, level))
            covers = draws.covers(draws.truth)
            error = 100 * covers.std() / np.sqrt(len(covers))
            title = f"{estimators[j]}\n{design}\n{covers.mean():.1%} ± {error:.1f} of {len(covers)}"
            axes.set_title(title, fontsize=9, parse_math=False)
        for axes in row:
            axes.set(xlim=(-(limit or 1), limit or 1), ylim=(0, 100))
    figure.supxlabel(f"Interval for {parameter}, less the truth", fontsize=10, parse_math=False)
    figure.supylabel("Centile of |error| over the interval's reach", fontsize=10)
    keys = [Line2D([], [], color=c, linewidth=4) for c in (_COVERS, _MISSES)]
    keys.append(Line2D([], [], color="black", linestyle="--", linewidth=0.8))
    figure.legend(keys, ["covers", "misses", "nominal level"], loc="outside upper center", ncols=3)
    return figure


def _zip(axes: Any, draws: Draws, level: float) -> float:
    """Draw one panel, and return how far from the truth its axis should extend."""
    fields = np.array([draws.estimate, draws.low, draws.high])[:, draws.has_interval]
    true = np.broadcast_to(np.asarray(draws.truth), draws.estimate.shape)
    error, low, high = fields - true[draws.has_interval]
    covers = draws.covers(draws.truth)
    with np.errstate(all="ignore"):
        closeness = abs(error) / np.where(error > 0, error - low, high - error)
    order = np.lexsort([closeness, ~covers])
    ends = abs(np.concatenate([low, high]))
    limit = 1.1 * np.quantile(ends[np.isfinite(ends)], 0.995) if np.isfinite(ends).any() else 1.0
    axes.hlines(
        100 * (np.arange(len(order)) + 0.5) / len(order),
        *np.clip([low[order], high[order]], -1e3 * limit, 1e3 * limit),
        colors=np.where(covers[order], _COVERS, _MISSES).tolist(),
        linewidth=np.clip(110 / len(order), 0.4, 3),
    )
    axes.axvline(0, color="black", linewidth=0.8)
    axes.axhline(100 * level, color="black", linestyle="--", linewidth=0.8)
    axes.grid(False)
    return float(limit)


def across_designs(cells: pd.DataFrame, target: float | None) -> Figure:
    """One statistic, with 1.96 Monte Carlo errors either side. A panel for each parameter."""
    designs, estimators, parameters = (
        list(cells[name].unique()) for name in ("design", "estimator", "parameter")
    )
    height = 1.4 + len(designs) * (0.15 + 0.13 * len(estimators))
    figure = Figure(figsize=(max(7.5, 2.5 * len(parameters)), height), layout="constrained")
    panels = figure.subplots(1, len(parameters), sharey=True, squeeze=False)[0]
    keys = {}
    for parameter, axes in zip(parameters, panels, strict=True):
        for cell in cells[cells["parameter"] == parameter].itertuples():
            k = estimators.index(cell.estimator)
            y = designs.index(cell.design) + 0.8 * ((k + 0.5) / len(estimators) - 0.5)
            style: dict[str, Any] = {"color": f"C{k}", "marker": _MARKERS[k % 7], "markersize": 4}
            keys[cell.estimator] = Line2D([], [], **style)
            face = "white" if cell.unstable else f"C{k}"
            axes.errorbar(cell.ours, y, xerr=1.96 * cell.mc_se, markerfacecolor=face, **style)
        if target is not None:
            axes.axvline(target, color="black", linestyle="--", linewidth=0.8)
        for boundary in range(1, len(designs)):
            axes.axhline(boundary - 0.5, color="#cccccc", linewidth=0.8)
        axes.set_yticks(range(len(designs)), designs, parse_math=False)
        axes.set_ylim(len(designs) - 0.5, -0.5)
        axes.set_title("" if parameter == "all" else parameter, parse_math=False)
        axes.grid(False, axis="y")
    hollow = " (hollow: unstable)" if cells["unstable"].any() else ""
    label = f"{cells['statistic'].iloc[0]}, ± 1.96 Monte Carlo errors{hollow}"
    figure.supxlabel(label, fontsize=10, parse_math=False)
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=min(len(keys), 5))
    return figure
