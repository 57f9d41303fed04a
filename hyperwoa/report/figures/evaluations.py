"""Figures of one run's evaluations."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hyperwoa.report.figures.canvas import COLOURS, Scale, new_figure, panels, short_count
from hyperwoa.report.figures.spaces import axis_of


def course(feasible: pd.DataFrame, sample: pd.DataFrame, maximize: bool) -> Figure:
    values, numbers = feasible["value"].to_numpy(), feasible["evaluation"].to_numpy()
    best = (np.maximum if maximize else np.minimum).accumulate(values)
    is_step = np.r_[True, best[1:] != best[:-1]]
    is_step[-1] = True
    scale, figure = Scale(np.r_[best, sample["value"]]), new_figure(3.4)
    panel = figure.add_subplot(xlabel="evaluations", ylabel="value")
    panel.scatter(sample["evaluation"], scale(sample["value"].to_numpy()), s=8, color=COLOURS[6], linewidths=0)
    panel.step(numbers[is_step], scale(best[is_step]), where="post", color=COLOURS[1], linewidth=1.5)
    panel.xaxis.set_major_formatter(FuncFormatter(short_count))
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    scale.label(panel)
    return figure


def by_variable(sample: pd.DataFrame, names: list[str], on_log_scale: set[str], best: pd.DataFrame) -> Figure:
    sample = pd.concat([sample, best], ignore_index=True)
    scale, (figure, axes) = Scale(sample["value"].to_numpy()), panels(names)
    heights, numbers = scale(sample["value"].to_numpy()), sample["evaluation"]
    for name, panel in zip(names, axes, strict=True):
        axis = axis_of(sample[name], name in on_log_scale)
        places = axis.places
        panel.scatter(places, heights, s=8, c=numbers, cmap="Blues", vmin=-0.4 * numbers.max(), linewidths=0)
        panel.scatter(places[-1:], heights[-1:], marker="x", color=COLOURS[1])
        axis.label(panel)
        scale.label(panel)
    return figure
