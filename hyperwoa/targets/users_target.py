"""What a user's function and a user's command share: instances, seeds, ids, time as a cost, and fidelity."""

import json
import math
import statistics
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from hyperwoa.errors import InputError
from hyperwoa.fidelity import Curve, Fidelity, stops_at_the_end
from hyperwoa.goals import COST, TIME, Goals, describe_lack
from hyperwoa.space.objects import Labels, with_objects
from hyperwoa.targets.base import Target, node_name
from hyperwoa.targets.runs import CAPPED, STOPPED, Case, Configuration, Result, Run, run_id_of
from hyperwoa.targets.template import Words
from hyperwoa.usercode.instance_files import InstanceFile
from hyperwoa.usercode.reference import Reference

_LARGEST_SEED = 2**31 - 2  # it fits a C int, and lies below the modulus of the usual generators
_SLOWEST_NODE = 10.0  # for caps, a node that has yet to be timed counts as this many times slower


class Instance(NamedTuple):
    number: int  # from 1
    label: Any = None  # of one that is no file
    file: InstanceFile | None = None
    arguments: tuple[str, ...] = ()

    def value(self) -> Any:
        file = [str(self.file.locate())] if self.file else []
        return Words([*file, *self.arguments]) if self.arguments else file[0] if file else self.label


@dataclass(eq=False, kw_only=True)
class UsersTarget(Target):
    seed: int
    instances: dict[str, Instance]  # by their names in results
    maximize: bool
    is_deterministic: bool
    is_timed: bool
    measures_time: bool  # if not, the target gives its cost
    timeout_seconds: float | None
    penalty: float  # a timeout costs this many times the timeout
    references: list[Reference]
    fingerprints: dict[str, str] = field(default_factory=dict)  # by "target"
    fidelity: Fidelity | None = None
    goals: Goals = Target.goals
    needs_a_cost: bool = True  # a sweep may do without
    parameters: Sequence[str] = ()  # their names, which a constraint may have beside those of metrics
    labels: Labels | None = None  # of the choices that are objects
    gives_time: bool = False  # the wall time is a metric
    gives_own_time: bool = False  # its metric `time` is what a run takes of a budget of seconds, and of its limit
    has_a_penalty: bool = False  # the study has named one
    infinity_rejects: bool = False

    most_early_failures = 20

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @property
    def instance_files(self) -> Sequence[InstanceFile]:
        return [instance.file for instance in self.instances.values() if instance.file]

    def instance_file(self, run: Run) -> InstanceFile | None:
        return self.instances[run.case.problem].file

    def maximizes(self, case: Case) -> bool:
        return self.maximize

    def plan(self, configuration: Configuration, case: Case, repeat: int, stage: str) -> Run:
        """A deterministic target has one run for each instance, whatever the stage."""
        occasion = () if self.is_deterministic else (repeat, stage)
        seed = 1 + int(run_id_of(self.seed, case.problem, *occasion), 16) % _LARGEST_SEED  # some programs refuse 0
        file = self.instances[case.problem].file
        identity = self.fingerprints["target"], configuration.params, case.problem, file and file.digest
        return Run(run_id_of(*identity, *occasion, seed), configuration, case, repeat, seed, stage)

    def call(self, run: Run, params: dict[str, Any], curve: Curve | None) -> Result:
        """Calls the target once. If it gives a cost after each unit, these go into `curve` until that is over."""
        raise NotImplementedError

    def execute(self, run: Run) -> Result:
        params = with_objects(json.loads(run.configuration.params), self.labels)
        if not (fidelity := self.fidelity):
            return self._checked(self.call(run, params, None))
        curve, calls = Curve(fidelity, run.thresholds, self.maximize), list[Result]()
        for level in (*self._lower_calls(run), fidelity.high):
            result = self.call(run._replace(thresholds=()), params | {fidelity.name: fidelity.typed(level)}, curve)
            calls.append(result)
            if not curve.continues:
                curve.add(result.best_value, level)
            if curve.continues or curve.is_behind or result.status == "timeout":  # a higher level takes longer still
                break
        return self._checked(self._with_curve(run, calls, curve))

    def metrics(self, result: Result) -> dict[str, float]:
        """Those of a run that is ok, and the cost of a timeout that has one."""
        details = json.loads(result.details) if result.status == "ok" else {}
        return details if result.best_value is None else {self.goals.first: result.best_value} | details

    def _checked(self, result: Result) -> Result:
        """A run fails without an objective. Constraints may change, so they have no say in what is stored."""
        goals = self.goals
        if result.status != "ok" or result.violation or not (goals.has_a_front or goals.constraints):
            return result
        metrics = self.metrics(result)
        lacking = [n for n in (*goals.objectives, *goals.constrained) if not math.isfinite(metrics.get(n, math.nan))]
        for name in (name for name in list(goals.objectives)[1:] if name in lacking):
            message = describe_lack(name, metrics, "the study needs")
            return result._replace(status="failed", message=message, best_value=None)
        for name in (name for name in goals.constrained if name in lacking and name not in self.parameters):
            return result._replace(lack=describe_lack(name, metrics, "a constraint needs"))
        return result

    def _lower_calls(self, run: Run) -> list[float]:
        """The levels at which it is called before the highest."""
        return [level for level, _ in run.thresholds] if self.fidelity and not self.fidelity.continues else []

    def timeout_of(self, run: Run) -> float:
        return super().timeout_of(run) * (1 + len(self._lower_calls(run)))

    def _with_curve(self, run: Run, calls: list[Result], curve: Curve) -> Result:
        """The result of a run with a fidelity, from those of its calls."""
        fidelity, result, points = curve.fidelity, calls[-1], curve.points
        where, notices = f"{fidelity.name} = {curve.level:g}", [notice for call in calls for notice in call.notices]
        if result.status == "ok" and curve.is_behind:
            message = f"stopped at {where}, where its {self.goals.first} of {points[-1][1]:.6g} was behind"
            result = result._replace(status=STOPPED, message=message, best_value=None, details="{}")
        elif result.best_value is not None:  # even if the target has ended sooner by itself
            points = [*(point for point in points if point[0] < fidelity.high), (fidelity.high, result.best_value)]
        elif 0 < curve.level < fidelity.high:
            when = "after" if curve.continues else "at"
            result = result._replace(message=f"{result.message.rstrip()} ({when} {where})")
        if not curve.continues:
            paid = sum(level for level, _ in points)
        else:  # one that ends by itself may just have given few costs, and must not stretch the budget by that
            paid = max(curve.level, fidelity.low) if result.status in (STOPPED, "failed") else fidelity.high
        if not self.is_trouble(result):
            notices += [
                f"The target failed at {fidelity.name} = {level:g}, and then worked at a higher level. Raise the "
                "fidelity's `low`, or good candidates may be lost."
                for (level, _), call in zip(points, calls[:-1], strict=False)
                if call.status == "failed"
            ]
        return result._replace(
            curve=b"".join(struct.pack("dd", *point) for point in points),
            full_runs=paid / fidelity.high,
            evaluations=len(calls),
            seconds=sum(call.seconds or 0.0 for call in calls),
            notices=tuple(notices),
        )

    def cuts_short(self, run: Run, result: Result) -> bool:
        if not (self.fidelity and run.thresholds and result.curve):
            return super().cuts_short(run, result)
        points = result.points
        due = {level for level, _ in run.thresholds if level <= points[-1][0]}
        is_one_call = self.fidelity.continues or result.evaluations < len(points)
        has_the_levels = is_one_call or due <= {level for level, _ in points}
        return has_the_levels and stops_at_the_end(self.fidelity, run.thresholds, points)

    def is_trouble(self, result: Result) -> bool:
        return result.status == "failed" or (result.status == "timeout" and not self.is_timed)

    def failure(self, run: Run, result: Result) -> str:
        """Where the cost is time, a timeout is a result, unless its node may be slower than most."""
        if result.status == "timeout" and run.slowness:
            usual = statistics.median_low(run.slowness.values())
            return f"a timeout of {self.timeout_seconds:g} s" if run.slowness.get(result.node, math.inf) > usual else ""
        return super().failure(run, result)

    def for_node(self, run: Run, node: str) -> Run:
        if not (run.cap and run.slowness):
            return run
        slowness = run.slowness.get(node, _SLOWEST_NODE)
        return run._replace(cap=run.cap * slowness, wall_cap=run.wall_cap and run.wall_cap * slowness)

    def for_replay(self, case: Case, identity: dict[str, Any]) -> Target:
        if case.problem not in self.instances:
            raise InputError(f"the study has no instance {case.problem}")
        return self

    def limit(self, run: Run) -> float:
        """The seconds that this run may take, by the clock that gives its cost."""
        return min(self.timeout_seconds or math.inf, run.cap or math.inf)

    def wall_limit(self, run: Run, timeout: float | None) -> float:
        """The seconds after which it is stopped."""
        return min(timeout or math.inf, (run.cap if self.measures_time else run.wall_cap) or math.inf)

    def finished(self, run: Run, metrics: dict[str, float], seconds: float) -> Result:
        first = self.goals.first
        metrics = (
            metrics | ({TIME: seconds} if self.gives_time else {}) | ({first: seconds} if self.measures_time else {})
        )
        details = {  # a column cannot be named with half a character
            name.encode(errors="backslashreplace").decode(): value
            for name, value in metrics.items()
            if name != COST or first != COST
        }
        if first not in metrics and metrics and not self.needs_a_cost:
            return self._result(run, "ok", "", seconds)._replace(details=json.dumps(details))
        if first not in metrics:
            return self.failed(run, describe_lack(first, metrics, "the study needs"), seconds)
        if math.isinf(cost := metrics[first]) and self.infinity_rejects:
            return self._result(run, "ok", f"its {first} is {cost}, which rejects it", seconds)._replace(violation=1.0)
        if not math.isfinite(cost):
            return self.failed(run, f"the {first} is {cost}, which is no finite number", seconds)
        if self.gives_own_time and (time := metrics.get(TIME, 0.0)) > 0:
            if run.cap and max(cost, time) >= run.cap < (self.timeout_seconds or math.inf):
                return self._out_of_time(run, run.cap, "")
            if self.has_a_penalty and min(cost, time) >= (self.timeout_seconds or math.inf):
                cost = self.penalty * (self.timeout_seconds or 0.0)
        clocks = (cost, seconds) if self.is_timed and not self.measures_time else None
        seconds = min(max(cost, 1e-9), self.limit(run)) if self.is_timed else seconds  # by the target's own clock
        if self.is_timed and cost >= self.limit(run):
            return self._out_of_time(run, seconds, "")._replace(clocks=clocks)
        return self._result(run, "ok", "", seconds)._replace(
            best_value=cost, details=json.dumps(details), clocks=clocks
        )

    def cut_short(self, run: Run, wall_limit: float, seconds: float, context: str) -> Result:
        """Of a run that was stopped at `wall_limit`."""
        if self.measures_time:
            return self._out_of_time(run, seconds, context)
        if wall_limit == run.wall_cap:  # all that is known of its own clock is that it has passed the cap
            return self._out_of_time(run, self.limit(run), context)
        return self._out_of_time(run._replace(cap=None), seconds, context)

    def failed(self, run: Run, message: str, seconds: float) -> Result:
        return self._result(run, "failed", message, seconds)

    def _out_of_time(self, run: Run, seconds: float, context: str) -> Result:
        """A capped run has no cost. A timeout has one only where the cost is time."""
        if run.cap and run.cap < (self.timeout_seconds or math.inf):
            message = f"stopped after {run.cap:.3g} s, when it could no longer beat the leader"
            return self._result(run, CAPPED, message, seconds)._replace(details=json.dumps({"cap": run.cap}))
        result = self._result(run, "timeout", f"{context}stopped at the timeout of {self.timeout_seconds:g} s", seconds)
        return result._replace(best_value=self.penalty * self.limit(run)) if self.is_timed else result

    def lost(self, run: Run, status: str, message: str) -> Result:
        if status == "timeout":
            return self._out_of_time(run._replace(cap=None), self.timeout_seconds or 0.0, "")
        if self.fidelity and (levels := self._lower_calls(run)):
            message = f"{message.rstrip()}, in one of its calls from {self.fidelity.name} = {levels[0]:g} up"
        return super().lost(run, status, message)

    def _result(self, run: Run, status: str, message: str, seconds: float) -> Result:
        result = super().lost(run, status, message)
        return result._replace(violation=0.0, evaluations=1, seconds=seconds, node=node_name())
