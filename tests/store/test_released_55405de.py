"""The folders in release-55405de/ were written by that release, in /tmp/study. Never write them again.

killed-search/ and killed-run/ were ended by SIGKILL. target-search/ is the former's study, left to finish.
"""

import json
import pickle
import pickletools
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import rows, run_locally

import hyperwoa

FINISHED = ["target-sweep", "target-search", "capped", "auto"]
STUDIES = [*FINISHED, "killed-search"]


@pytest.fixture
def released(tmp_path, monkeypatch):
    copy = shutil.copytree(Path(__file__).with_name("release-55405de"), tmp_path / "copy")
    monkeypatch.chdir(copy)
    return copy


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Counts the calls of the user's function and program."""
    (log := tmp_path / "calls").touch()
    monkeypatch.setenv("CALLS", str(log))
    return lambda: len(log.read_text().split())


def relocate_pickle(file, folder):
    """Points its paths at `folder`, and leaves all else as released: Path("/", "tmp", folder) is `folder`."""
    data, path = file.read_bytes(), str(folder).encode()
    steps = list(pickletools.genops(data))
    pieces = []
    for (opcode, argument, start), end in zip(steps, [*(step[2] for step in steps[1:]), None], strict=True):
        if argument == "study":
            pieces.append(pickle.BINUNICODE + len(path).to_bytes(4, "little") + path)
        elif opcode.name != "FRAME":  # frames are optional, and their lengths would be wrong
            pieces.append(data[start:end])
    file.write_bytes(b"".join(pieces))


def assert_kept(before, after, key):
    """With their timings, which show a row that was computed again."""
    before, after = before.set_index(key), after.set_index(key)
    assert after.index.is_unique
    assert after.loc[before.index, before.columns].to_json(double_precision=15) == before.to_json(double_precision=15)


def scheduler_version(folder):
    return json.loads((folder / "study.json").read_text())["search"]["schedule"]["version"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_opens_whole(name, released, cli):
    stored = pd.read_parquet(released / name / "runs")
    runs = hyperwoa.load(name, traces=True).runs
    assert len(runs) == len(stored)
    assert_kept(stored, runs, "run_id")
    status = json.loads(cli("status", name, "--json")[1])
    state = "finished" if name in FINISHED else "dead"
    assert (status["state"], status["stored"], status["damaged"]) == (state, len(stored), [])


@pytest.mark.parametrize("name", [*STUDIES, "killed-run"])
def test_it_reports(name, released):
    page = Path(hyperwoa.analysis.report(name)).read_text()
    assert hyperwoa.load(name).study["name"] in page
    assert "<table" in page or name == "killed-search"  # which had no leader yet


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_study_stays_as_it_is(name, released, calls):
    before, stored = hyperwoa.load(name), pd.read_parquet(released / name / "runs")
    best, search, trials = before.best, before.search or {}, before.trials
    after = run_locally(f"{name}.toml", name)
    assert (calls(), len(after.runs), after.best) == (0, len(stored), best)
    assert_kept(stored, pd.read_parquet(released / name / "runs"), "run_id")
    assert after.trials[trials.columns].to_json() == trials.to_json()
    assert (after.search or {}).get("defaults", {}).get("values") == search.get("defaults", {}).get("values")


def test_a_targets_sweep_computes_only_its_new_repeats(released, calls):
    stored, study = pd.read_parquet("target-sweep/runs"), released / "target-sweep.toml"
    study.write_text(study.read_text().replace("repeats = 2", "repeats = 3"))
    runs = run_locally(study, "target-sweep").runs
    assert calls() == len(runs) - len(stored) == len(stored) // 2
    assert_kept(stored, pd.read_parquet("target-sweep/runs"), "run_id")


def test_a_capped_search_goes_on_from_its_runs(released, calls):
    stored, study = pd.read_parquet("capped/runs"), released / "capped.toml"
    assert {"ok", "capped"} <= set(stored["status"])
    study.write_text(study.read_text().replace("runs = 50", "runs = 80"))
    runs = run_locally(study, "capped").runs
    assert 0 < calls() == len(runs) - len(stored)
    assert_kept(stored, pd.read_parquet("capped/runs"), "run_id")


def test_a_killed_search_goes_on_from_its_runs(released, calls):
    stored = pd.read_parquet("killed-search/runs")
    results = run_locally("killed-search.toml", "killed-search")
    assert 0 < calls() == len(results.runs) - len(stored)
    assert_kept(stored, pd.read_parquet("killed-search/runs"), "run_id")
    assert results.search["training_runs"] == (results.runs["stage"] == "train").sum() <= 80
    # A later scheduler inherits the runs, and may then choose otherwise.
    if scheduler_version(released / "killed-search") == scheduler_version(released / "target-search"):
        assert results.best == hyperwoa.load("target-search").best
        assert rows("killed-search")[rows("target-search").columns].to_json() == rows("target-search").to_json()


@pytest.mark.parametrize("name", STUDIES)
def test_it_replays_from_the_released_pickle(name, released, cli, calls):
    relocate_pickle(released / name / "code.pickle", released)
    for run_id in rows(name).drop_duplicates(["problem", "status"])["run_id"]:
        code, output = cli("replay", name, run_id)
        assert (code, output.splitlines()[-1]) == (0, "The replay matches the stored row.")
    assert calls()


def test_a_killed_run_opens_whole_and_ends_as_an_unbroken_one(released, calls):
    def minimize(out, **options):
        bounds = runpy.run_path("model.py")["bounds"]
        return hyperwoa.minimize("model.py:loss", bounds, max_evaluations=120, seed=1, out=out, **options)

    stored = pd.read_parquet("killed-run/evaluations").drop(columns="x")
    assert_kept(stored, hyperwoa.load("killed-run").evaluations, "evaluation")
    resumed = minimize("killed-run")
    assert 0 < calls() == resumed.nfev - len(stored)
    assert_kept(stored, hyperwoa.load("killed-run").evaluations, "evaluation")
    unbroken = minimize("unbroken", params={"algorithm": "auto", "revision": 1})
    np.testing.assert_equal(dict(resumed), dict(unbroken))
