import json
import signal
import subprocess
import sys

import numba
import numpy as np
import psutil
import pytest
from helpers import wait_for
from scipy import optimize

from hyperwoa import InputError, Optimizer, minimize

BOX = [(-5, 5)] * 2


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2


def test_result_is_scipys():
    result = minimize(bowl, optimize.Bounds([-5, -5], [5, 5]), seed=1)
    assert isinstance(result, optimize.OptimizeResult)
    assert result.x == pytest.approx([1, 2.5], abs=1e-6)
    assert (result.algorithm, result.nfev, result.success) == ("auto", 10_000, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: x[0] + x[1] - 2,
        optimize.LinearConstraint([[1, 1]], -np.inf, 2),
        optimize.NonlinearConstraint(lambda x: x[0] + x[1], 2, 2),
        [{"type": "ineq", "fun": lambda x: 2 - x[0] - x[1]}, optimize.Bounds([0, 0], [9, 9])],
    ],
)
def test_constraints_agree_with_slsqp(constraints):
    exact = optimize.minimize(bowl, [0, 0], constraints=optimize.LinearConstraint([[1, 1]], -np.inf, 2))
    result = minimize(bowl, BOX, constraints=constraints, seed=1)
    assert result.fun == pytest.approx(exact.fun, abs=1e-3)
    assert result.constr_violation == 0


@pytest.mark.parametrize("handling", ["static-penalty", "death-penalty"])
def test_penalties_still_return_a_feasible_point(handling):
    params = {"constraint_handling": handling}
    assert 5 <= minimize(lambda x: x[0], [(-9, 9)], constraints=lambda x: 5 - x[0], params=params, seed=1).fun < 5.01


def test_nothing_feasible_is_no_success():
    result = minimize(bowl, BOX, constraints=lambda x: 7 - x[0], seed=1)
    assert not result.success
    assert result.constr_violation == pytest.approx(2, abs=1e-3)


def test_a_numba_objective_makes_no_trip_through_python():
    compiled, calls = numba.njit(bowl), []
    minimize(compiled, BOX, algorithm="woa", max_evaluations=10)
    sys.setprofile(lambda frame, event, arg: calls.append(event))
    try:
        minimize(compiled, BOX, algorithm="woa", max_evaluations=300_000)
    finally:
        sys.setprofile(None)
    assert len(calls) < 3000


def test_an_objective_may_change_its_argument():
    def careless(x):
        x -= 1
        return x @ x

    assert minimize(careless, BOX, seed=1).x == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": [(0, 1), (0, np.inf)]}, r"x\[1\].*finite"),
        ({"bounds": [(0, 1), (5, 1)]}, r"x\[1\].*reversed"),
        ({"bounds": [(np.nan, 1)]}, r"x\[0\]"),
        ({"bounds": [(0, 1), (0, 1, 2)]}, r"x\[1\].*two numbers"),
        ({"bounds": None}, "bounds are missing"),
        ({"x0": [0, 0, 0]}, "2 variables"),
        ({"x0": [0, 9]}, r"x0\[1\]"),
        ({"integrality": [True] * 3}, "each of the 2"),
        ({"algorithm": "mdewao"}, "Did you mean 'mde-woa'"),
        ({"algorithm": "mde-woa", "params": {"lifespam": 3}}, "Did you mean 'lifespan'"),
        ({"algorithm": "iwoa", "params": {"CR": 2}}, "from 0 to 1"),
        ({"algorithm": "mde-woa", "params": {"population": 5}}, "at least 7"),
        ({"max_evaluations": 0}, "at least 1"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        minimize(bowl, **{"bounds": BOX} | options)


@pytest.mark.parametrize(
    ("algorithm", "symbol", "name"),
    [("MDE_WOA", "S", "lifespan"), ("ccmwoa", "m", "shrink_rate"), ("dewco", "N_D", "outer_population")],
)
def test_the_papers_symbols(algorithm, symbol, name):
    assert minimize("sphere", algorithm=algorithm, params={symbol: 7}, max_evaluations=9).params[name] == 7


def test_best_json_goes_straight_in(tmp_path):
    (best := tmp_path / "best.json").write_text(json.dumps({"algorithm": "iwoa", "population": 11}))
    for options in ({"params": best}, {"algorithm": str(best)}, {"params": json.loads(best.read_text())}):
        result = minimize(bowl, BOX, max_iterations=3, **options)
        assert (result.algorithm, result.nfev) == ("iwoa", 33)
    with pytest.raises(InputError, match="for iwoa, not for woa"):
        minimize(bowl, BOX, algorithm="woa", params=best)


def test_an_optimizer_is_restarted_and_cannot_swallow_the_end():
    seeds = []

    def brief(objective, seed, tries=10):
        seeds.append(seed)
        for x in np.random.default_rng(seed).uniform(-5, 5, (tries, 2)):
            try:
                objective(x)
            except Exception:
                pytest.fail("the end of the budget is no Exception")

    assert minimize(bowl, BOX, algorithm=Optimizer(brief), max_evaluations=95).nfev == 95
    assert len(set(seeds)) == 10


@pytest.mark.slow
def test_ctrl_c_stops_an_endless_compiled_run():
    code = """
import hyperwoa
hyperwoa.minimize("rastrigin", algorithm="woa")
print(flush=True)
hyperwoa.minimize("rastrigin", algorithm="woa", max_evaluations=10**15)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            used = psutil.Process(process.pid).cpu_times
            before = used().user
            wait_for(lambda: used().user > before + 0.5)  # by then it is deep in the compiled loop
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=120)[1]
        finally:
            process.kill()
