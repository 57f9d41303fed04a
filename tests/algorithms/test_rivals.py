"""The compiled rivals, and the papers' other readings, against the printed columns."""

import tomllib
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from helpers import rows, run_locally, sweep
from scipy import stats

from hyperwoa import InputError, Optimizer, Study, analysis, get_problem, minimize
from hyperwoa.algorithms.registry import COMPILED, RIVALS
from hyperwoa.compiled.draws import pair
from hyperwoa.engine.task import Budget, Task
from hyperwoa.operators.migration import emigrant
from hyperwoa.reproduce.verdicts import PUBLISHED
from hyperwoa.studies.bundled import bundled_studies

# The study, and functions on which no rare local minimum decides the mean.
COLUMNS = {
    "sso": ("dewco-rivals", (1, 3, 12)),
    "mvo": ("dewco-rivals", (1, 3, 12)),
    "gwo-compiled": ("dewco-rivals", (1, 3, 12)),
    "sca-compiled": ("dewco-rivals", (1, 3, 12)),
    "abc-compiled": ("dewco-rivals", (1, 3, 12)),
    "mfo-compiled": ("dewco-rivals", (1, 3, 12)),
    "bbo": ("iwoa-rivals", (1, 3, 7)),
    "de-bbo": ("iwoa-rivals", (3, 4, 5)),
    "psogsa": ("iwoa-rivals", (3, 4, 7)),
    "alcpso": ("ccmwoa-rivals", (3,)),
    "blpso": ("ccmwoa-rivals", (1, 3)),
    "cgpso": ("ccmwoa-rivals", (3,)),
    "decls": ("ccmwoa-rivals", (2, 3)),
    "ba-compiled": ("ccmwoa-rivals", (2,)),
    "fa-compiled": ("ccmwoa-rivals", (1, 2)),
    "code": ("mde-woa-main", (1, 4, 9)),
    "afwa": ("mde-woa-main", (5, 7, 9)),
    "cssa": ("mde-woa-rivals", (1, 3, 9)),
    "pso-compiled": ("mde-woa-rivals", (3, 4, 9)),
    "jade-compiled": ("mde-woa-rivals", (7, 9)),
}
READINGS = {"dewco": ("dewco-main", (3, 4, 5, 6)), "mde-woa": ("mde-woa-main", (4, 9, 12))}


def test_every_rival_has_a_column():
    assert COLUMNS.keys() == {rival.name for rival in RIVALS}


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", COLUMNS | READINGS)
def test_the_papers_column_to_a_factor_of_ten(algorithm):
    name, numbers = (COLUMNS | READINGS)[algorithm]
    study = tomllib.loads(bundled_studies()[name].read_text())
    (params,) = (entry["params"] for entry in study["algorithms"] if entry["name"] == algorithm)
    budget = {f"max_{unit}": count for unit, count in study["budget"].items() if unit != "target"}
    seeds = range(3 if name.startswith("ccmwoa") else 10)
    for number in numbers:
        printed = pd.read_csv(PUBLISHED / f"{name}.csv").iloc[number - 1]
        if printed["problem"].endswith("compiled:F3"):
            pytest.importorskip("minionpy")
        problem = get_problem(printed["problem"])
        mean = np.mean([minimize(problem, algorithm=algorithm, params=params, seed=s, **budget).fun for s in seeds])
        ours, theirs = (max(value - problem.optimum, 1e-8) for value in (mean, printed[algorithm]))
        assert 0.1 < ours / theirs < 10, (problem.name, ours, theirs)


@pytest.mark.parametrize("name", ["sca", "mfo"])
def test_the_kernel_behaves_as_the_same_method_in_numpy(name):
    problem = get_problem("sphere", 10, 1)
    plain, compiled = (
        [minimize(problem, algorithm=algorithm, max_evaluations=1500, seed=seed).fun for seed in range(40)]
        for algorithm in (name, f"{name}-compiled")
    )
    assert stats.mannwhitneyu(plain, compiled).pvalue > 0.01


def test_onlookers_prefer_better_sources_when_costs_are_negative():
    seen = []
    init = np.linspace(0, 1, 10)[:, None] * np.ones(200)
    run = {"algorithm": "abc-compiled", "init": init, "max_iterations": 40, "seed": 1}
    minimize(lambda x: seen.append(np.median(x)) or -1000 * np.median(x), [(0, 1)] * 200, **run)
    assert np.mean(np.array(seen) > 0.5) > 0.57


def test_a_pair_is_two_independent_uniform_numbers():
    draws = np.array(numba.njit(lambda: [pair(np.uint64(7), index) for index in range(20_000)])())
    counts, *_ = np.histogram2d(*draws.T, bins=10, range=[(0, 1)] * 2)
    assert counts.sum() == 20_000
    assert stats.chisquare(counts.ravel()).pvalue > 0.01


def test_emigration_falls_evenly_with_rank():
    picks = numba.njit(lambda order, draws: [emigrant(order, u) for u in draws])(
        np.arange(5), np.linspace(0, 1, 10_000)
    )
    np.testing.assert_allclose(np.bincount(picks) / 10_000, np.array([9, 7, 5, 3, 1]) / 25, atol=1e-3)


@pytest.mark.parametrize("algorithm", COMPILED)
def test_runs_that_share_a_session_are_those_of_their_own(algorithm):
    for problem in (get_problem("noisy_quartic", 3, 1), get_problem("spring")):
        chosen, task = COMPILED[algorithm], Task(problem, Budget(450), 0)
        shared = chosen.for_seeds(task, chosen.defaults)
        for seed in (1, 2, 1):
            alone, again = minimize(problem, algorithm=algorithm, max_evaluations=450, seed=seed), shared(seed)
            assert (alone.x.tolist(), alone.nit, alone.details) == (again.x.tolist(), again.iterations, again.details)


@pytest.mark.parametrize("number", [3, 4])
def test_the_compiled_compositions_are_minionpys(number):
    minionpy = pytest.importorskip("minionpy")
    problem, rng = get_problem(f"ccmwoa-compiled:F{number}"), np.random.default_rng(0)
    near = minimize(problem, algorithm="jade-compiled", max_evaluations=30_000, seed=1).x
    points = np.vstack([np.zeros(30), rng.uniform(-100, 100, (100, 30)), near + rng.normal(0, 0.1, (100, 30))])
    expected = minionpy.CEC2014Functions({3: 27, 4: 30}[number], 30)(points.tolist())
    np.testing.assert_allclose(list(map(problem, points)), expected, rtol=1e-9)


@pytest.mark.slow
def test_an_optimizer_of_ones_own_keeps_a_name_that_a_rival_has_since_taken(tmp_path):
    def mvo(objective, seed):
        objective(np.ones(len(objective.bounds)))

    run_locally(sweep(problems=[{"names": "sphere", "dims": 2}], algorithms=[Optimizer(mvo)]), tmp_path / "own")
    assert set(rows(tmp_path / "own")["best_value"]) == {2.0}
    for both in (["mvo", Optimizer(mvo)], [Optimizer(mvo), "mvo"]):
        with pytest.raises(InputError, match="another algorithm is called 'mvo'"):
            run_locally(sweep(algorithms=both), tmp_path / "both")


def test_a_later_parameter_is_stored_only_where_it_is_set_yet_can_be_swept_and_searched(tmp_path):
    choices = ["per-coordinate", "per-whale"]
    swept = run_locally(sweep(algorithms=[{"name": "mde-woa", "grid": {"prey": choices}}]), tmp_path / "sweep")
    assert {"prey" in text for text in rows(tmp_path / "sweep")["params"]} == {False, True}
    assert set(swept.summary["prey"]) == set(choices)
    assert "mde-woa prey=per-coordinate" in Path(analysis.report(swept)).read_text()
    tune = {"algorithm": "mde-woa", "space": {"prey": choices, "scale": {"low": 0.1, "high": 1.0}}, "runs": 60}
    study = Study(problems=[{"names": "schwefel_2_21", "dims": 5}], budget={"evaluations": 300}, tune=tune)
    searched = run_locally(study, tmp_path / "search")
    assert set(searched.trials["prey"]) == set(choices)
    assert {entry["name"]: entry["default"] for entry in searched.search["parameters"]}["prey"] == "per-coordinate"
