"""`auto` on the kinds of problem that it is for, against answers from algebra or from SciPy."""

import functools
import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from clocks import ONE_RUN, Clock
from helpers import assert_same_result, run_locally, sweep
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from hyperwoa import AskTell, analysis, get_problem, load, minimize
from hyperwoa.algorithms.registry import ALGORITHMS
from hyperwoa.operators.claims import Claim, Ledger

SHARES = [name for name in ALGORITHMS["auto"].parameters if name.endswith("_share")]


def test_it_is_the_default_and_parameters_alone_keep_their_meaning():
    run = {"max_evaluations": 500, "seed": 1}
    first = minimize("ackley", **run)
    assert first.algorithm == minimize("ackley", params={}, **run).algorithm == "auto"
    for again in ({"params": first.params}, {"algorithm": first.algorithm, "params": first.params}):
        assert_same_result(minimize("ackley", **again, **run), first)
    modular = minimize("ackley", algorithm="modular", **run)
    assert_same_result(minimize("ackley", params=modular.params, **run), modular)
    assert minimize("ackley", params={"constraint_handling": "feasibility"}, **run).algorithm == "modular"


@pytest.mark.parametrize(("centre", "width", "scale"), [(0, 10, 1), (1e9, 1, 1), (0, 1e-9, 1e-30), (0, 1e9, 1e30)])
def test_a_turned_valley_takes_few_evaluations_at_any_scale(centre, width, scale):
    rng = np.random.default_rng(0)
    matrix, best = rng.normal(size=(8, 8)) * np.logspace(0, 2, 8)[:, None], centre + width * rng.uniform(-0.5, 0.5, 8)
    box = [(centre - width, centre + width)] * 8
    result = minimize(lambda x: scale * np.sum((matrix @ (x - best) / width) ** 2), box, max_evaluations=1200, seed=1)
    assert np.abs(result.x - best).max() < 1e-4 * width


def test_an_optimum_on_the_bounds_is_that_of_scipys_least_squares():
    rng = np.random.default_rng(1)
    matrix, wanted = rng.normal(size=(20, 12)), 5 * rng.normal(size=20)
    exact = optimize.lsq_linear(matrix, wanted, (-1, 1), method="bvls")
    assert (np.abs(exact.x) == 1).sum() > 2
    result = minimize(lambda x: np.sum((matrix @ x - wanted) ** 2) / 2, [(-1, 1)] * 12, max_evaluations=1000, seed=1)
    assert result.fun == pytest.approx(exact.cost, abs=1e-8)


def test_separable_ruggedness_is_taken_apart():
    result = minimize(get_problem("rastrigin", 20, 1), max_evaluations=5_000, seed=1)
    assert result.fun < 1e-8


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
@pytest.mark.parametrize("seed", range(4))
def test_the_unit_circle_at_any_scale(scale, seed):
    circle = optimize.NonlinearConstraint(lambda x: scale * (x @ x), scale, scale)
    result = minimize(np.sum, [(-2, 2)] * 2, constraints=circle, max_evaluations=500, seed=seed)
    assert result.success
    assert result.fun == pytest.approx(-math.sqrt(2), abs=1e-4)


@pytest.mark.parametrize(("dim", "evaluations"), [(10, 300), (200, 2_500)])
def test_a_few_gradients_are_enough_for_an_equality(dim, evaluations):
    weights, sphere = np.random.default_rng(dim).normal(size=dim), optimize.NonlinearConstraint(np.linalg.norm, 1, 1)
    result = minimize(lambda x: weights @ x, [(-2, 2)] * dim, constraints=sphere, max_evaluations=evaluations, seed=1)
    assert result.success
    assert result.fun == pytest.approx(-np.linalg.norm(weights), rel=0.01)


def test_a_linear_programme_maximised_and_kept_feasible():
    rng = np.random.default_rng(2)
    matrix, prices = rng.random((6, 8)), rng.random(8)
    exact = optimize.linprog(-prices, matrix, np.ones(6), bounds=(0, 1))
    limits = optimize.LinearConstraint(matrix, -np.inf, 1, keep_feasible=True)
    result = minimize(
        lambda x: prices @ x, [(0, 1)] * 8, constraints=limits, maximize=True, x0=np.full(8, 0.01), seed=1
    )
    assert result.fun == pytest.approx(-exact.fun, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pressure_vessel", "spring", "welded_beam"])
def test_the_designs(name):
    problem = get_problem(name)
    result = minimize(problem, seed=1)
    assert result.fun == pytest.approx(problem.optimum, rel=1e-4)
    assert (problem.constraints(result.x) <= 0).all()


def test_a_mixed_integer_programme_is_that_of_scipys_milp():
    rng = np.random.default_rng(3)
    limits, prices, whole = (
        optimize.LinearConstraint(rng.random((3, 6)), -np.inf, 8),
        -rng.random(6),
        [1, 1, 1, 0, 0, 0],
    )
    exact = optimize.milp(prices, constraints=limits, integrality=whole, bounds=(0, 6))
    result = minimize(lambda x: prices @ x, [(0, 6)] * 6, constraints=limits, integrality=whole, seed=1)
    assert result.fun == pytest.approx(exact.fun, abs=1e-6)


def test_bits_that_interact():
    couplings = np.random.default_rng(4).normal(size=(14, 14))
    spins = np.array(list(itertools.product((-1, 1), repeat=14)))
    result = minimize(
        lambda x: (2 * x - 1) @ couplings @ (2 * x - 1), [(0, 1)] * 14, integrality=True, max_evaluations=1000, seed=1
    )
    assert result.fun == pytest.approx(np.einsum("ij,jk,ik->i", spins, couplings, spins).min())


@pytest.mark.parametrize("blunt", [np.float32, lambda value: round(value, 3), math.floor])
def test_rounded_values_and_plateaus(blunt):
    result = minimize(lambda x: blunt(7 + 50 * optimize.rosen(x)), [(-3, 3)] * 4, max_evaluations=4_000, seed=1)
    assert result.fun < 7.01


def test_a_hole_of_nan_beside_the_optimum():
    result = minimize(lambda x: math.nan if x.sum() > 3 else np.sum((x - 2) ** 2), [(-5, 5)] * 3, seed=1)
    assert result.fun == pytest.approx(3, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["normal", "outliers"])
def test_noise_gives_a_good_point_and_an_honest_value(kind, tmp_path, cli):
    def noisy(x):
        noise = np.random.normal() if kind == "normal" else -1e3 * (np.random.random() < 0.02)
        return 10 + np.sum((x - 1) ** 2) + noise

    result = minimize(noisy, [(-5, 5)] * 4, seed=1, out=tmp_path)
    assert np.sum((result.x - 1) ** 2) < 0.1
    assert result.fun == pytest.approx(10, abs=0.5)
    assert "noisy" in result.message
    assert load(tmp_path).evaluations["value"].min() < 8 < load(tmp_path).best["fun"] == result.fun
    assert cli("report", tmp_path)[0] == 0
    assert "The objective is noisy" in (tmp_path / "report.html").read_text()


def test_sqp_is_replayed_from_the_log_with_failures_among_the_constraints(tmp_path):
    def sphere(x):
        return [x @ x - 1, math.log(x[0] + 1.5) - 5]  # which raises below -1.5

    run = {"constraints": [sphere, optimize.LinearConstraint([[1, -1, 0]], 0, 0)], "on_error": "nan", "out": tmp_path}
    with pytest.warns(UserWarning, match="counts as NaN"):
        first = minimize(np.sum, [(-2, 2)] * 3, max_evaluations=600, seed=1, **run)
    assert first.fun == pytest.approx(-math.sqrt(3), abs=1e-6)
    assert_same_result(minimize(np.sum, [(-2, 2)] * 3, max_evaluations=600, **run), first)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [3, 16, 100])
@pytest.mark.parametrize("kind", ["real", "constrained", "mixed", "whole"])
def test_every_batch_fills_the_workers(workers, kind):
    options = {"constrained": {"constraints": lambda x: 2 - x[0]}, "mixed": {"integrality": [1, 0, 0]}}
    options["whole"], sizes = {"integrality": True}, []
    with AskTell(
        [(-50, 50)] * 3, workers=workers, max_evaluations=workers * 300, seed=1, **options.get(kind, {})
    ) as run:
        while len(points := run.ask()):
            sizes.append(len(points))
            run.tell(np.sin(5 * points).sum(axis=1) + ((points - 1) ** 2).sum(axis=1))
    assert not any(size % workers for size in sizes)
    assert len(run.result.details["heuristics"]) > 3


@given(
    seed=st.integers(0, 10**6),
    kinds=st.lists(st.sampled_from(["real", "whole", "fixed"]), min_size=1, max_size=5),
    landscape=st.sampled_from(["rugged", "flat", "holes", "huge", "noisy", "rounded", "jittery"]),
    is_constrained=st.booleans(),
    budget=st.sampled_from(
        [{"max_evaluations": 1}, {"max_evaluations": 900}, {"max_iterations": 2}, {"max_iterations": 60}]
    ),
    workers=st.sampled_from([1, 5]),
)
def test_any_problem_keeps_the_contract_and_the_accounts_add_up(
    seed, kinds, landscape, is_constrained, budget, workers
):
    seen, rng = [], np.random.default_rng(seed)

    def objective(x):
        value = float(np.sum(x**2 + 3 * np.sin(4 * x)))
        others = {"flat": 1.0, "holes": value if value % 1 < 0.5 else math.nan, "huge": value * 1e306}
        others |= {"rounded": round(value, 1), "jittery": value * (1 + 1e-4 * rng.normal())}
        seen.append(others.get(landscape, value + (landscape == "noisy") * rng.normal()))
        return seen[-1]

    result = minimize(
        objective,
        [(2, 2) if kind == "fixed" else (-40, 40) for kind in kinds] + [(-30, 30)],
        integrality=[kind == "whole" for kind in kinds] + [seed % 2],
        constraints=[lambda x: 1 - x[-1]] * is_constrained,
        params={"algorithm": "auto", "workers": workers} | dict.fromkeys(SHARES, 1.0),
        seed=seed,
        **budget,
    )
    accounts = result.details["heuristics"].values()
    assert result.nfev == len(seen) == sum(a["evaluations"] for a in accounts) == result.history["evaluations"][-1]
    if "every point" not in result.message and result.success:
        assert (result.nfev if "max_evaluations" in budget else result.nit) == next(iter(budget.values()))
    assert result.fun in seen or math.isnan(result.fun)


@pytest.mark.parametrize(("gainer", "expected"), [(None, [2, 1, 1]), ("b", [2, 1 + 4, 1])])
def test_the_budget_follows_the_shares_and_the_gains(gainer, expected):
    run = SimpleNamespace(spent=0, best_cost=0.0, dim=1, is_over=False)
    ledger = Ledger(run, boost=4, fading=0.5)

    def turn(name, length):
        run.spent += length
        run.best_cost -= name == gainer

    shares = {"a": (2, 30), "b": (1, 7), "c": (1, 100), "off": (0, 1)}
    claims = {name: Claim(share, 0, functools.partial(turn, name, length)) for name, (share, length) in shares.items()}
    while run.spent < 50_000:
        name, spent, before = ledger.next_in_line(claims), run.spent, run.best_cost
        ledger.book(name, claims[name].turn)
        ledger.settle(name, claims[name].share, run.spent - spent, before)
    assert [ledger.spent_by(name) / run.spent for name in "abc"] == pytest.approx(
        np.divide(expected, sum(expected)), abs=0.01
    )
    assert "off" not in ledger.accounts


def test_a_study_reports_the_heuristics_and_a_budget_of_seconds_ends(tmp_path, monkeypatch):
    Clock(tick=0.1).install(monkeypatch, *ONE_RUN)
    results = run_locally(sweep(algorithms=["auto", "woa"], repeats=1, budget={"seconds": 200}), tmp_path)
    assert set(results.runs["status"]) == {"ok"}
    analysis.report(tmp_path, tables="csv")
    assert "coordinates" in (tmp_path / "report/auto-s-heuristics.csv").read_text()
