"""`auto` on values that are rounded, jitter or are counts, and on rounded variables."""

import math

import numpy as np
import pytest
from helpers import assert_same_result
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from hyperwoa import get_problem, minimize
from hyperwoa.operators.precision import grain_of

BOX = [(-2, 2)] * 3
ON_THE_BALL = 3 + (math.sqrt(3) - 1) ** 2  # the least `bowl` within the unit ball


def bowl(x):
    return 3 + np.sum((x - 1) ** 2)


def printed(spelling):
    return lambda value: float(spelling % value)


def jittery(size, seed=0):
    rng = np.random.default_rng(seed)
    return lambda value: value * (1 + size * rng.normal())


def test_the_grain_of_other_roundings():
    values = np.random.default_rng(0).uniform(1, 2, 6)
    assert grain_of(values.astype(np.float32).astype(float)) == 2.0**-23
    assert grain_of(np.rint(values * 137) / 137) == pytest.approx(1 / 137)
    assert grain_of(np.r_[values.round(3), np.nan, np.inf]) == pytest.approx(1e-3)
    assert grain_of(np.array([0.0, 1.0, 1.0, np.nan])) == 0


@given(seed=st.integers(0, 10**6), digits=st.integers(2, 9), power=st.integers(-20, 20))
def test_printed_values_have_their_last_digit_as_the_grain_and_exact_ones_none(seed, digits, power):
    values = np.random.default_rng(seed).uniform(1, 9, 8) * 10.0**power
    shifted = np.array([float(f"{value:.{digits}e}") for value in values]) - math.pi * 10.0**power
    assert 0.999 < grain_of(shifted) / 10.0 ** (power - digits) < 2.001  # all may be even
    assert grain_of(values) == 0


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("of_objective", "of_constraint", "error"),
    [
        (printed("%g"), printed("%g"), 1e-4),
        (float, printed("%g"), 1e-4),
        (printed("%.6e"), float, 1e-4),
        (printed("%.3f"), printed("%.3f"), 1e-2),
        (printed("%.10g"), printed("%.10g"), 1e-7),
        (np.float32, np.float32, 1e-5),
        (lambda value: printed("%g")(value * math.e) / math.e, float, 1e-4),
        (lambda value: round(value * 150) / 150, float, 3e-2),
        (float, "jitter", 1e-4),
    ],
)
def test_steps_fit_the_precision_under_a_constraint(of_objective, of_constraint, error, seed):
    of_constraint = jittery(1e-7) if of_constraint == "jitter" else of_constraint
    limit, seen = lambda x: float(of_constraint(x @ x)) - 1, []
    result = minimize(
        lambda x: seen.append(x) or of_objective(bowl(x)), BOX, constraints=limit, max_evaluations=80, seed=seed
    )
    assert result.success
    assert bowl(result.x) == pytest.approx(ON_THE_BALL, abs=error)
    assert len(np.unique(np.round(seen, 7), axis=0)) > 60


@pytest.mark.parametrize("seed", range(3))
def test_a_printed_equality_whose_tolerance_is_two_last_digits(seed):
    ball = optimize.NonlinearConstraint(lambda x: printed("%.3f")(x @ x), 1, 1)
    result = minimize(np.sum, BOX, constraints=ball, equality_tolerance=2e-3, max_evaluations=120, seed=seed)
    assert (result.success, result.fun) == (True, pytest.approx(-math.sqrt(3), abs=1e-2))


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 3])
def test_a_run_on_printed_values_with_failures_is_the_same_from_its_log(workers, tmp_path):
    def objective(x):
        return math.nan if x[2] < -1 else printed("%g")(bowl(x))

    run = {"constraints": lambda x: printed("%.4f")(x @ x) - 1, "max_evaluations": 150, "seed": 1}
    run["params"] = {"algorithm": "auto", "workers": workers}
    plain = minimize(objective, BOX, **run)
    for _ in range(2):
        assert_same_result(minimize(objective, BOX, out=tmp_path, **run), plain)


@pytest.mark.parametrize("seed", range(4))
def test_a_constraint_that_is_0_wherever_it_holds_is_no_rounding(seed):
    limits = [lambda x: x @ x - 1, lambda x: max(0.0, x[0] - 0.7)]
    result = minimize(bowl, BOX, constraints=limits, x0=[0.65, 0.1, 0.1], max_evaluations=150, seed=seed)
    assert result.fun == pytest.approx(ON_THE_BALL, abs=1e-9)


def test_a_constraint_on_the_integers_alone_is_no_rounding():
    limits = [lambda x: x[3] - 2, lambda x: x[:3] @ x[:3] - 1]
    run = {"constraints": limits, "integrality": [0, 0, 0, 1], "max_evaluations": 400, "seed": 1}
    result = minimize(lambda x: bowl(x[:3]) + 1e-3 * x[3] ** 2, [*BOX, (-20, 20)], **run)
    assert bowl(result.x[:3]) == pytest.approx(ON_THE_BALL, abs=1e-8)


@pytest.mark.parametrize(
    ("blunt", "error"), [(printed("%g"), 1e-4), (printed("%.3f"), 1e-2), (np.float32, 1e-6), (jittery(1e-7), 1e-5)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_steps_fit_the_precision_in_a_turned_valley(blunt, error, sign):
    matrix = np.random.default_rng(0).normal(size=(6, 6)) * np.logspace(0, 1.5, 6)[:, None]

    def valley(x):
        return np.sum((matrix @ (x - 0.5)) ** 2)

    run = {"maximize": sign < 0, "max_evaluations": 400}
    found = [minimize(lambda x: sign * blunt(1 + valley(x)), [(-2, 2)] * 6, seed=seed, **run).x for seed in range(5)]
    assert np.median(list(map(valley, found))) < error


@pytest.mark.slow
@pytest.mark.parametrize("blunt", [printed("%g"), printed("%.3f"), np.float32])
def test_rounded_ruggedness_is_taken_apart(blunt):
    problem = get_problem("rastrigin", 10, 1)
    results = [minimize(lambda x: blunt(problem(x)), problem.bounds, max_evaluations=2_500, seed=s) for s in range(5)]
    assert np.median([result.fun for result in results]) < 0.01


@pytest.mark.slow
def test_an_accuracy_is_climbed_in_wide_steps():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(200, 5))
    labels, accuracies = table @ [1, -1.5, 0.5, 0.3, 1] > 0, []
    for seed in range(10):
        seen = []
        run = {"maximize": True, "max_evaluations": 80, "seed": seed}
        result = minimize(
            lambda x, log: log.append(x) or np.mean((table @ x > 0) == labels), [(-2, 2)] * 5, args=(seen,), **run
        )
        accuracies.append(result.fun)
        assert len(np.unique(np.round(seen, 4), axis=0)) > 65
    assert np.mean(accuracies) > 0.94


@pytest.mark.parametrize("name", ["ackley", "rosenbrock", "spring", "pressure_vessel"])
def test_exact_values_run_as_in_the_first_revision(name):
    first, second = (
        minimize(name, params={"algorithm": "auto", "revision": revision}, max_evaluations=600, seed=1)
        for revision in (1, 2)
    )
    assert_same_result(first | {"params": None}, second | {"params": None})


def distance(x):
    return np.sum((x - 0.3) ** 2)


@pytest.mark.parametrize(
    ("mean_at", "draw"),
    [
        (lambda x: 0.1 + 0.8 * min(1, distance(x)), lambda mean, rng: float(rng.random() < mean)),
        (lambda x: 0.5 + 3 * distance(x), lambda mean, rng: rng.poisson(mean)),
        (lambda x: 0.05 + distance(x) / 5, lambda mean, rng: rng.binomial(20, mean) / 20),
    ],
    ids=["0 or 1", "a count", "a share of 20"],
)
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 40), marks=pytest.mark.slow)], ids=["few", "many"])
def test_noise_in_counts_is_found_and_fun_is_their_mean(mean_at, draw, seeds):
    results = [
        minimize(
            lambda x, rng: draw(mean_at(x), rng),
            [(-1, 1)] * 2,
            args=np.random.default_rng(seed),
            max_evaluations=2_000,
            seed=seed,
        )
        for seed in seeds
    ]
    assert all("noisy" in result.message for result in results)
    means, best = [mean_at(result.x) for result in results], mean_at(np.full(2, 0.3))
    assert np.median(means) < 1.5 * best
    assert np.mean([result.fun for result in results]) == pytest.approx(np.mean(means), rel=0.35)


def test_a_staircase_is_not_taken_for_noise():
    result = minimize(lambda x: float(distance(x) > 0.5), [(-1, 1)] * 2, max_evaluations=500, seed=1)
    assert (result.fun, "noise" in result.details) == (0, False)
    assert result.details["heuristics"]["sample"]["evaluations"] < 80


@pytest.mark.parametrize(
    ("name", "offset", "size"),
    [
        *(("rastrigin", 0, size) for size in (1e-12, 1e-7, 1e-5)),
        ("rastrigin", 100, 1e-7),
        ("ackley", 0, 1e-7),
        ("rosenbrock", 1, 1e-9),
    ],
)
def test_a_tiny_jitter_does_not_hide_the_optimum(name, offset, size):
    problem, blunt = get_problem(name, 10, 1), jittery(size)
    result = minimize(lambda x: blunt(offset + problem(x)), problem.bounds, seed=1)
    assert problem(result.x) < 1e-4


@pytest.mark.parametrize("deviation", [0.1, 1.0])
def test_noise_that_is_small_beside_the_value_still_gets_an_honest_answer(deviation):
    rng = np.random.default_rng(0)
    result = minimize(lambda x: 100 * distance(x) - 1e3 + deviation * rng.normal(), BOX, max_evaluations=5_000, seed=1)
    assert "noisy" in result.message
    assert result.fun == pytest.approx(-1e3, abs=deviation)


def rounded(low, high, digits, **more):
    return {"low": low, "high": high, "digits": digits, **more}


def logged(function, bounds, **options):
    seen = []
    result = minimize(lambda point: seen.append(repr(point)) or function(point), bounds, seed=1, **options)
    return result, seen


def near(point):
    return sum((value - 0.3) ** 2 for value in point.values() if not isinstance(value, str))


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize(
    ("bounds", "points"),
    [
        ({"a": rounded(0.0, 1.0, 1), "b": rounded(-1.0, 1.0, 1)}, 11 * 21),
        ({"a": rounded(0.0, 0.3, 1), "b": rounded(0.29, 0.57, 2), "c": ["x", "y"]}, 4 * 29 * 2),
        ({"a": rounded(0.01, 1.0, 2, log=True), "b": {"low": 1, "high": 3}}, 100 * 3),
        ({"c": ["x", "y"], "a": rounded(-3.0, 3.0, 0, when={"c": "x"})}, 7 + 1),
    ],
)
def test_a_small_space_of_rounded_variables_is_evaluated_once(bounds, points, workers):
    result, seen = logged(near, bounds, max_evaluations=2_000, params={"algorithm": "auto", "workers": workers})
    assert (len(seen), len(set(seen)), result.message) == (points, points, "every point has been evaluated")
    assert repr(result.x) in seen
    assert result.fun == near(result.x)


@pytest.mark.parametrize(
    ("bounds", "least"),
    [
        ({name: rounded(-1.0, 1.0, 2) for name in "abc"}, 0),
        ({"n": {"low": 0, "high": 5}, "c": ["x", "y"], "a": {"low": 1.0, "high": 2.0}}, 0.58),
        ({"n": {"low": 0, "high": 5}, "c": ["x", "y"], "a": {"low": 1.0, "high": 2.0, "when": {"c": "x"}}}, 0.09),
    ],
)
def test_a_large_one_repeats_only_to_look_for_noise(bounds, least):
    result, seen = logged(near, bounds, max_evaluations=500)
    assert (result.fun, len(seen)) == (pytest.approx(least), 500)
    assert len(set(seen)) >= 495


@pytest.mark.parametrize("digits", [2, 5])
def test_a_large_one_keeps_its_descents_and_finds_noise(digits):
    bounds, rng = {name: rounded(-3.0, 3.0, digits) for name in "abcd"}, np.random.default_rng(0)
    result, _ = logged(near, bounds, constraints=lambda point: 4 - sum(point.values()), max_evaluations=300)
    assert (result.success, result.fun) == (True, pytest.approx(4 * 0.7**2, abs=2 * 10**-digits))
    assert "noisy" in logged(lambda point: near(point) + rng.normal(), bounds, max_evaluations=300)[0].message
