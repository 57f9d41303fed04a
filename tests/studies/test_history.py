"""Paid runs are kept: when a search's space changes, and through `tune.history`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, Gate, assert_same_rows, command, interrupted_after, run_locally, search, wait_for, write

import hyperwoa
from hyperwoa import InputError
from hyperwoa.executors.local import LocalExecutor
from hyperwoa.studies.study import plan_of

pytestmark = pytest.mark.filterwarnings("ignore:.*edge of the space")

MODEL = """
import json, random

def cost(params, instance, seed):
    with open(CALLS, "a") as calls:
        print(json.dumps([params, instance, seed]), file=calls)
    noise = params.get("noise", 0) * random.Random(seed).random()
    return (params["x"] - 7) ** 2 + (params.get("kind") == "b") + (instance or 0) + noise
"""


def between(low, high):
    return {"x": {"low": float(low), "high": float(high)}}


class Model:
    def __init__(self, folder):
        self.folder, self._calls = folder, folder / "calls"
        write(folder, {"model.py": MODEL.replace("CALLS", repr(str(self._calls)))})

    def run(self, out, space=None, target=None, seed=0, **tune):
        """The results, and the calls that they took."""
        self._calls.write_text("")
        table = {"target": {"function": "model.py:cost", "deterministic": True} | (target or {}), "seed": seed}
        table |= {"tune": {"runs": 12, "proposer": "random", "space": space} | tune} if space else {}
        results = run_locally(hyperwoa.Study(**table), out)
        return results, self._calls.read_text().splitlines()


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(LocalExecutor, "runs_in_this_process", lambda *_: True)  # a worker takes a second to start
    return Model(tmp_path)


def xs(calls):
    return [json.loads(call)[0]["x"] for call in calls]


def notices(results):
    return "\n".join(json.loads(results._folder.read("study.json"))["notices"])


def test_a_range_is_widened_narrowed_and_widened_back(model):
    first, paid = model.run("out", between(0, 4))
    wider, more = model.run("out", between(0, 10), runs=30)
    assert wider.best["x"] > 4
    assert not set(paid) & set(more)
    assert len(paid) + len(more) <= 30
    assert set(first.trials["x"]) < set(wider.trials["x"])

    narrow, few = model.run("out", between(0, 3), runs=30)
    assert narrow.best["x"] == narrow.trials["x"].max() == narrow.solutions["best_x"][0]["x"] <= 3
    assert f"Left out {sum(x > 3 for x in xs(paid + more))} stored runs outside the space" in notices(narrow)
    assert len(narrow.runs) == len({*paid, *more, *few}) == len(paid + more + few)

    with pytest.warns(UserWarning, match="Raise tune.runs"):
        again, none = model.run("out", between(0, 10), runs=30)
    assert (again.best, none) == (wider.best, [])


def test_with_its_runs_spent_a_wider_search_says_so_and_is_measured_against_the_new_middle(model):
    model.run("out", between(0, 4), ablation=False)
    with pytest.warns(UserWarning, match="used 12 of tune.runs = 12"):
        results, calls = model.run("out", between(0, 14), ablation=False)
    assert xs(calls) == [7.0]
    assert results.best == {"x": 7.0}


@pytest.mark.slow
def test_a_choice_that_is_taken_out_cannot_win_but_the_defaults_can(model):
    space = {"x": [1, 7], "kind": ["a", "b"]}
    assert model.run("out", space)[0].best == {"x": 7, "kind": "a"}
    assert model.run("out", space | {"kind": ["b"]})[0].best == {"x": 7, "kind": "b"}
    assert model.run("out", space, forbidden=["x > 5"])[0].best == {"x": 1, "kind": "a"}
    results, calls = model.run("out", {"x": [1], "kind": ["b"]}, {"defaults": {"x": 7, "kind": "a"}})
    assert (results.best, calls) == ({"x": 7, "kind": "a"}, [])


@pytest.mark.slow
def test_a_real_value_is_outside_a_range_of_integers(model):
    model.run("out", between(6, 8))
    assert model.run("out", {"x": {"low": 6, "high": 8}})[0].trials["params"].str.contains(r"\.").sum() == 0


@pytest.mark.slow
def test_a_search_that_is_killed_after_a_change_ends_on_ray_as_one_that_is_not(tmp_path, cluster):
    gate = Gate(tmp_path)
    source = (
        gate.source + "def cost(params, instance, seed):\n    gate()\n    return abs(params['x'] - 7) + seed % 9 / 9"
    )
    text = "target.function = 'model.py:cost'\n[tune]\nruns = {}\nspace.x = {{ low = {}, high = {} }}\n"
    study = write(tmp_path, {"s.toml": text.format(20, 0.0, 9.0), "model.py": source, "known.csv": "x,cost\n3,4.5"})
    run_locally(study, tmp_path / "whole")
    shutil.copytree(tmp_path / "whole", cut := tmp_path / "cut")
    study.write_text(text.format(50, 2.0, 12.0) + "history = ['known.csv']")
    run_locally(study, tmp_path / "whole")
    gate.allow(12)
    with command("run", study, "--out", cut, "--executor", "local"):
        wait_for(lambda: len(gate.callers()) > 12)
    gate.open()
    assert hyperwoa.load(cut).best is None
    results = hyperwoa.run(study, cut, address=cluster.address, progress=False)
    assert_same_rows(cut, tmp_path / "whole")
    assert "outside the space" in Path(hyperwoa.analysis.report(results)).read_text()


@pytest.mark.slow
def test_a_finished_search_keeps_its_winner_under_another_proposer(model):
    first = model.run("out", between(0, 10))[0]
    second, calls = model.run("out", between(0, 10), proposer="gp", batch=3)
    assert (second.best, calls) == (first.best, [])


@pytest.mark.slow
def test_an_optimisers_search_goes_on_with_other_ranges_and_algorithms(tmp_path):
    first = run_locally(search({"runs": 60, "space": {"population": {"low": 10, "high": 60}}}), tmp_path).runs
    changed = {"runs": 120, "algorithm": ["iwoa", "de"], "space": {"population": {"low": 30, "high": 90}}}
    second = run_locally(search(changed), tmp_path)
    assert set(zip(first["run_id"], first["seconds"], strict=True)) < set(
        zip(second.runs["run_id"], second.runs["seconds"], strict=True)
    )
    inside = set(first.query("stage == 'train' and 30 <= population <= 90")["params"])
    assert inside and inside <= set(second.trials["params"])
    assert second.trials["population"].min() >= 30


@pytest.mark.parametrize(
    "kind", ["folder", "csv", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("runs", "parquet"))]
)
def test_a_sweep_is_not_computed_again_and_takes_none_of_the_budget(kind, model):
    pilot, paid = model.run("pilot", target={"grid": {"x": [1, 5, 7, 9, 20]}})
    table = pilot.runs[["x", "cost"]]
    table.to_csv("known.csv", sep=";", decimal=",")
    pilot.runs.to_parquet("known.parquet")
    history = {"folder": "pilot", "runs": pilot.runs}
    results, calls = model.run("out", between(0, 10), history=history.get(kind, f"known.{kind}"), ablation=False)
    repeated = sorted(set(xs(calls)) & set(xs(paid)))
    assert repeated == ([] if kind == "folder" else [5, 7])  # the verdict's two sides
    assert len(calls) - len(repeated) == results.search["training_runs"] == 12
    assert results.best == {"x": 7.0}
    assert "0 against 4" in results.search["verdict"]
    assert "left out 1 row outside the space" in notices(results)
    assert "x=20" in notices(results)


@pytest.mark.parametrize("is_declared", [True, False])
def test_a_wrong_cost_does_not_win(is_declared, model):
    history, target = [{"x": x / 2, "cost": -100 - x} for x in range(6)], {"deterministic": is_declared}
    with pytest.warns(UserWarning, match="another cost than tune.history"):
        results, calls = model.run("out", between(0, 10), target, history=history)
    assert results.best["x"] == min(xs(calls), key=lambda x: abs(x - 7))
    assert (results.runs["stage"] == "train").sum() <= 12 + 3
    assert is_declared or len(results.summary.query("stage == 'test'")) == 2
    assert model.run("out", between(0, 10), target, history=history)[1] == []


def test_one_exact_run_beats_a_candidate_that_was_repeated(model):
    history = [{"x": 6.0, "seed": seed, "cost": 1} for seed in range(9)] + [{"x": 7.0, "seed": 0, "cost": 0}]
    assert model.run("out", between(0, 10), {"deterministic": False}, history=history, runs=4)[0].best == {"x": 7.0}


def test_only_whole_training_runs_of_the_same_parameters_count(model):
    rows = [
        {"x": 7.0, "instance": 3, "cost": -9},
        {"x": 7.1, "instance": 1, "cost": -9, "status": "capped"},
        {"x": 7.2, "instance": 1, "cost": -9, "epochs": 3},
        {"x": 7.3, "instance": 1, "cost": -9, "stage": "test"},
        {"x": 7.4, "instance": 8, "cost": -9},
        {"x": 7.5, "instance": 1, "cost": None},
        {"x": 7.6, "instance": 1, "cost": -9, "noise": 5},
        {"x": 7.7, "instance": 1.0, "cost": 1.49, "epochs": 9, "noise": 0, "remark": "fine"},
        {"x": 7.7, "instance": 1, "cost": 1.49},
    ]
    target = {"instances": [1, 2], "test_instances": [3, 4, 5], "deterministic": False, "defaults": {"noise": 0}}
    target["fidelity"] = {"epochs": {"low": 1, "high": 9}}
    results = model.run("out", between(0, 10), target, history=pd.DataFrame(rows))[0]
    assert set(results.trials["x"]) & {row["x"] for row in rows} == {7.7}
    assert results.search["known_runs"] == 1
    for reason in ("held out", "did not finish", "another fidelity", "other instances", "without a cost", "remark"):
        assert reason in notices(results)


@pytest.mark.slow
def test_a_search_with_the_same_seed_lends_its_test_runs_to_the_test_alone(model):
    noisy = {"deterministic": False, "defaults": {"noise": 1.0}}
    pilot, paid = model.run("pilot", between(0, 10), noisy)
    results, calls = model.run("out", between(0, 10), noisy, history="pilot")
    assert not set(paid) & set(calls)
    assert results.search["known_runs"] == (pilot.runs["stage"] == "train").sum()
    assert (
        results.runs.query("stage == 'test' and x == 5")["cost"].tolist()
        == pilot.runs.query("stage == 'test' and x == 5")["cost"].tolist()
    )


@pytest.mark.slow
def test_a_search_that_trained_on_our_held_out_instances_is_named(model):
    model.run("pilot", between(0, 10), {"instances": [1, 2]})
    with pytest.warns(UserWarning, match="the test may flatter"):
        model.run("out", between(0, 10), {"instances": [1], "test_instances": [2]}, history="pilot")


@pytest.mark.parametrize(
    "study",
    [
        lambda: search({"algorithm": ["auto", "modular", "dewco"]}),
        lambda: search({"space": {"crossover": [0, 1], "population": {"low": 9.0, "high": 20.0}}}),
        lambda: hyperwoa.Study(
            target={"function": lambda params, instance, seed: 0},
            tune={
                "runs": 9,
                "params": {"algorithm": (1, 2)},
                "space": {
                    "layers": {"choices": ["1", 1, 1.0, True]},
                    "rate": {"low": 1e-3, "high": 1, "log": True, "digits": 3},
                    "depth": {"low": 1, "high": 9, "when": "rate > 0.1"},
                },
            },
        ),
    ],
)
def test_whatever_a_search_can_propose_is_kept_when_it_comes_back(study):
    space, rng = plan_of(study()).space, np.random.default_rng(0)
    for _ in range(50):
        proposed = space.configuration_at(space.points.decode(space.points.sample(rng)))
        assert space.admits(proposed)
        assert space.configuration_with(proposed.algorithm, json.loads(proposed.params), is_complete=True) == proposed


@pytest.mark.slow
def test_a_history_that_is_gone_or_has_changed(model, tmp_path):
    known = write(tmp_path, {"known.csv": "x,cost\n1,36\n2,25\n"})
    model.run("whole", between(0, 10), history="known.csv")
    with interrupted_after(5):
        model.run("cut", between(0, 10), history="known.csv")
    known.unlink()
    assert "known.csv is gone" in notices(model.run("cut", between(0, 10), history="known.csv")[0])
    assert_same_rows("cut", "whole")
    known.write_text("x,cost\n7,0\n")
    assert model.run("cut", between(0, 10), history="known.csv")[0].best == {"x": 7.0}


@pytest.mark.slow
def test_a_folder_of_changed_code_is_not_trusted(model, tmp_path):
    model.run("pilot", target={"grid": {"x": [7.0]}})
    source = tmp_path / "model.py"
    source.write_text(source.read_text().replace("- 7)", "- 2.5)"))
    with pytest.warns(UserWarning, match="another cost"), pytest.warns(UserWarning, match="model.py has changed"):
        assert model.run("out", between(0, 10), history="pilot")[0].best["x"] < 5
    with pytest.raises(InputError, match="was to minimize"):
        model.run("other", between(0, 10), {"direction": "maximize"}, history="pilot")


@pytest.mark.slow
def test_solve_starts_from_a_sweep_that_a_ray_job_left_in_the_home_folder(model, cli, tmp_path, monkeypatch):
    model.run("results/pilot", target={"grid": {"x": [1, 7]}, "defaults": {"kind": "a"}})
    job = write(tmp_path / "runtime_resources", {"m.py": "def loss(v):\n    return 1 + v['x']"}).parent
    monkeypatch.chdir(job)
    monkeypatch.setenv("HOME", str(tmp_path))
    flags = "--bounds={x={low=0.0,high=9.0}} --history results/pilot --evaluations 3 --json"
    result = json.loads(cli("solve", "m.py:loss", *flags.split())[1])
    assert (result["x"], result["fun"], result["nfev"]) == ({"x": 7.0}, 0, 3)


@pytest.mark.slow
def test_a_log_of_minimize_informs_a_search_that_maximizes(model):
    log = hyperwoa.minimize(lambda v: (v["x"] - 7) ** 2, between(0, 10), maximize=True, max_evaluations=40, out="log")
    with pytest.warns(UserWarning, match="a run of minimize"):
        results = model.run("out", between(0, 10), {"direction": "maximize"}, history="log")[0]
    assert results.best == log.x


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ("nowhere", "tune.history: there is no table and no results folder at .*nowhere"),
        ([{"y": 1, "cost": 2}], "no column for the parameter x"),
        ([{"x": 1, "loss": 2}], "no column for `cost`"),
        ([{"x": 1, "cost": 2}], "no column for the instance"),
        ([{"x": "one", "instance": 1, "cost": 2}], "row 1, column x: 'one' is not a number"),
        (3, "not a int"),
    ],
)
def test_a_bad_history_is_refused_before_any_run(history, message, model, tmp_path):
    with pytest.raises(InputError, match=message):
        model.run("out", between(0, 10), {"instances": [1, 2]}, history=history)
    assert not (tmp_path / "out/study.json").exists()


@pytest.mark.slow
def test_an_optimisers_search_takes_an_earlier_one_with_the_same_budget(tmp_path):
    pilot = run_locally(search({"runs": 60}, seed=1), tmp_path / "pilot")
    results = run_locally(search({"runs": 60, "history": pilot}), tmp_path / "out")
    assert results.search["known_runs"] == pilot.search["training_runs"]
    assert set(pilot.trials["params"]) < set(results.trials["params"])
    table = pilot.runs.query("stage == 'train'").drop(columns=["params", "run_id", "seed"])
    assert run_locally(search({"runs": 60, "history": table}), tmp_path / "table").search["known_runs"] == len(table)
    with pytest.raises(InputError, match="budget.evaluations: stored 600, now 99"):
        run_locally(search({"history": pilot}, budget={"evaluations": 99}), tmp_path / "other")


@pytest.mark.slow
def test_a_run_that_was_capped_against_a_choice_that_is_gone_gets_another_chance(model):
    timed = {"prints_time": True, "timeout_seconds": 999, "defaults": {"x": 20}}
    first = model.run("out", {"x": [8, 11, 20]}, timed, reproducible=True, parallel=1, start=[{"x": 8}])[0]
    assert first.runs.query("x == 11")["status"].tolist() == ["capped"]
    lent = model.run("lent", {"x": [8, 11, 20]}, timed, history="out")
    assert (lent[0].best, lent[1]) == ({"x": 8}, [])
    assert model.run("other", {"x": [11, 20]}, timed, history="out")[0].best == {"x": 11}
    assert model.run("out", {"x": [11, 20]}, timed, reproducible=True, parallel=1)[0].best == {"x": 11}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*hardly searched")
@pytest.mark.parametrize(
    ("release", "name", "old", "new"),
    [
        ("format-1", "search", "runs = ", "forbidden = ['population > 50'], runs = "),
        ("release-55405de", "target-search", "high = 1.0", "high = 0.1"),
        ("release-55405de", "capped", "low = 1,", "low = 20,"),
    ],
)
def test_a_releases_search_goes_on_in_a_narrower_space_or_serves_as_history(release, name, old, new, tmp_path):
    folder = shutil.copytree(ROOT / "tests/store" / release, tmp_path / "copy")
    text, before = (folder / f"{name}.toml").read_text(), hyperwoa.load(folder / name).runs
    separator = ", " if "tune = {" in text else "\n"
    lent = run_locally(
        write(folder, {"lent.toml": text.replace("runs = ", f"history = '{name}'{separator}runs = ")}), tmp_path / "a"
    )
    assert "not from this very target" not in notices(lent)
    assert lent.search["known_runs"] > 0
    narrow = run_locally(write(folder, {"narrow.toml": text.replace(old, new)}), folder / name)
    assert "outside the space" in notices(narrow)
    assert set(zip(before["run_id"], before["seconds"], strict=True)) <= set(
        zip(narrow.runs["run_id"], narrow.runs["seconds"], strict=True)
    )
