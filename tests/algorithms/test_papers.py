"""The algorithms against their papers' tables, or against an independent implementation where no reading fits."""

import numba
import numpy as np
import pytest
from scipy import stats

from hyperwoa import get_problem, minimize
from hyperwoa.operators import chaos
from hyperwoa.operators.starts import MAPS, OPPOSITIONS


def runs(algorithm, problem, iterations, count=25, target=None, **params):
    budget = {"max_iterations" if iterations <= 1000 else "max_evaluations": iterations, "target": target}
    return [minimize(problem, algorithm=algorithm, params=params, seed=seed, **budget) for seed in range(count)]


def assert_near(results, figure):
    """The figures are means of 6 to 25 heavy-tailed values: each must lie where such a mean could fall."""
    values = np.array([result.fun for result in results])
    means = np.random.default_rng(0).choice(values, (2000, 6)).mean(axis=1)
    low, high = np.maximum(np.quantile(means, [0.01, 0.99]), 1e-31)
    slack = 1.5 * max(figure, 1e-31) ** -0.02 if figure < 1e-20 else 1.5
    assert low / slack <= max(figure, 1e-31) <= high * slack, (low, high)


def cases(names, figures):
    return pytest.mark.parametrize(("problem", "figure"), list(zip(names.split(), figures, strict=True)))


@cases(
    "sphere schwefel_1_2 schwefel_2_21 rosenbrock offset_sphere penalized_1", [1.3e-179, 9.9e3, 24, 26, 2.3e-3, 3.9e-4]
)
def test_woa(problem, figure):
    results = runs("woa", problem, 1000, population=60)
    assert_near(results, figure)
    assert {result.nfev for result in results} == {60_000}


@pytest.mark.slow
def test_woa_against_a_numpy_one():
    def plain(seed, size=12, iterations=60):
        rng = np.random.default_rng(seed)
        x, best = rng.uniform(-100, 100, (size, 8)), np.inf
        for t in range(1, iterations + 1):
            x = np.clip(x, -100, 100)
            values = [problem(whale) for whale in x]
            if min(values) < best:
                best, leader = min(values), x[np.argmin(values)].copy()
            for i in range(size):
                a, c = (2 - 2 * t / iterations) * rng.uniform(-1, 1), rng.uniform(0, 2)
                turn = rng.uniform(-1 - t / iterations, 1)
                prey = x[rng.integers(size, size=8), range(8)] if abs(a) >= 1 else leader
                spiral = abs(leader - x[i]) * np.exp(turn) * np.cos(2 * np.pi * turn) + leader
                x[i] = prey - a * abs(c * prey - x[i]) if rng.random() < 0.5 else spiral
        return best

    problem = get_problem("sphere", 8)
    ours = [result.fun for result in runs("woa", problem, 60, 300, population=12)]
    assert stats.mannwhitneyu(ours, [plain(seed) for seed in range(60)]).pvalue > 0.01


# Rosenbrock has the paper's own 28.2. The independent implementation gave 17, which ours does not reach.
@pytest.mark.slow
@cases("sphere schwefel_1_2 rosenbrock penalized_1", [1.2e-11, 5.2e3, 28.2, 5.9e-2])
def test_dewco(problem, figure):
    assert_near(runs("dewco", problem, 100, 50), figure)


@pytest.mark.slow
@cases("sphere schwefel_1_2 rosenbrock penalized_1", [1.6e-16, 3.1e-4, 4e-5, 2.6e-8])
def test_dewco_with_one_value_per_whale(problem, figure):
    assert_near(runs("dewco", problem, 100, 50, chaos_fill="per-whale"), figure)


@pytest.mark.slow
@pytest.mark.parametrize("proposer", ["de", "tpe"])
def test_dewco_counts_its_training_and_woa_takes_its_choice(proposer):
    (result,) = runs("dewco", "sphere", 100, 1, proposer=proposer)
    details = result.details
    assert details["training_runs"] == 110
    assert 13_750 <= details["training_evaluations"] == result.nfev - 2500 <= 13_750 + 110 * 25
    again = minimize("sphere", algorithm="woa", params=details["configuration"], max_iterations=5)
    assert again.nfev == 125 + round(25 * details["configuration"]["opposition_ratio"])


@pytest.mark.slow
def test_iwoa():
    results = runs("iwoa", "sphere", 500, target=1e-8)
    assert np.mean([result.nfev for result in results]) == pytest.approx(9.1e3, rel=0.1)
    for algorithm, rosenbrock, schwefel in (("iwoa", 13, 1e-4), ("iwoa-plus", 10, 1e-8)):
        assert_near(runs(algorithm, "rosenbrock", 500, target=1e-8), rosenbrock)
        assert_near(runs(algorithm, "schwefel_1_2", 500, target=1e-8), schwefel)


@pytest.mark.slow
def test_iwoa_plus_changes_mode_then_restarts_when_nothing_improves():
    """With T = 500 the threshold is 10: 11 failures change the mode, and 21 more restart."""
    result = minimize(lambda x: 1, [(0, 1)], algorithm="iwoa-plus", params={"N": 5}, max_iterations=500)
    assert result.details == {"mode_changes": 16, "reinitializations": 15}


@pytest.mark.slow
def test_ccmwoa():
    assert {result.fun for result in runs("ccmwoa", "schwefel_1_2", 300_000, 5)} == {0}
    assert_near(runs("woa", "schwefel_1_2", 300_000), 51)
    assert runs("ccmwoa", "cec2014:F30", 60_000, 1)[0].fun == pytest.approx(3200)


def test_degl_and_de_best_converge_as_in_the_papers():
    assert np.median([result.fun for result in runs("degl", "sphere", 1000, 9)]) < 1e-20
    params = {"population": 100, "strategy": "best", "scale_spread": 0.3, "leader_update": "immediate"}
    evaluations = [result.nfev for result in runs("de", "sphere", 500, target=1e-8, **params)]
    assert np.mean(evaluations) == pytest.approx(1e4, rel=0.2)  # IWOA, Table 4


def test_cdewoa():
    assert_near(runs("cdewoa", "sphere", 500), 2e-83)
    assert_near(runs("cdewoa", "sphere", 500, restart_window=False), 4e-50)


@pytest.mark.slow
@cases("sphere offset_sphere penalized_1 penalized_2 rosenbrock", [1.9e-280, 3.7e-33, 2.1e-31, 1.7e-32, 2.4])
def test_mde_woa(problem, figure):
    assert_near(runs("mde-woa", problem, 1000), figure)


@pytest.mark.slow
def test_mde_woa_has_the_papers_cliff_in_s():
    assert_near(runs("mde-woa", "sphere", 1000, S=70), 1.7e-53)
    assert_near(runs("mde-woa", "sphere", 1000, S=70, keep_spiral=True), 2.4e-32)


@pytest.mark.parametrize("algorithm", ["woa", "iwoa", "ccmwoa", "cdewoa", "mde-woa", "de"])
def test_schedules_follow_either_budget(algorithm):
    by_iterations = runs(algorithm, "rosenbrock", 100, 40, population=30)
    by_evaluations = runs(algorithm, "rosenbrock", by_iterations[0].nfev, 40, population=30)
    assert stats.mannwhitneyu([r.fun for r in by_iterations], [r.fun for r in by_evaluations]).pvalue > 0.01


def first_points(count, dim=20, **params):
    points = []
    minimize(
        lambda x: points.append(x) or 1, [(0, 1)] * dim, algorithm="woa", params=params, max_evaluations=count, seed=1
    )
    return np.array(points)


@pytest.mark.slow
def test_chaotic_maps_follow_their_formulas():
    x, signed = 0.37, 2 * 0.37 - 1
    expected = [
        (np.cos(3 * np.arccos(signed)) + 1) / 2,
        (x + 0.2 - 0.5 / (2 * np.pi) * np.sin(2 * np.pi * x)) % 1,
        1 / x % 1,
        (np.sin(0.7 * np.pi / signed) + 1) / 2,
        4 * x * (1 - x),
        x / 0.4,
        np.sin(np.pi * x),
        1.07 * (7.86 * x - 23.31 * x**2 + 28.75 * x**3 - 13.302875 * x**4),
        2.3 * x**2 * np.sin(np.pi * x),
        x / 0.7,
    ]
    step = numba.njit(lambda kind: chaos.map_step(kind, x, 3))
    assert [step(kind) for kind in range(1, 11)] == pytest.approx(expected)


@pytest.mark.parametrize("name", MAPS.options)
def test_no_map_collapses_or_escapes(name):
    values = first_points(500, population=500, chaotic_map=name).ravel()
    assert 0 < values.min() < values.max() < 1
    assert len(set(values[-1000:])) > 900


@pytest.mark.parametrize("name", OPPOSITIONS.options)
def test_opposites_lie_where_the_prose_says(name):
    points = first_points(33, population=30, opposition=name, opposition_ratio=0.1)
    own, opposite = points[:3], points[30:]
    ends = {
        "standard": (1 - own, 1 - own),
        "quasi": (0.5 + 0 * own, 1 - own),
        "quasi-reflected": (own, 0.5 + 0 * own),
        "super": (1 - own, 1.0 * (own < 0.5)),
    }[name]
    assert (np.minimum(*ends) - 1e-12 <= opposite).all()
    assert (opposite <= np.maximum(*ends) + 1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize(("params", "moves_with_the_box"), [({}, True), ({"encircling": "origin"}, False)])
def test_modular_does_not_depend_on_the_origin(params, moves_with_the_box):
    params = params | {"whale_share": 0.95, "lifespan": 1000, "opening_net": False, "closing_share": 0}

    def errors(centre, params):
        def rastrigin(x):
            return np.sum((x - centre) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - centre)), axis=0)

        box, options = [(centre - 4, centre + 6)] * 8, {"max_evaluations": 3000, "vectorized": True, "params": params}
        return [round(minimize(rastrigin, box, seed=seed, **options).fun, 6) for seed in range(40)]

    assert (stats.mannwhitneyu(errors(0, params), errors(300, params)).pvalue > 0.01) == moves_with_the_box
    if moves_with_the_box:
        assert stats.mannwhitneyu(errors(0, {}), errors(300, {})).pvalue > 0.01
