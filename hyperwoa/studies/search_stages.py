"""A whole search: training, then the ablation beside the held-out test, and the files that record them."""

import itertools
import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from hyperwoa.driver.driver import Driver
from hyperwoa.search import ablation
from hyperwoa.search.edges import place_in_range
from hyperwoa.search.history import History, Job, Observation
from hyperwoa.search.scheduler import TIME_IS_UP
from hyperwoa.store.parts import read_runs
from hyperwoa.store.summary import to_arrow
from hyperwoa.store.workers import Stretch, add_timeline
from hyperwoa.store.writer import Writer
from hyperwoa.studies.known_runs import KnownRuns
from hyperwoa.studies.search import Search
from hyperwoa.studies.search_record import Inheritance, extent_of
from hyperwoa.studies.training import Training
from hyperwoa.studies.verdict import judge
from hyperwoa.targets.runs import Configuration, Run
from hyperwoa.text import describe_params, printable
from hyperwoa.values import is_same

_SAME_COST = 1e-3  # people round the costs in their tables
_MOST_DOUBTED = 3  # winners, after which all that no folder vouches for is left out


def run_search(
    plan: Search, driver: Driver, writer: Writer, inheritance: Inheritance, warn: Callable[[str], None]
) -> None:
    is_trained = inheritance.record.outcome is not None
    outcome = inheritance.record.outcome or _train(plan, driver, writer, inheritance, warn)
    driver.progress.begin("test")
    winner, rivals = plan.configuration_of(outcome["winner"]), [plan.defaults, *plan.tuning.baselines]
    steps = [step for step in outcome["ablation"] if "gives" in step]  # the others have been measured
    path = [plan.defaults, *(plan.configuration_of(step["gives"]) for step in steps)]
    path_pairs = steps[0]["pairs"] if steps else 0

    testing = [Job(candidate, pair) for pair in range(len(plan.pairs.test)) for candidate in (winner, *rivals)]
    ablating = [Job(candidate, pair) for pair in range(path_pairs) for candidate in path]
    if is_trained:
        again = len(ablating) if plan.pairs.is_held_out else len(ablating) + len(testing)  # which are counted below
        driver.progress.stored = max(0, outcome["training_runs"] - again)
    runs = [*map(plan.test_run, testing), *map(plan.training_run, ablating)]
    driver.retire("test", but=runs)
    seen = _measure(plan, driver, list(zip(testing + ablating, runs, strict=True)), len(testing), inheritance.known)
    # A side that was stored earlier may be from another node than the winner's.
    nodes = {run.job.pair: run.node for run in seen[: len(testing)] if run.job.candidate == winner}
    allowed_for = driver.speeds.allowed_for
    tested = plan.tuning.losses(History(allowed_for(run, on=nodes[run.job.pair]) for run in seen[: len(testing)]))
    ablated = plan.tuning.losses(History(map(allowed_for, seen[len(testing) :])))

    search = outcome | judge(plan, outcome, rivals, tested) | {"parameters": _parameters(plan, winner)}
    if steps:
        units = plan.units([plan.training_run(Job(winner, pair)).case for pair in range(path_pairs)])
        gains = zip(steps, ablation.gains(path, units, ablated), strict=True)
        search["ablation"] = [{"change": step["change"], **gain} for step, gain in gains]
    writer.folder.write_json("search.json", search)
    writer.folder.write_json("best.json", plan.space.best(winner))


def _measure(
    plan: Search, driver: Driver, jobs: list[tuple[Job, Run]], tested: int, known: KnownRuns
) -> list[Observation]:
    """The first so many jobs are the test's. Of the history it takes only its very own runs, and stores them."""
    seen: dict[str, Observation] = {}
    if known.training or known.by_id:
        stored = set(read_runs(driver.parts.folder, ["run_id"])["run_id"].to_pylist())
        test_ids = {run.run_id for _, run in jobs[:tested]}
        for job, run in {run.run_id: (job, run) for job, run in jobs if run.run_id not in stored}.values():
            if run.run_id in test_ids and (result := known.by_id.get(run.run_id)):
                driver.parts.add([(run, result)])
                seen[run.run_id] = plan.scenario.observe(job, run, result)
            elif run.run_id not in test_ids and job in known.training:
                seen[run.run_id] = known.training[job].seen
    results = iter(driver.measure([run for _, run in jobs if run.run_id not in seen], plan.tune.parallel))
    return [
        seen[run.run_id]._replace(job=job) if run.run_id in seen else plan.scenario.observe(job, run, next(results))
        for job, run in jobs
    ]


def _train_and_check(
    plan: Search, driver: Driver, inheritance: Inheritance, warn: Callable[[str], None]
) -> tuple[Training, dict[str, Any], list[Stretch]]:
    """Where the test repeats training runs, they are made first. If they belie a table, the winner is chosen again."""
    jobs, timeline, doubted = inheritance.jobs, list[Stretch](), None
    known = inheritance.known.training
    jobs = jobs + _untried_starts(plan, [*jobs, *known]) if jobs or known else []
    for attempt in itertools.count(1):
        own = set(jobs)
        known = {job: run for job, run in known.items() if job not in own}
        training = Training(plan, driver)
        timeline += training.run(jobs, [run.seen for run in known.values()])
        outcome = training.outcome()
        outcome["training_runs"] -= len(known)
        winner = plan.configuration_of(outcome["winner"])
        if doubted not in (None, winner):
            shown = printable(describe_params(plan.space.values(doubted), most=6))
            warn(f"A new run shows that tune.history has a wrong cost, so {shown} does not win.")
        if plan.pairs.is_held_out or outcome["stop_reason"] == TIME_IS_UP:
            break
        claims = [
            job for job, run in known.items() if job.candidate in (winner, plan.defaults) and not run.is_vouched_for
        ]
        runs = [plan.training_run(job) for job in claims]
        found = map(training.observe, claims, runs, driver.measure(runs, plan.tune.parallel))
        if all(math.isclose(run.cost, known[run.job].seen.cost, rel_tol=_SAME_COST) for run in found):
            break
        made = (run.job for run in training.history.observations if run.job not in known and run.status != "skipped")
        jobs, doubted = list(dict.fromkeys([*made, *claims])), winner
        if attempt == _MOST_DOUBTED:
            known = {job: run for job, run in known.items() if run.is_vouched_for}
    return training, outcome | ({"known_runs": len(known)} if known else {}), timeline


def _untried_starts(plan: Search, jobs: list[Job]) -> list[Job]:
    """They are run even if the budget is spent. Without target.defaults, the reference moves with the space."""
    tried, pairs = {job.candidate for job in jobs}, plan.pairs
    first_pairs = range(plan.rules().first_test if pairs.is_held_out else len(pairs.cases))
    return [Job(start, pair) for start in plan.space.starts if start not in tried for pair in first_pairs]


def _train(
    plan: Search, driver: Driver, writer: Writer, inheritance: Inheritance, warn: Callable[[str], None]
) -> dict[str, Any]:
    record = inheritance.record
    driver.progress.begin("train")
    driver.retire("test")  # of an earlier winner
    training, outcome, timeline = _train_and_check(plan, driver, inheritance, warn)
    driver.require_a_value()
    driver.parts.flush()
    add_timeline(writer.folder, timeline)
    driver.retire("train")  # of an earlier ending
    writer.folder.write_table("trials.parquet", to_arrow(training.trials()))
    if outcome["stop_reason"] != TIME_IS_UP:  # then the same command goes on
        record.extent, record.outcome = extent_of(plan), outcome
        writer.record(search=asdict(record))
    return outcome


def _parameters(plan: Search, winner: Configuration) -> list[dict[str, Any]]:
    """The winner beside the defaults, in all that was searched or differs."""
    space, entries = plan.space, []
    searched, defaults = space.searched(winner), space.values(space.reference_for(winner))
    for name, value in space.values(winner).items():
        if name in searched or not is_same(value, defaults.get(name)):
            where = place_in_range(value, *searched.get(name, (None, None)))
            entries.append({"name": name, "default": defaults.get(name), "winner": value} | where)
    return entries
