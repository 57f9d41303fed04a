"""A whole search: training, then the ablation beside the held-out test, and the files that record them."""

import json
from typing import Any

from hyperwoa.driver.driver import Driver
from hyperwoa.driver.streaming import TIME_IS_UP
from hyperwoa.search import ablation, held_out
from hyperwoa.search.losses import Job, Losses
from hyperwoa.store.folder import Folder
from hyperwoa.store.summary import to_arrow
from hyperwoa.studies.search_plan import SearchPlan
from hyperwoa.studies.search_record import SearchRecord, extent_of
from hyperwoa.studies.training import Training, described
from hyperwoa.targets.runs import Configuration


def run_search(plan: SearchPlan, driver: Driver, folder: Folder, record: SearchRecord, inherited: list[Job]) -> None:
    is_trained = record.outcome is not None
    outcome = record.outcome or _train(plan, driver, folder, record, inherited)
    driver.progress.begin("test")
    winner, rivals = _configuration(plan, outcome["winner"]), [plan.defaults, *plan.baselines]
    steps = [step for step in outcome["ablation"] if "gives" in step]  # the first release stored their gains
    path = [plan.defaults, *(_configuration(plan, step["gives"]) for step in steps)]
    path_pairs = steps[0]["pairs"] if steps else 0

    testing = [Job(candidate, pair) for pair in range(len(plan.test_pairs)) for candidate in (winner, *rivals)]
    ablating = [Job(candidate, pair) for pair in range(path_pairs) for candidate in path]
    if is_trained:
        driver.progress.stored = max(0, outcome["training_runs"] - len(ablating))
    costs = driver.measure([*map(plan.test_run, testing), *map(plan.training_run, ablating)], plan.tune.parallel)
    tested, ablated = plan.new_losses(), plan.new_losses()
    for position, (job, cost) in enumerate(zip(testing + ablating, costs, strict=True)):
        (tested if position < len(testing) else ablated).record(job, cost)

    search = outcome | _verdict(plan, winner, rivals, tested)
    if steps:
        gains = zip(steps, ablation.gains(path, path_pairs, ablated), strict=True)
        search["ablation"] = [{"change": step["change"], "gain": gain, "pairs": path_pairs} for step, gain in gains]
    folder.write_json("search.json", search)
    folder.write_json("best.json", {"algorithm": winner.algorithm, **json.loads(winner.params)})


def _train(
    plan: SearchPlan, driver: Driver, folder: Folder, record: SearchRecord, inherited: list[Job]
) -> dict[str, Any]:
    driver.progress.begin("train")
    training = Training(plan)
    training.run(driver, inherited)
    driver.require_a_value()
    driver.flush()
    outcome = training.outcome()
    folder.write_table("trials.parquet", to_arrow(training.trials()))
    if outcome["stop_reason"] != TIME_IS_UP:  # then the same command goes on
        record.extent, record.outcome = extent_of(plan), outcome
        record.save(folder)
    return outcome


def _configuration(plan: SearchPlan, description: dict[str, Any]) -> Configuration:
    return Configuration.of(plan.runner.algorithm(description["algorithm"]), description["changes"])


def _verdict(plan: SearchPlan, winner: Configuration, rivals: list[Configuration], losses: Losses) -> dict[str, Any]:
    own, *others = losses.table([winner, *rivals], range(len(plan.test_pairs))).T
    tests = [described(rival) | held_out.compare(own, other) for rival, other in zip(rivals, others, strict=True)]
    verdict = held_out.verdict(tests[0], winner == plan.defaults, losses.has_unknown_optima())
    return {
        "verdict": verdict + held_out.caveat(tests[1:]),
        "helped": tests[0]["outcome"] == "better",
        "defaults": tests[0],
        "baselines": tests[1:],
    }
