"""Gets runs done: from the store where it has them, else from the executor and into the store."""

import collections
import contextlib
import functools
import itertools
import json
import math
from collections.abc import Collection, Iterable, Iterator, Sequence

import pyarrow.compute as pc

from hyperwoa.driver.fairness import Fairness
from hyperwoa.driver.grid_runs import GridRuns, Rows
from hyperwoa.driver.progress import Progress
from hyperwoa.driver.speeds import Speeds
from hyperwoa.errors import ClusterLost, NothingWorked, StudyError
from hyperwoa.executors.base import TICK_SECONDS, Executor
from hyperwoa.search.capping import WallCaps
from hyperwoa.store.kept_files import write_kept
from hyperwoa.store.nodes import NodeWriter
from hyperwoa.store.parts import PartWriter, holds_a_value, read_runs, scan
from hyperwoa.store.retired import read_retired, write_retired
from hyperwoa.store.schema import RESULT_COLUMNS, from_batch, to_result
from hyperwoa.targets.base import Target
from hyperwoa.targets.runs import NO_INSTANCE, STOPPED, Result, Run
from hyperwoa.text import count, printable

EARLY_FAILURES = 10
# A search's first runs share their seed, and a fault may be that seed's alone. So a study gives up after
# EARLY_FAILURES only if they had this many seeds, and otherwise after its target's `most_early_failures`.
_EARLY_SEEDS = 3
_EARLY_LACKS = 5  # first runs that all lack a metric of a constraint, whose name is then taken to be misspelt
_CAP_TOLERANCE = 2.0  # a stored cap is by the clock of its own node


def _saved(run: Run, result: Result) -> float:
    """Of training's budget, beside a full run."""
    return 1 - result.charge if run.stage == "train" else 0.0


def _described(run: Run, failure: Result) -> str:
    where = "" if run.case.problem == NO_INSTANCE else f" on {run.case.problem}"
    return f"{run.configuration.algorithm}{where} (run {run.run_id}):\n{failure.message}"


def _has_had_its_time(result: Result, cap: float) -> bool:
    """An infinite cap takes any row. A much longer one comes when the rival that set the first has left the space."""
    return cap == math.inf or cap <= _CAP_TOLERANCE * json.loads(result.details).get("cap", math.inf)


class Driver:
    def __init__(
        self, target: Target, parts: PartWriter, executor: Executor, progress: Progress, first_to_try: set[str]
    ) -> None:
        """A study stops early only once each problem and algorithm in `first_to_try` has had a run."""
        self.target, self.executor, self.progress = target, executor, progress
        self._folder, self.parts = parts.folder, parts
        progress.awaited = lambda: executor.awaited
        self._untried = set(first_to_try)
        self._any_value, self._early_runs = holds_a_value(parts.folder), 0
        self._owes_an_output = not self._any_value  # so that the user sees whether the right number is read
        self._lacks = None if self._any_value else 0  # until a run has given all that the constraints need
        self._told: set[str] = set()
        self._first_failure = self._stored_failure = ""
        self._failed_seeds: set[int] = set()
        self._counted: set[str] = set()  # so that progress counts no run twice
        self._wall_caps = WallCaps()
        self._node_writer = NodeWriter(parts.folder)
        self.speeds = Speeds({name: record.ratios for name, record in self._node_writer.earlier.items()})
        self._fairness = Fairness(target, executor, self.speeds)

    @contextlib.contextmanager
    def storing(self) -> Iterator[None]:
        """However the block ends, its rows are stored, and how the nodes have fared."""
        try:
            with self.parts.writing():
                yield
        except ClusterLost as error:
            stored = count(sum(scan(self._folder, ["run_id"], len)), "finished run")
            advice = "Once the cluster can be reached, the same command goes on from there."
            raise StudyError(f"{error}. {self._folder.label} holds {stored}. {advice}") from None
        finally:
            self.write_nodes()

    def sweep(self, runs: GridRuns) -> None:
        """None of them is stored yet."""
        if runs:
            runs.slowness = self._fairness.slowness
            self.executor.submit(self.target, runs)
        with contextlib.closing(self.executor.drain()) as batches:
            for batch in batches:
                tables = [from_batch(*rows) for _, rows in batch if isinstance(rows, Rows)]
                for table in tables:
                    self.parts.add_table(table)
                self._keep(self._fairness.time_nodes([pair for pair in batch if isinstance(pair[1], Result)]))
                self.progress.advance(sum(map(len, tables)), 0)
        self.require_a_value()

    def request(self, runs: Sequence[Run]) -> list[tuple[Run, Result]]:
        """The results of those runs that are stored. The others are started, and come from `collect`.

        The runs must be distinct, and none may be under way.
        """
        stored, missing = self._look_up(runs)
        self._start([[run] for run in missing])
        return stored

    def collect(self, timeout: float = TICK_SECONDS) -> list[tuple[Run, Result]]:
        """The requested runs that have finished, after waiting up to `timeout` seconds for one."""
        batch = self._fairness.time_nodes([] if self.executor.is_idle else self.executor.collect(timeout))
        rows = [(self._as_stored(run, result), result) for run, result in batch]
        self._keep(rows)
        for run, result in rows:
            self._results[run.run_id] = result._replace(best_x=b"", trace=b"", output="", files=None)
            self._counted.add(run.run_id)
        return self._fairness.release(
            [(run, self._results[row.run_id]) for (run, _), (row, _) in zip(batch, rows, strict=True)]
        )

    def measure(self, runs: Sequence[Run], parallel: int | None) -> list[Result]:
        """All at once, or at most `parallel` at a time. No others may be under way."""
        _, missing = self._look_up({run.run_id: run for run in runs}.values())
        waiting = collections.deque(self._fairness.in_groups(missing))
        room, lasts = parallel or len(waiting), {group[-1].run_id for group in waiting}
        while waiting or not self.executor.is_idle:
            started = [waiting.popleft() for _ in range(min(room, len(waiting)))]
            self._start(started)
            room += sum(run.run_id in lasts for run, _ in self.collect()) - len(started)
        return [self._results[self._stored_id(run)] for run in runs]

    def write_nodes(self) -> None:
        timed = {node: (slowness, self.speeds.ratios[node]) for node, slowness in self.speeds.slowness.items()}
        self._node_writer.write(self.executor.nodes(self.target), timed if self.target.is_timed else None)

    def retire(self, stage: str, but: Iterable[Run] = ()) -> None:
        """The stored runs of `stage` that have not been requested are no longer part of the study."""
        ids = read_runs(self._folder, ["run_id", "stage"], pc.field("stage") == stage)["run_id"].to_pylist()
        retired = set(read_retired(self._folder)).union(ids) - self._counted - {run.run_id for run in but}
        write_retired(self._folder, retired)

    def disown(self, runs: Iterable[Run]) -> None:
        """For `retire`, it is as if these had not been requested."""
        self._counted.difference_update(run.run_id for run in runs)

    def require_a_value(self) -> None:
        if self._any_value:
            return
        whole = "whole " if self.target.fidelity else ""
        if self._first_failure:
            raise NothingWorked(
                f"the first {self._early_runs:,} {whole}runs all failed, so the study stopped. "
                f"The first was {self._first_failure}"
            )
        if self._stored_failure:
            raise NothingWorked(
                f"the {whole}runs in {self._folder.label} all failed, so there is no winner. Once the cause is mended, "
                f"try them again with --retry-failed (retry_failed=True). The first was {self._stored_failure}"
            )

    @functools.cached_property
    def _results(self) -> dict[str, Result]:
        """By run id, and without their points and traces."""
        rows = read_runs(self._folder, ["run_id", *RESULT_COLUMNS]).to_pylist()
        return {row["run_id"]: to_result(row) for row in rows}

    def _look_up(self, runs: Collection[Run]) -> tuple[list[tuple[Run, Result]], list[Run]]:
        """The runs that are stored, with their results, and the others."""
        stored, missing = [], []
        for run in runs:
            if (row_id := self._stored_id(run)) not in self._results:
                missing.append(run)
                continue
            stored.append((run, self._results[row_id]))
            if row_id not in self._counted:
                self.progress.add_stored(_saved(run, self._results[row_id]))
            self._counted.add(row_id)
            if run.cap:  # it stands for all the rows of its run
                self._counted.update([run.run_id, *self._cut_short(run)])
        if not (self._any_value or self._stored_failure):
            self._stored_failure = next((_described(*row) for row in stored if self.target.is_trouble(row[1])), "")
        self._fairness.note_stored(stored)
        return stored, missing

    def _start(self, groups: list[list[Run]]) -> None:
        if alone := [self._with_wall_cap(group[0]) for group in groups if len(group) == 1]:
            self.executor.submit(self.target, self._fairness.with_slowness(alone))
        for group in (group for group in groups if len(group) > 1):
            self.executor.submit_together(self.target, self._fairness.with_slowness(group))

    def _with_wall_cap(self, run: Run) -> Run:
        return run._replace(wall_cap=self._wall_caps.wall_cap(run.case, run.cap)) if run.cap else run

    def _cut_short(self, run: Run) -> Iterator[str]:
        """The ids of its stored rows that were cut short, from the earliest."""
        return itertools.takewhile(self._results.__contains__, run.cut_short_ids())

    def _stored_id(self, run: Run) -> str:
        """Of the earliest row that answers it, so that a replay sees the same. A whole run's answers any, and is last.

        With a cap, a row will do unless it had far less time. With thresholds, one that they would have ended alike.
        """
        for row_id in self._cut_short(run) if run.cap or run.thresholds else ():
            result = self._results[row_id]
            if _has_had_its_time(result, run.cap) if run.cap else self.target.cuts_short(run, result):
                return row_id
        return run.run_id

    def _as_stored(self, run: Run, result: Result) -> Run:
        if not (result.status == STOPPED or self.target.cuts_short(run, result)):
            return run
        return run._replace(run_id=next(itertools.filterfalse(self._results.__contains__, run.cut_short_ids())))

    def _keep(self, batch: list[tuple[Run, Result]]) -> None:
        for run, result in batch if self.target.keeps_files else ():
            write_kept(self._folder, run.run_id, result.files or {})
        self.parts.add(batch)
        self.target.check(batch)
        for run, result in batch:
            if result.output or result.notices:
                self._tell(result)
            if result.lack or self._lacks is not None:
                self._note_lack(result)
            if result.clocks:
                self._wall_caps.note(run.case, *result.clocks)
        saved = sum(itertools.starmap(_saved, batch)) if self.target.fidelity else 0.0
        self.progress.advance(len(batch), sum(self.target.is_trouble(result) for _, result in batch), saved)
        if not self._any_value:
            self._watch_first_runs(batch)

    def _tell(self, result: Result) -> None:
        if result.output and self._owes_an_output:
            self._owes_an_output = False
            self.progress.notify(printable(f"The first run that worked printed this:\n{result.output}"))
        for notice in result.notices:
            self._tell_once(notice)

    def _tell_once(self, notice: str) -> None:
        if notice not in self._told:
            self._told.add(notice)
            self.progress.notify(printable(notice))

    def _note_lack(self, result: Result) -> None:
        if result.lack:
            self._tell_once(f"A run counts as infeasible, since {result.lack}")
        if result.status == "ok" and self._lacks is not None:
            self._lacks = self._lacks + 1 if result.lack else None
        if self._lacks == _EARLY_LACKS:
            raise StudyError(f"the study stopped after {_EARLY_LACKS} runs, which are stored: in each, {result.lack}")

    def _watch_first_runs(self, batch: list[tuple[Run, Result]]) -> None:
        for run, result in batch:
            if result.status == STOPPED:  # it neither failed, nor shows that a whole run can work
                continue
            self._any_value |= result.has_worked
            self._early_runs += 1
            self._untried -= {run.case.problem, run.configuration.algorithm}
            self._failed_seeds.add(run.seed)
            self._first_failure = self._first_failure or _described(run, result)
        enough = EARLY_FAILURES if len(self._failed_seeds) >= _EARLY_SEEDS else self.target.most_early_failures
        if self._early_runs >= enough and not self._untried:
            self.require_a_value()
