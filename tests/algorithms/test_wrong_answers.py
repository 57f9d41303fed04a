"""Inputs on which a run could give a wrong answer and call it a success, for every algorithm."""

import decimal
import fractions
import math

import numba
import numpy as np
import pytest
from clocks import ONE_RUN, Clock
from helpers import rows, run_locally, sweep
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from hyperwoa import InputError, Optimizer, get_problem, minimize
from hyperwoa.algorithms.registry import ALGORITHMS, BASELINES, COMPILED
from hyperwoa.engine.evaluator import Stop
from hyperwoa.engine.task import Budget, Task
from hyperwoa.problems.user import make_problem

every = pytest.mark.parametrize("algorithm", ALGORITHMS)
both_ways = pytest.mark.parametrize("vectorized", [False, True])


def solve(function, bounds, algorithm="modular", **options):
    return minimize(function, bounds, algorithm=algorithm, **{"max_evaluations": 1000, "seed": 1} | options)


@pytest.mark.slow
@every
@both_ways
def test_a_masked_value_is_nan(algorithm, vectorized):
    result = solve(lambda x: np.ma.sqrt(x[0] - 1) + 5, [(-3, 3)], algorithm, vectorized=vectorized)
    assert 5 <= result.fun == math.sqrt(result.x[0] - 1) + 5 < 5.5
    assert result.nan_evaluations > 0


@both_ways
@pytest.mark.parametrize("wrap", [lambda g: g, lambda g: [g, g]])
def test_a_masked_constraint_is_not_met(vectorized, wrap):
    result = solve(lambda x: x[0], [(-3, 3)], constraints=lambda x: wrap(-np.ma.sqrt(x[0] - 1)), vectorized=vectorized)
    assert result.fun == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("value", [np.complex128(1j), 2j, np.array([1 + 1j]), np.datetime64(1, "s"), b"1", [], {}])
def test_what_is_no_real_number_is_refused(value):
    with pytest.raises(InputError, match="objective must return one real number"):
        solve(lambda x: value, [(0, 1)])
    if np.size(value):
        with pytest.raises(InputError, match="constraint must return real numbers"):
            solve(sum, [(0, 1)], constraints=lambda x: value)


@pytest.mark.parametrize("value", [decimal.Decimal("0.5"), fractions.Fraction(1, 2), 0.5 + 0j, np.ma.array([0.5])])
def test_other_kinds_of_real_number(value):
    assert solve(lambda x: value, [(0, 1)]).fun == 0.5
    assert solve(lambda x: 10**400 if x[0] < 0.5 else value, [(0, 1)]).fun == 0.5


@every
def test_a_transposed_constraint_is_refused_with_both_shapes(algorithm):
    constraint = NonlinearConstraint(lambda x: np.column_stack([x[0], x[1]]), [1, 2], np.inf)
    with pytest.raises(InputError, match=r"must return shape \(2, (\d+)\).* returned shape \(\1, 2\)"):
        solve(lambda x: x[0] + x[1], [(0, 5)] * 2, algorithm, constraints=constraint, vectorized=True)


def test_a_square_batch_hides_no_wrong_axis():
    options = {"algorithm": "woa", "params": {"population": 4}, "vectorized": True}
    with pytest.raises(InputError, match=r"x of shape \(4, 1\).*returned ndarray of shape \(4,\)"):
        solve(lambda x: x.sum(axis=1), [(0, 5)] * 4, **options)
    with pytest.raises(InputError, match="returned shape"):
        solve(lambda x: x[0], [(0, 5)] * 4, constraints=lambda x: 1 - x.T, **options)
    with pytest.raises(InputError, match=r"shape \(2, 2\)"):
        solve(lambda x: x[0].reshape(2, 2), [(0, 5)], **options)


@pytest.mark.parametrize("layout", [np.vstack, np.hstack, lambda rows: np.column_stack(rows).ravel()])
def test_a_vectorized_constraint_agrees_with_a_plain_one(layout):
    plain, vectorized = (
        solve(lambda x: x[0] + x[1], [(0, 5)] * 2, constraints=NonlinearConstraint(g, [1, 2], np.inf), vectorized=v)
        for g, v in ((lambda x: x, False), (lambda x: layout([x[0], x[1]]), True))
    )
    assert plain.x.tolist() == vectorized.x.tolist() == pytest.approx([1, 2], abs=0.01)


@pytest.mark.slow
@every
@pytest.mark.parametrize("maximize", [False, True])
def test_no_finite_value_is_no_success(algorithm, maximize):
    for function in (lambda x: np.inf, lambda x: -np.inf, lambda x: np.inf if x[0] < 0 else np.nan):
        result = solve(function, [(-1, 1)], algorithm, maximize=maximize, max_evaluations=400)
        assert (result.success, result.message) == (False, "the objective gave no finite value at any of 400 points")
    worst = -np.inf if maximize else np.inf
    options = {"maximize": maximize, "constraints": lambda x: x[0], "max_evaluations": 400}
    assert not solve(lambda x: worst if x[0] <= 0 else 1.0, [(-1, 1)], algorithm, **options).success


@pytest.mark.slow
@every
@pytest.mark.parametrize(("maximize", "options"), [(True, {}), (False, {"constraints": lambda x: x[0] - 0.9})])
def test_an_infinite_best_is_no_success(algorithm, maximize, options):
    best = np.inf if maximize else -np.inf
    run = {"maximize": maximize, "max_evaluations": 100, **options}
    result = solve(lambda x: best if x[0] > 0.2 else x[0] * (1 if maximize else -1), [(-1, 1)], algorithm, **run)
    assert (result.success, result.fun) == (False, best)
    assert result.message.startswith(f"the objective returned {best:+}")


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_an_infinite_best_is_a_failed_row_that_reached_no_target(direction, tmp_path):
    sign = 1 if direction == "maximize" else -1
    problem = {
        "objective": lambda x: sign * (np.inf if x[0] > 0 else x[0]),
        "bounds": [[-1, 1]],
        "direction": direction,
    }
    budget = {"evaluations": 50, "target": sign * 5}
    study = sweep(problems=[problem, "sphere"], algorithms=["auto", "de"], repeats=1, budget=budget)
    run_locally(study, tmp_path)
    own = rows(tmp_path).query("problem != 'sphere'")
    assert own["status"].tolist() == ["failed"] * 2
    assert own["message"].str.contains("inf, which beats").all()
    assert own["evaluations_to_target"].isna().all()


def logarithm(x):
    if np.any(x[0] - x[1] <= 0):
        raise ValueError("undefined here")
    return x[0] - np.log(x[0] - x[1])


@pytest.mark.slow
@every
@pytest.mark.parametrize(
    ("constraint", "options"),
    [
        (NonlinearConstraint(lambda x: x[0] - x[1], 0.01, np.inf, keep_feasible=True), {}),
        (
            NonlinearConstraint(lambda x: [x[0] - x[1], x[1]], [0.01, 0], np.inf, keep_feasible=[True, False]),
            {"vectorized": True},
        ),
        (LinearConstraint([[1, -1]], 0.01, keep_feasible=True), {"params": {"constraint_handling": "static-penalty"}}),
    ],
)
def test_keep_feasible(algorithm, constraint, options):
    result = solve(logarithm, [(0, 5)] * 2, algorithm, constraints=constraint, **options)
    assert (result.success, result.nan_evaluations, result.nfev) == (True, 0, 1000)
    assert 1 <= result.fun == logarithm(result.x) < 1.5


@numba.njit
def compiled_root(x):
    if x[0] < 1:
        raise ValueError("undefined here")
    return math.sqrt(x[0] - 1)


@pytest.mark.parametrize("function", [compiled_root, compiled_root.py_func])
def test_an_error_at_an_infeasible_point_mentions_keep_feasible(function):
    with pytest.raises(ValueError, match="(?s)undefined here.*keep_feasible=True"):
        solve(function, [(-3, 3)], constraints=Bounds(1, 3))
    with pytest.raises(ValueError, match="undefined here") as raised:
        solve(function, [(-3, 3)], constraints=Bounds(-3, 1))
    assert "keep_feasible" not in "".join(getattr(raised.value, "__notes__", ()))
    assert solve(function, [(-3, 3)], constraints=Bounds(1, 3, keep_feasible=True)).fun < 0.01
    nowhere = solve(function, [(-3, 0)], constraints=Bounds(1, 3, keep_feasible=True))
    assert (nowhere.success, nowhere.constr_violation) == (False, 1)
    assert nowhere.message.startswith("no feasible point was found")


@pytest.mark.slow
@every
@pytest.mark.parametrize(("side", "box"), [(1e-5, 1e-5), (1e-5, 1), (1e-12, 1e-11), (1e9, 1e9)])
def test_an_equality_at_any_scale_is_met_or_reported(algorithm, side, box):
    forms = LinearConstraint([[1, 1]], side, side), {"type": "eq", "fun": lambda x: x[0] + x[1] - side}
    for constraint in forms:
        result = solve(lambda x: x @ x, [(0, box)] * 2, algorithm, constraints=constraint, max_evaluations=400)
        assert result.success == (abs(result.x.sum() - side) <= min(1e-4, 1e-4 * side)) == (not result.constr_violation)


def test_a_small_equality_is_met_and_the_tolerance_can_be_set():
    options = {"constraints": LinearConstraint([[1, 1]], 1e-5, 1e-5), "max_evaluations": 10_000}
    assert solve(lambda x: x @ x, [(0, 1e-5)] * 2, **options).x.sum() == pytest.approx(1e-5, abs=1.01e-9)
    loose = solve(lambda x: x @ x, [(0, 1e-5)] * 2, equality_tolerance=4e-6, **options)
    assert (loose.success, loose.x.sum()) == (True, pytest.approx(6e-6, rel=1e-3))
    with pytest.raises(InputError, match="equality_tolerance"):
        solve(sum, [(0, 1)], equality_tolerance=-1)


@pytest.mark.slow
@every
@pytest.mark.parametrize("x0", [None, [5, 3]])
def test_fixed_variables(algorithm, x0):
    assert solve(lambda x: x @ x, [(1, 5), (3, 3)], algorithm, x0=x0).x.tolist() == [pytest.approx(1, abs=0.1), 3]
    with pytest.warns(UserWarning, match="fix every variable"):
        assert solve(lambda x: x @ x, [(1.5, 2.5), (3, 3)], algorithm, integrality=[1, 0], max_evaluations=99).fun == 13


@pytest.mark.parametrize("algorithm", [baseline.name for baseline in BASELINES])
def test_a_baseline_starts_from_x0(algorithm):
    def points(x0):
        seen = []
        solve(lambda x: seen.append(x) or abs(x - 4).sum(), [(-5, 5)] * 6, algorithm, x0=x0, max_evaluations=400)
        return np.array(seen)

    near, far = points([4.0] * 6), points([-4.9] * 6)
    assert not np.allclose(near[200:], far[200:])  # it has steered the library
    if algorithm == "cma-es":
        assert abs(near[1:10].mean() - 4) < 1.5
    else:
        assert np.isclose(near[1:], 4).all(axis=1)[:110].any()


def test_an_optimizer_of_ones_own_is_given_x0_once():
    starts = []
    solve(sum, [(0, 1)], Optimizer(lambda f, seed: (starts.append(f.x0), f([0.5]))), x0=[0.25], max_evaluations=3)
    assert starts == [[0.25], None]


def test_where_a_run_meets_its_target_does_not_depend_on_the_clock(monkeypatch):
    def evaluations():
        problem = get_problem("sphere", 5, 1)
        return [solve(problem, None, "de", target=1.0, seed=s, max_evaluations=9000).nfev for s in range(5)]

    quick = evaluations()
    monkeypatch.setattr("hyperwoa.engine.session._POLL_SECONDS", 0.0)
    assert evaluations() == quick


@pytest.mark.slow
@every
def test_numpys_errors_are_the_objectives_alone(algorithm):
    options = {"constraints": lambda x: x[1] - 0.5, "max_evaluations": 600}
    expected = solve(lambda x: np.inf if x[0] > 0.5 else x[0], [(0, 1)] * 2, algorithm, **options)
    with np.errstate(all="raise"):
        assert solve(lambda x: np.inf if x[0] > 0.5 else x[0], [(0, 1)] * 2, algorithm, **options).fun == expected.fun
        with pytest.raises(FloatingPointError):
            solve(lambda x: x[0] / 0, [(1, 2)], algorithm)


def run(algorithm, problem, budget, **params):
    return ALGORITHMS[algorithm].run(Task(problem, budget, 1), ALGORITHMS[algorithm].resolve(params))


QUADRATIC = ["sso", "psogsa", "fa-compiled"]  # every member looks at every other


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", QUADRATIC)
def test_a_timeout_holds_in_a_huge_crowd(algorithm):
    ALGORITHMS[algorithm].warm_up({})
    assert run(algorithm, get_problem("sphere", 2), Budget(timeout=0.5), population=10**6).stop == Stop.TIMEOUT


@pytest.mark.slow
@pytest.mark.parametrize(
    "algorithm", [name for name in COMPILED if "population" in COMPILED[name].parameters and name not in QUADRATIC]
)
def test_a_huge_population_gets_past_its_start(algorithm):
    """Quadratic work would take hours at this size."""
    outcome = run(algorithm, get_problem("sphere", 2, 1), Budget(2_100_000), population=1_000_000)
    assert outcome.evaluations == 2_100_000


@pytest.mark.parametrize(
    ("algorithm", "params"), [("degl", {"leader_update": "deferred"}), ("mde-woa", {"lifespan": 0})]
)
def test_a_timeout_holds_on_a_huge_ring(algorithm, params):
    outcome = run(algorithm, get_problem("sphere", 2), Budget(timeout=0.5), population=10**6, radius=10**5, **params)
    assert outcome.stop == Stop.TIMEOUT
    assert outcome.evaluations < 2 * 10**6


def test_a_timeout_does_not_wait_for_a_slow_batch(monkeypatch):
    clock, values = Clock().install(monkeypatch, *ONE_RUN), []
    problem = make_problem(
        lambda x: clock.advance(0.01) or values.append(x[0]) or x[0], [(0, 1)], constraints=lambda x: -1
    )
    outcome = run("woa", problem, Budget(timeout=0.1), population=1000)
    assert (outcome.stop, outcome.evaluations, outcome.value) == (Stop.TIMEOUT, len(values), min(values))
    assert len(values) <= 11


@every
def test_seconds_as_the_budget(algorithm, monkeypatch):
    clock = Clock(tick=0.1).install(monkeypatch, *ONE_RUN)
    outcome = run(algorithm, get_problem("sphere", 2, 1), Budget(seconds=100))
    assert clock.now >= 100
    assert (outcome.stop, outcome.trouble) == (Stop.TIME, None)
