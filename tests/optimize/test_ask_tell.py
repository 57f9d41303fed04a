import gc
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
    threads = threading.active_count()
    with AskTell(BOX, algorithm="woa") as run:
        run.tell(np.arange(30.0))
        assert (run.result.fun, run.result.success, run.result.message) == (0, False, "in progress")
    assert (run.result.nfev, run.result.success, len(run.ask())) == (30, False, 0)
    assert "closed" in run.result.message
    AskTell(BOX).ask()
    gc.collect()
    assert threading.active_count() == threads


def test_with_a_log_it_goes_on_where_it_was_left(tmp_path):
    run = {"max_evaluations": 200, "seed": 1}
    told = drive(bowl, BOX, batches=3, out=tmp_path, **run).nfev
    assert len(load(tmp_path).evaluations) == told > 0
    asked = []
    assert_same_result(
        drive(lambda x: asked.append(x) or bowl(x), BOX, out=tmp_path, **run), minimize(bowl, BOX, **run)
    )
    assert len(asked) == 200 - told


def test_errors_reach_the_caller():
    with pytest.raises(InputError, match="unknown algorithm"):
        AskTell(BOX, algorithm="nope")
    with AskTell(BOX, constraints=lambda x: 1 / 0) as run, pytest.raises(ZeroDivisionError):
        run.tell([0.0] * len(run.ask()))
