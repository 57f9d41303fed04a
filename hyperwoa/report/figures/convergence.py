"""Figures over the course of a run: convergence, diversity and the share of targets reached."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from hyperwoa.measures.run_table import RunTable
from hyperwoa.measures.traces import Trace, Traces, on_grid
from hyperwoa.report.figures.canvas import (
    COLOURS,
    CURVE_ID,
    Scale,
    column_panel,
    fitted,
    line_style,
    new_figure,
    panels,
    short_count,
)

TARGETS = 10.0 ** np.arange(2, -8.1, -0.2)  # the 51 errors that COCO uses
_POINTS = 60


def _legend_shape(names: list[str], for_a_column: bool = False) -> tuple[int, float]:
    """Columns, and the inches that the rows take."""
    columns = max(1, min(len(names), (58 if for_a_column else 120) // (min(max(map(len, names)), 48) + 9)))
    return columns, (0.17 if for_a_column else 0.22) * math.ceil(len(names) / columns)


def _add_legend(figure: Figure, names: list[str], for_a_column: bool = False) -> None:
    handles = [Line2D([], [], **line_style(position)) for position in range(len(names))]
    labels = [" " + fitted(name, 48) for name in names]  # matplotlib would hide a label that starts with _
    tight = {"fontsize": 7, "columnspacing": 1, "handletextpad": 0.2, "borderpad": 0} if for_a_column else {}
    columns = _legend_shape(names, for_a_column)[0]
    legend = figure.legend(handles, labels, loc="outside upper center", ncols=columns, handlelength=3.5, **tight)
    for position, entry in enumerate(zip(legend.legend_handles, legend.texts, strict=True)):
        for part in entry:
            part.set_gid(CURVE_ID.format(position))


def _span(cells: Iterable[list[Trace]]) -> tuple[int, int]:
    """The first and the last count of evaluations in the traces."""
    ends = [trace.evaluations[[0, -1]] for cell in cells for trace in cell if len(trace.evaluations)]
    return (np.min(ends), np.max(ends)) if ends else (1, 2)


def _quartiles(values: np.ndarray) -> np.ndarray:
    """Of each column. Interpolating between infinities would give NaN."""
    low, high = np.quantile(values, 0.25, axis=0, method="lower"), np.quantile(values, 0.75, axis=0, method="higher")
    with np.errstate(invalid="ignore"):
        return np.array([low, np.median(values, axis=0), high])


def over_time(
    run_table: RunTable, traces: Traces, problems: list[str], names: list[str], series: str, for_a_column: bool = False
) -> Figure:
    """The median and quartiles of `series`, "best" or "diversity", with a panel for each problem.

    As in the tables, runs without an answer are left out.
    """
    titles, legend_height = run_table.titles(problems), _legend_shape(names, for_a_column)[1]
    figure, axes = column_panel(titles[0], legend_height) if for_a_column else panels(titles, legend_height)
    facts = run_table.runs.groupby("problem", observed=True).agg({"error": "count", "direction": "first"})
    for panel, problem in zip(axes, problems, strict=True):
        known, direction = facts.loc[problem]
        worst = -np.inf if direction == "maximize" and not known else np.inf
        grids, bands = {}, {}
        for position, name in enumerate(names):
            if cell := [trace for trace in traces.get((problem, name), ()) if trace.is_usable]:
                grids[position] = np.linspace(*_span([cell]), _POINTS)
                values = on_grid(cell, series, grids[position])
                values[np.isnan(values)] = worst
                bands[position] = _quartiles(values)
        scale = Scale(np.array(list(bands.values())))
        for position, grid in grids.items():
            low, median, high = scale(bands[position])
            panel.fill_between(
                grid, low, high, color=COLOURS[position], alpha=0.13, linewidth=0, gid=CURVE_ID.format(position)
            )
            panel.plot(grid, median, marker="o", markersize=3, markevery=[-1], **line_style(position))
        scale.label(panel)
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        panel.xaxis.set_major_formatter(short_count)
        panel.set_ylabel("diversity" if series == "diversity" else "error" if known else "value")
    if for_a_column:
        axes[0].set_xlabel("evaluations")
    else:
        figure.supxlabel("evaluations", size=9)
    _add_legend(figure, names, for_a_column)
    return figure


def targets_reached(run_table: RunTable, traces: Traces, names: list[str]) -> Figure:
    """Over the problems whose optimum is known."""
    known = set(run_table.runs.loc[run_table.runs["error"].notna(), "problem"])
    figure = new_figure(3.4 + _legend_shape(names)[1])
    panel, grid = figure.add_subplot(), np.geomspace(*_span(traces.values()), 2 * _POINTS)
    targets = np.unique(np.maximum(TARGETS, run_table.target or 0))
    for position, name in enumerate(names):
        cells = [on_grid(cell, "best", grid) for (p, own), cell in traces.items() if own == name and p in known]
        if cells:
            reached = [1 - np.searchsorted(targets, errors).mean(axis=0) / len(targets) for errors in cells]
            panel.plot(grid, 100 * np.mean(reached, axis=0), **line_style(position))
    panel.set(xscale="log", xlabel="evaluations", ylabel="targets reached (%)", ylim=(-2, 102))
    panel.xaxis.set_major_formatter(short_count)
    panel.xaxis.set_minor_formatter(short_count if grid[-1] < 12 * grid[0] else NullFormatter())
    panel.grid(alpha=0.25)
    _add_legend(figure, names)
    return figure
