import gc
import shutil
import threading

import numpy as np
import pytest
from helpers import assert_same_result
from scipy.optimize import NonlinearConstraint

from hyperwoa import AskTell, InputError, load, minimize
from hyperwoa.algorithms.registry import ALGORITHMS

BOX = [(-5, 5)] * 3


def bowl(x):
    return np.nan if x[2] > 4 else ((x - 1) ** 2).sum()


def drive(fun, bounds, batches=None, **options):
    with AskTell(bounds, **options) as run:
        while len(points := run.ask()) and batches != 0:
            run.tell(fun(x) for x in points)
            batches = batches and batches - 1
    return run.result


@pytest.mark.parametrize("algorithm", [None, *ALGORITHMS])
def test_it_is_minimize(algorithm):
    run = {"algorithm": algorithm, "max_evaluations": 450, "seed": 3}
    assert_same_result(drive(bowl, BOX, **run), minimize(bowl, BOX, **run))


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": NonlinearConstraint(lambda x: x[0], 2, 9, keep_feasible=True), "target": 1.5},
        {"integrality": True, "maximize": True, "x0": [1, 1, 1]},
        {"init": "sobol", "max_evaluations": None, "max_iterations": 9},
    ],
)
def test_it_is_minimize_with_any_setting(options):
    run = {"max_evaluations": 400, "rng": 1} | options
    assert_same_result(drive(bowl, BOX, **run), minimize(bowl, BOX, **run))


def test_named_variables():
    run = (lambda p: p["a"] + len(p["b"]), {"a": {"low": 0.0, "high": 1.0}, "b": ["xx", "y"]})
    assert_same_result(drive(*run, max_evaluations=99, seed=1), minimize(*run, max_evaluations=99, seed=1))


def test_a_wrong_tell_loses_nothing():
    with AskTell(BOX, algorithm="woa", max_evaluations=30) as run:
        points = run.ask()
        for values in ([1.0], None, ["a"] * 30, np.ones((5, 6))):
            with pytest.raises(InputError, match="30 real numbers"):
                run.tell(values)
        points[:], kept = 0, points.copy()
        np.testing.assert_array_equal(run.ask(), kept)
        run.tell(np.arange(30))
        assert run.ask().shape == (0, 3)
        with pytest.raises(InputError, match="is over"):
            run.tell([])
    np.testing.assert_array_equal(run.result.x, kept[0])


def test_leaving_early_gives_the_best_so_far_and_no_thread_stays():
    threads = set(threading.enumerate())  # some may be other tests', and end meanwhile
    with AskTell(BOX, algorithm="woa") as run:
        run.tell(np.arange(30.0))
        assert (run.result.fun, run.result.success, run.result.message) == (0, False, "in progress")
    assert (run.result.nfev, run.result.success, len(run.ask())) == (30, False, 0)
    assert "closed" in run.result.message
    AskTell(BOX).ask()
    gc.collect()
    assert set(threading.enumerate()) <= threads


def test_with_a_log_it_goes_on_where_it_was_left(tmp_path):
    run = {"max_evaluations": 200, "seed": 1}
    told = drive(bowl, BOX, batches=3, out=tmp_path, **run).nfev
    assert len(load(tmp_path).evaluations) == told > 0
    asked = []
    assert_same_result(
        drive(lambda x: asked.append(x) or bowl(x), BOX, out=tmp_path, **run), minimize(bowl, BOX, **run)
    )
    assert len(asked) == 200 - told


def ask_and_leave(folder, told, **options):
    """The open points after so many batches, and the folder as a kill at that moment would leave it."""
    with AskTell(BOX, out=folder / "first", **options) as run:
        for _ in range(told):
            run.tell(map(bowl, run.ask()))
        points = run.ask()
        return points, shutil.copytree(folder / "first", folder / "killed")


@pytest.mark.parametrize("told", [0, 3])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {}),
        ({"algorithm": "de", "init": "sobol"}, {"algorithm": "de", "init": "sobol"}),
        ({"workers": 4}, {}),
        ({"max_evaluations": 200}, {"max_evaluations": 2_000}),
        ({"algorithm": "woa", "max_evaluations": 200}, {"algorithm": "woa", "max_evaluations": 150}),
    ],
)
def test_without_a_seed_the_next_process_has_the_same_open_points(first, second, told, tmp_path):
    asked, killed = ask_and_leave(tmp_path, told, **first)
    for folder in (killed, tmp_path / "first"):
        with AskTell(BOX, out=folder, **second) as run:
            run.tell(values := [float(x.sum()) for x in asked])
        last = load(folder).evaluations.tail(len(asked))
        assert (np.vstack(last["x"]).tolist(), last["value"].tolist()) == (asked.tolist(), values)


@pytest.mark.parametrize("change", [{"seed": 5}, {"x0": [1, 1, 1]}, {"algorithm": "de"}])
def test_open_points_are_not_given_up_for_those_of_another_run(change, tmp_path):
    AskTell(BOX, out=tmp_path / "first", **change).close()  # which has handed out no points
    _, folder = ask_and_leave(tmp_path, 0, seed=4)
    with pytest.raises(InputError, match="holds a different run"):
        AskTell(BOX, out=folder, **change)


def test_a_finished_run_takes_a_larger_budget(tmp_path):
    assert [drive(bowl, BOX, max_evaluations=budget, out=tmp_path).nfev for budget in (20, 30)] == [20, 30]


def test_minimize_keeps_its_seed_though_it_stored_no_value(tmp_path):
    seen = []
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            minimize(lambda x: seen.append(x.tolist()) or 1 / 0, BOX, out=tmp_path)
    assert seen[0] == seen[1]


@pytest.mark.parametrize("maximize", [False, True])
def test_an_infinite_best_is_no_success(maximize):
    best = np.inf if maximize else -np.inf
    result = drive(lambda x: best if x[0] > 0 else 1.0, BOX, maximize=maximize, max_evaluations=30, seed=1)
    assert (result.success, result.fun) == (False, best)
    assert f"returned {best:+}" in result.message


def test_errors_reach_the_caller():
    with pytest.raises(InputError, match="unknown algorithm"):
        AskTell(BOX, algorithm="nope")
    with AskTell(BOX, constraints=lambda x: 1 / 0) as run, pytest.raises(ZeroDivisionError):
        run.tell([0.0] * len(run.ask()))
