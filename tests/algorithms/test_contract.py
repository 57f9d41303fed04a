"""What every algorithm promises, the baselines too."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hyperwoa import InputError, get_problem, minimize
from hyperwoa.algorithms.registry import ALGORITHMS, COMPILED
from hyperwoa.space import Space

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:hyperwoa")
every = pytest.mark.parametrize("algorithm", ALGORITHMS)
WITHOUT_STEPS = {"bbo": {"max_evaluations": 15_000}}  # in one variable it only draws anew, once in 20 points


class Spy:
    def __init__(self, function):
        self.function, self.points, self.values = function, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.function(x))
        return self.values[-1]


def solve(algorithm, function, bounds=((-10, 10),), **options):
    return minimize(function, bounds, algorithm=algorithm, **{"max_evaluations": 1500, "seed": 1} | options)


def sphere(x):
    return float(x @ x)


@every
def test_stays_in_the_box_and_returns_the_best_point_seen(algorithm):
    spy = Spy(sphere)
    result = solve(algorithm, spy, [(1, 5)] * 3, max_evaluations=3000)
    assert result.nfev == len(spy.points) == 3000
    assert 1 <= np.min(spy.points) <= np.max(spy.points) <= 5
    assert result.fun == min(spy.values) == sphere(result.x)
    assert result.fun == pytest.approx(3, abs=0.6)
    history = result.history
    assert history["best_value"].tolist() == [min(spy.values[:count]) for count in history["evaluations"]]
    assert history["evaluations"][-1] == 3000


@every
def test_a_seed_decides_the_result(algorithm):
    first, again, other = (solve(algorithm, get_problem("noisy_quartic", 5, 1), None, seed=s) for s in (1, 1, 2))
    assert (first.x == again.x).all()
    assert first.fun == again.fun != other.fun


@every
@pytest.mark.parametrize("budget", [1, 7, 100, 331])
def test_exact_budget(algorithm, budget):
    spy = Spy(sphere)
    assert solve(algorithm, spy, [(-1, 1)] * 2, max_evaluations=budget).nfev == len(spy.points) == budget


@pytest.mark.slow
@every
def test_improves_on_random_search(algorithm):
    problem = get_problem("sphere", 6, 1)
    chance = np.median([min(map(problem, x)) for x in np.random.default_rng(0).uniform(-100, 100, (3, 600, 6))])
    assert solve(algorithm, problem, None, max_evaluations=30_000 if algorithm == "fa" else 6000).fun < chance / 2


@every
def test_nan_ranks_worst_and_is_counted(algorithm):
    spy = Spy(lambda x: np.nan if x[0] < 0 else (x[0] - 1) ** 2)
    result = solve(algorithm, spy, **WITHOUT_STEPS.get(algorithm, {}))
    assert result.x[0] == pytest.approx(1, abs=0.1)
    assert result.nan_evaluations == np.isnan(spy.values).sum() > 0
    never = solve(algorithm, lambda x: np.nan, max_evaluations=400)
    assert not never.success
    assert "NaN at all 400 points" in never.message


@every
def test_an_exception_comes_with_the_users_traceback(algorithm):
    def faulty(x):
        if len(spy.points) > 150:
            raise KeyError("mine")
        return 1.0 * x[0]

    with pytest.raises(KeyError, match="mine") as raised:
        solve(algorithm, spy := Spy(faulty))
    assert raised.traceback[-1].name == "faulty"
    assert len(spy.points) == 151


@every
def test_what_an_objective_may_return(algorithm):
    for kind in (lambda v: np.array([v]), np.float32, int):
        assert solve(algorithm, lambda x, kind=kind: kind(3), max_evaluations=50).fun == 3
    for value, shown in ((None, "returned None"), (np.ones(2), r"shape \(2,\)"), ("1", "str")):
        with pytest.raises(InputError, match=shown):
            solve(algorithm, lambda x, value=value: value)


@every
def test_maximising_keeps_the_sign(algorithm):
    result = solve(algorithm, lambda x: 5 - (x[0] - 1) ** 2, maximize=True, **WITHOUT_STEPS.get(algorithm, {}))
    assert result.fun == result.history["best_value"][-1] == pytest.approx(5, abs=0.01)


@every
def test_integers(algorithm):
    spy = Spy(lambda x: (3 * x[0] - 2) ** 2)
    assert solve(algorithm, spy, integrality=[True]).x[0] == 1
    assert set(np.ravel(spy.points)) <= set(range(-10, 11))


@every
def test_feasible_beats_better(algorithm):
    result = solve(algorithm, lambda x: x[0], constraints=lambda x: 5 - x[0])
    assert 5 <= result.fun < 5.2
    assert result.success
    assert result.constr_violation == 0


@every
def test_x0_target_and_callback(algorithm):
    spy = Spy(sphere)
    result = solve(algorithm, spy, x0=[0.001], target=1e-5)
    assert spy.points[0] == 0.001
    assert (result.success, result.message) == (True, "the target was reached")
    assert result.nfev == len(spy.points) < 1500
    stopped = solve(algorithm, sphere, callback=lambda intermediate_result: intermediate_result.nfev > 200)
    assert 200 < stopped.nfev < 1500
    assert "callback" in stopped.message


@numba.njit
def shifted(x, centre):
    return (x[0] - centre) ** 2 + abs(x[1])


@pytest.mark.slow
@every
def test_plain_vectorized_and_compiled_objectives_agree(algorithm):
    box = [(-5, 5)] * 2
    plain = solve(algorithm, shifted.py_func, box, args=(2.0,))
    vectorized = solve(algorithm, shifted.py_func, box, args=(2.0,), vectorized=True)
    compiled = solve(algorithm, shifted, box, args=(2.0,))
    assert plain.x.tolist() == vectorized.x.tolist() == compiled.x.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", COMPILED)
@given(seed=st.integers(0, 2**32), dim=st.sampled_from([1, 2, 7, 33, 70]), budget=st.integers(1, 2500))
def test_any_point_of_the_tuning_space_keeps_the_contract(algorithm, seed, dim, budget):
    declared = {name: p.tune for name, p in COMPILED[algorithm].parameters.items() if p.tune}
    space = Space(declared)
    params = space.decode(space.sample(np.random.default_rng(seed)))
    problem = get_problem("rastrigin", dim, 1)
    result = solve(algorithm, problem, None, params=params, max_evaluations=budget, seed=seed)
    assert result.nfev == budget
    assert result.fun == problem(result.x)
    assert (np.abs(result.x) <= 5.12).all()
    assert (np.diff(result.history["best_value"]) <= 0).all()
    assert len(result.history["evaluations"]) <= 96
