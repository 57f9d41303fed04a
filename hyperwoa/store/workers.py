"""`workers.parquet`: how busy a search kept its workers. Nothing but the report rests on it."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from hyperwoa.store.folder import Damaged, Folder

WORKERS_FILE = "workers.parquet"


class Stretch(NamedTuple):
    seconds: float  # its length
    workers: float  # means over it
    busy: float


def read_timeline(folder: Folder) -> list[Stretch]:
    """Empty if it is missing or damaged."""
    with contextlib.suppress(Damaged, TypeError):
        if folder.exists(WORKERS_FILE):
            return [Stretch(**row) for row in folder.read_table(WORKERS_FILE).to_pylist()]
    return []


def add_timeline(folder: Folder, stretches: Sequence[Stretch]) -> None:
    """After those of the earlier commands that trained this search."""
    if stretches:
        rows = [stretch._asdict() for stretch in (*read_timeline(folder), *stretches)]
        folder.write_table(WORKERS_FILE, pa.Table.from_pylist(rows))
