"""A whole search: training, then the ablation beside the held-out test, and the files that record them."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from hyperwoa.driver.driver import Driver
from hyperwoa.search import ablation
from hyperwoa.search.edges import place_in_range
from hyperwoa.search.history import History, Job
from hyperwoa.search.scheduler import TIME_IS_UP
from hyperwoa.store.parameter_columns import to_arrow
from hyperwoa.store.workers import add_timeline
from hyperwoa.store.writer import Writer
from hyperwoa.studies import front, inheriting
from hyperwoa.studies.search import Search
from hyperwoa.studies.search_record import Inheritance, extent_of
from hyperwoa.studies.verdict import judge
from hyperwoa.targets.runs import Configuration, Run
from hyperwoa.values import is_same


def run_search(
    plan: Search, driver: Driver, writer: Writer, inheritance: Inheritance, warn: Callable[[str], None]
) -> None:
    is_trained = inheritance.record.outcome is not None
    outcome = inheritance.record.outcome or _train(plan, driver, writer, inheritance, warn)
    driver.progress.begin("test")
    winner, rivals = plan.configuration_of(outcome["winner"]), [plan.defaults, *plan.tuning.baselines]
    sides, pairs, has_a_front = [winner, *rivals], len(plan.pairs.test), plan.target.goals.has_a_front

    def test_of(sides: Sequence[Configuration], pairs: int) -> dict[Job, Run]:
        return {job: plan.test_run(job) for job in (Job(side, pair) for pair in range(pairs) for side in sides)}

    if has_a_front:
        sides = front.sides_of(plan, outcome)
        pairs = front.pairs_to_test(
            plan, outcome, lambda *test: inheriting.measure(plan, driver, inheritance.known, test_of(*test), {})
        )
        driver.progress.total += len(sides) * pairs - plan.test_runs if plan.pairs.is_held_out else 0
    steps = [step for step in outcome["ablation"] if "gives" in step]  # the others have been measured
    path = [plan.defaults, *(plan.configuration_of(step["gives"]) for step in steps)]
    path_pairs = steps[0]["pairs"] if steps else 0

    testing = test_of(sides, pairs)
    jobs = (Job(candidate, pair) for pair in range(path_pairs) for candidate in path)
    ablating = {job: plan.training_run(job) for job in jobs}
    if is_trained:
        again = len(ablating) if plan.pairs.is_held_out else len(ablating) + len(testing)  # which are counted below
        driver.progress.stored = max(0, outcome["training_runs"] - again)
    driver.retire("test", but=[*testing.values(), *ablating.values()])
    seen = inheriting.measure(plan, driver, inheritance.known, testing, ablating)
    # A side that was stored earlier may be from another node than the winner's.
    nodes = {run.job.pair: run.node for run in seen[: len(testing)] if run.job.candidate == sides[0]}
    allowed_for = driver.speeds.allowed_for
    tested = plan.tuning.losses(History(allowed_for(run, on=nodes[run.job.pair]) for run in seen[: len(testing)]))
    ablated = plan.tuning.losses(History(map(allowed_for, seen[len(testing) :])))

    judged = (
        front.judge_front(plan, outcome, tested.history, pairs) if has_a_front else judge(plan, outcome, rivals, tested)
    )
    search = {key: value for key, value in outcome.items() if key not in front.ONLY_FOR_THE_TEST} | judged
    winner = plan.configuration_of(search["winner"])
    search["parameters"] = _parameters(plan, winner)
    if steps:
        units = plan.units([plan.training_run(Job(winner, pair)).case for pair in range(path_pairs)])
        gains = zip(steps, ablation.gains(path, units, ablated), strict=True)
        search["ablation"] = [{"change": step["change"], **gain} for step, gain in gains]
    writer.folder.write_json("search.json", search)
    writer.folder.write_json("best.json", plan.space.best(winner))


def _train(
    plan: Search, driver: Driver, writer: Writer, inheritance: Inheritance, warn: Callable[[str], None]
) -> dict[str, Any]:
    record = inheritance.record
    driver.progress.begin("train")
    driver.retire("test")  # of an earlier winner
    training, outcome, timeline = inheriting.train(plan, driver, inheritance, warn)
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
