"""What all figures share: the style, panels, a logarithmic axis that can show zero, and saving."""

import contextlib
import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator

WIDTH = 10.0  # inches
COLUMN_WIDTH = 3.4  # of a journal with two columns
CURVE_ID = "curve-{}"  # marks all that is drawn for one configuration
# Okabe and Ito's colours, which colour-blind readers can tell apart, each with its own dashes.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9", "#777777")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5)), (0, (3, 1, 1, 1, 1, 1)), (0, (2, 2)), (0, (8, 2, 2, 2)))
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.h_pad": 0.07,
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a user's name is text
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "hyperwoa",
    "pdf.fonttype": 42,
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a browser brings its own fonts
        yield


def line_style(position: int) -> dict[str, Any]:
    return {
        "color": COLOURS[position],
        "linestyle": _DASHES[position],
        "linewidth": 1.5,
        "gid": CURVE_ID.format(position),
    }


def fitted(text: Any, width: int) -> str:
    """The text in at most two lines, without the control characters that SVG forbids."""
    return textwrap.fill(re.sub(r"[\x00-\x1f]", " ", str(text)), width, max_lines=2, placeholder="\u2026")


class _StyledFigure(Figure):
    """Tick labels are made and fonts are chosen only when a figure is drawn, so it takes its style along."""

    def draw(self, renderer: Any) -> None:
        with matplotlib.rc_context(_STYLE):
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_STYLE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot is in use."""
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def new_figure(height: float, width: float = WIDTH, is_laid_out: bool = True) -> Figure:
    return _StyledFigure(figsize=(width, height), layout="constrained" if is_laid_out else "none")


def column_panel(title: str, extra_height: float = 0.0) -> tuple[Figure, list[Any]]:
    figure = new_figure(2.4 + extra_height, COLUMN_WIDTH)
    panel = figure.add_subplot()
    panel.set_title(fitted(title, 40), size=9)
    panel.tick_params(labelsize=8)
    return figure, [panel]


def panels(
    titles: list[str], extra_height: float = 0.0, row_height: float = 2.1, most_columns: int = 4
) -> tuple[Figure, list[Any]]:
    columns = len(titles) if len(titles) <= 3 else 3 if len(titles) in (5, 6, 9) else 4
    columns = min(columns, most_columns)
    rows = math.ceil(len(titles) / columns)
    figure = new_figure(rows * (3.2 if len(titles) <= 2 else row_height) + 0.3 + extra_height)
    axes = [figure.add_subplot(rows, columns, position + 1) for position in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(fitted(title, 100 // columns))
    return figure, axes


def short_count(number: float, _: Any = None) -> str:
    size, unit = (1e6, "M") if number >= 1e6 else (1e3, "k") if number >= 1e3 else (1, "")
    return f"{number / size:g}{unit}"


class Scale:
    """Places values on an axis: by decades if they are positive and span several, with zero at the foot."""

    def __init__(self, values: np.ndarray, by_the_bulk: bool = False) -> None:
        """`by_the_bulk`, a few small values do not call for decades."""
        values = values[np.isfinite(values)]
        positive = values[values > 0]
        self.zero: float | None = None
        has_zero = len(positive) < len(values)
        least = np.quantile(positive, 0.2 * by_the_bulk) if len(positive) else math.inf
        self.logarithmic = bool(len(positive) and values.min() >= 0 and positive.max() / 100 > least)
        if self.logarithmic:
            self._low, self._high = np.log10(positive.min()), np.log10(positive.max())
            if has_zero:
                self.zero = math.floor(self._low - 0.15 * (self._high - self._low))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        values = np.where(np.isfinite(values), values, np.nan)
        if not self.logarithmic:
            return values
        with np.errstate(divide="ignore"):
            return np.where(values == 0, self.zero or 0, np.log10(values))

    def label(self, panel: Any, side: str = "y") -> None:
        axis = getattr(panel, f"{side}axis")
        if not self.logarithmic:
            axis.set_major_locator(MaxNLocator(5))
            axis.set_major_formatter("{x:.10g}")  # a common factor would run into the title
            return
        decades = MaxNLocator(5, integer=True).tick_values(self._low, self._high)
        ticks = [tick for tick in decades if self._low - 0.3 <= tick <= self._high + 0.3]
        axis.set_ticks(ticks if self.zero is None else [self.zero, *ticks])
        axis.set_major_formatter(FuncFormatter(lambda y, _: "0" if y == self.zero else power_of_ten(y)))


def power_of_ten(exponent: float, _: Any = None) -> str:
    return f"{10**exponent:.3g}" if abs(exponent) < 3 else f"1e{exponent:.0f}"


class _RoundPowers(Locator):
    """On an axis of decimal logarithms, the places of round numbers."""

    def __call__(self) -> np.ndarray:
        low, high = sorted(self.axis.get_view_interval())
        if high - low > 2.5:
            return MaxNLocator(6, integer=True).tick_values(low, high)
        ticks = (LogLocator(subs=(1, 2, 5)) if high - low > 0.8 else MaxNLocator(5)).tick_values(10**low, 10**high)
        return np.log10(ticks[ticks > 0])


def label_decades(axis: Any) -> None:
    axis.set_major_locator(_RoundPowers())
    axis.set_major_formatter(power_of_ten)


def save(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, metadata={"Date": None} if kind == "svg" else {"CreationDate": None})
    return buffer.getvalue()
