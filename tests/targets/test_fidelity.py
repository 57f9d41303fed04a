"""A target with a fidelity, run with thresholds that are made by hand."""

import contextlib
import functools
import math
import os
import re
import sys
import time

import pytest
from helpers import is_running, rows, run_locally, write
from hypothesis import given
from hypothesis import strategies as st

import hyperwoa
from hyperwoa import InputError
from hyperwoa.driver.driver import Driver
from hyperwoa.driver.progress import Progress
from hyperwoa.executors import make_executor
from hyperwoa.executors.base import Options
from hyperwoa.fidelity import Threshold
from hyperwoa.search.history import Job
from hyperwoa.store.folder import Folder
from hyperwoa.store.upgrade import ORIGINAL_COLUMNS
from hyperwoa.store.writer import STUDY, opened
from hyperwoa.studies.resume import resume
from hyperwoa.studies.study import plan_of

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
    assert (whole.cost, whole.charge, len(whole.curve), whole.metrics["size"], result.notices) == (1.5, 1, 9, 9, ())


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


@pytest.mark.parametrize("function", [returning, pytest.param(lambda *given: yielding(*given), marks=pytest.mark.slow)])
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


COSTS = st.lists(st.sampled_from([1.0, 2.0, 3.0, math.nan]), min_size=9, max_size=9)
THRESHOLDS = st.dictionaries(st.integers(1, 8), st.sampled_from([-INF, 2.0, 3.0, INF, INF]), max_size=4)


@pytest.mark.parametrize("continues", [False, True])
def test_any_curve_ends_at_the_first_threshold_that_it_does_not_beat(continues):
    plan = plan_of(study(yielding if continues else returning, direction="maximize"))

    @given(COSTS, THRESHOLDS, THRESHOLDS)
    def check(costs, bounds, other_bounds):
        def end_of(bounds):
            return min((n for n, bound in bounds.items() if bound < INF and not costs[n - 1] < bound), default=9)

        def returns(params, instance, seed):
            return -costs[params["epochs"] - 1]

        plan.target.function = (lambda *_: (-cost for cost in costs)) if continues else returns
        (job, run), (_, other) = (job_and_run(plan, sorted(given.items())) for given in (bounds, other_bounds))
        seen, end = plan.scenario.observe(job, run, result := plan.target.execute(run)), end_of(bounds)
        levels = list(range(1, end + 1)) if continues else sorted({end, *(n for n in bounds if n < end)})
        assert seen.curve == tuple((n, INF if math.isnan(costs[n - 1]) else costs[n - 1]) for n in levels)
        assert seen.status == ("failed" if math.isnan(costs[end - 1]) else "ok" if end == 9 else "stopped")
        assert (seen.cost, seen.charge) == (seen.curve[-1][1], (end if continues else sum(levels)) / 9)
        assert plan.target.cuts_short(run, result) == (end < 9)
        has_the_levels = {n for n in other_bounds if n <= end} <= set(levels)
        assert plan.target.cuts_short(other, result) == (end_of(other_bounds) == end < 9 and has_the_levels)

    check()


def test_a_generator_is_closed_when_behind_and_otherwise_runs_to_its_end(tmp_path):
    def train(params, instance, seed):
        with (tmp_path / "log").open("a") as log:
            log.write(f"{params['epochs']}:")
            try:
                yield from range(params["epochs"])
                log.write("saved,")
            finally:
                log.write("closed ")

    observed(study(train), (3, 0))
    observed(study(train), (3, 5))
    assert (tmp_path / "log").read_text() == "9:closed 9:saved,closed "


@pytest.mark.parametrize(
    ("units", "fidelity", "levels", "notice"),
    [
        ([5, 4, 3], {"low": 1, "high": 9}, [1, 2, 3, 9], "ended before"),
        ([3] * 20, {"low": 2, "high": 4}, [1, 2, 3, 4], "went on yielding"),
        ([6, 5, 4, 3], {"low": 0.1, "high": 0.35}, [0.1, 0.2, 0.3, 0.35], None),
        ([{"cost": 3, "epochs": n} for n in (50, 1000)], {"low": 50, "high": 1e3}, [50, 1000], None),
    ],
)
def test_what_a_unit_is(units, fidelity, levels, notice):
    seen, result = observed(study(lambda *_: iter(units), fidelity={"epochs": fidelity}))
    assert ([level for level, _ in seen.curve], seen.cost, seen.charge, seen.metrics) == (levels, 3, 1, {"cost": 3})
    assert [notice in text for text in result.notices] == ([True] if notice else [])


@pytest.mark.parametrize(
    ("units", "cause"),
    [
        (lambda: iter([]), "without yielding"),
        (lambda: iter([1, None]), r"but it is None \(after epochs = 1\)"),
        (lambda: iter([{"cost": 1, "epochs": 0}]), "must rise from above 0"),
        (lambda: iter([{"cost": 1, "epochs": 9}] * 9), "first yield was at epochs = 9 already"),
        (lambda: (1 / n for n in (2, 1, 0)), r"ZeroDivisionError: division by zero \(after epochs = 2\)"),
        (lambda: (time.sleep(60 * n) or n for n in (0, 1)), r"timeout of 0.2 s \(after epochs = 1\)"),
    ],
)
def test_a_generator_that_goes_wrong_has_no_cost(units, cause):
    seen, result = observed(study(lambda *_: units(), timeout_seconds=0.2), (1, INF))
    assert seen.has_failed
    assert re.search(cause, result.message)


def needs_three_epochs(params, instance, seed):
    return 1 / (params["epochs"] // 3)


@pytest.mark.slow
def test_a_failure_at_a_low_level_is_told_and_does_not_pass_for_a_whole_run(tmp_path):
    seen, result = observed(study(needs_three_epochs), (1, INF), (3, 2))
    assert seen.curve == ((1, INF), (3, 1), (9, 1 / 3))
    assert "failed at epochs = 1, and then worked" in result.notices[0]
    with driving(study(needs_three_epochs), tmp_path) as (ask, _):
        assert [ask([(1, 5)]).status, ask().status] == ["failed", "ok"]
    assert hyperwoa.load(tmp_path).runs.query("epochs == 1")["message"].item().endswith("(at epochs = 1)")


def test_stopped_runs_are_no_failures_and_count_for_what_they_took(tmp_path, cli):
    def ever_cheaper(params, instance, seed):
        return -params["epochs"]

    with driving(study(ever_cheaper, fidelity={"epochs": {"low": 1, "high": 100}}), tmp_path) as (ask, progress):
        for level in range(1, 26):
            ask([(level, -INF)])
    assert (progress.computed, progress.failed) == (25, 0)
    assert "3.2/" in progress._read(None).line
    assert "25 stopped early\nTraining has taken 3.2 of its 20 full runs." in cli("status", tmp_path)[1]


@pytest.mark.slow
def test_the_timeout_is_for_each_call_and_a_crash_names_the_levels(tmp_path):
    def crashing(params, instance, seed):
        return os._exit(3) if params["epochs"] == 1 else 0

    searched = study(crashing, timeout_seconds=50)
    plan = plan_of(searched)
    assert plan.target.timeout_of(job_and_run(plan, [(1, INF), (3, INF)])[1]) == 150
    with driving(searched, tmp_path) as (ask, _):
        assert ask([(1, INF)]).has_failed
    results = hyperwoa.load(tmp_path)
    assert results.runs["message"].item().endswith("in one of its calls from epochs = 1 up")
    assert (results.runs["epochs"].isna().item(), len(results.curves)) == (True, 0)


PROGRAM = """
    import subprocess, sys, time
    epochs, stream, record = int(sys.argv[1]), getattr(sys, sys.argv[2]), sys.argv[3]
    if "hangs" in record:
        print(subprocess.Popen(["sleep", "600"]).pid, file=open(record, "w"), flush=True)
    for epoch in range(1, epochs + 1):
        print(f"\\rloss=99\\r\\x1b[1mepoch {epoch}: loss={9 / epoch if epoch != 2 else 'nan'}\\x1b[0m", file=stream)
        time.sleep(600 if record.endswith(f"hangs at {epoch}") else 0)
    print("loss=0.5")
"""


def program(folder, stream="stdout", record="pid", **fidelity):
    command = [
        sys.executable,
        "-S",
        str(write(folder, {"train.py": PROGRAM})),
        "{epochs}",
        stream,
        str(folder / record),
    ]
    return study(command=command, cost=r"loss=(\S+)", fidelity={"epochs": EPOCHS["epochs"] | fidelity})


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_command_that_continues_is_ended_with_its_children_when_behind(stream, tmp_path):
    stopped, _ = observed(program(tmp_path, stream, "hangs at 3", continues=True), (1, 10), (3, 3))
    assert (stopped.status, stopped.curve, stopped.charge) == ("stopped", ((1, 9), (2, INF), (3, 3)), 1 / 3)
    assert not is_running(int((tmp_path / "hangs at 3").read_text()))
    quick = program(tmp_path, stream, continues=True)
    assert observed(quick, (1, 10), (3, 3))[0].curve == stopped.curve  # even if it has ended before it is read
    whole, result = observed(quick, (3, 4))
    assert (whole.cost, whole.curve[-2:], whole.charge, result.notices) == (0.5, ((8, 9 / 8), (9, 0.5)), 1, ())
    assert observed(quick, (2, 10))[1].message.endswith("its cost is no finite number (after epochs = 2)")


def test_by_default_a_command_is_called_at_each_level():
    searched = study(command=["echo", "{x}", "{data.size}"], fidelity={"data": {"size": {"low": 0.03, "high": 1}}})
    assert observed(searched, (0.03, 1), (0.5, 0.2))[0].curve == ((0.03, 0.03), (0.5, 0.5))
    assert observed(searched, (0.03, 1))[0].charge == 1.03


@pytest.mark.slow
def test_a_sweep_has_whole_runs_even_of_a_generator_without_a_fidelity(tmp_path):
    for name, keys in {"with": {"fidelity": EPOCHS}, "without": {"defaults": {"epochs": 9}}}.items():
        swept = hyperwoa.Study(target={"function": yielding, "grid": {"x": [0, 1]}, **keys})
        results = run_locally(swept, tmp_path / name)
        assert results.runs[["cost", "epochs", "size"]].to_numpy().tolist() == [[1, 9, 9], [2, 9, 9]]
        assert (len(results.curves), "full_runs" in results.runs) == ((18, True) if name == "with" else (0, False))
    assert rows(tmp_path / "with")["run_id"].equals(rows(tmp_path / "without")["run_id"])
    assert set(rows(tmp_path / "without")) | {"seconds", "node"} == ORIGINAL_COLUMNS["runs"]
    with pytest.raises(InputError, match=r"target\.fidelity: stored epochs from 1 to 9, now None"):
        run_locally(swept, tmp_path / "with")


def test_a_winner_can_be_given_back_as_a_start_or_as_the_defaults():
    plan = plan_of(study(returning))
    best = plan.space.best(plan.defaults)
    assert best == {"x": 0.5, "epochs": 9}
    for again in (study(returning, {"start": [best]}), study(returning, defaults=best)):
        assert plan_of(again).space.starts == [plan.defaults]


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"fidelity": EPOCHS | {"size": {"low": 1, "high": 2}}}, "only one, but it has epochs and size"),
        ({"fidelity": {"low": 1, "high": 9}}, "must name a parameter"),
        ({"fidelity": {"epochs": [1, 9]}}, "must name a parameter"),
        ({"fidelity": {"epochs": {"high": 9}}}, "needs `low` and `high`"),
        ({"fidelity": {"epochs": {"low": 0, "high": 9}}}, "low must be above 0"),
        ({"fidelity": {"epochs": {"low": 9, "high": 9}}}, "and below high"),
        ({"fidelity": {"epochs": {"low": 1, "high": INF}}}, "high must be a finite number"),
        ({"fidelity": {"epochs": {"low": 1, "high": 9, "continue": True}}}, "Did you mean 'continues'"),
        ({"fidelity": {"x": {"low": 1, "high": 9}}}, "x is in both target.fidelity and tune.space"),
        ({"cost": "time"}, "does not go with time"),
        ({"defaults": {"epochs": 3}}, "target.defaults: epochs is the fidelity"),
        ({"tune": {"params": {"epochs": 3}}}, "tune.params: epochs is the fidelity"),
        ({"tune": {"start": [{"epochs": 3}]}}, "tune.start: epochs is the fidelity"),
        ({"function": None, "command": ["echo", "{x}"]}, "it needs {epochs}"),
        (
            {"function": None, "command": ["echo"], "fidelity": {"n": {"low": 1, "high": 2, "continues": True}}},
            "pattern",
        ),
    ],
)
def test_bad_input(keys, error):
    with pytest.raises(InputError, match=error):
        plan_of(study(**{"function": returning} | keys))
