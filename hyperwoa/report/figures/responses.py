"""Figures of the response to each swept parameter."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hyperwoa.algorithms.registry import read_stored
from hyperwoa.measures.run_table import RunTable
from hyperwoa.report.figures.canvas import COLOURS, Scale, new_figure, panels
from hyperwoa.report.figures.spaces import Levels
from hyperwoa.store.labels import varied_params

_MOST_PROBLEMS = 15
_MOST_HEAT_MAPS = 6


def _response_curves(runs: pd.DataFrame, name: str, values: dict[str, Any], mean_ranks: pd.Series) -> Figure:
    levels = Levels(values.values())
    level_of = {configuration: levels.place(value) for configuration, value in values.items()}
    problems = list(runs["problem"].cat.remove_unused_categories().cat.categories[:_MOST_PROBLEMS])
    several = len(problems) > 1
    figure, axes = panels(["all problems", *problems] if several else problems)
    style = {"color": COLOURS[0], "marker": "o", "markersize": 4 if len(levels) < 30 else 0}
    if several:
        axes[0].plot(mean_ranks.groupby(level_of).mean(), **style)
        axes[0].set_ylabel("mean rank")
    for panel, problem in zip(axes[several:], problems, strict=True):
        own = runs[(runs["problem"] == problem) & runs["usable"]]
        column = "error" if own["error"].notna().any() else "best_value"
        groups = own[column].groupby(own["configuration"].astype(str).map(level_of))
        quartiles = groups.quantile(0.25, "lower"), groups.median(), groups.quantile(0.75, "higher")
        band = np.array([quartile.reindex(range(len(levels))) for quartile in quartiles])
        scale = Scale(band)
        low, median, high = scale(band)
        panel.fill_between(range(len(levels)), low, high, color=COLOURS[0], alpha=0.15, linewidth=0)
        panel.plot(median, **style)
        scale.label(panel)
        panel.set_ylabel("cost" if (own["dim"] == 0).any() else column.replace("_", " "))
    positions, labels = levels.ticks(12)
    crowded = max(map(len, labels)) * len(labels) > (22 if len(axes) > 2 else 50)
    for panel in axes:
        panel.set_xticks(positions, labels, **({"rotation": 45, "ha": "right"} if crowded else {}))
    figure.supxlabel(name, size=9)
    return figure


def _heat_map(pair: tuple[str, str], params: dict[str, dict[str, Any]], mean_ranks: pd.Series) -> Figure:
    levels = [Levels(own[name] for own in params.values()) for name in pair]
    places = [
        {key: found.place(own[name]) for key, own in params.items()} for name, found in zip(pair, levels, strict=True)
    ]
    grid = mean_ranks.groupby(places).mean().unstack(0).reindex(range(len(levels[1])), columns=range(len(levels[0])))
    figure = new_figure(min(1.4 + 0.35 * len(grid), 6))
    panel = figure.add_subplot()
    image = panel.imshow(grid, cmap="viridis_r", aspect="auto", origin="lower", interpolation="none")
    if max(grid.shape) <= 14:
        for (row, column), rank in np.ndenumerate(grid.to_numpy()):
            if np.isfinite(rank):
                colour = "white" if image.norm(rank) > 0.45 else "black"
                panel.text(column, row, f"{rank:.1f}", ha="center", va="center", color=colour)
    panel.set_xticks(*levels[0].ticks(12))
    panel.set_yticks(*levels[1].ticks(14))
    panel.set(xlabel=pair[0], ylabel=pair[1])
    figure.colorbar(image, label="mean rank")
    return figure


def responses(run_table: RunTable, ranks: pd.DataFrame) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Titled figures for each algorithm's swept parameters. Each pools over the other parameters."""
    all_ranks = ranks.set_index("configuration")["mean_rank"]
    for algorithm, runs in run_table.runs.groupby("algorithm", observed=True):
        texts = runs.drop_duplicates("configuration").set_index("configuration")["params"]
        params = {configuration: read_stored(str(algorithm), text) for configuration, text in texts.items()}
        swept, mean_ranks = varied_params(list(params.values())), all_ranks.reindex(list(params))
        for name in swept:
            values = {configuration: own[name] for configuration, own in params.items()}
            yield f"{algorithm}: {name}", partial(_response_curves, runs, name, values, mean_ranks)
        for pair in itertools.islice(itertools.combinations(swept, 2), _MOST_HEAT_MAPS):
            yield f"{algorithm}: {pair[0]} and {pair[1]}", partial(_heat_map, pair, params, mean_ranks)
