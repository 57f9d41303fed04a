"""Tables as CSV, Markdown and LaTeX. In each, users' text stays text."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # or the \\ before would take them as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def cell_text(value: Any) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}" if 1 <= abs(value) < 1e6 else f"{value:.4g}"
    return re.sub(r"[\x00-\x1f]", " ", str(value))


def text_rows(frame: pd.DataFrame, escape: Callable[[str], str] = str) -> list[list[str]]:
    """The header, then the rows."""
    return [[escape(cell_text(value)) for value in row] for row in [frame.columns, *frame.itertuples(index=False)]]


def numeric_columns(frame: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]


def _csv(frame: pd.DataFrame) -> str:
    def inert(value: Any) -> Any:
        """A spreadsheet would run a text that starts like a formula."""
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    texts = {name: frame[name].map(inert) for name in frame.select_dtypes(exclude=["number", "bool"])}
    return frame.assign(**texts).rename(columns=inert).to_csv(index=False, lineterminator="\n")


def _markdown(frame: pd.DataFrame) -> str:
    header, *rows = text_rows(frame, lambda text: re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", text))
    rule = ["--:" if numeric else "---" for numeric in numeric_columns(frame)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def _latex(frame: pd.DataFrame) -> str:
    header, *rows = (
        " & ".join(row) + r" \\" for row in text_rows(frame, lambda text: "".join(_LATEX.get(c, c) for c in text))
    )
    alignment = "".join("r" if numeric else "l" for numeric in numeric_columns(frame))
    return "\n".join(
        [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", header, r"\hline", *rows, r"\hline", "\\end{tabular}\n"]
    )


EXPORTERS = {"csv": _csv, "md": _markdown, "tex": _latex}
