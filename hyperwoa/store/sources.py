"""Finds the folders and tables that `history` names, and keeps a copy of their rows in the folder that uses them."""

import contextlib
import json
import os
import posixpath
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hyperwoa.errors import InputError
from hyperwoa.goals import COST
from hyperwoa.store import manifest, tables
from hyperwoa.store.evaluations import is_one_run, named_variables, point_of, read_evaluations
from hyperwoa.store.folder import Damaged, Folder
from hyperwoa.store.location import is_uri, label_of
from hyperwoa.store.parts import read_runs
from hyperwoa.store.reader import Reader, describe_damage, origin
from hyperwoa.store.schema import TRACE_COLUMNS
from hyperwoa.store.tables import Table
from hyperwoa.store.writer import HISTORY_FILE, results_folder
from hyperwoa.textfiles import decode

_MOST_BYTES = 200 * 10**6  # of a table's file
_PARQUET_MARK = b"PAR1"


class _Missing(InputError):
    pass


def _entries(history: Any) -> list[Any]:
    """A list of dictionaries is one table."""
    if not isinstance(history, list | tuple):
        history = [] if history is None else [history]
    records, others = ([entry for entry in history if isinstance(entry, Mapping) == kind] for kind in (True, False))
    return [*others, records] if records else others


def _location(entry: Any) -> str | None:
    if isinstance(entry, Reader):
        return origin(entry)[0].location
    return os.fspath(entry) if isinstance(entry, str | os.PathLike) else None


def labels(history: Any) -> list[str]:
    """What messages and study.json call the entries. A URI is without its secrets."""
    entries = _entries(history)
    return [
        label_of(location) if (location := _location(entry)) else f"table {number}" if entries[1:] else "the table"
        for number, entry in enumerate(entries, 1)
    ]


def read_history(history: Any, base: Path, own: Folder | None, metric: str = COST) -> tuple[list[Table], list[str]]:
    """The tables, and notices. Paths are relative to `base`. `own` is the folder that is to use them."""
    found, notices = list[Table](), list[str]()
    for label, entry in dict(zip(labels(history), _entries(history), strict=True)).items():
        if (location := _location(entry)) is None:
            found.append(tables.in_memory(label, entry))
            continue
        try:
            found += _stored(label, location, base, own, metric, notices)
        except _Missing:
            if not (copies := [table for table in _copies(own) if table.label == label]):
                raise
            found += copies
            notices.append(f"{label} is gone, so the copy of its rows in {HISTORY_FILE} is used.")
    return found, notices


def keep_a_copy(folder: Folder, history: list[Table]) -> None:
    if history:
        fields = [[table.label, table.columns, table.rows, table.first_row, table.study] for table in history]
        folder.write(HISTORY_FILE, json.dumps(fields, default=str).encode())


def _copies(folder: Folder | None) -> list[Table]:
    with contextlib.suppress(Damaged, TypeError):
        return [Table(*fields) for fields in (folder and folder.read_json(HISTORY_FILE)) or ()]
    return []


def read_table(entry: Any, base: Path, names: Collection[str], dim: int = 0) -> Table:
    """One that need not have a cost. Its header has one of `names`, if any are given. `dim` numbers need none."""
    if isinstance(entry, Table):
        return entry
    location = os.fspath(entry)
    place = Folder(location if is_uri(location) else base / Path(location).expanduser())
    if (data := _file(place)) is None:
        raise InputError(f"there is no file {place.root if place.is_local else place.label}")
    return _from_bytes(label_of(location), data, names, None, dim)


def _stored(label: str, location: str, base: Path, own: Folder | None, metric: str, notices: list[str]) -> list[Table]:
    """A relative path is also looked for where `out` would put it. The folder that is in use adds nothing."""
    places = [] if is_uri(location) else [Folder(base / Path(location).expanduser())]
    with contextlib.suppress(InputError) if places else contextlib.nullcontext():
        places.append(results_folder(location, ""))
    for place in places:
        if own and (place.fs.type_name, place.root.rstrip("/")) == (own.fs.type_name, own.root.rstrip("/")):
            return []
        if (data := _file(place)) is not None:
            return [_from_bytes(label, data, (), metric)]
        if manifest.exists(place):
            table = _from_folder(label, place)
            notices += describe_damage(place)
            return [table]
    tried = " or ".join(dict.fromkeys(place.root if place.is_local else place.label for place in places))
    raise _Missing(f"there is no table and no results folder at {tried}")


def _file(place: Folder) -> bytes | None:
    try:
        info = place.fs.get_file_info(place.root)
        if not info.is_file:
            return None
        if info.size > _MOST_BYTES:
            raise InputError(f"{place.label} is larger than the limit of {_MOST_BYTES // 10**6} MB")
        with place.fs.open_input_stream(place.root) as stream:
            return stream.read()
    except OSError as error:
        raise InputError(f"cannot read {place.label}: {error}") from None


def _from_bytes(label: str, data: bytes, names: Collection[str], metric: str | None, dim: int = 0) -> Table:
    if posixpath.splitext(label)[1].lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{label} is a spreadsheet. Save it as CSV, or give the DataFrame of pandas.read_excel.")
    if not data.startswith(_PARQUET_MARK):
        return tables.from_text(label, decode(data, label), names, metric, dim)
    try:
        return tables.from_frame(label, pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False).to_pandas())
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot read {label}: {error}") from None


def _from_folder(label: str, folder: Folder) -> Table:
    """With the columns of its parts. A log's named variables are in `params`, as a run's parameters are."""
    stored = manifest.read_manifest(folder)
    if is_one_run(stored):
        rows, names = read_evaluations(folder).to_pylist(), named_variables(stored)
        for row in rows if stored["variables"] else ():
            row["params"] = json.dumps(names.values_at(np.array(row["x"])) if names else point_of(row, stored))
            del row["x"]
    else:
        # In an order that does not depend on which worker was quicker.
        rows = read_runs(folder).sort_by([("repeat", "ascending"), ("run_id", "ascending")]).to_pylist()
        for row in (row for row in rows if row["stage"] != "test"):  # only a test run is ever copied whole
            row.update(dict.fromkeys(TRACE_COLUMNS, ()))
    columns = list(rows[0]) if rows else []
    study = {key: stored.get(key) for key in ("identity", "code", "constraint_sizes")}
    return Table(label, columns, [list(row.values()) for row in rows], study=study)
