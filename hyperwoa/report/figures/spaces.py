"""Candidates or points against the parameters that they were chosen from."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from hyperwoa.measures.effects import is_number
from hyperwoa.report.figures.canvas import COLOURS, Scale, fitted, label_decades, new_figure, panels
from hyperwoa.text import describe_value
from hyperwoa.values import distinct, has_twins, identity

_MOST_LABELS = 12
_MOST_DRAWN = 1_000
_INACTIVE = -0.1  # where a parallel axis, which runs from 0 to 1, shows a parameter that has no value
_BACKING = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
_TICK_LABEL = {"textcoords": "offset points", "ha": "right", "va": "center", "size": 8, "bbox": _BACKING, "zorder": 5}


class Axis(NamedTuple):
    places: np.ndarray  # NaN where the parameter is inactive
    ticks: list[float]
    labels: list[str]
    is_choice: bool

    @property
    def slant_inches(self) -> float:
        """The further height that its labels take, if they are too crowded to stand side by side."""
        return 0.1 + 0.03 * min(max(map(len, self.labels)), 20) if sum(map(len, self.labels)) > 26 else 0.0

    def label(self, panel: Any) -> None:
        slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if self.slant_inches else {}
        panel.set_xticks(self.ticks, self.labels, **slant)
        if self.is_choice and self.ticks:
            panel.set_xlim(-0.5, np.nanmax(self.places) + 0.5)


class Levels:
    """The distinct values of a parameter, with the numbers first and in order."""

    def __init__(self, values: Iterable[Any]) -> None:
        self._values = sorted(
            distinct(values), key=lambda v: (0, v, identity(v)) if isinstance(v, int | float) else (1, str(v), "")
        )
        self._places = {identity(value): place for place, value in enumerate(self._values)}

    def __len__(self) -> int:
        return len(self._values)

    def place(self, value: Any) -> float:
        return self._places.get(identity(value), np.nan)

    def ticks(self, most: int) -> tuple[list[float], list[str]]:
        """The places of at most so many, and their labels."""
        places = range(0, len(self), -(-len(self) // most) or 1)
        return list(places), [fitted(describe_value(self._values[place]) or "(empty)", 20) for place in places]


class Heights(NamedTuple):
    """How good each candidate is."""

    values: pd.Series
    measure: str
    defaults: float = 0.0  # NaN if they have no value
    sign: int = 0  # 1 to minimise and -1 to maximise a metric in its own units; 0 for decades relative to the defaults

    def placed(self, panel: Any) -> tuple[np.ndarray, float]:
        """The values and the defaults' on its y axis, which this labels."""
        values = np.append(self.values.to_numpy(float), self.defaults)
        if not self.sign:
            label_decades(panel.yaxis)
            return values[:-1], values[-1]
        (scale := Scale(values)).label(panel)
        return scale(values)[:-1], scale(values)[-1]


def looks_logarithmic(column: pd.Series) -> bool:
    """Whether its values are spread more evenly over decades."""
    numbers = column.dropna().astype(float).drop_duplicates() if is_number(column) else pd.Series([0.0])
    low, middle, high = numbers.min(), numbers.median(), numbers.max()
    return bool(low > 0 and abs(np.log(middle**2 / low / high)) / 2 < abs(np.log(2 * middle / (low + high))) / 2)


def axis_of(column: pd.Series, is_log: bool) -> Axis:
    given = column[[value is None or value == value for value in column.tolist()]]  # NaN stands for inactive
    types = set(map(type, given.tolist()))
    if (
        not types
        or any(issubclass(kind, str | bool | np.bool_ | None) for kind in types)
        or (len(types) > 1 and has_twins(given))
    ):
        levels = Levels(given)
        return Axis(np.array(list(map(levels.place, column)), dtype=float), *levels.ticks(_MOST_LABELS), True)
    values = column.to_numpy(dtype=float, na_value=np.nan)
    low, high = np.nanmin(values), np.nanmax(values)
    is_log = is_log and low > 0 and high > 8 * low
    if is_log:
        ticks = LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5), numticks=6).tick_values(low, high)
    else:
        ticks = MaxNLocator(4, integer=bool((given == np.round(given.astype(float))).all())).tick_values(low, high)
    first, last = (low * 0.95, high * 1.05) if is_log else (low - 0.03 * (high - low), high + 0.03 * (high - low))
    ticks = ticks[(first <= ticks) & (ticks <= last)]
    place = np.log10 if is_log else np.asarray
    return Axis(place(values), list(place(ticks)), [f"{tick:.10g}" for tick in ticks], False)


def _thinned(values: pd.DataFrame, heights: Heights, winner: pd.Series) -> tuple[pd.DataFrame, Heights, Any]:
    drawn = (np.arange(len(values)) % -(-len(values) // _MOST_DRAWN) == 0) | winner.to_numpy()
    return values[drawn], heights._replace(values=heights.values[drawn]), winner[drawn].to_numpy()


def slices(
    values: pd.DataFrame, on_log_scale: set[str], heights: Heights, winner: pd.Series, infeasible: pd.Series
) -> Figure:
    values, heights, is_winner = _thinned(values, heights, winner)
    figure, axes = panels(list(values), row_height=2.6)
    order, is_out = np.arange(len(values)), infeasible[values.index].to_numpy()
    for name, panel in zip(values, axes, strict=True):
        axis, (y, defaults) = axis_of(values[name], name in on_log_scale), heights.placed(panel)
        panel.axhline(defaults, color="black", linestyle="--", linewidth=0.8)
        shades = {"c": order[~is_out], "cmap": "Blues", "vmin": -0.4 * len(order)}
        panel.scatter(axis.places[~is_out], y[~is_out], s=10, linewidths=0, **shades)
        panel.scatter(axis.places[is_out], y[is_out], s=12, facecolors="none", edgecolors="#999999", linewidths=0.6)
        panel.scatter(axis.places[is_winner], y[is_winner], s=60, marker="x", color=COLOURS[1])
        axis.label(panel)
    figure.supylabel(fitted(heights.measure, 30 if len(axes) <= 4 else 60), size=9)
    return figure


def parallel(
    values: pd.DataFrame, on_log_scale: set[str], heights: Heights, winner: pd.Series, infeasible: pd.Series
) -> Figure:
    values, (scores, measure, _, sign), is_winner = _thinned(values, heights, winner)
    axes = [axis_of(values[name], name in on_log_scale) for name in values]
    axes.append(axis_of(scores if sign else 10 ** scores.clip(-100, 100), is_log=True))
    figure = new_figure(4.2)
    panel, columns = figure.add_subplot(), []
    for position, axis in enumerate(axes):
        low, high = (end([*axis.ticks, *axis.places[np.isfinite(axis.places)]] or [0]) for end in (min, max))
        columns.append(np.nan_to_num((axis.places - low) / ((high - low) or 1), nan=_INACTIVE))
        ticks = [((tick - low) / ((high - low) or 1), text) for tick, text in zip(axis.ticks, axis.labels, strict=True)]
        panel.plot([position, position], [0, 1], color="black", linewidth=0.8, zorder=4)
        if np.isnan(axis.places).any():
            ticks.append((_INACTIVE, "inactive"))
        for y, text in ticks:
            panel.annotate(text, (position, y), (-4, 0), **_TICK_LABEL)
    lines, order = np.column_stack(columns), np.lexsort((-(sign or 1) * scores, ~infeasible[values.index]))
    segments = [np.column_stack([np.arange(len(axes)), line]) for line in lines[order]]
    shades = np.linspace(0, 1, len(order)) ** 3
    panel.add_collection(LineCollection(segments, array=shades, cmap="Blues", clim=(-0.25, 1), linewidths=0.7))
    panel.plot(lines[is_winner].T, color=COLOURS[1], linestyle="--", linewidth=2, zorder=3)
    width = 160 // (len(axes) + 1)
    panel.set_xticks(
        range(len(axes)), [fitted(name, width) for name in (*values, measure if width > 20 or sign else "score")]
    )
    panel.set(xlim=(-0.35, len(axes) - 0.75), yticks=[])
    panel.spines[:].set_visible(False)
    panel.tick_params(length=0)
    return figure
