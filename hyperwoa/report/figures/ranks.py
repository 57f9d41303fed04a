"""The critical-difference diagram (Demsar, 2006)."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hyperwoa.report.figures.canvas import fitted, new_figure

MOST_RANKED = 24
_WIDTH = 7.0  # inches: two columns of a journal
_LINE, _TWO_LINES, _BAR = 1.0, 1.7, 0.45  # the heights of a name and of a bar


def cliques(means: np.ndarray, difference: float) -> list[tuple[int, int]]:
    """The first and last position of each largest group whose sorted `means` lie within `difference`."""
    lasts = np.searchsorted(means, means + difference) - 1
    return [(row, last) for row, last in enumerate(lasts) if last > row and (row == 0 or last > lasts[row - 1])]


def critical_difference_diagram(ranks: pd.DataFrame) -> Figure:
    """Mean ranks on an axis, with the better half named on the left, and a bar for each clique."""
    difference, shown = ranks.attrs["critical_difference"], ranks.head(MOST_RANKED)
    means, names = shown["mean_rank"].to_numpy(), [fitted(name, 30) for name in shown["configuration"]]
    low, high = (1, len(ranks)) if len(shown) == len(ranks) else (math.floor(means[0]), math.floor(means[-1]) + 1)
    bars, half = cliques(means, difference), math.ceil(len(means) / 2)
    step = _TWO_LINES if any("\n" in name for name in names) else _LINE
    first_name = _BAR * (len(bars) + 1) + 0.4
    depth = first_name + step * (half - 0.5)
    figure = new_figure(0.19 * (depth + 3) + 0.15, _WIDTH)
    panel, margin = figure.add_subplot(), 0.03 * (high - low)
    right = max(high, low + min(difference, 2 * (high - low)))
    panel.set(xlim=(low - margin, right + margin), ylim=(depth, -3))
    panel.set_axis_off()

    def line(xs: object, ys: object, width: float = 0.8, solid_capstyle: str = "butt", **style: object) -> None:
        panel.plot(xs, ys, color="black", linewidth=width, solid_capstyle=solid_capstyle, **style)

    line([low, high], [0, 0])
    for tick in MaxNLocator(12, integer=True).tick_values(low, high):
        if low <= tick <= high:
            line([tick, tick], [0, -0.35])
            panel.text(tick, -0.45, f"{tick:g}", ha="center", va="bottom")
    end = min(low + difference, right)
    is_cut_off = end == right != low + difference  # then its right end gets no tick
    line([low, end], [-1.9, -1.9], 1, solid_capstyle="projecting", marker="|", markevery=[0] if is_cut_off else None)
    panel.text((low + end) / 2, -2.1, f"CD = {difference:.2f}", ha="center", va="bottom")
    for position, (name, mean) in enumerate(zip(names, means, strict=True)):
        is_left = position < half
        side, row = (low - margin, position) if is_left else (high + margin, len(means) - 1 - position)
        y = first_name + step * row
        line([mean, mean, side], [0, y, y])
        label = f"{name} ({mean:.2f}) " if is_left else f" ({mean:.2f}) {name}"
        panel.text(side, y, label, ha="right" if is_left else "left", va="center")
    for row, (first, last) in enumerate(bars, 1):
        line([means[first] - margin / 3, means[last] + margin / 3], [_BAR * row] * 2, 3)
    return figure
