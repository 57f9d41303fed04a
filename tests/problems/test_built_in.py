import sys

import numpy as np
import pytest
from formulas import DESIGNS, FUNCTIONS
from scipy import optimize

from hyperwoa import InputError, get_problem, minimize
from hyperwoa.problems.catalog import BUILT_IN
from hyperwoa.problems.lookup import expand_names, traits_of


def points(problem, count):
    return np.random.default_rng(0).uniform(*problem.bounds.T, (count, problem.dim))


def dims(name, wanted):
    return [dim for dim in wanted if dim in traits_of(name).dims] or [None]


def test_every_problem_has_a_formula():
    assert {*FUNCTIONS, *DESIGNS, "noisy_quartic"} == set(BUILT_IN)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function_agrees_with_numpy(name):
    for dim in dims(name, [1, 2, 3, 5, 8, 13, 30]):
        problem = get_problem(name, dim)
        for x in points(problem, 20):
            assert problem(x) == pytest.approx(FUNCTIONS[name](x), rel=1e-9, abs=1e-9)
        if problem.optimum is not None:
            assert FUNCTIONS[name](problem.x_optimum) == pytest.approx(problem.optimum, abs=1e-9)
        if problem.optimum == 0:
            assert problem(problem.x_optimum) == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "ackley_4"])
def test_no_moved_instance_goes_below_its_optimum(name):
    for instance in range(5):
        problem = get_problem(name, dims(name, [2])[0], instance, rotate=instance > 2)
        lower, upper = problem.bounds.T
        if instance:
            assert (np.abs(problem.x_optimum - (lower + upper) / 2) <= 0.4 * (upper - lower)).all()
        assert problem(problem.x_optimum) == pytest.approx(problem.optimum, abs=1e-9)
        found = [minimize(problem, algorithm=a, seed=s).fun for a in ("de", "iwoa-plus") for s in range(2)]
        assert min(found) >= problem.optimum - 1e-9


def test_moving_shifts_and_rotating_keeps_distances():
    moved, turned = get_problem("rosenbrock", 5, 2), get_problem("sphere", 5, 2, rotate=True)
    x = points(moved, 1)[0]
    assert moved(x) == pytest.approx(optimize.rosen(x - moved.x_optimum + 1))
    assert turned(x) == pytest.approx(np.sum((x - turned.x_optimum) ** 2))
    assert get_problem("rosenbrock", 5, 2, rotate=True)(x) != pytest.approx(moved(x))


def test_noise_is_uniform_and_an_unknown_minimum_is_none():
    noise = [get_problem("noisy_quartic", 3)(np.zeros(3)) for _ in range(200)]
    assert 0 <= min(noise) < 0.2 < 0.8 < max(noise) < 1
    assert get_problem("iwoa:F8").optimum is None


@pytest.mark.parametrize("name", DESIGNS)
def test_design_agrees_with_numpy(name):
    problem = get_problem(name)
    for x in points(problem, 20):
        cost, limits = DESIGNS[name](x)
        assert problem(x) == pytest.approx(cost)
        assert problem.constraints(x) == pytest.approx(limits)
    assert problem(problem.x_optimum) == pytest.approx(problem.optimum, rel=1e-6)


@pytest.mark.parametrize("name", DESIGNS)
def test_best_of_30_runs_is_within_a_ten_thousandth_of_the_best_known(name):
    results = [minimize(name, algorithm="de", max_evaluations=15_000, seed=seed) for seed in range(30)]
    best = min(results, key=lambda result: result.fun)
    cost, limits = DESIGNS[name](best.x)
    assert max(limits) <= 1e-8
    assert cost == pytest.approx(get_problem(name).optimum, rel=1e-4)
    if name == "pressure_vessel":
        assert (best.x[:2] % 0.0625 == 0).all()


def test_suites_and_their_numbers():
    sizes = {"dewco": 35, "iwoa": 25, "cdewoa": 14, "mde-woa": 13, "ccmwoa": 4, "bbob": 24, "cec2022": 12}
    for suite, size in (sizes | {"cec2014": 30, "cec2017": 30}).items():
        problems = [get_problem(name) for name in expand_names(f"{suite}:*")]
        assert len(problems) == size
        assert all(p(points(p, 1)[0]) > p.optimum for p in problems if p.optimum is not None)
    assert get_problem("DEWCO:f12", 2)([1, 1]) == pytest.approx(2)
    assert get_problem("cdewoa:F11").bounds[0].tolist() == [-100, 100]
    assert [get_problem(f"ccmwoa:F{n}")(np.zeros(30)) for n in (3, 4)] == [2900, 3200]
    bbob = get_problem("bbob:F8", 5, 3)
    assert bbob(bbob.x_optimum) == pytest.approx(bbob.optimum)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ioh", None)
    with pytest.raises(InputError, match=r"\[suites\]"):
        get_problem("bbob:F1", 7, 77)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rastrign"], "Did you mean 'rastrigin'"),
        (["dewco:F36"], "F1 to F35"),
        (["dewco:*"], "suite of 35"),
        (["kowalik", 30], "4 dimensions, not 30"),
        (["cec2022:F1", 30], "10 or 20"),
        (["spring", None, 1], "only instance 0"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(InputError, match=message):
        get_problem(*arguments)
