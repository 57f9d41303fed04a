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
from matplotlib.ticker import FuncFormatter, MaxNLocator

WIDTH = 10.0  # inches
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
    return {"color": COLOURS[position], "linestyle": _DASHES[position], "linewidth": 1.5}


def fitted(text: Any, width: int) -> str:
    """At most two lines, without the control characters that SVG forbids."""
    return textwrap.fill(re.sub(r"[\x00-\x1f]", " ", str(text)), width, max_lines=2, placeholder="\u2026")


def new_figure(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), layout="constrained")


def panels(titles: list[str], extra_height: float = 0.0) -> tuple[Figure, list[Any]]:
    columns = len(titles) if len(titles) <= 3 else 3 if len(titles) in (5, 6, 9) else 4
    rows = math.ceil(len(titles) / columns)
    figure = new_figure(rows * (3.2 if len(titles) <= 2 else 2.1) + 0.3 + extra_height)
    axes = [figure.add_subplot(rows, columns, position + 1) for position in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(fitted(title, 100 // columns))
    return figure, axes


def short_count(number: float, _: Any = None) -> str:
    return next(
        (f"{number / size:g}{unit}" for size, unit in ((1e6, "M"), (1e3, "k")) if number >= size), f"{number:g}"
    )


class Scale:
    """Places values on the y axis: by decades if they are positive and span several, with zero at the foot."""

    def __init__(self, values: np.ndarray) -> None:
        values = values[np.isfinite(values)]
        positive = values[values > 0]
        self.zero: float | None = None
        has_zero = len(positive) < len(values)
        self.logarithmic = bool(len(positive) and values.min() >= 0 and positive.max() / 100 > positive.min())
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

    def label(self, panel: Any) -> None:
        if not self.logarithmic:
            panel.yaxis.set_major_locator(MaxNLocator(5))
            panel.yaxis.set_major_formatter("{x:.10g}")  # a common factor would run into the title
            return
        decades = MaxNLocator(5, integer=True).tick_values(self._low, self._high)
        ticks = [tick for tick in decades if self._low - 0.3 <= tick <= self._high + 0.3]
        panel.set_yticks(ticks if self.zero is None else [self.zero, *ticks])
        panel.yaxis.set_major_formatter(FuncFormatter(lambda y, _: "0" if y == self.zero else power_of_ten(y)))


def power_of_ten(exponent: float, _: Any = None) -> str:
    return f"{10**exponent:.3g}" if abs(exponent) < 3 else f"1e{exponent:.0f}"


def save(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, metadata={"Date": None} if kind == "svg" else {"CreationDate": None})
    return buffer.getvalue()
