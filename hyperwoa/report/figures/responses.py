"""Figures of how metrics respond to a sweep's parameters."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hyperwoa.measures.effects import bins_for, groups_of
from hyperwoa.report.figures.canvas import COLOURS, WIDTH, Scale, fitted, new_figure, panels
from hyperwoa.report.figures.spaces import Axis, Levels, axis_of, looks_logarithmic

MOST_COLUMNS = 5
_MOST_DOTS, _MOST_DOTS_IN_ALL = 600, 12_000  # in a panel and in the figure. Beyond that, a band takes their place
_MOST_CELLS, _MOST_WRITTEN = 30, 12  # along an axis of a heat map; and of one whose cells show their values
_PLOT, _ABOVE = 1.2, 0.35  # inches: the height of a panel, and of its title
_BULK = [0.03, 0.97]  # the quantiles between which a band is drawn
_SCATTER = 0.5  # of the distance between two choices, over which their dots are spread


def responses(
    values: pd.DataFrame, metrics: Mapping[str, pd.Series], shares: pd.DataFrame, infeasible: pd.Series | None = None
) -> Figure:
    """A row for each metric, with its strongest parameters. A metric may have several values for a row of `values`."""
    axes = {name: axis_of(values[name], looks_logarithmic(values[name])) for name in values}
    groups = {name: groups_of(values[name], bins_for(len(values), 1)) for name in values}
    strongest = {metric: set(shares.loc[metric].nlargest(MOST_COLUMNS).index) for metric in metrics}
    cells = [(metric, name) for metric in metrics for name in values if name in strongest[metric]]
    columns = min(len(axes), MOST_COLUMNS) if len(axes) > 1 else min(len(cells), 3)
    rows, most_dots = math.ceil(len(cells) / columns), min(_MOST_DOTS, _MOST_DOTS_IN_ALL // len(cells))
    below = 0.3 + max(axis.slant_inches for axis in axes.values())  # for the tick labels
    plotted = _PLOT + 0.3 * (columns < 4) + 0.8 * (rows == 1)
    height = rows * (_ABOVE + plotted + below)
    figure = new_figure(height, is_laid_out=False)  # which would take longer than all the rest
    margins = {"left": 0.9 / WIDTH, "right": 0.985, "bottom": below / height, "top": 1 - _ABOVE / height}
    gaps = {"wspace": 0.12 if len(axes) > 1 else 0.35, "hspace": (_ABOVE + below) / plotted}
    grid = figure.add_gridspec(rows, columns, **gaps, **margins)
    known = {metric: own.dropna() for metric, own in metrics.items()}
    known |= {metric: own.clip(*own.quantile(_BULK)) for metric, own in known.items() if len(own) > most_dots}
    for place, (metric, name) in enumerate(cells):
        panel, own = figure.add_subplot(grid[place]), known[metric]
        where = np.arange(len(own)) if own.index.equals(values.index) else values.index.get_indexer(own.index)
        scale, axis = Scale(own.to_numpy(), by_the_bulk=True), axes[name]
        points = pd.DataFrame({"x": axis.places[where], "y": scale(own.to_numpy()), "group": groups[name][where]})
        points["is_out"] = False if infeasible is None else infeasible.to_numpy()[where]
        scale.label(panel)
        _draw(panel, points, axis, most_dots)
        axis.label(panel)
        panel.set_title(fitted(f"{name} ({shares.loc[metric, name]:.0%})", 120 // columns))
        if len(axes) == 1 or not place % columns:
            panel.set_ylabel(fitted(metric, 22))
        else:
            panel.set_yticks([])  # which take most of the time to draw
    return figure


def _draw(panel: Any, points: pd.DataFrame, axis: Axis, most_dots: int) -> None:
    """The panels of a metric get the same limits, whichever points have this parameter."""
    low, high = points["y"].min(), points["y"].max()
    if high > low:
        panel.set_ylim(low - 0.06 * (high - low), high + 0.06 * (high - low))
    if not len(active := points.dropna(subset=["x", "y"])):
        return
    by_group = active.groupby("group")
    line = by_group[["x", "y"]].median().sort_values("x")
    if len(points) <= most_dots:
        active = active.assign(x=active["x"] + axis.is_choice * _SCATTER * (np.arange(len(active)) * 0.618 % 1 - 0.5))
        for is_out, dots in active.groupby("is_out"):
            style = {"color": "#999999", "marker": "x"} if is_out else {"color": COLOURS[0], "marker": "o"}
            panel.plot(
                dots["x"], dots["y"], linestyle="", markersize=3, alpha=0.55, markeredgewidth=0.7 * is_out, **style
            )
    else:
        band = by_group["y"].quantile([0.25, 0.75]).unstack().loc[line.index].to_numpy().T
        if axis.is_choice:
            panel.vlines(line["x"], *band, color=COLOURS[0], alpha=0.3, linewidth=8)
        else:
            panel.fill_between(line["x"], *band, color=COLOURS[0], alpha=0.2, linewidth=0)
    bars = {"linestyle": "", "marker": "_", "markersize": 16, "markeredgewidth": 2} if axis.is_choice else {}
    panel.plot(line["x"], line["y"], color=COLOURS[1], **bars)


def heat_maps(values: pd.DataFrame, metrics: pd.DataFrame, pairs: Mapping[str, tuple[str, str]]) -> Figure:
    """A panel for each metric in `pairs`, of its mean over the other parameters."""
    figure, axes = panels(list(pairs), extra_height=0.6 * (len(pairs) < 3), row_height=3.2, most_columns=2)
    for panel, (metric, pair) in zip(axes, pairs.items(), strict=True):
        rows = values[list(pair)].notna().all(axis=1) & metrics[metric].notna()
        if not rows.any():
            continue
        (across, x_ticks), (up, y_ticks) = (_cells(values[name][rows]) for name in pair)
        means = metrics[metric][rows].groupby([up, across]).mean().unstack()
        means = means.reindex(range(int(up.max()) + 1), columns=range(int(across.max()) + 1)).to_numpy()
        scale = Scale(means, by_the_bulk=True)
        image = panel.imshow(scale(means), cmap="viridis", aspect="auto", origin="lower", interpolation="none")
        if means.shape[0] <= _MOST_WRITTEN and means.shape[1] <= _MOST_WRITTEN // min(len(axes), 2):
            for row, column in itertools.compress(np.ndindex(means.shape), np.isfinite(means).flat):
                colour = "black" if image.norm(scale(means)[row, column]) > 0.55 else "white"
                panel.text(column, row, f"{means[row, column]:.3g}", ha="center", va="center", color=colour, size=8)
        slant = {"rotation": 30, "ha": "right"} if sum(map(len, x_ticks[1])) > 90 // min(len(axes), 2) else {}
        panel.set_xticks(*x_ticks, **slant)
        panel.set_yticks(*y_ticks)
        panel.set(xlabel=fitted(pair[0], 40), ylabel=fitted(pair[1], 30))
        scale.label(bar := figure.colorbar(image, ax=panel).ax)
        bar.set_ylim(*image.get_clim())
    return figure


def _cells(column: pd.Series) -> tuple[np.ndarray, tuple[list[float], list[str]]]:
    """Each row's place on an axis of cells, and the ticks. A number with many values gets cells of equal width."""
    axis, bins = axis_of(column, looks_logarithmic(column)), bins_for(len(column), 2)
    if axis.is_choice or len(np.unique(axis.places)) <= max(bins, min(_MOST_CELLS, len(column) // 2)):
        levels = Levels(column)
        return np.array(list(map(levels.place, column))), levels.ticks(_MOST_WRITTEN)
    low, width = axis.places.min(), np.ptp(axis.places) / bins
    ticks = np.clip((np.array(axis.ticks) - low) / width, 0, bins) - 0.5
    return np.minimum((axis.places - low) // width, bins - 1).astype(int), (ticks.tolist(), axis.labels)
