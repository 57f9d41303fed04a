"""`retired.parquet`: the ids of rows that are kept, but are no longer part of the folder's study."""

import contextlib
import warnings
from collections.abc import Iterable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from hyperwoa.store.folder import Damaged, Folder

NAME = "retired.parquet"


def read_retired(folder: Folder) -> list[str]:
    with contextlib.suppress(FileNotFoundError):
        try:
            return folder.read_table(NAME)["run_id"].to_pylist() if folder.exists(NAME) else []
        except Damaged as error:
            warnings.warn(f"{error}. Until the study is run again, all rows count.", stacklevel=2)
    return []


def write_retired(folder: Folder, run_ids: Iterable[str]) -> None:
    if ids := sorted(run_ids):
        folder.write_table(NAME, pa.table({"run_id": ids}))
    elif folder.exists(NAME):
        folder.delete(NAME)


def is_current(retired: list[str]) -> Any:
    """An Arrow expression on `run_id`."""
    return ~pc.field("run_id").isin(pa.array(retired, pa.string()))


def describe_retired(folder: Folder) -> list[str]:
    """A notice, if there are any."""
    count = len(read_retired(folder))
    runs = "1 stored run is" if count == 1 else f"{count:,} stored runs are"
    notice = f"{runs} no longer part of the study: kept in runs/, but left out of summaries and rankings."
    return [notice] if count else []
