"""A results folder as DataFrames."""

import functools
import os
from typing import Any

import pandas as pd

from hyperwoa.store.folder import Folder
from hyperwoa.store.manifest import read_manifest
from hyperwoa.store.parts import read_runs
from hyperwoa.store.schema import SCHEMA, TRACE_COLUMNS
from hyperwoa.store.summary import read_compactly, spread_params, summarize

_ORDER = ["stage", "algorithm", "params", "problem", "dim", "rotated", "instance", "repeat"]
_READ_AT_ONCE_BYTES = 16 * 2**20


class Results:
    """What a study stored. In a large folder, each table is read when it is first used.

    Attributes:
        study: The resolved study, as a dictionary.
        best: A search's winner: `algorithm` and its parameters. Pass it to `minimize` as `params`.
        search: A search's test stage, importances and ablation, as a dictionary.
    """

    def __init__(self, folder: Folder, traces: bool = False) -> None:
        self._folder, self._traces = folder, traces
        self._manifest = read_manifest(folder)
        self.study: dict[str, Any] = self._manifest["study"]
        self.best: dict[str, Any] | None = folder.read_json("best.json")
        self.search: dict[str, Any] | None = folder.read_json("search.json")

    @functools.cached_property
    def runs(self) -> pd.DataFrame:
        """One row per run, with the parameters spread into columns."""
        columns = [name for name in SCHEMA.names if self._traces or name not in TRACE_COLUMNS]
        table = read_runs(self._folder, columns).sort_by([(name, "ascending") for name in _ORDER])
        return spread_params(table.to_pandas())

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """One row per configuration and problem, from the runs stored so far."""
        return spread_params(summarize(read_compactly(self._folder)))

    @functools.cached_property
    def trials(self) -> pd.DataFrame:
        """A search's candidates and scores; empty for a sweep."""
        if not self._folder.exists("trials.parquet"):
            return pd.DataFrame()
        return self._folder.read_table("trials.parquet").to_pandas()

    def __repr__(self) -> str:
        return f"<Results of {self.study['name']!r} in {self._folder.label}>"


def origin(results: Results) -> tuple[Folder, dict[str, Any]]:
    """The folder and its study.json. They are kept off `Results`, whose attributes are public."""
    return results._folder, results._manifest


def load(location: str | os.PathLike[str], *, traces: bool = False) -> Results:
    """Open the results at a path or URI, even while the study runs. `traces` adds the trace columns."""
    return read_ahead(Results(Folder(location), traces))


def read_ahead(results: Results) -> Results:
    """A small folder's tables are read at once, so that they outlast it."""
    if sum(results._folder.sizes("runs").values()) <= _READ_AT_ONCE_BYTES:
        _ = results.runs, results.summary, results.trials
    return results
