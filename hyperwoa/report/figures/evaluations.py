"""Figures of one run's evaluations."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hyperwoa.report.figures.canvas import COLOURS, Scale, fitted, new_figure, panels, power_of_ten, short_count

_MOST_LABELS = 12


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


def by_variable(sample: pd.DataFrame, names: list[str], on_log_scale: set[str], best: pd.Series) -> Figure:
    sample = pd.concat([sample, pd.DataFrame([best[sample.columns]])], ignore_index=True).infer_objects()
    scale, (figure, axes) = Scale(sample["value"].to_numpy()), panels(names)
    heights, numbers = scale(sample["value"].to_numpy()), sample["evaluation"]
    for name, panel in zip(names, axes, strict=True):
        column = sample[name]
        if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
            places = column.to_numpy(dtype=float)
            if name in on_log_scale and column.max() > 30 * column.min():
                places = np.log10(places)
                panel.xaxis.set_major_locator(MaxNLocator(4, integer=True))
                panel.xaxis.set_major_formatter(FuncFormatter(power_of_ten))
        else:
            codes, labels = pd.factorize(column.map(str, na_action="ignore"), sort=True)
            places = np.where(codes < 0, np.nan, codes)
            shown = range(0, len(labels), -(-len(labels) // _MOST_LABELS) or 1)
            panel.set_xticks(shown, [fitted(labels[code], 12) for code in shown])
            panel.set_xlim(-0.5, max(len(labels), 1) - 0.5)
        panel.scatter(places, heights, s=8, c=numbers, cmap="Blues", vmin=-0.4 * numbers.max(), linewidths=0)
        panel.scatter(places[-1:], heights[-1:], marker="x", color=COLOURS[1])
        scale.label(panel)
    return figure
