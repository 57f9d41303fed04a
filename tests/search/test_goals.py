"""Searches under constraints, and for a front."""

import json
import math

import moocore
import numpy as np
import optuna
import pandas as pd
import pytest
from clocks import simulate_workers
from helpers import assert_same_rows, interrupted_after, run_locally
from hypothesis import given
from hypothesis import strategies as st

import hyperwoa
from hyperwoa.fronts import spread_front
from hyperwoa.proposers.hypervolume import Volume
from hyperwoa.search.history import History, Job, Observation
from hyperwoa.search.outcomes import Outcomes

UNIT = {"low": 0.0, "high": 1.0}
SPACE = {"x": UNIT, "y": UNIT}


@pytest.fixture(autouse=True)
def in_this_process(request, monkeypatch):
    """Workers take longer to start than most of these searches do."""
    if "cluster" not in request.fixturenames:
        simulate_workers(monkeypatch, lambda run: 0.01)


def study(function, runs, tune=None, seed=0, **target):
    return hyperwoa.Study(
        seed=seed, target={"function": function, **target}, tune={"runs": runs, "space": SPACE} | (tune or {})
    )


def beam(p, load, seed):
    return {"mass": p["x"] + (p["y"] - 0.3) ** 2, "stress": (load or 1) / (0.1 + p["x"])}


def light(runs, limit=2, function=beam, **keys):
    return study(function, runs, objectives={"mass": "min"}, constraints=[f"stress <= {limit}"], **keys)


def trade(p, instance, seed):
    """The front is y = 0.3, where gain is the square root of size."""
    return {"size": p["x"] * (instance or 1), "gain": math.sqrt(p["x"]) - (p["y"] - 0.3) ** 2}


def front(runs, function=trade, **keys):
    return study(function, runs, objectives={"gain": "max", "size": "min"}, **keys)


def non_dominated(costs):
    return [
        k for k, own in enumerate(costs) if not any((other <= own).all() and (other < own).any() for other in costs)
    ]


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_the_expected_gain_in_volume_is_the_mean_gain(objectives):
    rng = np.random.default_rng(objectives)
    points = rng.random((12, objectives))
    points, reference, mean = points[non_dominated(points)], np.full(objectives, 1.2), rng.random(objectives) / 2
    draws = mean + 0.2 * rng.standard_normal((4000, objectives))
    gains = [moocore.hypervolume(np.vstack([points, draw]), reference) for draw in draws] - np.array(
        moocore.hypervolume(points, reference)
    )
    found = Volume(points, np.full(objectives, -9), reference).expected_gain(mean[None], np.full((1, objectives), 0.04))
    assert found.item() == pytest.approx(gains.mean(), abs=4 * gains.std() / 4000**0.5)


@given(st.lists(st.tuples(*[st.integers(0, 9)] * 3), min_size=1, max_size=25, unique=True))
def test_a_thinned_front_keeps_the_best_in_each_objective(rows):
    costs = np.array(rows, dtype=float)
    assert spread_front(costs) == non_dominated(costs)
    kept = spread_front(costs, 3)
    assert len(kept) <= 3
    assert list(costs[kept].min(axis=0)) == list(costs.min(axis=0))


def test_a_constraint_holds_on_every_instance_for_the_mean_with_a_margin_for_noise():
    def violations(**stresses):
        runs = [
            Observation(Job(name, 9 * instance + seed), 0.0, instance, bounds=((value, 10.0),))
            for name, instances in stresses.items()
            for instance, values in enumerate(instances)
            for seed, value in enumerate(values)
        ]
        return Outcomes(History(runs), 1, 1).violations()

    assert violations(a=[[1], [12]], b=[[10, 10], [10]]) == {"a": 0.2, "b": 0}
    noisy = violations(a=[[3, 3, 3, 11]], b=[[3, 11, 11, 11]])
    assert noisy == {"a": 0, "b": pytest.approx((9 + 2 * 4 / 2 - 10) / 10)}


@pytest.mark.parametrize("proposer", ["gp", "tpe"])
def test_the_winner_keeps_the_constraint_on_the_worst_instance(proposer, tmp_path):
    results = run_locally(
        light(
            90,
            instances=[0.2, 0.3, 1, 0.4],
            deterministic=True,
            defaults={"x": 0.1, "y": 0.3},
            tune={"proposer": proposer},
        ),
        tmp_path,
    )
    assert 0.4 <= results.best["x"] < (0.45 if proposer == "gp" else 0.7)
    assert results.search["helped"]
    assert "the defaults break stress <= 2 (stress 5, at worst, on 1)" in results.search["verdict"]
    trials, runs = results.trials.set_index("params"), results.runs.groupby("params")
    assert set(trials["fate"][runs["stress"].max().reindex(trials.index) > 2]) == {"infeasible"}
    assert trials.query("fate == 'winner'")["stress"].item() == pytest.approx(0.475 / (0.1 + results.best["x"]))


def test_without_a_feasible_point_it_says_so_and_a_looser_limit_goes_on_from_there(tmp_path):
    results = run_locally(light(20, limit=0.5, deterministic=True), tmp_path)
    assert not results.search["helped"]
    with pytest.warns(UserWarning, match="There is no feasible winner"):
        assert hyperwoa.load(tmp_path).best["x"] == results.runs["x"].max()
    again = run_locally(light(20, limit=2, deterministic=True), tmp_path)
    assert len(again.runs) == 20
    assert again.best["x"] == again.runs.query("stress <= 2").nsmallest(1, "mass")["x"].item()


def test_a_winner_that_breaks_the_constraint_in_the_test_gives_way(tmp_path):
    results = run_locally(
        light(30, instances=[1], test_instances=[1.3], deterministic=True, defaults={"x": 0.9}), tmp_path
    )
    assert results.search["is_feasible"]
    assert 0.55 <= results.best["x"] <= 0.9
    assert "It took the place of" in results.search["verdict"]
    assert json.loads(results.trials.query("fate == 'winner'")["params"].item()) == results.best


def test_infeasible_runs_stop_no_feasible_one_at_a_low_fidelity(tmp_path):
    def trains(p, instance, seed):
        for epoch in range(1, 17):
            yield beam(p, None, 0) | {"mass": beam(p, None, 0)["mass"] + 1 / epoch}

    results = run_locally(
        light(
            12,
            function=trains,
            fidelity={"epochs": {"low": 1, "high": 16}},
            deterministic=True,
            defaults={"x": 0.0, "y": 0.3},
        ),
        tmp_path,
    )
    assert 0.4 <= results.best["x"] < 0.55


def volume(table):
    return moocore.hypervolume(table[["size", "gain"]].to_numpy() * [1, -1], [1, 0]) / (2 / 3)


@pytest.mark.slow
def test_a_front_is_the_same_on_a_cluster(cluster, tmp_path):
    hyperwoa.run(front(12), tmp_path / "ray", address=cluster.address, progress=False)
    run_locally(front(12), tmp_path / "local")
    assert_same_rows(tmp_path / "ray", tmp_path / "local")


def test_a_front_is_found_and_resumes_as_if_never_interrupted(tmp_path):
    results = run_locally(front(30), tmp_path / "whole")
    pareto, runs = results.pareto, results.runs.query("stage == 'test'")
    assert volume(pareto) > 0.92
    assert list(pareto.columns) == ["x", "y", "gain", "size", "params"]
    assert pareto["gain"].is_monotonic_decreasing
    assert set(pareto["params"]) == set(runs["params"].iloc[non_dominated(runs[["size", "gain"]].to_numpy() * [1, -1])])
    assert runs["params"].is_unique  # one new seed has shown that seeds do not matter
    assert json.dumps(results.best) in set(pareto["params"])

    with interrupted_after(15):
        run_locally(front(30), tmp_path / "cut")
    pd.testing.assert_frame_equal(run_locally(front(30), tmp_path / "cut").pareto, pareto)
    assert_same_rows(tmp_path / "whole", tmp_path / "cut")


def test_a_front_of_three_objectives_is_not_sought_in_the_corners_alone(tmp_path):
    def dtlz2(p, instance, seed):
        up, across, radius = np.pi / 2 * p["x"], np.pi / 2 * p["y"], 1 + sum((p[name] - 0.4) ** 2 for name in "uvw")
        return dict(
            zip(
                "abc",
                radius * np.array([np.cos(up) * np.cos(across), np.cos(up) * np.sin(across), np.sin(up)]),
                strict=True,
            )
        )

    keys = {"objectives": dict.fromkeys("abc", "min"), "deterministic": True}
    pareto = run_locally(study(dtlz2, 45, {"space": dict.fromkeys("xyuvw", UNIT)}, **keys), tmp_path).pareto
    assert moocore.hypervolume(pareto[list("abc")].to_numpy(), [1.3] * 3) > 0.6 * (1.3**3 - np.pi / 6)


def test_a_noisy_front_is_measured_again_on_held_out_instances_within_its_constraint(tmp_path):
    def noisy(p, instance, seed):
        if p["y"] > 0.8:
            raise ValueError
        return trade(p, instance, seed) | {"gain": trade(p, 1, 0)["gain"] + np.random.normal(0, 0.01)}

    keys = {"instances": list(range(1, 10)), "constraints": "size <= 7", "defaults": {"x": 0.5, "y": 0.75}}
    results = run_locally(front(60, noisy, tune={"reproducible": False}, **keys), tmp_path)
    test = results.runs.query("stage == 'test'").groupby("params")
    assert results.search["helped"]
    pareto = results.pareto.set_index("params")
    assert len(pareto) >= 4
    pd.testing.assert_frame_equal(pareto[["gain", "size"]], test[["gain", "size"]].mean().loc[pareto.index])
    assert test["size"].max()[pareto.index].max() <= 7
    assert len(results.runs.query("stage == 'train'")) == 60
    more = run_locally(front(70, noisy, tune={"reproducible": False}, **keys), tmp_path)
    assert len(more.runs.query("stage == 'train'")) == 70


def test_a_fidelity_stops_only_what_would_be_dominated(tmp_path):
    def trains(p, instance, seed):
        return (
            trade(p, None, 0) | {"gain": trade(p, None, 0)["gain"] - 4 * (p["y"] - 0.3) ** 2 - 1 / epoch}
            for epoch in range(1, 17)
        )

    results = run_locally(
        front(
            20,
            trains,
            fidelity={"epochs": {"low": 1, "high": 16}},
            deterministic=True,
            tune={"proposer": "random", "parallel": 1},
        ),
        tmp_path,
    )
    assert (results.runs["status"] == "stopped").sum() > 5
    assert results.runs["full_runs"].sum() <= 20
    assert results.pareto["size"].min() < 0.15 < 0.7 < results.pareto["size"].max()


@pytest.mark.parametrize(
    "proposer", ["gp", "tpe", optuna.samplers.NSGAIISampler(population_size=4, seed=1)], ids=["gp", "tpe", "nsga"]
)
def test_a_small_space_gives_its_exact_front_of_three_objectives(proposer, tmp_path):
    def three(p, instance, seed):
        return {"a": p["x"], "b": (p["x"] - 2) ** 2 + p["y"], "c": abs(p["y"] - 1)}

    tune = {"space": {"x": [0, 1, 2, 3], "y": [0, 1, 2]}, "proposer": proposer, "forbidden": "x == 0 and y == 0"}
    results = run_locally(study(three, 99, tune, objectives=dict.fromkeys("abc", "min"), deterministic=True), tmp_path)
    runs = results.runs
    assert len(runs) == 11 or proposer != "gp"
    assert set(results.pareto["params"]) == set(runs["params"].iloc[non_dominated(runs[list("abc")].to_numpy())])


def test_earlier_runs_bring_their_metrics(tmp_path):
    grid = {"x": [0.1, 0.41, 0.9], "y": [0.3, 0.9]}
    pilot = run_locally(
        hyperwoa.Study(target={"function": beam, "grid": grid, "deterministic": True}), tmp_path / "pilot"
    )
    pilot.runs[["x", "y", "mass", "stress"]].to_csv(tmp_path / "known.csv", index=False)
    for number, history in enumerate((tmp_path / "pilot", tmp_path / "known.csv", pilot.runs)):
        results = run_locally(
            light(2, deterministic=True, tune={"history": history, "proposer": "random"}), tmp_path / str(number)
        )
        assert (results.best, results.search["known_runs"]) == ({"x": 0.41, "y": 0.3}, 6)
