"""Reads a table of points to start from."""

import math
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.goals import COST
from hyperwoa.problems.problem import Problem, names_of
from hyperwoa.store.point_rows import PointRows
from hyperwoa.store.sources import read_table
from hyperwoa.store.tables import column_names


def read_start(location: str, problem: Problem) -> tuple[list[Any], list[str]]:
    """The points as `init` takes them, and notices."""
    names = names_of(problem)
    table = read_table(location, Path.cwd(), names.domains if names else (), 0 if names else problem.dim)
    rows, points = PointRows(table, names.domains if names else ()), list[Any]()
    if names:
        rows.require_no_misspelling()
        rows.require_columns(names.space)
        for row in rows:
            if values := rows.values(row, names.domains):
                try:
                    names.point_of("it", values)
                except InputError as error:
                    cause = str(error).replace("it's ", "", 1)
                    raise InputError(f"{table.label}, row {table.first_row + row}: {cause}") from None
                points.append(values)
    elif table.rows:
        if len(rows.unused()) > problem.dim:
            rows.find(*column_names(COST))
        columns = rows.coordinates(problem.dim, takes_any_names=True)
        for row in (row for row in rows if any(rows.cell(row, column) is not None for column in columns)):
            points.append([table.number(row, column) for column in columns])
            for column in (column for column, x in zip(columns, points[-1], strict=True) if not math.isfinite(x)):
                raise InputError(f"{table.place(row, column)}: it needs a finite number")
    if not points:
        raise InputError(f"{table.label} has no points")
    return points, rows.notices()
