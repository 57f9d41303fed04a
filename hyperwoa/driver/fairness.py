"""Keeps the speeds of a cluster's nodes out of a comparison. On one machine, it changes nothing."""

import collections
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from hyperwoa.driver.speeds import TIMING, Speeds
from hyperwoa.executors.base import Executor
from hyperwoa.executors.nodes import WORKING
from hyperwoa.targets.base import Target
from hyperwoa.targets.runs import Result, Run

Batch: TypeAlias = list[tuple[Run, Result]]


class Fairness:
    def __init__(self, target: Target, executor: Executor, speeds: Speeds) -> None:
        self._target, self._executor, self._speeds = target, executor, speeds
        self._held: Batch = []

    @property
    def _times_nodes(self) -> bool:
        return self._target.is_timed and self._executor.is_a_cluster

    def in_groups(self, runs: Sequence[Run]) -> list[list[Run]]:
        """Where a node's speed matters, one node runs all sides of a held-out pair. They take turns to go first."""
        if not (runs and self._target.depends_on_speed and self._executor.is_a_cluster):
            return [[run] for run in runs]
        groups = collections.defaultdict(list)
        for run in runs:
            groups[(run.case, run.repeat) if run.stage == "test" else run.run_id].append(run)
        return [group[::-1] if number % 2 else group for number, group in enumerate(groups.values())]

    @property
    def slowness(self) -> Mapping[str, float] | None:
        """Runs share this one dictionary, so each is sent with what is known by then."""
        return self._speeds.for_limits if self._times_nodes else None

    def with_slowness(self, runs: list[Run]) -> list[Run]:
        return runs if self.slowness is None else [run._replace(slowness=self.slowness) for run in runs]

    def note_stored(self, batch: Batch) -> None:
        """New nodes are timed against these, so that old and new costs can be compared."""
        for run, result in batch if self._target.is_timed else ():
            self._speeds.note(run, result, present=self._speeds.ratios.keys())

    def time_nodes(self, batch: Batch) -> Batch:
        """Has a node repeat a run when that is due. Returns the batch without such repeats."""
        if not (batch and self._times_nodes):
            return batch
        present = {node.name for node in self._executor.nodes(self._target) if node.state == WORKING}
        for run, result in batch:
            if run.stage == TIMING:
                self._speeds.note_repeat(run, result)
            else:
                self._speeds.note(run, result, present)
        batch = [(run, result) for run, result in batch if run.stage != TIMING]
        for node in present.intersection(result.node for _, result in batch):
            if present == self._speeds.slowness.keys() == {node}:  # there is no other to compare it with
                continue
            if repeat := self._speeds.repeat_for(node):
                self._executor.submit_together(self._target, [repeat], node)
        return batch

    def release(self, batch: Batch) -> Batch:
        """A result is held back while its node is being timed, and comes with a later batch."""
        batch, self._held = self._held + batch, []
        ready: Batch = []
        for pair in batch:
            (self._held if self._speeds.is_timing(pair[1].node) else ready).append(pair)
        return ready
