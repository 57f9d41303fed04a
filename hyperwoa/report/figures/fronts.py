"""Figures of a front."""

import itertools
from typing import NamedTuple

import moocore
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hyperwoa.report.figures.canvas import COLOURS, Scale, fitted, new_figure, panels

_MOST_DOTS = 1_500  # of one kind
_MOST_STEPS = 200
# From the back to the front.
_STYLES = {
    "infeasible": {"marker": "x", "color": "#BBBBBB", "markersize": 4},
    "dominated": {"marker": "o", "color": "#BBBBBB", "markersize": 4, "markeredgewidth": 0},
    "on the front": {"marker": "o", "color": COLOURS[0], "markersize": 6},
    "the compromise": {"marker": "o", "color": COLOURS[2], "markersize": 12, "fillstyle": "none", "markeredgewidth": 2},
    "the defaults": {"marker": "*", "color": COLOURS[1], "markersize": 14},
}
_OTHERS = ("infeasible", "dominated")


class Objective(NamedTuple):
    label: str
    sign: int

    def __str__(self) -> str:
        return f"{fitted(self.label, 24)} ({'lower' if self.sign > 0 else 'higher'} is better)"


def front(objectives: dict[str, Objective], kinds: dict[str, pd.DataFrame]) -> Figure:
    """A panel for each two objectives. `kinds` are tables of their values, by the names in the legend."""
    pairs = list(itertools.combinations(objectives, 2))
    figure, axes = panels([""] * len(pairs), extra_height=1.2 if len(pairs) == 1 else 0.3, row_height=3.2)
    kinds = {kind: kinds[kind].dropna(subset=list(objectives)) for kind in _STYLES if kind in kinds}
    scales = {
        name: Scale(np.concatenate([table[name] for table in kinds.values()]), by_the_bulk=True) for name in objectives
    }
    for panel, (across, up) in zip(axes, pairs, strict=True):
        for kind, table in ((kind, table) for kind, table in kinds.items() if len(table)):
            table = table[:: -(-len(table) // _MOST_DOTS)].sort_values(across, ascending=objectives[across].sign > 0)
            x, y = (scales[name](table[name].to_numpy()) for name in (across, up))
            panel.plot(x, y, linestyle="", label=kind, **_STYLES[kind])
            if kind == "on the front" and len(pairs) == 1:
                panel.step(x, y, where="post", color=COLOURS[0], linewidth=1)
        scales[up].label(panel)
        scales[across].label(panel, "x")
        for name, set_limits, limits in (
            (across, panel.set_xlim, panel.get_xlim()),
            (up, panel.set_ylim, panel.get_ylim()),
        ):
            near = scales[name](np.concatenate([kinds[kind][name] for kind in kinds if kind not in _OTHERS]))
            if len(near) and (reach := np.ptp(near)):  # or a few poor candidates would crowd the front into a corner
                set_limits(max(limits[0], near.min() - reach / 4), min(limits[1], near.max() + reach / 4))
        panel.set(xlabel=str(objectives[across]), ylabel=str(objectives[up]))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(_STYLES), reverse=True)
    return figure


def volume(costs: np.ndarray, runs_spent: np.ndarray) -> Figure:
    """The hypervolume of the first so many rows, up to the worst of the last front and the median of all."""
    final = moocore.filter_dominated(costs)
    reference = np.maximum(final.max(axis=0), np.median(costs, axis=0))
    reference = reference + 0.1 * np.where(reference > final.min(axis=0), reference - final.min(axis=0), 1.0)
    ends = np.unique(np.linspace(1, len(costs), _MOST_STEPS).astype(int))
    volumes = np.array([moocore.hypervolume(costs[:end], reference) for end in ends])
    panel = (figure := new_figure(3.2)).add_subplot(xlabel="training runs", ylabel="hypervolume (% of the last)")
    panel.step(runs_spent[ends - 1], 100 * volumes / (volumes[-1] or 1), where="post", color=COLOURS[1], linewidth=2)
    return figure
