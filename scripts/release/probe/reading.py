"""Turns results, tables and folders into values that can be compared."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from release.probe import Seen

_UNREPEATABLE = ["seconds", "node"]


def _exact(value: Any) -> str:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.tobytes().hex()
    if isinstance(value, Mapping):
        return repr({key: _exact(item) for key, item in value.items()})
    return repr(value.item() if isinstance(value, np.generic) else value)


def digest(*values: Any) -> str:
    return hashlib.sha256(" ".join(map(_exact, values)).encode()).hexdigest()[:16]


def digest_of_result(found: Any) -> str:
    return digest(found.x, found.fun, found.nfev, found.nit, found.details, *found.history.values())


def leaves(label: str, value: Any) -> Seen:
    """A key for each value in nested JSON, so that a later release may add others."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(f"{label}.{key}", item)
    elif isinstance(value, list):
        yield f"{label} has entries", len(value)
        for position, item in enumerate(value):
            yield from leaves(f"{label}[{position}]", item)
    else:
        yield label, repr(value)


def columns(label: str, table: pd.DataFrame) -> Seen:
    """A key for each column, so that a later release may add others."""
    yield f"{label} has rows", len(table)
    for name in table.columns.drop(_UNREPEATABLE, errors="ignore"):
        yield f"{label}.{name}", digest(*table[name])


def stored_runs(folder: str) -> pd.DataFrame:
    table = pd.read_parquet(Path(folder, "runs")).sort_values("run_id")
    # Above the cause stands a traceback or a command line, with the paths of this tree and this folder.
    return table.assign(message=[message.strip().rpartition("\n")[2] for message in table["message"]])


def read_json(folder: str, name: str) -> Any:
    return json.loads(Path(folder, name).read_text())


def rows_and_identity(folder: str) -> Seen:
    yield from columns(f"{folder}: runs", stored_runs(folder))
    yield from leaves(f"{folder}: identity", read_json(folder, "study.json")["identity"])


def names_of_files(folder: str) -> Seen:
    paths = (path for path in Path(folder).rglob("[!.]*") if not path.name.startswith("part-"))
    yield from ((f"{folder}: file {path.relative_to(folder)}", True) for path in paths)
