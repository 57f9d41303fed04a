"""Which of a sweep's runs a folder holds. Rows are placed by their columns, since to work out each id is slow."""

import contextlib
import functools
import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from hyperwoa.driver.grid_runs import STAGE
from hyperwoa.errors import InputError
from hyperwoa.store.folder import Folder
from hyperwoa.store.grouping import groups_of
from hyperwoa.store.parts import scan
from hyperwoa.studies.plan import Sweep
from hyperwoa.targets.runs import Case

_TEXTS = ["stage", "algorithm", "params", "problem"]
_NOWHERE = -1


class StoredRuns(NamedTuple):
    is_held: np.ndarray  # for each place of the grid
    strays: set[str]  # the ids of the rows that are not the sweep's

    @property
    def missing(self) -> range | np.ndarray:
        return np.flatnonzero(~self.is_held) if self.is_held.any() else range(len(self.is_held))


def find_stored(plan: Sweep, folder: Folder) -> StoredRuns:
    found, places_of = StoredRuns(np.zeros(plan.total, dtype=bool), set()), _Places(plan)

    def take(part: pa.Table) -> None:
        places = places_of(part)
        found.is_held[places[places != _NOWHERE]] = True
        found.strays.update(part["run_id"].filter(places == _NOWHERE).to_pylist())

    scan(folder, ["run_id", *_TEXTS, *Case._fields[1:], "repeat"], take, categories=_TEXTS)
    return found


class _Places:
    def __init__(self, plan: Sweep) -> None:
        self._plan, self._runs = plan, plan.runs()

    def __call__(self, part: pa.Table) -> np.ndarray:
        """Of each row in the grid."""
        runs, repeats = self._runs, part["repeat"].to_numpy()
        configurations = _looked_up(part, ["stage", "algorithm", "params"], self._configuration)
        cases = _looked_up(part, Case._fields, lambda *case: self._cases.get(case, _NOWHERE))
        is_inside = (configurations != _NOWHERE) & (cases != _NOWHERE) & (repeats < self._plan.repeats)
        places = np.where(is_inside, (repeats * runs.shape[1] + configurations) * runs.shape[2] + cases, _NOWHERE)

        def have_other_ids(rows: np.ndarray) -> np.ndarray:
            ids = part["run_id"].take(rows).to_pylist()
            return rows[[run.run_id != stored for run, stored in zip(runs.at(places[rows]), ids, strict=True)]]

        # An id also covers the seed, the budget, the defaults and the user's code. A folder refuses a change in these,
        # so the first and last row of each configuration and problem show whether some have come in another way.
        inside, problems = np.flatnonzero(is_inside), groups_of(part, ["algorithm", "problem"]).numbers
        ends = [inside[_firsts_and_lasts(groups[inside])] for groups in (configurations, problems)]
        if len(have_other_ids(np.union1d(*ends))):
            places[have_other_ids(inside)] = _NOWHERE
        return places

    @functools.cached_property
    def _cases(self) -> dict[Any, int]:
        return {case: number for number, case in enumerate(self._plan.cases)}

    @functools.cached_property
    def _configurations(self) -> dict[tuple[str, str], int]:
        return {(entry.algorithm, entry.params): number for number, entry in enumerate(self._plan.configurations)}

    def _configuration(self, stage: str, algorithm: str, params: str) -> int:
        known = self._configurations
        if (algorithm, params) not in known:  # another release may have written the same one differently
            known[algorithm, params] = _NOWHERE
            with contextlib.suppress(InputError):
                today = self._plan.scenario.configuration(algorithm, json.loads(params))
                known[algorithm, params] = known.get((today.algorithm, today.params), _NOWHERE)
        return known[algorithm, params] if stage == STAGE else _NOWHERE


def _firsts_and_lasts(groups: np.ndarray) -> np.ndarray:
    numbers = pd.Series(groups)
    return np.flatnonzero(~(numbers.duplicated() & numbers.duplicated(keep="last")))


def _looked_up(part: pa.Table, columns: Sequence[str], number_of: Callable[..., int]) -> np.ndarray:
    groups = groups_of(part, columns)
    return np.array([number_of(*key) for key in groups.keys], dtype=np.int64)[groups.numbers]
