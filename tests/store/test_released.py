"""The folders in format-1/ were written by the first release. Never write them again."""

import re
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, assert_same_rows, interrupted_after, python, rows, run_locally

import hyperwoa
from hyperwoa.usercode.reference import relocated

bytecode_of_3_11 = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the folder holds Python 3.11's bytecode")


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(ROOT / "tests/store/format-1", tmp_path / "copy")


@pytest.mark.parametrize("name", ["sweep", "search", "own", "callables", "killed"])
def test_it_opens_whole(name, released):
    before = pd.read_parquet(released / name / "runs").set_index("run_id")
    results = hyperwoa.load(released / name, traces=True)
    assert results.runs.set_index("run_id").loc[before.index, before.columns].to_json() == before.to_json()
    assert hyperwoa.analysis.report(released / name).endswith("report.html")


@pytest.mark.parametrize("name", ["sweep", "search", "own"])
def test_a_finished_study_stays_as_it_is(name, released):
    before = hyperwoa.load(released / name)
    for _ in range(2):
        after = run_locally(released / f"{name}.toml", released / name)
        assert after.runs.to_json() == before.runs.to_json()
        assert (after.best, after.trials.to_json()) == (before.best, before.trials.to_json())
        assert (after.search or {}).get("verdict") == (before.search or {}).get("verdict")


def test_a_damaged_status_does_not_cost_a_search_its_winner(released):
    best = hyperwoa.load(released / "search").best
    (released / "search/status.json").write_text("{")
    assert run_locally(released / "search.toml", released / "search").best == best


def test_a_sweep_takes_more_repeats(released):
    before, study = len(rows(released / "sweep")), released / "sweep.toml"
    study.write_text(study.read_text().replace("repeats = 2", "repeats = 3"))
    assert len(run_locally(study, released / "sweep").runs) == before * 3 // 2


def test_a_killed_search_goes_on_from_its_runs(released):
    before = hyperwoa.load(released / "killed").runs.set_index("run_id")["seconds"]
    results = run_locally(released / "killed.toml", released / "killed")
    runs = results.runs.set_index("run_id")
    assert (runs["seconds"][before.index] == before).all()
    assert len(before) == 272 < 450 < results.search["training_runs"] == (runs["stage"] == "train").sum() <= 500


@pytest.mark.parametrize("name", ["own", pytest.param("callables", marks=bytecode_of_3_11)])
def test_the_users_own_code_replays(name, released, cli, monkeypatch):
    monkeypatch.setitem(relocated, Path("/tmp/study"), released)  # where model.py lay
    for run_id in rows(released / name)["run_id"]:
        code, output = cli("replay", released / name, run_id)
        assert (code, output.splitlines()[-1]) == (0, "The replay matches the stored row.")


@pytest.mark.slow
@bytecode_of_3_11
def test_callables_that_use_hyperwoa_count_as_unchanged(released):
    script = (released / "callables.py").read_text() + "print(len(hyperwoa.run(study, 'callables').runs))"
    assert python(script, cwd=released) == "4\n"


@pytest.mark.parametrize("name", [pytest.param("search", marks=pytest.mark.slow), "killed"])
def test_an_extended_search_counts_its_runs_and_stays_reproducible(name, released):
    before, study = rows(released / name).query("stage == 'train'"), released / f"{name}.toml"
    study.write_text(re.sub(r"runs = \d+", "runs = 700", study.read_text()))
    cut = shutil.copytree(released / name, released / "cut")
    results = run_locally(study, released / name)
    trained = results.runs.query("stage == 'train'")
    assert before["run_id"].isin(trained["run_id"]).all()
    assert 630 < len(trained) == results.search["training_runs"] <= 700
    assert set(before["params"]) <= set(results.trials["params"])
    with interrupted_after(150):
        run_locally(study, cut)
    assert len(rows(cut)) > len(before) + 100
    assert run_locally(study, cut, workers=2).best == results.best
    assert_same_rows(cut, released / name)


def test_a_finished_search_keeps_its_winner_when_a_baseline_is_added(released):
    before, study = hyperwoa.load(released / "search"), released / "search.toml"
    study.write_text(study.read_text() + 'algorithms = ["woa"]')
    with interrupted_after(3):
        run_locally(study, released / "search")
    after = run_locally(study, released / "search")
    assert (after.best, len(after.runs)) == (before.best, len(before.runs) + 10)
    assert after.search["defaults"].items() >= before.search["defaults"].items()
    changed = {"baselines": [], "verdict": "", "defaults": {}, "parameters": []}
    assert after.search | changed == before.search | changed
