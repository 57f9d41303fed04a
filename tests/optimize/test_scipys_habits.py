import inspect

import numpy as np
import pytest
from helpers import assert_same_result
from scipy import optimize
from scipy.stats import qmc

from hyperwoa import InputError, minimize
from hyperwoa.algorithms.registry import ALGORITHMS

BOX = [(-5, 5)] * 3


def first_points(count, **options):
    seen = []
    result = minimize(lambda x: seen.append(x) or (x**2).sum(), BOX, max_evaluations=200, seed=1, **options)
    return np.array(seen[:count]), result


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [None, *ALGORITHMS])
@pytest.mark.parametrize("size", [2, 12, 70])
def test_init_is_the_first_population(algorithm, size):
    init = np.random.default_rng(0).uniform(-6, 6, (size, 3))
    seen, result = first_points(size, algorithm=algorithm, init=init)
    np.testing.assert_array_equal(seen, init.clip(-5, 5))
    assert size == 2 or result.params.get("population", size) == size


def test_x0_takes_the_first_place_as_in_scipy():
    init, seen = np.random.default_rng(0).uniform(-5, 5, (6, 3)), []
    optimize.differential_evolution(
        lambda x: seen.append(x) or 0, BOX, init=init, x0=[1, 2, 3], maxiter=0, polish=False
    )
    np.testing.assert_allclose(first_points(6, init=init, x0=[1, 2, 3])[0], seen[:6])


def test_a_latin_hypercube_has_a_point_in_each_slice():
    seen, _ = first_points(30, algorithm="woa", init="latinhypercube")
    np.testing.assert_array_equal(np.sort((seen + 5) * 3 // 1, axis=0).T, [np.arange(30)] * 3)


def test_halton_points_are_scipys():
    """SciPy gives them in Fortran's order, for which no kernel is compiled."""
    seen, _ = first_points(30, algorithm="woa", init="halton")
    np.testing.assert_allclose(seen, qmc.Halton(3, rng=np.random.default_rng(1)).random(30) * 10 - 5)


@pytest.mark.parametrize("make", [int, np.random.default_rng, np.random.RandomState, np.random.SeedSequence])
def test_rng(make):
    first, second, other = (minimize(np.sum, BOX, max_evaluations=4, rng=make(n)) for n in (1, 1, 2))
    assert_same_result(first, second)
    assert_same_result(first, minimize(np.sum, BOX, max_evaluations=4, seed=first.seed))
    assert first.fun != other.fun


def test_each_of_scipys_keywords_is_ours_or_names_ours():
    ours = inspect.signature(minimize).parameters
    for keyword in inspect.signature(optimize.differential_evolution).parameters.keys() - ours.keys():
        with pytest.raises(InputError, match=f"{keyword} is SciPy's keyword: .*({'|'.join(ours)})"):
            minimize(np.sum, BOX, **{keyword: 1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_evals": 5}, "Did you mean 'max_evaluations'"),
        ({"seed": 1, "rng": 1}, "only one"),
        ({"init": [1, 2, 3]}, r"shape \(points, 3\)"),
        ({"init": [[1, 2, np.nan]]}, r"init\[0\]\[2\]"),
        ({"init": "sobel"}, "Did you mean 'sobol'"),
        ({"init": np.zeros((9, 3)), "params": {"population": 6}}, "the population is 6"),
        ({"time_limit": -1}, "above 0"),
        ({"out": 5}, "folder or a URI"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        minimize(np.sum, BOX, **options)


def test_an_unknown_keyword_is_still_a_type_error():
    with pytest.raises(TypeError):
        minimize(np.sum, BOX, maxiter=5)
