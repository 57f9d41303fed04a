"""`auto` on both sides of each number of variables at which it changes its methods."""

import numpy as np
import pytest
from scipy import optimize

from hyperwoa import minimize
from hyperwoa.operators.spectral_sqp import minimize_spectrally


def solve(function, dim, evaluations, **options):
    """The function is of the distance from a random point."""
    centre = np.random.default_rng(0).uniform(-2, 2, 5_000)[:dim]
    return minimize(lambda x: function(x - centre), [(-5, 5)] * dim, max_evaluations=evaluations, seed=1, **options)


def sphere(z):
    return z @ z


@pytest.mark.parametrize(("dim", "rounds"), [(1_500, 4), (1_501, 4), (1_500, 1.3), (1_501, 2.5), (3_000, 4)])
def test_a_shifted_sphere_takes_a_few_evaluations_for_each_variable(dim, rounds):
    assert solve(sphere, dim, int(rounds * dim)).fun < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 7])
def test_updates_in_place_of_the_matrix_descend_as_the_matrix_does(workers):
    def chain(z):
        return sphere(z[:1_500]) + 20 * sphere(np.diff(z[:1_500]))

    params = {"algorithm": "auto", "workers": workers, "first_descent": 1.0}
    dense, limited = (solve(chain, dim, 20_000, params=params).fun for dim in (1_500, 1_501))
    assert limited == pytest.approx(dense, rel=0.3)


@pytest.mark.parametrize("dim", [500, 501, 1_501])
def test_constraints_in_many_variables(dim):
    plane = minimize(sphere, [(-5, 5)] * dim, constraints=lambda x: dim - x.sum(), max_evaluations=14 * dim, seed=1)
    assert (plane.success, plane.fun) == (True, pytest.approx(dim, rel=1e-3))


@pytest.mark.slow
@pytest.mark.parametrize("dim", [500, 501])
def test_an_equality_in_many_variables(dim):
    weights, ball = np.random.default_rng(1).normal(size=dim), optimize.NonlinearConstraint(np.linalg.norm, 10, 10)
    result = minimize(lambda x: weights @ x, [(-5, 5)] * dim, constraints=ball, max_evaluations=20 * dim, seed=1)
    assert (result.success, result.fun) == (True, pytest.approx(-10 * np.linalg.norm(weights), rel=1e-3))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_lighter_sqp_agrees_with_scipys(seed):
    rng = np.random.default_rng(seed)
    weights, centre, normals = rng.uniform(1, 10, 12), rng.uniform(-0.5, 1.5, 12), rng.normal(size=(4, 12))

    def values(x):
        return np.r_[weights @ (x - centre) ** 2, normals @ (x - 0.5), 1 - sphere(x - 0.5)]

    def jacobian(x):
        return np.vstack([2 * weights * (x - centre), normals, 1 - 2 * x])

    start, limits = rng.random(12), {"type": "ineq", "fun": lambda x: values(x)[1:]}
    exact = optimize.minimize(lambda x: values(x)[0], start, bounds=[(0, 1)] * 12, constraints=limits, tol=1e-12)
    assert minimize_spectrally(values, jacobian, start, 1e-12, 300) == pytest.approx(exact.x, abs=1e-4)


@pytest.mark.slow
def test_the_strategy_learns_a_turned_valley_on_both_sides_of_64_variables():
    def valley(z):
        return (sphere(z) + 1e4 * sphere(z - z.mean())) ** 0.25

    shares = ("de", "restart", "hop", "neighbour", "coordinate", "whale")
    alone = {"algorithm": "auto", "first_descent": 0.01, "polish": 0.001} | {f"{name}_share": 0 for name in shares}
    budget = 90_000  # it takes about 60,000 to learn the valley, more or fewer with the seed and the CPU
    assert max(solve(valley, dim, budget, params=alone).fun for dim in (64, 65)) < 1e-3
    assert solve(valley, 65, budget, params=alone | {"revision": 1}).fun > 1e-2
