"""The points of a sweep's `sample`: a design of experiments over a space, or the rows of a table."""

import contextlib
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hyperwoa.errors import InputError
from hyperwoa.proposers.base import key_of
from hyperwoa.scenarios.spec import MAX_LISTED, SampleSpec
from hyperwoa.seeds import derive_seed
from hyperwoa.space import Params, Space
from hyperwoa.space.sampling import Sampler
from hyperwoa.store.point_rows import PointRows
from hyperwoa.store.sources import read_table
from hyperwoa.store.tables import Table, is_empty
from hyperwoa.text import count

_BLOCK = 1_024  # points at once; Sobol's are balanced in powers of two
_PATIENCE, _PATIENCE_OF_WALKS = 10_000, 100  # points in a row that are forbidden or not new
_ALMOST_A_NUMBER = re.compile(r"[-+.#\d]|.*\s\d")
_LEADING_ZERO = re.compile(r"0\d+")  # as in a label


def drawn_points(spec: SampleSpec, space: Space, seed: int, notices: list[str]) -> list[Params]:
    """Distinct and allowed. Unless they are a Latin hypercube, more points only add to these."""
    assert spec.points
    rng, found = np.random.default_rng(derive_seed(seed, "sample")), dict[Any, Params]()
    columns = [sorted(space.domains).index(name) for name in space.domains]  # so the order in the file is no matter
    design = (space.decode(units) for block in _blocks(spec, len(columns), rng) for units in block[:, columns].tolist())
    for points, patience in ((design, _PATIENCE), (_walks(space, rng), _PATIENCE_OF_WALKS)):
        misses = 0
        while len(found) < spec.points and misses < patience and (point := next(points, None)) is not None:
            before, point = len(found), space.as_used(point) if space.digits else point
            if space.allows(point):
                found.setdefault(key_of(point), point)
            misses = 0 if len(found) > before else misses + 1
    if not found:
        raise InputError("no allowed point was found: all that were tried are forbidden or invalid")
    if len(found) < spec.points:
        notices.append(f"The sample has {count(len(found), 'point')}, since no more were found in its space.")
    return list(found.values())


def _walks(space: Space, rng: np.random.Generator) -> Iterator[Params]:
    """For a space of which nearly all is forbidden."""
    sampler = Sampler(space, rng)
    with contextlib.suppress(InputError):
        while space.forbidden:
            yield sampler.draw().point


def _blocks(spec: SampleSpec, dim: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    from scipy.stats import qmc  # here, since it takes a second to import

    engine = {"sobol": qmc.Sobol, "latinhypercube": qmc.LatinHypercube}.get(spec.method)
    draw: Callable[[int], np.ndarray] = engine(dim, rng=rng).random if engine else lambda size: rng.random((size, dim))
    while True:
        yield draw(int(spec.points or 0) if spec.method == "latinhypercube" else _BLOCK)


def listed_points(
    spec: SampleSpec, folder: Path, names: Collection[str], takes_any: bool, notices: list[str]
) -> list[Params]:
    """A column stands for one of `names`, in any spelling. Others are left out, unless the target `takes_any`."""
    table = read_table(spec.table, folder, () if takes_any else names)
    rows = PointRows(table, names)
    if takes_any:
        others = filter(None, (table.columns[place] for place in rows.unused()))
        rows.columns |= {name: place for name in others if (place := rows.find(name)) is not None}
    rows.require_no_misspelling()
    notices += rows.notices()
    if len(table.rows) > MAX_LISTED:
        raise InputError(f"{table.label} has {len(table.rows):,} rows; the limit is {MAX_LISTED:,}")
    values = {name: _column(table, place) for name, place in rows.columns.items()}
    listed = (dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True))
    points = [{name: value for name, value in row.items() if not is_empty(value)} for row in listed]
    if not any(points):
        raise InputError(f"{table.label} has no row with a value of a parameter")
    return list(filter(None, points))


def _column(table: Table, place: int) -> list[Any]:
    """Words may stand among numbers, but what only looks like a number is a slip."""
    cells = [row[place] for row in table.rows]
    values = [cell if _LEADING_ZERO.fullmatch(str(cell)) else table.typed(k, place) for k, cell in enumerate(cells)]
    has_numbers = any(type(value) in (int, float) and not is_empty(value) for value in values)
    for row, value in enumerate(values if has_numbers else ()):
        if isinstance(value, str) and _ALMOST_A_NUMBER.match(value):
            values[row] = table.number(row, place)
    return values
