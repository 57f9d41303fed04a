import json

import numpy as np
import optuna
import pytest
from helpers import Gate, assert_same_rows, command, run_locally, search, stored, wait_for, write
from scipy import stats

import hyperwoa
from hyperwoa import InputError, Optimizer
from hyperwoa.proposers import NAMES


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    return run_locally(search({"runs": 600}, algorithms="woa"), tmp_path_factory.mktemp("tuned"))


def test_the_test_stage_is_unseen_equal_and_honest(tuned):
    train, test = (tuned.runs[tuned.runs["stage"] == stage] for stage in ("train", "test"))
    assert len(train) == tuned.search["training_runs"] <= 600
    assert train["instance"].min() >= 1
    assert not set(train["instance"]) & set(test["instance"])
    assert not set(train["seed"]) & set(test["seed"])
    assert set(tuned.runs["evaluations"]) == {600}
    errors = np.log10(
        test[test["algorithm"] == "iwoa"]
        .pivot(index=["problem", "instance", "seed"], columns="params", values="error")
        .clip(1e-8)
    )
    winner = errors.pop(json.dumps({k: v for k, v in tuned.best.items() if k != "algorithm"}, sort_keys=True))
    gains, reported = (errors.squeeze() - winner).groupby(["problem", "instance"]).mean(), tuned.search["defaults"]
    assert reported["gain"] == pytest.approx(10 ** gains.mean())
    assert np.log10(reported["gain_interval"]) == pytest.approx(stats.ttest_1samp(gains, 0).confidence_interval())
    assert reported["p_value"] == pytest.approx(stats.wilcoxon(gains, method="asymptotic").pvalue)
    assert tuned.search["verdict"].startswith("Tuning helped")
    assert tuned.search["baselines"][0]["algorithm"] == "woa"


def test_racing_drops_poor_candidates_early_and_says_why_the_winner_won(tuned):
    trials = tuned.trials
    assert trials["population"][0] == 100  # the defaults
    assert trials["pairs"].median() < trials.loc[trials["fate"] == "winner", "pairs"].item() / 2
    assert sum(tuned.search["importance"].values()) == pytest.approx(1)
    path = {key: value for step in tuned.search["ablation"] for key, value in step["change"].items()}
    assert path == tuned.search["winner"]["changes"]


def test_a_parameter_without_effect_is_the_less_important(tmp_path):
    space = {"penalty": {"low": 1.0, "high": 9.0}, "population": {"low": 10, "high": 600, "log": True}}
    importance = run_locally(search({"runs": 600, "space": space}), tmp_path).search["importance"]
    assert list(importance) == ["population", "penalty"]
    assert importance["population"] > 2 * importance["penalty"]


def test_best_json_goes_into_solve_and_study_files(tuned, cli, tmp_path):
    best = tuned._folder.path("best.json")
    assert json.loads(cli("solve", "sphere", "--algorithm", best, "--json")[1])["params"].items() <= tuned.best.items()
    study = write(tmp_path, {"s.toml": f'problems = ["sphere"]\nalgorithms = [{{ params = "{best}" }}]'})
    assert run_locally(study, tmp_path / "out").runs["crossover"].item() == tuned.best["crossover"]


@pytest.mark.slow
def test_scores_do_not_depend_on_a_problems_scale(tmp_path):
    def winner(factor):
        small = {"objective": lambda x: abs(x - 1).sum(), "bounds": [[-5, 5]] * 3, "name": "a"}
        large = {"objective": lambda x: factor * (x @ x), "bounds": [[-2, 5]] * 3, "name": "b"}
        study = search({"runs": 150, "proposer": "random"}, problems=[small, large], budget={"evaluations": 200})
        return run_locally(study, tmp_path / str(factor)).best

    assert winner(1) == winner(2**40)


@pytest.mark.parametrize("proposer", NAMES)
def test_more_runs_continue_the_same_search(proposer, tmp_path):
    before = run_locally(search({"proposer": proposer, "runs": 250}), tmp_path / "a").runs.set_index("run_id")
    after = run_locally(search({"proposer": proposer, "runs": 450}), tmp_path / "a")
    fresh = run_locally(search({"proposer": proposer, "runs": 450}), tmp_path / "b")
    assert after.trials.equals(fresh.trials)
    assert (after.runs.set_index("run_id")["seconds"][before.index] == before["seconds"]).all()
    assert before.index[before["stage"] == "train"].isin(fresh.runs["run_id"]).mean() > 0.8


@pytest.mark.slow
def test_killed_and_resumed(tmp_path):
    gate = Gate(tmp_path)
    files = {
        "s.toml": """
            budget = { evaluations = 10 }
            problems = [{ objective = "model.py:loss", bounds = [[-1, 1], [-1, 1]] }]
            tune = { algorithm = "iwoa", runs = 300 }
        """,
        "model.py": gate.source + "def loss(x):\n    gate()\n    return x @ x",
    }
    study = write(tmp_path, files)
    run_locally(study, tmp_path / "whole")
    gate.allow(150 * 10)
    with command("run", study, "--out", tmp_path / "cut", "--executor", "local"):
        wait_for(lambda: stored(tmp_path / "cut") > 110)
    gate.open()
    assert not (tmp_path / "cut/best.json").exists()
    run_locally(study, tmp_path / "cut")
    assert_same_rows(tmp_path / "cut", tmp_path / "whole")


@pytest.mark.parametrize("proposer", NAMES)
def test_a_space_of_six_points_ends(proposer, tmp_path):
    space = {"population": [10, 20, 40], "crossover": [0.1, 0.9]}
    results = run_locally(search({"proposer": proposer, "runs": 500, "space": space}), tmp_path)
    assert results.runs["run_id"].is_unique
    assert len(results.trials) <= 7
    assert results.search["stop_reason"] == "the proposer has no new candidates"


def test_says_when_tuning_did_not_help(tmp_path):
    results = run_locally(search({"space": {"population": [500, 600]}, "params": {"population": 15}}), tmp_path)
    assert results.search["verdict"].startswith("Tuning did not help")
    assert results.best["population"] == 15


def test_conditions_forbidden_combinations_starts_and_the_choice_of_algorithm(tmp_path):
    tune = {
        "algorithm": ["de", "woa"],
        "space": {
            "population": {"low": 8, "high": 40},
            "strategy": ["rand", "best"],
            "scale": {"low": 0.6, "high": 1.0, "when": {"strategy": "best"}},
        },
        "forbidden": [{"strategy": "rand", "population": {"low": 8, "high": 20}}],
        "start": [{"algorithm": "woa", "population": 13}],
        "proposer": optuna.samplers.RandomSampler(seed=1),
    }
    trials = run_locally(search(tune), tmp_path).trials
    assert trials[["algorithm", "population"]][:3].to_numpy().tolist() == [["de", 60], ["woa", 30], ["woa", 13]]
    rand, best = (trials[trials["strategy"] == name] for name in ("rand", "best"))
    assert set(rand["scale"]) == {0.5}
    assert rand["population"].min() > 20
    assert best["scale"].min() >= 0.6


def test_a_users_optimizer_is_tuned(tmp_path):
    def climb(objective, seed, step=50.0):
        rng = np.random.default_rng(seed)
        x = rng.uniform(*objective.bounds.T)
        cost = objective(x)
        while True:
            if (new := objective(trial := x + step * rng.normal(size=len(x)))) < cost:
                x, cost = trial, new

    optimizer = Optimizer(climb, space={"step": {"low": 0.01, "high": 100, "log": True}})
    study = search(
        {"algorithm": optimizer, "runs": 150}, problems=[{"names": "sphere", "dims": 2}], budget={"evaluations": 300}
    )
    results = run_locally(study, tmp_path)
    assert results.search["helped"]
    assert hyperwoa.minimize("sphere", algorithm=optimizer, params=results.best, max_evaluations=9).params["step"] < 20


def test_an_iteration_budget_becomes_equal_evaluations(tmp_path):
    assert set(run_locally(search({"runs": 60}, budget={"iterations": 3}), tmp_path).runs["evaluations"]) == {300}


@pytest.mark.parametrize(
    ("tune", "changes", "message"),
    [
        ({}, {"test_problems": [{"names": "sphere", "dims": 4, "instances": 1}]}, "a test must be unseen"),
        ({"runs": 3}, {}, "at least 8"),
        ({"space": {"crossover": {"low": 0, "high": 2}}}, {}, "from 0 to 1"),
        ({"space": {"crossover": {"low": 1, "high": 0}}}, {}, "above high"),
        ({"proposer": "tep"}, {}, "Did you mean 'tpe'"),
    ],
)
def test_bad_searches(tune, changes, message):
    with pytest.raises(InputError, match=message):
        search(tune, **changes)
