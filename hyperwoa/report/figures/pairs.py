"""Two configurations of a target against each other, run by run."""

import numpy as np
from matplotlib.figure import Figure

from hyperwoa.measures.run_table import RunTable
from hyperwoa.report.figures.canvas import COLOURS, fitted, new_figure

_MOST_POINTS = 2_000


def pairs(run_table: RunTable, across: str, up: str) -> Figure:
    runs = run_table.runs[run_table.runs["usable"] & run_table.runs["configuration"].isin([across, up])]
    costs = runs.groupby(["repeat", "problem", "configuration"], observed=True)["best_value"].first().unstack()
    points = costs.reindex(columns=[across, up]).dropna().to_numpy()[:_MOST_POINTS]
    figure = new_figure(4.2)
    panel, cost = figure.add_subplot(), run_table.scenario.cost
    panel.set(xlabel=f"{fitted(across, 40)}: {cost}", ylabel=fitted(up, 40), box_aspect=1)
    if len(points):
        ends = [points.min(), points.max()]
        panel.plot(ends, ends, color="black", linestyle="--", linewidth=1)
        panel.plot(*points.T, "o", color=COLOURS[0], alpha=0.6, markersize=4)
        if ends[0] > 0 and np.log10(ends[1]) - np.log10(ends[0]) > 1:
            panel.set(xscale="log", yscale="log")
            for axis in (panel.xaxis, panel.yaxis):  # the default labels are formulas, which users' text rules out
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
        side = "above" if runs["direction"].iloc[0] == "maximize" else "below"
        panel.set_title(f"{side} the line, {fitted(up, 30)} is better")
    return figure
