"""A user's function as the target: costs, spaces, and time."""

import contextlib
import json
import os
import time

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_rows, interrupted_after, rows, run_locally, write
from hypothesis import given
from hypothesis import strategies as st

import hyperwoa
from hyperwoa import InputError, StudyError, analysis
from hyperwoa.search.capping import WallCaps

X = {"x": {"low": 0.0, "high": 1.0}}


def study(function, tune=None, seed=1, repeats=1, **keys):
    tables = {"target": {"function": function, **keys}} | ({"tune": {"space": X} | tune} if tune else {})
    return hyperwoa.Study(seed=seed, repeats=repeats, **tables)


def noisy(params, instance, seed):
    return {"cost": (params["x"] - 0.3) ** 2 + np.random.default_rng(seed).normal(0, 0.01), "size": 2 * params["x"]}


@pytest.mark.slow
def test_hyperparameter_tuning_is_the_same_on_any_executor_and_after_a_kill(run, tmp_path, cli):
    searched = study(noisy, {"runs": 120}, defaults={"x": 0.9, "kept": [1, 2]})
    results = run(searched, tmp_path / "a")
    assert results.best == {"x": pytest.approx(0.3, abs=0.05), "kept": [1, 2]}
    assert results.runs["size"].equals(2 * results.runs["x"])
    assert results.runs["seed"].between(1, 2**31 - 1).all()
    means = results.runs.query("stage == 'test'").groupby("x")["cost"].mean()
    assert "mean cost against the defaults' is {:.4g} against {:.4g}".format(*means) in results.search["verdict"]
    with interrupted_after(50):
        run_locally(searched, tmp_path / "b")
    run_locally(searched, tmp_path / "b")
    assert_same_rows(tmp_path / "a", tmp_path / "b")
    assert cli("replay", tmp_path / "a", results.runs["run_id"][0])[0] == 0
    assert len(run_locally(study(noisy, {"runs": 160}, defaults={"x": 0.9, "kept": [1, 2]}), tmp_path / "b").runs) > 170


def test_a_sweep_from_a_file(tmp_path, cli):
    files = {
        "s.toml": """
            repeats = 2
            [target]
            function = "model.py:cost"
            instances = "data/*.txt"
            direction = "max"
            grid = { x = [1, 2, 3], "<b>" = ["=a"] }
        """,
        "model.py": "def cost(params, instance, seed):\n    return params['x'] * float(open(instance).read())",
        **{f"data/{n}.txt": str(n) for n in range(1, 10)},
    }
    code, output = cli("run", write(tmp_path, files), "--out", tmp_path / "out", "--executor", "local")
    assert code == 0
    header, _, first = (line.split() for line in output.partition("\nvalue ")[2].splitlines()[:3])
    assert (header[:2], first[:3]) == (["x", "runs"], ["15", "3", "18"])
    assert pd.read_parquet(tmp_path / "out/runs")["best_value"].sum() == 2 * 6 * 45
    assert analysis.ranking(tmp_path / "out")["configuration"].tolist() == ["cost x=3", "cost x=2", "cost x=1"]
    for table in (analysis.measures, analysis.compare, analysis.priority):
        assert len(table(tmp_path / "out"))
    analysis.report(tmp_path / "out", tables="csv")
    page = (tmp_path / "out/report.html").read_text()
    assert "over 9 instances and a mean value of 15 against 10" in page
    assert "<b>" not in page


@pytest.mark.parametrize("sign", [pytest.param(1, marks=pytest.mark.slow), -1])
def test_costs_of_any_sign_and_scale_count_alike(sign, tmp_path):
    def cost(params, instance, seed):
        """One instance in four is a million times larger, and wants another x."""
        scale, offset, goal = [(1e6, 0, 0.9), (1e-6, -5, 0.3), (1, 0, 0.3), (1e-3, 1e3, 0.3)][instance % 4]
        return sign * (offset + scale * max(abs(params["x"] - goal) - 0.02, 0))

    direction = "min" if sign > 0 else "max"
    searched = study(cost, {"runs": 400}, instances=list(range(36)), defaults={"x": 0.0}, direction=direction)
    results = run_locally(searched, tmp_path)
    assert results.best["x"] == pytest.approx(0.3, abs=0.08)
    trained, tested = (set(results.runs.query(f"stage == '{stage}'")["problem"]) for stage in ("train", "test"))
    assert (len(tested), trained & tested) == (12, set())
    assert results.search["helped"]


@pytest.mark.slow
@pytest.mark.parametrize("is_time", [True, False])
def test_many_small_wins_and_a_worse_mean(is_time, tmp_path):
    def cost(params, instance, seed):
        return (500 if instance == 100 else 1) if params["bold"] else 3

    keys = {"instances": [1, 2, 3], "test_instances": list(range(100, 130)), "prints_time": is_time}
    found = run_locally(
        study(cost, {"runs": 40, "space": {"bold": [0, 1]}}, defaults={"bold": 0}, **keys), tmp_path
    ).search
    assert "17.63 against 3, and it wins 29" in found["verdict"]
    assert found["helped"] == ("the mean is worse" in found["verdict"]) == (not is_time)


def test_runs_go_to_new_candidates_once_the_seed_proves_not_to_matter(tmp_path):
    results = run_locally(study(lambda params, instance, seed: params["x"], {"runs": 200}), tmp_path)
    assert results.search["candidates"] > 150
    assert "the middle of the space stands in: x=0.5" in results.search["verdict"]


@pytest.mark.slow
def test_what_a_function_may_do_wrong(run, tmp_path):
    def cost(params, instance, seed):
        if instance == "slow":
            time.sleep(10_000)
        if instance == "stuck":
            sum(range(10**15))
        if instance == "dies":
            os._exit(1)
        return {"good": np.float32(1), "none": None, "nan": np.nan, "keys": {"loss": 1}}[instance]

    kinds = ["good", "none", "nan", "keys", "raises", "dies"]
    runs = run(study(cost, instances=kinds, timeout_seconds=600, direction="min"), tmp_path / "a").runs
    runs = runs.set_index("problem").loc[kinds]
    assert runs["status"].tolist() == ["ok", *["failed"] * 5]
    assert "needs a 'cost', but has only 'loss'" in runs["message"]["keys"]
    # Only runs that never end meet a short timeout. A study without any value is an error, but keeps its rows.
    with contextlib.suppress(StudyError):
        run(study(cost, instances=["slow", "stuck"], timeout_seconds=0.2), tmp_path / "b")
    assert rows(tmp_path / "b")["status"].tolist() == ["timeout", "timeout"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"target": {"function": lambda x: 0}}, r"function\(params, instance, seed\)"),
        ({"budget": {"evaluations": 5}}, "`budget` does not go with"),
        ({"tune": {"space": X}}, "tune.runs: this key is required"),
        ({"tune": {"runs": 50}}, "needs 1 to 1,000 parameters"),
        ({"tune": {"runs": 50, "space": X, "capping": True}}, "needs time as the cost"),
        ({"tune": {"runs": 50, "space": X, "forbidden": "y > 1"}}, "unknown parameter of the space 'y'"),
        ({"tune": {"runs": 50, "space": {"a": ["on", "off"]}, "forbidden": {"a": "of"}}}, "Did you mean 'off'"),
        ({"tune": {"runs": 50, "space": X, "start": {"xx": 1}}}, "Did you mean 'x'"),
        ({"target": {"function": noisy, "instances": [1], "test_instances": [1]}}, "must be unseen"),
    ],
)
def test_mistakes(tables, message):
    with pytest.raises(InputError, match=message):
        hyperwoa.Study(**{"target": {"function": noisy}, "tune": {"runs": 50, "space": X}} | tables)


def solver_time(params, instance, seed):
    """Returned, not slept."""
    return (1 + instance % 5) * np.exp(8 * abs(params["x"] - 0.3) + np.random.default_rng(seed).normal(0, 0.1))


def timed(**tune):
    keys = {"instances": list(range(30)), "defaults": {"x": 0.45}, "prints_time": True, "timeout_seconds": 300}
    return study(solver_time, {"reproducible": True, "parallel": 2} | tune, **keys)


@pytest.mark.slow
def test_capping_saves_time_and_never_passes_for_a_finished_run(tmp_path, cli):
    capped, whole = (
        run_locally(timed(runs=300, capping=on, proposer="random"), tmp_path / str(on)) for on in (True, False)
    )
    spent = [results.runs.query("stage == 'train'")["seconds"].sum() for results in (capped, whole)]
    assert spent[0] < spent[1] / 2
    assert capped.best["x"] == pytest.approx(0.3, abs=0.03)
    for row in pd.concat([capped.runs, whole.runs]).itertuples():
        true = solver_time({"x": row.x}, int(row.problem), row.seed)
        if row.status == "capped":
            assert (row.stage, np.isnan(row.cost), row.cap <= true) == ("train", True, True)
        else:
            assert (row.status, row.cost) == (("ok", true) if true < 300 else ("timeout", 3000))
    assert set(whole.runs["status"]) == {"ok", "timeout"}
    assert "capped" not in set(capped.runs[capped.runs["x"] == capped.best["x"]]["status"])
    count = (capped.runs["status"] == "capped").sum()
    assert (
        json.loads(cli("status", tmp_path / "True", "--json")[1])["capped"]
        == capped.summary["capped"].sum()
        == count
        > 20
    )
    assert "mean time in seconds (PAR10)" in capped.search["verdict"]
    analysis.report(tmp_path / "True")


@pytest.mark.slow
@pytest.mark.parametrize("reproducible", [True, False])
def test_a_budget_of_solver_time(reproducible, tmp_path):
    with interrupted_after(100):
        run_locally(timed(solver_seconds=2000, reproducible=reproducible), tmp_path / "cut")
    for seconds in (2000, 4000):
        results = run_locally(timed(solver_seconds=seconds, reproducible=reproducible), tmp_path / "cut")
        counted = results.summary.query("stage == 'train'").eval("runs * seconds").sum()
        assert 0.85 * seconds < counted < 1.03 * seconds
        assert results.search["stop_reason"] == "the solver time is spent"
        assert results.best["x"] == pytest.approx(0.3, abs=0.03)
    assert rows(tmp_path / "cut")["run_id"].is_unique
    if reproducible:
        assert run_locally(timed(solver_seconds=4000), tmp_path / "whole").best == results.best


@pytest.mark.slow
def test_a_sleeping_function_is_stopped_at_its_cap(tmp_path):
    def sleeps(params, instance, seed):
        time.sleep(600 if params["slow"] else 0.001)

    tune = {"runs": 40, "space": {"slow": [0, 1]}, "parallel": 1, "ablation": False}
    results = run_locally(study(sleeps, tune, cost="time", defaults={"slow": 0}), tmp_path)
    assert set(results.runs.query("slow == 1")["status"]) == {"capped"}


def test_the_time_that_a_target_does_not_count_is_not_held_against_it(tmp_path):
    def loads(params, instance, seed):
        time.sleep(0.03)
        return 0.001 * params["n"]

    tune = {"runs": 12, "space": {"n": [1, 2, 3]}, "parallel": 1, "ablation": False, "test_repeats": 1}
    solver = ["sh", "-c", "sleep 0.03; echo 0.00$0", "{n}"]
    for kind, target in {"function": loads, "command": solver}.items():
        searched = hyperwoa.Study(target={kind: target, "prints_time": True, "defaults": {"n": 3}}, tune=tune)
        assert run_locally(searched, tmp_path / kind).best == {"n": 1}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["function", "command"])
def test_a_run_far_beyond_its_cap_is_still_stopped(kind, tmp_path):
    def sleeps(params, instance, seed):
        time.sleep(params["s"])
        return params["s"]

    target = {kind: sleeps if kind == "function" else ["sh", "-c", "sleep $0; echo $0", "{s}"]}
    tune = {"runs": 10, "space": {"s": [0.01, 600]}, "parallel": 1, "ablation": False, "test_repeats": 1}
    searched = hyperwoa.Study(target=target | {"prints_time": True, "defaults": {"s": 0.01}}, tune=tune)
    (slow,) = run_locally(searched, tmp_path).runs.query("s == 600").itertuples()
    assert (slow.status, slow.seconds) == ("capped", slow.cap)


SECONDS = st.floats(1e-3, 1e4)


@given(st.floats(0, 1e4), st.floats(1e-3, 1e3), st.lists(SECONDS, min_size=1), SECONDS)
def test_a_run_within_its_cap_is_within_its_wall_cap(loading, pace, seen, cap):
    caps = WallCaps()
    for own in seen:
        caps.note("a", own, loading + pace * own)
    assert caps.wall_cap("a", cap) > loading + pace * cap
    assert caps.wall_cap("another instance", cap) is None


@pytest.mark.slow
def test_the_default_proposer_copes_with_a_solvers_space(tmp_path):
    rng = np.random.default_rng(0)
    space = {f"p{n}": {"choices": list("abcde"), "ordered": n % 4 == 0} for n in range(60)}
    for n in range(40, 60):
        space[f"p{n}"]["when"] = f"p{n - 40} != 'a' and not (p{n - 20} == 'b' or p{n - 39} == 'c')"
    effects = {
        name: np.abs(np.arange(5) - rng.integers(5)) * (1 if n % 6 == 0 else 0.03) for n, name in enumerate(space)
    }

    def cost(params, instance=None, seed=0):
        assert not (params["p0"] == "e" and params["p1"] in "de")
        return sum(effect["abcde".index(params.get(name, "c"))] for name, effect in effects.items())

    tune = {"runs": 200, "space": space, "forbidden": "p0 == 'e' & p1 %in% c('d', 'e')"}
    found = {
        proposer: run_locally(study(cost, tune | {"proposer": proposer}, deterministic=True), tmp_path / proposer)
        for proposer in ("gp", "random")
    }
    assert set(found["gp"].runs["status"]) == {"ok"}
    assert cost(found["gp"].best) < cost(found["random"].best) / 2
