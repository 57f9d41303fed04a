"""Training that starts from runs already made: the folder's own, and those of `tune.history`."""

import itertools
import math
from collections.abc import Callable, Hashable
from typing import Any

from hyperwoa.driver.driver import Driver
from hyperwoa.search.history import Job, Observation
from hyperwoa.search.scheduler import TIME_IS_UP
from hyperwoa.store.parts import read_runs
from hyperwoa.store.workers import Stretch
from hyperwoa.studies.front import FrontTraining
from hyperwoa.studies.known_runs import KnownRuns
from hyperwoa.studies.search import Search
from hyperwoa.studies.search_record import Inheritance, StoredJob
from hyperwoa.studies.training import Training
from hyperwoa.targets.runs import Run
from hyperwoa.text import describe_params, printable

_SAME_COST = 1e-3  # people round the costs in their tables
_MOST_DOUBTED = 3  # winners, after which all that no folder vouches for is left out


def train(
    plan: Search, driver: Driver, inheritance: Inheritance, warn: Callable[[str], None]
) -> tuple[Training, dict[str, Any], list[Stretch]]:
    """With its outcome, and how busy the workers were.

    If the test belies what a table says of the winner, those training runs are made, and it is chosen again.
    """
    unchecked = {job for job, run in inheritance.known.training.items() if not run.is_vouched_for}
    seen, timeline, doubted = _inherited(plan, driver, inheritance), list[Stretch](), None
    unpaid = inheritance.known.training.keys() & {run.job for run in seen if not run.charge}
    for attempt in itertools.count(1):
        training = (FrontTraining if plan.target.goals.has_a_front else Training)(plan, driver)
        timeline += training.run(seen)
        outcome = training.outcome()
        winner = plan.configuration_of(outcome["winner"])
        if doubted not in (None, winner):
            shown = printable(describe_params(plan.space.values(doubted), most=6))
            warn(f"A new run gives another cost than tune.history does, so {shown} does not win.")
        claims = [run for run in seen if run.job in unpaid and run.job in unchecked]
        claims = [run for run in claims if run.job.candidate in (winner, plan.defaults)]
        is_exact = not (outcome["seeds_change_costs"] or plan.target.is_timed)
        if outcome["stop_reason"] == TIME_IS_UP or not (is_exact and _are_belied(plan, driver, claims)):
            break
        checks = _look_up(plan, driver, [run.job for run in claims])
        dropped = unpaid & unchecked if attempt == _MOST_DOUBTED else {run.job for run in claims}
        kept = (run for run in training.history.observations if run.job not in dropped and run.status != "skipped")
        seen, unpaid, doubted = [*kept, *checks], unpaid - dropped, winner
    outcome["training_runs"] -= len(unpaid)
    return training, outcome | ({"known_runs": len(unpaid)} if unpaid else {}), timeline


def _are_belied(plan: Search, driver: Driver, claims: list[Observation]) -> bool:
    """By the first runs of the test on their instances, so that a true table costs no run more."""
    first: dict[Hashable, int] = {pair.case: number for number, pair in reversed(list(enumerate(plan.pairs.test)))}
    jobs = {Job(run.job.candidate, first[run.instance]): run.cost for run in claims if run.instance in first}
    runs = list(map(plan.test_run, jobs))
    found = map(plan.scenario.observe, jobs, runs, driver.measure(runs, plan.tune.parallel))
    if all(math.isclose(run.cost, jobs[run.job], rel_tol=_SAME_COST) for run in found):
        return False
    driver.disown(runs)  # another may win
    return True


def _inherited(plan: Search, driver: Driver, inheritance: Inheritance) -> list[Observation]:
    """The folder's own run of a job goes before the history's, unless only that is whole."""
    own, known = inheritance.jobs, {job: run.seen for job, run in inheritance.known.training.items()}
    own = {job: stored for job, stored in own.items() if stored.is_whole or job not in known or known[job].is_capped}
    known = {job: run for job, run in known.items() if job not in own}
    seen = [*known.values(), *_stored(plan, driver, own)]
    if not seen:
        return []
    # The starts are run even if the budget is spent. Without target.defaults, the reference moves with the space.
    starts = plan.space.starts
    seen = [run for run in seen if not (run.is_capped and run.job.candidate == plan.defaults)]
    tried = {run.job.candidate for run in seen}
    pairs = range(plan.rules().first_test if plan.pairs.is_held_out else len(plan.pairs.cases))
    seen += _look_up(plan, driver, [Job(start, pair) for start in starts if start not in tried for pair in pairs])
    return _without_the_unbeaten(seen) if known or inheritance.has_rows_outside else seen


def _stored(plan: Search, driver: Driver, jobs: dict[Job, StoredJob]) -> list[Observation]:
    # With a cap that it cannot reach, a job takes a row that was cut short if there is one.
    seen = dict(zip(jobs, _look_up(plan, driver, list(jobs), cap=math.inf), strict=True))
    made_whole = [job for job, run in seen.items() if jobs[job].is_whole and run.status != "ok"]
    seen |= zip(made_whole, _look_up(plan, driver, made_whole), strict=True)
    return [run._replace(charge=jobs[job].charge) for job, run in seen.items()]


def _look_up(plan: Search, driver: Driver, jobs: list[Job], cap: float | None = None) -> list[Observation]:
    """Those that the store lacks are run."""
    runs = [plan.training_run(job, cap) for job in jobs]
    seen = map(plan.scenario.observe, jobs, runs, driver.measure(runs, plan.tune.parallel))
    return list(map(driver.speeds.allowed_for, seen))


def _without_the_unbeaten(seen: list[Observation]) -> list[Observation]:
    """A run may have been cut short for being behind a rival that is not here. Its candidate may be tried again."""
    best: dict[tuple[int, float | None], float] = {}  # of the whole runs, by pair and level
    for run in (run for run in seen if not run.is_capped):
        for level, cost in ((None, run.cost), *run.curve):
            best[run.job.pair, level] = min(cost, best.get((run.job.pair, level), math.inf))
    levels = (run.curve[-1][0] if run.curve else None for run in seen)
    return [
        run
        for run, level in zip(seen, levels, strict=True)
        if not run.is_capped or run.cost >= best.get((run.job.pair, level), math.inf)
    ]


def measure(
    plan: Search, driver: Driver, known: KnownRuns, test: dict[Job, Run], others: dict[Job, Run]
) -> list[Observation]:
    """After training. Of the history, the test takes only its very own runs, and stores them."""
    jobs, seen = [*test.items(), *others.items()], dict[str, Observation]()
    if known.training or known.by_id:
        stored = set(read_runs(driver.parts.folder, ["run_id"])["run_id"].to_pylist())
        for job, run in test.items():
            if run.run_id not in stored and (result := known.by_id.get(run.run_id)):
                driver.parts.add([(run, result)])
                seen[run.run_id] = plan.scenario.observe(job, run, result)
        stored |= {run.run_id for run in test.values()}
        for job, run in others.items():
            if run.run_id not in stored and job in known.training and not known.training[job].seen.is_capped:
                seen[run.run_id] = known.training[job].seen
    results = iter(driver.measure([run for _, run in jobs if run.run_id not in seen], plan.tune.parallel))
    return [
        seen[run.run_id]._replace(job=job) if run.run_id in seen else plan.scenario.observe(job, run, next(results))
        for job, run in jobs
    ]
