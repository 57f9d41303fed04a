"""The columns of the current study's runs that statistics need, with texts as categories and errors corrected."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hyperwoa.store import upgrade
from hyperwoa.store.description import description_of
from hyperwoa.store.folder import Folder
from hyperwoa.store.metrics import excesses_of, metrics_of, violations_by_instance
from hyperwoa.store.nodes import read_nodes, speeds_of
from hyperwoa.store.optima import correct_errors
from hyperwoa.store.parts import read_runs, scan
from hyperwoa.store.retired import is_current, read_retired

SLICE_ROWS = 500_000
_TEXTS = ["stage", "algorithm", "params", "problem", "direction", "status"]
_NUMBERS = ["dim", "rotated", "best_value", "error", "violation", "evaluations", "evaluations_to_target", "seconds"]

T = TypeVar("T")


def is_usable(runs: pd.DataFrame) -> pd.Series:
    """Runs that ended with a feasible point; a run that timed out may have."""
    has_value = np.isfinite(runs["best_value"]) | (runs["status"] == "ok")
    return has_value & (runs["violation"] == 0)


class CompactRuns:
    def __init__(self, folder: Folder, manifest: dict[str, Any], *more: str) -> None:
        """`more` are further columns."""
        self._folder, self._manifest, self._goals = folder, manifest, description_of(manifest).goals
        self._retired, self._speeds = read_retired(folder), _uneven_speeds(folder, manifest)
        more += ("run_id",) if self._retired else ()
        more += ("node",) if self._speeds else ()
        more += ("details",) if self._goals.constraints else ()
        self._columns = list(dict.fromkeys([*_TEXTS, *_NUMBERS, *more]))

    def read(self, repeats: int | None = None) -> pd.DataFrame:
        """All of them, or with the column `repeat` those of the first so many repeats."""
        only = None if repeats is None else ("repeat", pc.field("repeat") < repeats)
        return self._frame(read_runs(self._folder, self._columns, only=only, categories=_TEXTS))

    def in_slices(self, take: Callable[[pd.DataFrame], T]) -> list[T]:
        """`take` of some at a time, and at least once. A constraint is on the mean over seeds, so it needs them all."""
        if self._goals.constraints:
            return [take(self.read())]
        options: dict[str, Any] = {"least_rows": SLICE_ROWS, "categories": _TEXTS}
        return scan(self._folder, self._columns, lambda rows: take(self._frame(rows)), **options) or [take(self.read())]

    def _frame(self, table: pa.Table) -> pd.DataFrame:
        table, goals = table.filter(is_current(self._retired)) if self._retired else table, self._goals
        runs = table.to_pandas(self_destruct=True, split_blocks=True)
        upgrade.mend_statuses(runs)
        runs["error"] = runs["error"].where(is_usable(runs))
        correct_errors(runs, self._manifest)
        if self._speeds:
            runs["best_value"] *= runs["node"].map(self._speeds).where(runs["status"] == "ok").fillna(1.0)
        if goals.constraints:  # they may have changed since the runs were made, so no row holds a violation
            runs["violation"] = violations_by_instance(runs, excesses_of(runs, metrics_of(runs, goals), goals))
        return runs


def _uneven_speeds(folder: Folder, manifest: dict[str, Any]) -> dict[str, float]:
    """Those by which a sweep's times are scaled to the median node. A search's test runs each pair on one node."""
    if manifest["identity"]["kind"] != "sweep" or not description_of(manifest).is_timed:
        return {}
    return {node: speed for node, speed in speeds_of(read_nodes(folder)).items() if speed != 1}
