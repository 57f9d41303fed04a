"""A target with a fidelity, run with thresholds that are made by hand."""

import contextlib
import functools
import json
import math
from pathlib import Path

import pytest
from helpers import rows, run_locally

import hyperwoa
from hyperwoa import InputError
from hyperwoa.driver.driver import Driver
from hyperwoa.driver.progress import Progress
from hyperwoa.executors import make_executor
from hyperwoa.executors.base import Options
from hyperwoa.search.history import Job
from hyperwoa.store.folder import Folder
from hyperwoa.store.writer import STUDY, opened
from hyperwoa.studies.resume import resume
from hyperwoa.studies.study import plan_of
from hyperwoa.targets.fidelity import Threshold

EPOCHS = {"epochs": {"low": 1, "high": 9}}
X = {"x": {"low": 0.0, "high": 1.0}}
INF = math.inf


def study(function=None, tune=None, **keys):
    target = {"fidelity": EPOCHS, "defaults": {"x": 0.5}} | ({"function": function} if function else {}) | keys
    return hyperwoa.Study(target=target, tune={"runs": 20, "space": X} | (tune or {}))


def job_and_run(plan, thresholds=(), cap=None):
    job = Job(plan.defaults, 0)
    return job, plan.training_run(job, cap, tuple(Threshold(*pair) for pair in thresholds))


def observed(searched, *thresholds):
    """The observation and the result of the defaults' first run, in this process."""
    plan = plan_of(searched)
    job, run = job_and_run(plan, thresholds)
    plan.target.prepare(run)
    result = plan.target.execute(run)
    return plan.scenario.observe(job, run, result), result


def returning(params, instance, seed):
    return params["x"] + 9 / params["epochs"]


def yielding(params, instance, seed):
    for epoch in range(1, params["epochs"] + 1):
        yield {"cost": params["x"] + 9 / epoch, "size": epoch}


class Trainer:
    def __call__(self, params, instance, seed):
        yield from yielding(params, instance, seed)


def test_a_function_that_returns_is_called_at_each_level_until_it_is_behind():
    whole, _ = observed(study(returning), (1, INF), (3, 3.6))
    assert (whole.status, whole.cost, whole.curve) == ("ok", 1.5, ((1, 9.5), (3, 3.5), (9, 1.5)))
    assert whole.charge == pytest.approx(13 / 9)
    stopped, result = observed(study(returning), (1, INF), (3, 3.5))
    assert (stopped.status, stopped.cost, stopped.charge, result.best_value) == ("stopped", 3.5, 4 / 9, None)
    assert not stopped.has_failed
    alone, _ = observed(study(returning))
    assert (alone.curve, alone.charge) == (((9, 1.5),), 1)


@pytest.mark.parametrize(
    ("function", "is_known"),
    [
        (yielding, True),
        (functools.partial(yielding), True),
        (Trainer(), True),
        (functools.partial(Trainer()), True),
        (functools.wraps(yielding)(lambda *given: yielding(*given)), True),
        (lambda *given: yielding(*given), False),
    ],
)
def test_a_function_that_yields_is_followed_unit_by_unit(function, is_known):
    assert plan_of(study(function)).target.fidelity.continues == is_known
    stopped, _ = observed(study(function), (1, INF), (3, 3.5))
    assert (stopped.status, stopped.curve, stopped.charge) == ("stopped", ((1, 9.5), (2, 5.0), (3, 3.5)), 1 / 3)
    whole, result = observed(study(function), (1, INF), (3, 3.6))
    assert (whole.cost, whole.charge, len(whole.curve), whole.metrics, result.notices) == (1.5, 1, 9, {"size": 9}, ())


@contextlib.contextmanager
def driving(searched, folder):
    """Gives a function from thresholds or a cap to an observation, and the meter that counts what is computed."""
    with make_executor("local", Options(workers=1)) as executor, opened(Folder(folder), STUDY) as writer:
        plan, parts, _ = resume(writer, plan_of(searched), False)
        driver = Driver(plan.target, parts, executor, Progress(0, False), set())

        def ask(thresholds=(), cap=None):
            job, run = job_and_run(plan, thresholds, cap)
            return plan.scenario.observe(job, run, *driver.measure([run], None))

        with driver.storing():
            yield ask, driver.progress


@pytest.mark.parametrize("function", [returning, yielding, lambda *given: yielding(*given)])
def test_a_stored_run_answers_only_what_it_can_and_a_replay_sees_the_same(function, tmp_path, cli):
    asked = [[(3, 0)], [(1, INF), (3, -INF)], [(1, 0)], [(3, 9), (6, 0)], [], [(1, 5)], [(1, INF), (2, INF)]]
    with driving(study(function), tmp_path) as (ask, progress):
        first = list(map(ask, asked))
    assert [seen.curve[-1][0] for seen in first] == [3, 3, 1, 6, 9, 1, 9]
    assert progress.computed == len(rows(tmp_path)) == (5 if function is returning else 4)
    with driving(study(function), tmp_path) as (ask, progress):
        assert list(map(ask, asked)) == first
        assert ask(cap=INF) == first[0]
    assert progress.computed == 0
    results = hyperwoa.load(tmp_path)
    assert results.runs.dropna(subset="cost")[["status", "epochs"]].to_numpy().tolist() == [["ok", 9]]
    assert set(results.runs.query("status == 'stopped'")["epochs"]) == {1, 3, 6}
    assert results.curves["cost"].equals(0.5 + 9 / results.curves["epochs"])
    assert results.summary[["mean", "failed", "stopped"]].to_numpy().tolist() == [[1.5, 0, len(results.runs) - 1]]
    assert {cli("replay", tmp_path, run_id)[0] for run_id in results.runs["run_id"]} == {0}
