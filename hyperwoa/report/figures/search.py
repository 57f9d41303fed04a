"""Figures of a search: its progress, the races, importance, ablation and its workers."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hyperwoa.report.figures.canvas import COLOURS, fitted, label_decades, new_figure, short_count
from hyperwoa.report.figures.spaces import Heights
from hyperwoa.store.workers import Stretch
from hyperwoa.text import describe_params, describe_ratio

_FATES = {
    "winner": COLOURS[1],
    "elite": COLOURS[5],
    "was an elite": COLOURS[2],
    "finished": COLOURS[4],
    "lost a rank test": COLOURS[0],
    "fell behind": COLOURS[6],
    "was capped": "#BBBBBB",
    "was stopped": "#BBBBBB",
    "infeasible": "#DDCCAA",
    "out of runs": COLOURS[7],
    "inherited": COLOURS[3],
}
_MOST_BARS = 15


def progress(trials: pd.DataFrame, heights: Heights) -> Figure:
    panel = (figure := new_figure(3.6)).add_subplot()
    y, defaults = heights.placed(panel)
    trials = trials.assign(y=y)
    leaders, is_out = (
        trials[trials["leader"] | (trials["fate"] == "winner")].sort_values("runs_spent"),
        trials["fate"] == "infeasible",
    )
    panel.axhline(defaults, color="black", linestyle="--", linewidth=1, label="the defaults")
    panel.plot(trials["runs_spent"][~is_out], y[~is_out], ".", color=COLOURS[6], label="a candidate")
    if is_out.any():
        panel.plot(trials["runs_spent"][is_out], y[is_out], ".", color="#999999", fillstyle="none", label="infeasible")
    steps = [*leaders["runs_spent"], trials["runs_spent"].max()], [*leaders["y"], leaders["y"].iloc[-1]]
    panel.step(*steps, where="post", color=COLOURS[1], linewidth=2, label="the leader")
    panel.set(xlabel="training runs", ylabel=fitted(heights.measure, 30))
    panel.xaxis.set_major_formatter(short_count)
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def races(trials: pd.DataFrame, pairs: str) -> Figure:
    figure = new_figure(3.2)
    panel = figure.add_subplot()
    for fate, colour in reversed(_FATES.items()):
        if len(own := trials[trials["fate"] == fate]):
            width = max(min(500 / len(trials), 12), 2 if fate == "winner" else 0.5)
            panel.vlines(own["trial"], 0, own["pairs"], color=colour, linewidth=width, label=fate)
    panel.set(xlabel="candidate, in the order proposed", ylabel=f"{pairs} met", ylim=(0, None))
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    for handle in figure.legend(loc="outside upper center", ncols=4, reverse=True).legend_handles:
        handle.set_linewidth(5)
    return figure


def workers(timeline: list[Stretch]) -> Figure:
    seconds, present, busy = np.array(timeline).T
    figure, edges = new_figure(2.8), np.r_[0, np.cumsum(seconds)]
    panel = figure.add_subplot(xlabel="seconds of training", ylabel="workers", xlim=(0, edges[-1]))
    panel.stairs(busy, edges, fill=True, color=COLOURS[6], label="busy")
    panel.stairs(present, edges, baseline=None, color="black", linestyle="--", label="available")
    panel.set_ylim(0, 1.1 * present.max())
    panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def _bars(labels: list[str], lengths: list[float], texts: list[str], measure: str) -> tuple[Figure, Any]:
    figure = new_figure(0.8 + 0.34 * len(labels))
    panel = figure.add_subplot()
    panel.bar_label(panel.barh(range(len(labels)), lengths, 0.6, color=COLOURS[0]), texts, padding=3)
    panel.set_yticks(range(len(labels)), [fitted(label, 48) for label in labels])
    panel.set(xlabel=measure, ylim=(len(labels) - 0.5, -0.5))
    panel.use_sticky_edges = min(lengths) >= 0
    panel.margins(x=0.1)
    return figure, panel


def importance(shares: dict[str, float]) -> Figure:
    percentages = [100 * share for share in shares.values()][:_MOST_BARS]
    texts = [f"{share:.0f}%" for share in percentages]
    return _bars(list(shares)[:_MOST_BARS], percentages, texts, "importance (%)")[0]


def ablation(steps: list[dict[str, Any]]) -> Figure:
    labels = [
        describe_params(step["change"]) if len(step["change"]) <= 3 else f"the other {len(step['change'])} changes"
        for step in steps
    ]
    decades = [np.log10(step["gain"]) for step in steps]
    texts = [describe_ratio(step["gain"]) + "\u00d7" for step in steps]
    figure, panel = _bars([f"+ {label}" for label in labels], decades, texts, "gain over the defaults so far")
    label_decades(panel.xaxis)
    return figure
