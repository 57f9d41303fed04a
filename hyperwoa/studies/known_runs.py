"""The runs of `tune.history`, as a search's own jobs that something else has paid for."""

import collections
import contextlib
import functools
import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hyperwoa.errors import InputError
from hyperwoa.goals import COST
from hyperwoa.scenarios.pairs import Pair
from hyperwoa.search.history import Job, Observation
from hyperwoa.store.history_rows import OUTSIDE, LeftOut, Rows, require_direction
from hyperwoa.store.schema import TRACE_COLUMNS, to_result
from hyperwoa.store.tables import Table
from hyperwoa.studies.identity import differences_of_history
from hyperwoa.studies.search import Search
from hyperwoa.targets.runs import CAPPED, STOPPED, Case, Configuration, Result
from hyperwoa.text import count, describe_params

_HELD_OUT = "of a held-out test, or on instances that are held out here"


class KnownRun(NamedTuple):
    seen: Observation
    is_vouched_for: bool  # it is from a folder of this very code. If not, no verdict rests on it


@dataclass
class KnownRuns:
    training: dict[Job, KnownRun] = field(default_factory=dict)
    by_id: dict[str, Result] = field(default_factory=dict)  # those that are the very runs of this study, in any stage
    notices: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


class _Row(NamedTuple):
    configuration: Configuration
    case: Case
    seed: int | None
    repeat: int | None  # if it has the seed of that repeat here
    result: Result
    is_vouched_for: bool
    is_cut_short: bool

    @property
    def precedence(self) -> tuple[Any, ...]:
        """Among the rows of one run, the furthest comes first."""
        return self.is_cut_short, not self.is_vouched_for, self.repeat is None, -len(self.result.curve)


def read_known_runs(plan: Search, history: list[Table], retry_failed: bool) -> KnownRuns:
    known, found = KnownRuns(), list[_Row]()
    for table in history:
        reading = _Reading(plan, table, known, retry_failed)
        found += (rows := list(reading.training_rows()))
        known.notices += [f"{table.label}: took {count(len(rows), 'run')}, at no cost.", *reading.rows.notices()]
        if rows and reading.has_trained_on_the_test:
            known.cautions.append(
                f"{table.label} is a search that trained on instances which are held out here, so the test may "
                "flatter its candidates. Give this study its seed, or name other instances for the test."
            )
        if not rows:
            known.cautions.append(f"{table.label} has no run that this search can use.")
    known.training = _as_jobs(plan, found)
    return known


def _as_jobs(plan: Search, rows: list[_Row]) -> dict[Job, KnownRun]:
    """A run with another seed than ours takes the first repeat of its instance that is free."""
    placed: dict[tuple[Configuration, Pair], _Row] = {}
    seen: dict[tuple[Configuration, Case], set[tuple[str, Any]]] = collections.defaultdict(set)
    for row in sorted(rows, key=lambda row: row.precedence):
        marks, value = seen[row.configuration, row.case], ("value", row.result.best_value)
        if (value if row.seed is None else ("seed", row.seed)) in marks or (marks and plan.pairs.is_deterministic):
            continue
        marks |= {value, ("seed", row.seed)}
        slots = ((row.configuration, Pair(row.case, repeat)) for repeat in itertools.count(row.repeat or 0))
        placed[next(slot for slot in slots if slot not in placed)] = row
    numbers, jobs = plan.pairs.numbers(max((pair.repeat for _, pair in placed), default=-1)), {}
    for (configuration, pair), row in placed.items():
        if pair in numbers:
            job = Job(configuration, numbers[pair])
            run = plan.scenario.observe(job, plan.training_run(job), row.result)
            seed = row.seed if row.is_vouched_for else None
            jobs[job] = KnownRun(run._replace(seed=seed, node="", charge=0.0), row.is_vouched_for)
    return jobs


class _Reading:
    """Of one table."""

    def __init__(self, plan: Search, table: Table, known: KnownRuns, retry_failed: bool) -> None:
        self._plan, self._table, self._known, self._retry_failed = plan, table, known, retry_failed
        space = plan.space
        self._domains = {algorithm: space.parameters(algorithm) for algorithm in space.references}
        self.rows = rows = Rows(table, list(dict.fromkeys(itertools.chain(*self._domains.values()))), plan.target.goals)
        if len(self._domains) == 1:
            rows.require_columns(space.points)
        self._columns = {name: rows.find(name) for name in ("algorithm", "stage", "repeat", "seed", *Case._fields)}
        self._test_seeds = {plan.test_run(Job(plan.defaults, n)).seed for n in range(len(plan.pairs.test))}
        self._cases = list(dict.fromkeys([*plan.pairs.cases, *(pair.case for pair in plan.pairs.test)]))
        self._trained, self._case_at = set(plan.pairs.cases), functools.cache(self._find_case)
        self._is_vouched_for = self.has_trained_on_the_test = False
        if table.study:
            if plan.target.goals.first == COST and not table.study["identity"].get("target.objectives"):
                require_direction(table, plan.target.maximizes(plan.pairs.cases[0]))
            differences = differences_of_history(plan, table.label, table.study)
            self._is_vouched_for = not differences
            if differences:
                known.cautions.append(
                    f"{table.label} is not from this very target ({differences[0]}). Its costs steer the search, "
                    "but the verdict rests on new runs. If they no longer hold, take it out of tune.history."
                )

    def training_rows(self) -> Iterator[_Row]:
        for number in self.rows:
            try:
                yield self._read(number)
            except LeftOut as why:
                self.rows.leave_out(number, why)

    def _read(self, number: int) -> _Row:
        plan, cells = self._plan, {name: self.rows.cell(number, place) for name, place in self._columns.items()}
        case = self._case_at(*(None if cells[name] is None else str(cells[name]) for name in Case._fields))
        result, configuration = self._result(number, case), self._configuration(number, cells["algorithm"])
        has_failed = result.status in ("failed", "timeout") and not result.has_worked
        if has_failed and (self._retry_failed or (self._table.study and not self._is_vouched_for)):
            raise LeftOut("of failed runs, which may be tried again")
        seed, repeat = (int(cells[name]) if str(cells[name]).isdigit() else None for name in ("seed", "repeat"))
        is_exact, is_cut_short = plan.pairs.is_deterministic, self._is_cut_short(result)
        run = plan.target.plan(configuration, case, repeat or 0, "test" if cells["stage"] == "test" else "train")
        if self._is_vouched_for and not is_cut_short and (is_exact or run.seed == seed):
            self._known.by_id[run.run_id] = result
        if case not in self._trained or (not is_exact and (cells["stage"] == "test" or seed in self._test_seeds)):
            self.has_trained_on_the_test |= case not in self._trained and cells["stage"] == "train"
            raise LeftOut(_HELD_OUT)
        if not plan.space.admits(configuration):
            raise LeftOut(OUTSIDE, describe_params(plan.space.values(configuration), most=6))
        repeat = repeat if run.seed == seed and not is_exact else None
        return _Row(configuration, case, seed, repeat, result, self._is_vouched_for, is_cut_short)

    def _is_cut_short(self, result: Result) -> bool:
        """A failure at a low level may not be one at the highest."""
        fidelity = self._plan.target.fidelity
        has_ended_early = result.status != "ok" and fidelity and result.curve and result.points[-1][0] < fidelity.high
        return result.status in (CAPPED, STOPPED) or bool(has_ended_early)

    def _find_case(self, problem: str | None, dim: str | None, instance: str | None, rotated: str | None) -> Case:
        """A target's instance is its case's `problem`. People call that column `instance`."""
        if self._plan.spec.target:
            wanted = {"problem": instance if problem is None else problem}
        else:
            wanted = {"problem": problem, "dim": dim, "instance": instance, "rotated": rotated}
        cases = self._cases
        for name, cell in ((name, cell) for name, cell in wanted.items() if cell is not None):
            cases = [case for case in cases if _spelt(str(getattr(case, name))) == _spelt(cell)] or [
                case for case in cases if name == "problem" and case.problem.endswith(f"/{cell}")
            ]
        if not cases:
            raise LeftOut("on other instances", ", ".join(cell for cell in wanted.values() if cell))
        if cases[1:]:
            name = next(name for name in wanted if getattr(cases[0], name) != getattr(cases[1], name))
            advice = "Each row must be one run. To try configurations whose runs you lack, list them in tune.start."
            raise self._table.lacks(f"the {'instance' if self._plan.spec.target else name} of every row", advice)
        return cases[0]

    def _configuration(self, number: int, named: Any) -> Configuration:
        plan, algorithm = self._plan, next(iter(self._domains))
        if not plan.spec.target and (named is not None or len(self._domains) > 1):
            if named is None:
                raise self._table.lacks("the algorithm of every row")
            if (algorithm := str(named)) not in self._domains:
                raise LeftOut(OUTSIDE, f"algorithm={algorithm}")
        values = self.rows.values(number, self._domains[algorithm])
        if (fidelity := plan.target.fidelity) and values.get(fidelity.name, fidelity.high) != fidelity.high:
            raise LeftOut("at another fidelity than the highest", f"{fidelity.name}={values[fidelity.name]}")
        try:
            return plan.space.configuration_with(algorithm, values, is_complete=self._is_a_study)
        except InputError as error:
            raise LeftOut(OUTSIDE, str(error)) from None

    @property
    def _is_a_study(self) -> bool:
        return self.rows.has_every_parameter and "run_id" in self._table.columns

    def _result(self, number: int, case: Case) -> Result:
        """A run that was cut short tells something only if it is of this very target, and was cut short as ours are."""
        target, status = self._plan.target, self.rows.status(number)
        if self._is_vouched_for and (status != STOPPED or target.fidelity):
            row = dict(zip(self._table.columns, self._table.rows[number], strict=True))
            trace = np.column_stack([row[name] for name in TRACE_COLUMNS]).astype(float)
            return to_result(row)._replace(best_x=np.array(row["best_x"], float).tobytes(), trace=trace.tobytes())
        cost, direction = self.rows.cost(number), "maximize" if target.maximizes(case) else "minimize"
        if not math.isfinite(cost):
            return Result("failed", "", direction)
        if (
            (column := self.rows.find("violation")) is not None
            and not target.goals.constraints
            and self._table.number(number, column) > 0
        ):
            raise LeftOut("of infeasible points")
        error = target.error(case, cost) if hasattr(target, "error") else None
        result = Result("ok", "", direction, cost, error, 0.0, seconds=cost if target.is_timed else 0.0)
        return result._replace(details=json.dumps(self.rows.metrics(number)))


@functools.cache
def _spelt(text: str) -> str:
    """Such that 3 and 3.0 are one instance."""
    with contextlib.suppress(ValueError):
        return repr(float(text))
    return text.lower() if text.lower() in ("true", "false") else text
