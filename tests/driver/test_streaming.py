"""Searches as a stream: both orders, resuming, the time limit, and what the user sees meanwhile."""

import json
import re
import threading
from pathlib import Path

import numpy as np
import optuna
import pytest
from clocks import simulate_workers
from helpers import assert_same_rows, command, interrupted_after, rows, run_locally, search, wait_for, write

import hyperwoa
from hyperwoa import InputError
from hyperwoa.driver.progress import Progress
from hyperwoa.executors import local
from hyperwoa.proposers import NAMES

samplers = optuna.samplers
PROPOSERS = [name if name == "gp" else pytest.param(name, marks=pytest.mark.slow) for name in NAMES]


def slow_search(folder, tune, evaluations=30, pause=0.002):
    text = f"""
        budget = {{ evaluations = {evaluations} }}
        problems = [{{ objective = "model.py:loss", bounds = [[-1, 1], [-1, 1]], optimum = 0 }}]
        tune = {{ algorithm = "iwoa", {tune} }}
    """
    model = f"import time\ndef loss(x):\n    time.sleep({pause})\n    return x @ x"
    return write(folder, {"s.toml": text, "model.py": model})


def training_rows(folder):
    return rows(folder).query("stage == 'train'")


@pytest.mark.parametrize("proposer", PROPOSERS)
def test_the_same_search_on_any_number_of_workers_and_after_ctrl_c(proposer, tmp_path):
    study = search({"proposer": proposer, "runs": 900, "parallel": 70 if proposer == "de" else None})
    alone = run_locally(study, tmp_path / "alone")
    with interrupted_after(600):
        run_locally(study, tmp_path / "cut", workers=3)
    resumed = run_locally(study, tmp_path / "cut")
    assert_same_rows(tmp_path / "cut", tmp_path / "alone")
    assert resumed.trials.equals(alone.trials)
    assert resumed.search == alone.search


@pytest.mark.parametrize("proposer", PROPOSERS)
def test_by_arrival_a_resume_loses_and_repeats_nothing(proposer, tmp_path):
    study, seconds = search({"proposer": proposer, "runs": 900, "reproducible": False}), {}
    for cut in (2, 300, 300):
        with interrupted_after(cut):
            run_locally(study, tmp_path)
        seconds |= hyperwoa.load(tmp_path).runs.set_index("run_id")["seconds"].to_dict()
    results = run_locally(study, tmp_path, workers=2)
    assert seconds.items() <= results.runs.set_index("run_id")["seconds"].to_dict().items()
    assert 820 < len(training_rows(tmp_path)) == results.search["training_runs"] <= 900
    assert results.search["helped"]
    again = run_locally(study, tmp_path)
    assert (again.search, again.best, len(again.runs)) == (results.search, results.best, len(results.runs))


def test_by_arrival_a_search_cut_in_its_test_keeps_its_winner(tmp_path):
    study = search({"reproducible": False, "test_repeats": 10})
    with interrupted_after(340):
        run_locally(study, tmp_path)
    results = run_locally(study, tmp_path)
    assert results.runs.query("stage == 'test'")["params"].nunique() == 2
    assert len(training_rows(tmp_path)) == results.search["training_runs"] <= 300


@pytest.mark.slow
def test_by_arrival_more_runs_go_on_and_failures_are_retried(tmp_path):
    flag = tmp_path / "mended"
    flaky = {"objective": lambda x: x @ x + (x[0] > 0.97 and flag.stat().st_size), "bounds": [[-1, 1]] * 2}

    def study(runs):
        return search({"reproducible": False, "runs": runs}, problems=[flaky], budget={"evaluations": 30})

    failed = run_locally(study(200), tmp_path / "out").runs.query("status == 'failed' and stage == 'train'")
    flag.touch()
    runs = run_locally(study(400), tmp_path / "out", retry_failed=True).runs.set_index("run_id")
    assert set(runs["status"][failed["run_id"]]) == {"ok"}
    assert 350 < len(training_rows(tmp_path / "out")) <= 400


@pytest.mark.parametrize("change", [{"reproducible": False}, {"parallel": 200}])
def test_the_schedule_may_change_half_way(change, tmp_path):
    with interrupted_after(250):
        run_locally(search({"runs": 600}), tmp_path)
    before = rows(tmp_path)
    results = run_locally(search({"runs": 600} | change), tmp_path)
    assert before["run_id"].isin(results.runs["run_id"]).all()
    assert 540 < len(training_rows(tmp_path)) == results.search["training_runs"] <= 600


@pytest.mark.parametrize("reproducible", [True, False])
def test_another_test_needs_no_more_training(reproducible, tmp_path):
    before = run_locally(search({"reproducible": reproducible}), tmp_path)
    tune, problems = {"reproducible": reproducible, "test_repeats": 1}, [{"names": "levy", "dims": 4}]
    after = run_locally(search(tune, test_problems=problems), tmp_path)
    assert (after.best, after.search["ablation"]) == (before.best, before.search["ablation"])
    assert (len(after.runs) - len(before.runs), after.search["defaults"]["pairs"]) == (20, 10)
    with pytest.raises(InputError, match="tune.precision: stored 1e-08, now 0.1"):
        run_locally(search(tune | {"precision": 0.1}), tmp_path)


def test_without_racing_every_candidate_meets_every_pair_across_a_resume(tmp_path):
    problems = [{"names": "sphere", "dims": 3, "instances": [1, 2, 3]}]
    study = search({"race": False, "reproducible": False, "ablation": False}, problems=problems, repeats=2)
    with interrupted_after(100):
        run_locally(study, tmp_path)
    run_locally(study, tmp_path)
    assert training_rows(tmp_path).groupby("params").size().tolist() == [6] * 50


@pytest.mark.slow
@pytest.mark.parametrize("reproducible", [True, False])
@pytest.mark.parametrize(
    "make",
    [
        lambda: samplers.NSGAIISampler(population_size=10, seed=1),
        lambda: samplers.CmaEsSampler(seed=1),
        lambda: samplers.QMCSampler(seed=1),
        lambda: samplers.GridSampler({"population": [10, 20, 30], "crossover": [0.1, 0.5, 0.9]}, seed=1),
        lambda: samplers.PartialFixedSampler({"crossover": 0.5}, samplers.NSGAIISampler(seed=1)),
    ],
    ids=["nsga-ii", "cma-es", "qmc", "grid", "fixed"],
)
@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_optunas_samplers(make, reproducible, tmp_path):
    space = {"population": {"low": 10, "high": 100}, "crossover": {"low": 0.0, "high": 1.0}}
    study = search({"proposer": make(), "space": space, "runs": 400, "reproducible": reproducible})
    with interrupted_after(40):
        run_locally(study, tmp_path)
    results = run_locally(study, tmp_path)
    assert results.best["population"] < 60
    assert len(training_rows(tmp_path)) == results.search["training_runs"] <= 400


@pytest.mark.slow
def test_workers_are_fed_while_the_proposer_thinks(tmp_path):
    """The second batch is not proposed until the whole first step has run."""

    class Waits(samplers.RandomSampler):
        def before_trial(self, study, trial):
            if trial.number == 12:
                assert threading.current_thread() is not threading.main_thread()
                wait_for(lambda: len(hyperwoa.load(tmp_path).runs) == 52)

    results = run_locally(search({"proposer": Waits(seed=1), "parallel": 100}), tmp_path, workers=2)
    assert len(results.trials) > 13


@pytest.mark.slow
@pytest.mark.parametrize(("parallel", "expected"), [(2, 2), (None, 5)])
def test_every_stage_is_as_wide_as_parallel_and_the_workers_allow(parallel, expected, tmp_path, monkeypatch):
    widest, wait, begin = {}, local.wait, Progress.begin

    def counting(busy, timeout):
        stage = next(reversed(widest))
        widest[stage] = max(widest[stage], len(busy))
        return wait(busy, timeout)

    monkeypatch.setattr(local, "wait", counting)
    monkeypatch.setattr(Progress, "begin", lambda self, stage: (widest.update({stage: 0}), begin(self, stage)))
    study = slow_search(tmp_path, "runs = 100" + f", parallel = {parallel}" * bool(parallel))
    run_locally(study, tmp_path / "out", workers=5, runs_per_task=1)
    assert widest == {"train": expected, "test": expected}


@pytest.mark.slow
def test_an_error_of_the_proposer_reaches_the_user(tmp_path):
    class Breaks(samplers.RandomSampler):
        def before_trial(self, study, trial):
            return 1 // (20 - trial.number)

    with pytest.raises(ZeroDivisionError):
        run_locally(search({"proposer": Breaks()}), tmp_path, workers=2)


@pytest.mark.parametrize("reproducible", ["true", pytest.param("false", marks=pytest.mark.slow)])
def test_at_the_time_limit_the_winner_is_still_tested_and_the_search_can_go_on(reproducible, tmp_path, monkeypatch):
    clock = simulate_workers(monkeypatch, lambda run: 0.04)
    tune = f"runs = 100000, time_limit = 4, test_repeats = 5, reproducible = {reproducible}"
    study = slow_search(tmp_path, tune, 5, pause=0)
    first = run_locally(study, tmp_path / "out", workers=2)
    assert first.search["stop_reason"] == "the time limit was reached"
    assert first.search["defaults"]["pairs"] == 5
    assert first.search["training_runs"] <= 2 * (4 / 0.04 + 1)
    assert clock.now >= 4
    assert len(training_rows(tmp_path / "out")) == first.search["training_runs"]
    assert Path(hyperwoa.analysis.report(first)).exists()
    second = run_locally(study, tmp_path / "out", workers=2)
    assert first.search["training_runs"] < second.search["training_runs"] < 100_000


@pytest.mark.slow
def test_a_time_limit_before_any_result_leaves_the_defaults(tmp_path):
    results = run_locally(slow_search(tmp_path, "runs = 1000, time_limit = 1e-9, test_repeats = 2"), tmp_path / "out")
    assert results.search["winner"]["changes"] == {}
    assert Path(hyperwoa.analysis.report(results)).exists()


@pytest.mark.slow
def test_a_killed_search_shows_its_leader(tmp_path, cli):
    out = tmp_path / "out"

    def leader():
        return (out / "status.json").exists() and json.loads((out / "status.json").read_text())["leader"]

    study = slow_search(tmp_path, "runs = 1000000, space = { population = [5, 6], scale = { low = 0.1, high = 1.0 } }")
    with command("run", study, "--out", out, "--executor", "local", "--workers", 2) as driver:
        line = next(line for line in driver.stdout if "leader" in line and "population" in line)
        wait_for(lambda: leader() and leader()["changes"])
    assert re.search(r"\d+% of 2 workers busy, leader gains [\d.,]+x: iwoa with population=\d", line)
    status = json.loads(cli("status", out, "--json")[1])
    assert (status["state"], status["leader"]) == ("dead", leader())
    named = f"iwoa with population={leader()['changes']['population']}"
    assert named in cli("status", out)[1]
    assert named in Path(hyperwoa.analysis.report(out)).read_text()


def test_even_a_short_searchs_log_names_the_leader(tmp_path, capsys):
    hyperwoa.run(search(), tmp_path, executor="local")
    assert re.search(r"^train: .*leader gains [\d.,]+x: iwoa with ", capsys.readouterr().err, re.MULTILINE)


def test_the_leaders_gain_is_that_of_the_rows(tmp_path):
    results = run_locally(search({"ablation": False}), tmp_path)
    leader = json.loads((tmp_path / "status.json").read_text())["leader"]
    errors = np.log10(training_rows(tmp_path).pivot(index="seed", columns="params", values="error").clip(1e-8))
    winner = results.trials.query("fate == 'winner'")["params"].item()
    gains = (errors[results.trials["params"][0]] - errors[winner]).dropna()
    assert (leader["pairs"], leader["gain"]) == (len(gains), pytest.approx(10 ** gains.mean()))


@pytest.mark.parametrize(
    ("tune", "advice"),
    [("parallel = 1", "Raise tune.parallel"), ("batch = 1, first_test = 1, width = 1", "tune.reproducible = false")],
)
def test_idle_workers_are_told_with_the_key_to_change(tune, advice, tmp_path, cli, monkeypatch):
    simulate_workers(monkeypatch, lambda run: 1.0)
    study = slow_search(tmp_path, f"runs = 50, test_repeats = 1, {tune}", 5, pause=0)
    output = cli("run", study, "--out", tmp_path / "out", "--executor", "local", "--workers", 12)[1]
    assert re.search(f"Only \\d+% of 12 workers are busy. .*{advice}", output)


@pytest.mark.parametrize("tune", [{"parallel": 0}, {"time_limit": 0}, {"time_limit": "1h"}, {"reproducible": "maybe"}])
def test_bad_values_are_named(tune):
    with pytest.raises(InputError, match=f"tune.{next(iter(tune))}"):
        search(tune)
