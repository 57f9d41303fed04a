"""Carries out a request for one run."""

import contextlib
import functools
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperwoa.algorithms.auto import AUTO
from hyperwoa.algorithms.precompile import Helpers
from hyperwoa.algorithms.whales.dewco.algorithm import Dewco
from hyperwoa.audience import quiet
from hyperwoa.engine.evaluator import Stop
from hyperwoa.engine.optimizer import Optimizer
from hyperwoa.engine.python_calls import ObjectiveStopped, functions_of
from hyperwoa.engine.task import Outcome, Task
from hyperwoa.errors import ClusterLost
from hyperwoa.executors.nodes import Node
from hyperwoa.optimize.arguments import adapt_callback, seconds_of
from hyperwoa.optimize.backend import Diverged, LoggedBackend, Revision
from hyperwoa.optimize.evaluating import Evaluating
from hyperwoa.optimize.known_backend import KnownBackend
from hyperwoa.optimize.known_points import KnownPoints, Paid
from hyperwoa.optimize.one_task import run_here, run_on
from hyperwoa.optimize.placement import Placement, one_at_a_time
from hyperwoa.optimize.request import Request
from hyperwoa.optimize.result import as_scipys, result_fields
from hyperwoa.optimize.settings import SAMPLED_POINTS, settle
from hyperwoa.optimize.sources import ByMap, Here, OnWorkers, Source
from hyperwoa.optimize.watch import Watch
from hyperwoa.problems.problem import definition, is_one_point, names_of
from hyperwoa.problems.user_function import UserFunction
from hyperwoa.text import describe_error, describe_point
from hyperwoa.usercode.changes import Code
from hyperwoa.usercode.fingerprint import fingerprint
from hyperwoa.usercode.reference import Reference, Resolver, import_context_of
from hyperwoa.usercode.shipping import dumps

if TYPE_CHECKING:
    from hyperwoa.optimize.history import ReadHistory
    from hyperwoa.optimize.run_folder import RunFolder


class OneRun:
    def __init__(self, request: Request) -> None:
        self._request, self._problem = request, request.resolved.problem
        self._watch = Watch(request.budget, definition(self._problem).maximize, request.progress)
        self._backend: LoggedBackend | None = None
        self._history: ReadHistory | None = None
        self._with_known: KnownBackend | None = None
        self._folder: RunFolder | None = None
        self._nodes: Callable[[], list[Node]] = list

    def solve(self) -> dict[str, Any]:
        """The fields of the result. An exception that ends the run gets those so far as its `result`."""
        try:
            with quiet(self._request.progress is False), contextlib.ExitStack() as stack:
                return self._solve(stack)
        except BaseException as error:
            if isinstance(error, ClusterLost):
                error.args = (f"{error}. {self._way_on()}",)
            if (fields := self.so_far(_describe_cause(error))) and fields["nfev"]:
                _attach(error, fields, self._request.out is not None)
            raise

    def so_far(self, cut_short_by: str) -> dict[str, Any] | None:
        outcome = self._watch.so_far()
        return self._describe(outcome, cut_short_by) if outcome else None

    def keep_open_points(self) -> None:
        """For another thread, while the objective waits for its values."""
        if self._folder:
            self._folder.keep_open_points()

    def _way_on(self) -> str:
        if not self._folder:
            return "Nothing is stored: give `out` to keep a log from which a run can go on."
        where = self._folder.writer.folder.label
        return f"{where} holds the finished evaluations. Once the cluster can be reached, the same call goes on."

    def _solve(self, stack: contextlib.ExitStack) -> dict[str, Any]:
        request = self._request
        time_limit = seconds_of("time_limit", request.time_limit)
        self._placement = placement = Placement(request, stack)
        if request.out is not None:
            from hyperwoa.optimize.run_folder import open_run_folder  # here, since most runs need no Parquet

            self._folder = stack.enter_context(open_run_folder(request.out))
        self._settings = settings = settle(request, placement, self._folder.earlier if self._folder else {})
        callback = request.callback and adapt_callback(request.callback, self._describe)
        self._give_notices()
        if request.resolved.references:
            stack.enter_context(import_context_of(request.resolved.references).entered())
        task = Task(self._problem, request.budget, settings.seed, settings.start, callback, watcher=self._watch)
        is_apart = placement.uses_executor or placement.map or placement.counts_failures_as_nan
        if request.history is not None:
            self._read_history()
        if self._folder or is_apart or self._history:
            self._backend = backend = self._make_backend(stack)
            task = task._replace(budget=backend.budgets[0].budget, backend=backend, revised=backend.budget)
        try:
            with Helpers(settings.algorithm):
                task = self._limited(task, time_limit) if time_limit else task
                with self._watch:
                    outcome = self._run_or_restart(task)
            self._watch.follow(lambda: outcome)  # frees the session now, not at the next collection of garbage
            fields, is_cut_short = self._describe(outcome), outcome.stop in (Stop.TIME, Stop.CALLBACK)
        except ObjectiveStopped as stopped:
            if not (found := self.so_far(str(stopped))):  # in DEWCO's first runs on a cluster
                raise
            fields, is_cut_short = found, True
        if self._folder:
            self._folder.record_result(fields, is_cut_short)
        return fields

    def _read_history(self) -> None:
        from hyperwoa.optimize.history import read_points  # here, as the folder is

        own = self._folder.writer.folder if self._folder else None
        self._history = read_points(self._request.history, self._problem, self._codes(), own)
        for notice in self._history.notices:
            _warn(notice)

    def _run_or_restart(self, task: Task) -> Outcome:
        try:
            return self._run(self._from_known_points(task))
        except Diverged as diverged:
            assert self._folder
            self._watch.follow(lambda: None)
            notice = self._folder.restart(diverged.args[0], self._request.budget)
        _warn(notice)
        return self._run(self._from_known_points(task))

    def _from_known_points(self, task: Task) -> Task:
        """The task, for an algorithm that starts from the history and from the log up to its latest restart."""
        backend, history = self._backend, self._history
        kept: list[Paid] = self._folder.kept() if self._folder else []
        if not backend or not (paid := kept + (history.paid if history else [])):
            return task
        backend.asked = self._folder.restarted_after if self._folder else 0
        backend.replayed, backend.failures = len(kept), 0  # a replay may have been given up
        sizes = backend.sizes or (history.constraint_sizes if history else [])
        known = KnownPoints(self._problem, backend.functions, paid, sizes)
        if self._folder and len(paid) > len(kept):
            self._folder.record_best_known(known, names_of(self._problem))
        size = self._settings.params.get("population", SAMPLED_POINTS)
        given = np.empty((0, self._problem.dim)) if task.start is None else task.start
        start = np.vstack([given[: size - 1], known.first_population(max(1, size - len(given)))])
        self._with_known = outer = KnownBackend(backend, known, start, size, len(kept))
        self._watch.paid_among = outer.paid_among
        task = task._replace(start=start, known=known.for_models(), backend=outer, revised=outer.budget)
        return task._replace(budget=outer.budget())

    def _run(self, task: Task) -> Outcome:
        settings = self._settings
        if not self._placement.is_one_task:
            return run_here(settings.algorithm, task, settings.params)
        files = self._files()
        dumps(self._problem, files)  # fails before Ray starts
        return run_on(self._placement.executor(), settings.algorithm, task, settings.params, files)

    def _limited(self, task: Task, seconds: float) -> Task:
        """The clock starts once the algorithm is compiled and the cluster is there."""
        if not self._placement.is_one_task:
            self._settings.algorithm.warm_up(self._settings.params)
            definition(self._problem).objective.native(self._problem.dim)
        if self._placement.uses_executor:
            self._placement.executor().start()
        self._watch.deadline = time.perf_counter() + seconds
        if self._backend and not self._placement.is_one_task:
            self._backend.deadline = self._watch.deadline
            return task
        return task._replace(budget=task.budget._replace(timeout=seconds))

    def _make_backend(self, stack: contextlib.ExitStack) -> LoggedBackend:
        placement, settings, problem = self._placement, self._settings, self._problem
        functions = functions_of(problem, placement.is_built_in)
        is_seeded = (placement.uses_executor or self._folder) and not placement.map
        is_users = isinstance(functions.objective, UserFunction) or (placement.is_built_in and functions.constraints)
        work = Evaluating(functions, settings.seed if is_seeded and is_users else None)
        source: Source = ByMap(functions, placement.map) if placement.map else Here(work)
        if placement.uses_executor:
            work = Evaluating(functions, work.seed, self._files(), placement.timeout)
            dumps(work, work.references)  # fails before anything is written or started
            source = OnWorkers(work, executor := placement.executor())
            self._watch.awaited, self._nodes = lambda: executor.awaited, lambda: executor.nodes(work)
        elif work.noise:
            stack.enter_context(work.noise.kept())
        backend = LoggedBackend(functions, source, problem.bounds, [Revision(0, self._request.budget)])
        backend.counts_failures_as_nan = placement.counts_failures_as_nan
        backend.blames_single_points = bool(placement.counts_failures_as_nan or placement.timeout)
        if placement.is_parallel and _is_users(settings.algorithm):
            backend.on_lone_points = functools.partial(_warn, one_at_a_time(settings.algorithm, settings.params))
        if self._folder:
            self._keep_a_log(self._folder, backend, stack)
        return backend

    def _keep_a_log(self, folder: "RunFolder", backend: LoggedBackend, stack: contextlib.ExitStack) -> None:
        from hyperwoa.store.nodes import NodeWriter  # here, as the folder is
        from hyperwoa.store.sources import keep_a_copy

        writer, budget = folder.writer, self._request.budget
        paid = self._history.paid if self._history else []
        digest = fingerprint(np.array([[*entry.point, entry.value] for entry in paid])) if paid else None
        identity = self._settings.identity()
        backend.log, backend.budgets = folder.begin(self._problem, identity, self._codes(), budget, digest)
        with writer.setting_up():
            keep_a_copy(writer.folder, self._history.tables if self._history else [])
        for notice in backend.log.notices:
            _warn(notice)
        backend.sizes = writer.manifest["constraint_sizes"]
        backend.on_sizes = lambda sizes: writer.record(constraint_sizes=sizes)
        self._watch.replayed = lambda: backend.replayed
        node_writer = NodeWriter(writer.folder)

        def write_status() -> None:
            writer.write_status()
            node_writer.write(self._nodes())

        self._watch.write_status = write_status
        stack.callback(lambda: node_writer.write(self._nodes()))
        writer.progress = lambda: {"total": budget.evaluations or 0, "eta_seconds": self._watch.eta()}
        stack.callback(folder.accept_as_unchanged, self._codes)
        stack.enter_context(writer.running(_describe_cause))
        stack.enter_context(backend.log.writing())

    def _codes(self) -> dict[str, Code]:
        algorithm, resolver = self._settings.algorithm, Resolver(Path.cwd())
        own = {"algorithm's code": algorithm.function} if _is_users(algorithm) else {}  # type: ignore[attr-defined]
        return {
            role: Code(value, [] if isinstance(value, Reference) else [resolver.files_for(value)])
            for role, value in (self._request.resolved.code | own).items()
        }

    def _files(self) -> list[Reference]:
        """The user's files that workers need."""
        objective, _, constraints, _ = definition(self._problem)
        resolved = self._request.resolved
        called = [
            constraints,
            self._settings.algorithm,
            None if isinstance(resolved.code["objective"], Reference) else objective,
        ]
        return [*resolved.references, *filter(None, [Resolver(Path.cwd()).files_for(called)])]

    def _give_notices(self) -> None:
        placement, settings = self._placement, self._settings
        if is_one_point(self._problem):
            _warn("the bounds fix every variable, so there is nothing to optimise")
        if placement.is_one_task and not placement.is_cheap and not isinstance(settings.algorithm, Dewco):
            _warn(
                "executor='ray' alone runs all evaluations in one process. Give workers, or -1 for the whole cluster."
            )
        if notice := placement.notice(settings.algorithm, settings.params, settings.is_default):
            _warn(notice)

    def _describe(self, outcome: Outcome, cut_short_by: str = "") -> dict[str, Any]:
        backend, settings, failures = self._backend, self._settings, ""
        if backend and backend.failures:
            failures = f"{backend.failures:,} evaluations failed or timed out, the first with: {backend.first_failure}"
        describe = functools.partial(
            result_fields, budget=self._request.budget, names=names_of(self._problem), failures=failures
        )
        if with_known := self._with_known:
            cut_short_by = cut_short_by or ("the algorithm asks only for known points" if with_known.is_stuck else "")
            fields = describe(with_known.with_the_best_known(outcome), cut_short_by=cut_short_by)
            counts, fields["nfev"] = fields["history"]["evaluations"], with_known.paid_among(outcome.evaluations)
            counts[:] = list(map(with_known.paid_among, counts))
        else:
            fields = describe(outcome, cut_short_by=cut_short_by)
        # Passed back in alone, parameters without a name would be taken for modular's.
        params = (
            {"algorithm": AUTO.name} | settings.params
            if settings.algorithm is AUTO
            else settings.algorithm.stored(settings.params)
        )
        return fields | {"algorithm": settings.algorithm.name, "params": params, "seed": settings.seed}


def _is_users(algorithm: Any) -> bool:
    return type(algorithm) is Optimizer


def _warn(message: str) -> None:
    """At the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("hyperwoa."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _describe_cause(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "the run was interrupted"
    return f"the run was stopped by {describe_error(error)}"


def _attach(error: BaseException, fields: dict[str, Any], has_a_log: bool) -> None:
    """An exception's own `result` is left alone, unless an inner run put it there."""
    with contextlib.suppress(AttributeError):
        if not hasattr(error, "result") or (isinstance(error.result, dict) and "nfev" in error.result):
            error.result = as_scipys(fields)  # type: ignore[attr-defined]
            error.add_note(
                f"The best of {fields['nfev']:,} evaluations is in this exception's `result`: {fields['fun']:.10g}"
                + f" at {describe_point(fields['x'])}"
                + (", which is infeasible." if fields["constr_violation"] else ".")
                + (" The same call goes on from there." if has_a_log else "")
            )
