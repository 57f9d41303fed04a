"""Runs' costs against the level of their fidelity."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hyperwoa.fidelity import Fidelity
from hyperwoa.report.figures.canvas import COLOURS, Scale, fitted, label_decades, new_figure, panels
from hyperwoa.targets.runs import NO_INSTANCE

_MOST_POINTS = 40  # of a curve
# From the back to the front: the colour, the width of the line, and the mark at its end.
_STYLES = {
    "stopped": (COLOURS[7], 0.5, "x"),
    "failed": (COLOURS[3], 0.6, "v"),
    "whole": (COLOURS[0], 0.9, "."),
    "the defaults": (COLOURS[4], 1.4, "s"),
    "the first in rank": (COLOURS[1], 2.2, "o"),
    "the winner": (COLOURS[1], 2.2, "o"),
}
_KINDS = {"stopped": "stopped", "ok": "whole", "failed": "failed", "timeout": "failed"}


def curves(runs: pd.DataFrame, fidelity: Fidelity, measure: str) -> Figure:
    """A panel for each instance. A whole run with a `role` stands out."""
    kinds = runs["role"].where(runs["status"] == "ok").fillna(runs["status"].map(_KINDS))
    by_instance = dict(list(runs.assign(kind=kinds).groupby("problem")))
    if list(by_instance) == [NO_INSTANCE]:
        axes = [(figure := new_figure(4.2)).add_subplot()]
    else:
        figure, axes = panels(list(by_instance), extra_height=0.4, row_height=2.6)
    handles: dict[str, Any] = {}
    for panel, own in zip(axes, by_instance.values(), strict=True):
        handles |= _draw(panel, own)
        panel.set(xlabel=fitted(fidelity.name, 40), ylabel=fitted(measure, 30))
        label_decades(panel.xaxis)
    labels = [kind for kind in reversed(_STYLES) if kind in handles]
    figure.legend([handles[kind] for kind in labels], labels, loc="outside upper center", ncols=len(_STYLES))
    return figure


def _draw(panel: Any, runs: pd.DataFrame) -> dict[str, Any]:
    """Returns a handle for each kind of run that it has drawn."""
    scale, handles = Scale(np.concatenate(list(runs["curve_costs"]))), {}
    for kind, (colour, width, marker) in _STYLES.items():
        own = runs[runs["kind"] == kind]
        lines = [
            _thinned(levels, scale(costs))
            for levels, costs in zip(own["curve_levels"], own["curve_costs"], strict=True)
        ]
        if lines := [line for line in lines if len(line)]:
            panel.add_collection(LineCollection(lines, colors=colour, linewidths=width))
            ends = np.array([line[-1] for line in lines]).T
            (handles[kind],) = panel.plot(*ends, marker, color=colour, markersize=5, zorder=3)
    scale.label(panel)
    return handles


def _thinned(levels: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The points that have a cost, on an axis of decades."""
    points = np.column_stack([np.log10(levels), heights])[np.isfinite(heights)]
    if len(points) <= _MOST_POINTS:
        return points
    return points[np.unique(np.geomspace(1, len(points), _MOST_POINTS).round().astype(int)) - 1]
