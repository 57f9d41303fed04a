"""Tables as LaTeX that fits a page: split where they are too long or too wide, and shrunk to the line by graphicx."""

import math
import textwrap
from collections.abc import Iterator

from hyperwoa.report.latex_text import escaped
from hyperwoa.report.tables import Cell, Table

# Widths at \scriptsize, in points
_CHARACTER, _GAP, _LABEL_COLUMN = 4.0, 6.0, 25.0
_MOST_WIDTH = 570.0  # a journal's page has about 500, to which this shrinks
_MOST_LINES = 62  # an article's page holds 68
_WRAPPED = 46  # characters; a column with longer texts breaks them
_LEAST_HEADING = 9  # characters
_PREAMBLE = r"""% Input this as it is, or inside a table environment. With graphicx, a wide table shrinks to the line.
\begingroup\scriptsize\setlength{\tabcolsep}{3pt}
\providecommand{\resizebox}[3]{#3}
\providecommand{\fitline}[1]{\sbox0{#1}\par\noindent\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else
  \makebox[\linewidth]{\usebox0}\fi\par\smallskip}
"""


def as_latex(table: Table) -> str:
    widths = [_width(table, column) for column in range(len(table.header))]
    parts = [
        _tabular(table, [*range(table.keys), *columns], widths, rows, table.foot if is_last else [])
        for columns in _blocks(table, widths)
        for rows, is_last in _pages(table)
    ]
    note = f"\\noindent {escaped(table.note)}\\par\n" if table.note else ""
    return f"{_PREAMBLE}{''.join(parts)}{note}\\endgroup\n"


def _width(table: Table, column: int) -> int:
    """The column's width in characters. A mark takes two."""
    texts = (len(row[column].text) + (2 if row[column].mark else 0) for row in table.rows)
    return min(max([*texts, *map(len, table.header[column].split()), 1]), _WRAPPED)


def _blocks(table: Table, widths: list[int]) -> list[list[int]]:
    """The columns other than the keys, in as few groups of like size as fit."""
    points = [_CHARACTER * width + _GAP for width in widths]
    room = _MOST_WIDTH - sum(points[: table.keys]) - (_LABEL_COLUMN if table.lines else 0)
    columns = list(range(table.keys, len(widths)))
    for count in range(1, len(columns)):
        size = math.ceil(len(columns) / count)
        blocks = [columns[start : start + size] for start in range(0, len(columns), size)]
        if all(sum(points[column] for column in block) <= room for block in blocks):
            return blocks
    return [[column] for column in columns] or [[]]


def _pages(table: Table) -> Iterator[tuple[list[list[Cell]], bool]]:
    """The rows in groups of like height, and whether each is the last."""
    heights = [max(len(table.lines), *(len(_broken(cell.text)) for cell in row)) for row in table.rows]
    count = max(1, math.ceil(sum(heights) / _MOST_LINES))
    most, start, used = min(_MOST_LINES, sum(heights) / count + max(heights, default=0)), 0, 0
    for row, height in enumerate(heights):
        if used + height > most and used:
            yield table.rows[start:row], False
            start, used = row, 0
        used += height
    yield table.rows[start:], True


def _broken(text: str, width: int = _WRAPPED) -> list[str]:
    return [text] if len(text) <= width else textwrap.wrap(text, width, max_lines=_MOST_LINES // 2) or [""]


def _stacked(lines: list[str], position: str, side: str) -> str:
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[{position}]{{@{{}}{side}@{{}}}}" + r"\\ ".join(lines) + r"\end{tabular}"


def _signed(text: str, is_number: bool) -> str:
    return escaped("\u2212" + text[1:] if is_number and text.startswith("-") and len(text) > 1 else text)


def _tabular(table: Table, columns: list[int], widths: list[int], rows: list[list[Cell]], foot: list[list[str]]) -> str:
    sides = ["r" if numeric else "l" for numeric in table.numeric]
    is_marked = [any(row[column].mark for row in rows) for column in range(len(sides))]

    def line(cells: list[str], label: str) -> str:
        return " & ".join([*cells[: table.keys], *([label] if table.lines else []), *cells[table.keys :]]) + " \\\\\n"

    def marked(text: str, column: int, mark: str = "") -> str:
        """Marks stand in a margin of their own, so that digits line up."""
        margin = rf"\makebox[7pt][r]{{${mark}$}}" if mark else r"\kern7pt"
        return text + margin if is_marked[column] else text

    def first(cell: Cell, column: int) -> str:
        text = _stacked([_signed(part, table.numeric[column]) for part in _broken(cell.text)], "t", sides[column])
        return marked(rf"\textbf{{{text}}}" if cell.is_bold else text, column, cell.mark)

    def heading(column: int) -> str:
        parts = _broken(table.header[column], max(widths[column], _LEAST_HEADING))
        return marked(_stacked(list(map(escaped, parts)), "b", sides[column]), column)

    body = []
    for row in rows:
        body.append(line([first(row[column], column) for column in columns], "".join(table.lines[:1])))
        if table.lines:
            body.append(line([marked(escaped(row[column].below), column) for column in columns], table.lines[1]))
    span, totals = table.keys + bool(table.lines), []
    for label, *rest in foot:
        own = [rest[column - table.keys] for column in columns[table.keys :]] if len(rest) > 1 else rest
        texts = [marked(escaped(text), column) for text, column in zip(own, columns[table.keys :], strict=False)]
        totals.append(" & ".join([rf"\multicolumn{{{span}}}{{l}}{{{escaped(label)}}}", *texts]) + " \\\\\n")
    alignment = [sides[column] for column in columns]
    if table.lines:
        alignment.insert(table.keys, "l")
    head = [line(list(map(heading, columns)), "")]
    groups = [head, body, totals] if totals else [head, body]
    ruled = "".join(f"\\hline\\noalign{{\\vskip1pt}}\n{''.join(group)}" for group in groups)
    return f"\\fitline{{\\begin{{tabular}}{{{''.join(alignment)}}}\n{ruled}\\hline\n\\end{{tabular}}}}\n"
