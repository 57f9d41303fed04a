"""A sweep's runs as a block: a task names their places in the grid, and brings their rows back as one Arrow batch."""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hyperwoa.executors.blocks import Block
from hyperwoa.targets.base import Target
from hyperwoa.targets.runs import Case, Configuration, Result, Run

STAGE = "sweep"
_CHUNK = 512  # places that are worked out at once


class Rows(NamedTuple):
    """Of routine runs on one node."""

    batch: np.ndarray  # of bytes, in Arrow's stream format
    node: str = ""


class GridRuns(Block):
    """Repeat by repeat, so that an unfinished sweep is still a fair comparison."""

    work: Target
    slowness: Mapping[str, float] | None = None  # that each run is given

    def __init__(
        self, target: Target, configurations: Sequence[Configuration], cases: Sequence[Case], repeats: int
    ) -> None:
        self.work, self.shape = target, (repeats, len(configurations), len(cases))
        self._configurations: Any = configurations  # by number
        self._cases: Any = cases
        self._places: range | np.ndarray = range(repeats * len(configurations) * len(cases))
        # The configurations of one algorithm are of one kind on each case.
        samples = {configuration.algorithm: configuration for configuration in configurations}
        rows = {name: row for row, name in enumerate(samples)}
        self._rows = np.array([rows[configuration.algorithm] for configuration in configurations], dtype=int)
        kinds = (target.kind(Run("", sample, case, 0, 0, STAGE)) for sample in samples.values() for case in cases)
        self._kinds = np.fromiter(kinds, object).reshape(len(samples), len(cases))

    def at(self, places: range | np.ndarray) -> "GridRuns":
        """The runs at these places of the whole grid."""
        other = object.__new__(GridRuns)
        vars(other).update(vars(self), _places=places)
        return other

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        places = self._places[index]
        return self.at(places) if isinstance(index, slice) else self._run_at(int(places))

    def __iter__(self) -> Iterator[Run]:
        return map(self._run_at, map(int, self._places))

    def __getstate__(self) -> dict[str, Any]:
        """With only the configurations and cases that these runs need."""
        _, configurations, cases = self._coordinates(self._places)
        return {name: getattr(self, name) for name in ("shape", "slowness", "_places")} | {
            "_configurations": {number: self._configurations[number] for number in np.unique(configurations).tolist()},
            "_cases": {number: self._cases[number] for number in np.unique(cases).tolist()},
        }

    def kinds(self) -> Iterator[Hashable]:
        chunks = (self._coordinates(self._places[start : start + _CHUNK]) for start in range(0, len(self), _CHUNK))
        return itertools.chain.from_iterable(self._kinds[self._rows[row], case].tolist() for _, row, case in chunks)

    def is_routine(self, result: Result) -> bool:
        is_plain = not (result.lack or result.notices or self.work.is_timed or self.work.keeps_files)
        return result.status == "ok" and is_plain

    def merge(self, finished: list[tuple[Run, Result]]) -> Rows:
        from hyperwoa.store.schema import to_batch  # here, since a worker with slow runs needs no Arrow

        return Rows(to_batch(finished))

    def _coordinates(self, places: range | np.ndarray) -> tuple[np.ndarray, ...]:
        return np.unravel_index(
            np.arange(places.start, places.stop) if isinstance(places, range) else places, self.shape
        )

    def _run_at(self, place: int) -> Run:
        rest, case = divmod(place, self.shape[2])
        repeat, configuration = divmod(rest, self.shape[1])
        run = self.work.plan(self._configurations[configuration], self._cases[case], repeat, STAGE)
        return run if self.slowness is None else run._replace(slowness=self.slowness)
