"""A run's evaluations on workers give what they give without."""

import functools
import math
import multiprocessing
import os
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from helpers import assert_same_result, write
from scipy import optimize

from hyperwoa import InputError, Optimizer, StudyError, load, minimize
from hyperwoa.algorithms.registry import ALGORITHMS

BOX = [(-5, 5)] * 3
RUN = {"algorithm": "woa", "max_evaluations": 200, "seed": 1}


def bowl(x):
    return ((x - 1) ** 2).sum(axis=0)


class Spy:
    def __init__(self):
        self.sizes = []

    def __call__(self, function, points):
        self.sizes.append(len(points))
        return map(function, points)


@pytest.fixture(params=["local", pytest.param("ray", marks=pytest.mark.slow)])
def spread(request):
    where = {"address": request.getfixturevalue("cluster").address} if request.param == "ray" else {}
    return functools.partial(minimize, workers=2, **where)


@pytest.mark.parametrize("algorithm", [name for name in ALGORITHMS if name != "auto"])
def test_every_algorithm_has_its_own_result_and_says_truly_whether_it_can_use_workers(algorithm):
    run, spy = {"algorithm": algorithm, "max_evaluations": 700, "seed": 2}, Spy()
    run["params"] = {"opening_net": False} if algorithm == "modular" else None
    with warnings.catch_warnings(record=True, action="always") as said:
        assert_same_result(minimize(bowl, BOX, workers=spy, **run), minimize(bowl, BOX, **run))
    assert any("one point at a time" in str(w.message) for w in said) == (spy.sizes.count(1) > 200)


def test_the_notice_names_a_setting_that_works():
    with pytest.warns(UserWarning, match="'leader_update': 'deferred'") as said:
        minimize(bowl, BOX, workers=map, **RUN | {"algorithm": "degl"})
    assert said[0].filename == __file__
    minimize(bowl, BOX, workers=(spy := Spy()), params={"leader_update": "deferred"}, **RUN | {"algorithm": "degl"})
    assert min(spy.sizes) > 1
    with pytest.warns(UserWarning, match="its parameter workers"):
        minimize(bowl, BOX, workers=map, **RUN | {"algorithm": "auto"})
    with pytest.warns(UserWarning, match="algorithm='woa'"):
        minimize(bowl, BOX, workers=map, **RUN | {"algorithm": "mde-woa"})


def test_an_optimizer_that_asks_for_single_points_is_found_out():
    def walk(objective, seed):
        rng = np.random.default_rng(seed)
        while True:
            objective(rng.uniform(*objective.bounds.T))

    with pytest.warns(UserWarning, match="walk moves"):
        minimize(bowl, BOX, workers=map, **RUN | {"algorithm": Optimizer(walk)})


def test_objective_and_constraints_run_in_other_processes_to_the_same_result(spread):
    driver, matrix = os.getpid(), np.random.default_rng(0).normal(size=(9, 3))

    def elsewhere(function):
        return lambda x: function(x) if os.getpid() != driver else math.nan

    def run(minimize, wrap):
        kept = optimize.NonlinearConstraint(wrap(lambda x: x[0]), 0, np.inf, keep_feasible=True)
        constraints = [optimize.LinearConstraint(matrix, -np.inf, 1), wrap(lambda x: x[1] ** 2 - 0.25), kept]
        params = {"leader_update": "deferred", "opening_net": False}
        objective = wrap(lambda x: math.sqrt(x[0]) + ((x - 1) ** 2).sum())
        return minimize(objective, BOX, constraints=constraints, params=params, max_evaluations=400, seed=1)

    assert_same_result(run(spread, elsewhere), run(minimize, lambda function: function))


@pytest.mark.slow
def test_compiled_and_vectorized_objectives_stop_at_the_same_target():
    for objective, options in ((numba.njit(lambda x: ((x - 1) ** 2).sum()), {}), (bowl, {"vectorized": True})):
        run = RUN | options | {"target": 30.0}
        assert_same_result(minimize(objective, BOX, workers=2, **run), minimize(objective, BOX, **run))


def test_a_file_with_its_neighbour_and_its_constraints(spread, tmp_path, monkeypatch):
    model = "import side\ndef loss(x): return side.f(x)\nlimits = [lambda x: 2 - x[0]]"
    write(tmp_path, {"model.py": model, "side.py": "def f(x): return ((x - 1) ** 2).sum()"})
    monkeypatch.chdir(tmp_path)
    expected = minimize(bowl, BOX, constraints=lambda x: 2 - x[0], **RUN)
    assert_same_result(spread("model.py:loss", BOX, constraints="model.py:limits", **RUN), expected)


def test_the_sized_parameters_give_the_same_result_without_workers(spread):
    wide = spread(bowl, BOX, max_evaluations=300, seed=1)
    assert_same_result(wide, minimize(bowl, BOX, params=wide.params, max_evaluations=300, seed=1))


def test_maps_as_in_scipy():
    expected = minimize(np.linalg.norm, BOX, **RUN)
    with multiprocessing.get_context("spawn").Pool(1) as processes, ThreadPoolExecutor(2) as threads:
        for workers in (processes.map, threads.map, lambda _, points: [np.linalg.norm(x) for x in points]):
            assert_same_result(minimize(np.linalg.norm, BOX, workers=workers, **RUN), expected)


def test_noise_is_the_same_on_any_workers_and_differs_between_evaluations(spread, tmp_path):
    rng = np.random.default_rng(0)
    before = rng.bit_generator.state, np.random.get_state()[1].tolist()

    def noisy(x):
        return rng.random() + 10 * np.random.randint(10**6)

    assert_same_result(spread(noisy, BOX, **RUN), minimize(noisy, BOX, out=tmp_path, **RUN))
    assert all(part.nunique() > 195 for part in divmod(load(tmp_path).evaluations["value"], 10))
    assert before == (rng.bit_generator.state, np.random.get_state()[1].tolist())


def test_an_error_comes_with_its_traceback_and_the_best_so_far(spread):
    def fragile(x):
        if ((x - 1) ** 2).sum() < 1:
            raise KeyError("too good")
        return ((x - 1) ** 2).sum()

    with pytest.raises(KeyError, match="in fragile") as raised:
        spread(fragile, BOX, **RUN | {"max_evaluations": 5_000})
    assert raised.value.result.fun == bowl(raised.value.result.x) >= 1


@pytest.mark.slow
def test_errors_hangs_and_crashes_can_count_as_nan(spread, tmp_path):
    def hostile(x):
        if x[0] == -5:
            raise ValueError("no mesh")
        if x[0] == -4:
            time.sleep(10_000)  # only this one comes near the timeout
        if x[0] == -3:
            os._exit(7)
        return x[0]

    run = {"init": [[-5], [-4], [-3], [1], [2]], "max_evaluations": 5, "algorithm": "woa"}
    with pytest.warns(UserWarning, match="counts as NaN"):
        result = spread(hostile, [(-5, 5)], on_error="nan", evaluation_timeout=5, out=tmp_path, **run)
    assert (result.fun, result.nan_evaluations, result.success) == (1, 3, True)
    assert "3 evaluations failed or timed out" in result.message
    rows = load(tmp_path).evaluations
    assert list(rows["status"]) == ["failed", "timeout", "failed", "ok", "ok"]
    assert rows["message"][0] == "ValueError: no mesh"
    assert "exit code 7" in rows["message"][2]


@pytest.mark.slow
def test_a_crash_among_quick_evaluations_blames_only_its_own_point():
    def crashing(x):
        return os._exit(1) if x[0] == wall else x[0]

    seen = []
    minimize(lambda x: seen.append(x[0]) or x[0], [(-5, 5)], **RUN | {"algorithm": "de"})
    wall = seen[190]
    with pytest.warns(UserWarning):
        assert (
            minimize(crashing, [(-5, 5)], workers=2, on_error="nan", **RUN | {"algorithm": "de"}).nan_evaluations == 1
        )
    with pytest.raises(StudyError, match="the evaluation crashed its process"):
        minimize(crashing, [(-5, 5)], workers=2, **RUN | {"algorithm": "de"})


def test_when_all_fail_it_is_no_success_and_says_why():
    with pytest.warns(UserWarning):
        result = minimize(lambda x: 1 / 0, BOX, on_error="nan", **RUN)
    assert not result.success
    assert "ZeroDivisionError" in result.message


@pytest.mark.slow
def test_ray_alone_says_that_it_is_one_process_and_keeps_the_best_so_far(cluster):
    def stopping(x):
        if x[0] ** 2 < 1e-3:
            raise StopIteration
        return x[0] ** 2

    with pytest.warns(UserWarning, match="in one process"):
        remote = minimize(stopping, BOX, executor="ray", address=cluster.address, **RUN)
    assert_same_result(remote, minimize(stopping, BOX, **RUN))
    assert remote.nfev < 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers"),
        ({"workers": "many"}, "workers"),
        ({"workers": True}, "workers"),
        ({"workers": map, "executor": "ray"}, "not a map"),
        ({"workers": lambda f, points: [1.0]}, "gave fewer"),
        ({"workers": lambda f, points: None}, "like map"),
        ({"evaluation_timeout": 0}, "above 0"),
        ({"on_error": "ignore"}, "raise, nan"),
        ({"executor": "local", "address": "auto"}, "needs the ray executor"),
        ({"workers": 2, "args": ((n for n in ()),)}, "cannot be pickled"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        minimize(bowl, BOX, **RUN | options)
