import json
import signal
import subprocess
import sys
import time

import psutil
import pyarrow.fs
import pytest
from helpers import Gate, assert_same_rows, command, rows, run_locally, stored, sweep, wait_for, write

import hyperwoa
from hyperwoa import InputError
from hyperwoa.store import parts
from hyperwoa.store.folder import Folder


def test_parts_are_merged(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "FLUSH_SECONDS", 0)
    monkeypatch.setattr("hyperwoa.executors.local.TURN_SECONDS", 0)
    run_locally(sweep(repeats=10), tmp_path)
    assert [path.name for path in (tmp_path / "runs").iterdir()] == ["part-00000001-00000080.parquet"]
    assert len(rows(tmp_path)) == 80


@pytest.mark.parametrize("step", ["delete", "rename"])
def test_a_merge_that_is_cut_short_loses_and_doubles_nothing(step, tmp_path, monkeypatch):
    def die(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(parts, "FLUSH_SECONDS", 0)
        patch.setattr("hyperwoa.executors.local.TURN_SECONDS", 0)
        patch.setattr(Folder, step, die)
        with pytest.raises(KeyboardInterrupt):
            run_locally(sweep(repeats=5), tmp_path / "cut")
    assert hyperwoa.load(tmp_path / "cut").runs["run_id"].nunique() == stored(tmp_path / "cut") == parts.MERGE_PARTS
    for name in ("cut", "whole"):
        run_locally(sweep(repeats=5), tmp_path / name)
    assert_same_rows(tmp_path / "cut", tmp_path / "whole")


def test_foreign_and_newer_folders(tmp_path):
    with pytest.raises(InputError, match="holds no results"):
        hyperwoa.load(tmp_path)
    write(tmp_path, {"theirs/best.json": "{}"})
    with pytest.raises(InputError, match="would overwrite"):
        run_locally(sweep(), tmp_path / "theirs")
    run_locally(sweep(), out := tmp_path / "out")
    (out / "study.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="format 99"):
        hyperwoa.load(out)


@pytest.mark.slow
def test_s3_with_a_kill_and_a_resume(bucket, tmp_path, cli):
    text = """
        repeats = 700
        budget = { evaluations = 2 }
        problems = [{ objective = "model.py:loss", bounds = [[-1, 1]] }]
        algorithms = ["degl"]
    """
    gate = Gate(tmp_path)
    study = write(tmp_path, {"s.toml": text, "model.py": gate.source + "def loss(x):\n    gate()\n    return x @ x"})
    gate.allow(201)
    with command("run", study, "--out", bucket, "--executor", "local"):
        wait_for(lambda: stored(bucket))
        with pytest.raises(InputError, match="another driver"):
            run_locally(study, bucket)
    gate.open()
    assert stored(bucket) < 700
    assert ": dead" in cli("status", bucket)[1]
    code, output = cli("run", study, "--out", bucket, "--executor", "local", "--workers", 2)
    assert code == 0
    assert "secret" not in output
    assert hyperwoa.analysis.report(bucket) == "s3://bucket/a/report.html"
    system, path = pyarrow.fs.FileSystem.from_uri(bucket)
    for entry in system.get_file_info(pyarrow.fs.FileSelector(path)):
        assert not entry.is_file or b"key:secret" not in system.open_input_stream(entry.path).read()
    (tmp_path / "s3/runs").mkdir(parents=True)
    pyarrow.fs.copy_files(f"{path}/runs", str(tmp_path / "s3/runs"), source_filesystem=system)
    run_locally(study, tmp_path / "disk", workers=2)
    assert_same_rows(tmp_path / "s3", tmp_path / "disk")


PAUSES_AFTER_ITS_FIRST_WRITE = """
import signal, sys
from hyperwoa.cli import main
from hyperwoa.driver.progress import Progress
from hyperwoa.store import parts

advance, parts.FLUSH_SECONDS = Progress.advance, 0
from hyperwoa.executors import local
local.TURN_SECONDS = 0

def pausing(progress, *counts):
    advance(progress, *counts)
    if progress.computed:
        Progress.advance = advance
        signal.raise_signal(signal.SIGSTOP)

Progress.advance = pausing
main(sys.argv[1:])
"""


@pytest.mark.slow
def test_a_driver_that_was_paused_past_its_lease_changes_nothing(bucket, tmp_path):
    files = {
        "s.toml": """
            repeats = 200
            budget = { evaluations = 1 }
            problems = [{ objective = "model.py:loss", bounds = [[0, 1]] }]
            algorithms = ["woa"]
        """,
        "model.py": "def loss(x):\n    return x[0]",
    }
    study, (system, path) = write(tmp_path, files), pyarrow.fs.FileSystem.from_uri(bucket)

    def contents():
        found = system.get_file_info(pyarrow.fs.FileSelector(path, recursive=True))
        return {entry.path: system.open_input_stream(entry.path).read() for entry in found if entry.is_file}

    line = [sys.executable, "-c", PAUSES_AFTER_ITS_FIRST_WRITE, "run", study, "--out", bucket, "--executor", "local"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as paused:
        try:
            wait_for(lambda: psutil.Process(paused.pid).status() == psutil.STATUS_STOPPED)
            pause = time.time()
            assert 0 < stored(bucket) < 200
            assert len(run_locally(study, bucket, workers=2).runs) == 200
            finished = contents()
            paused.send_signal(signal.SIGCONT)
            assert "lost its lease" in paused.communicate(timeout=120)[0]
        finally:
            paused.kill()
    after = contents()
    if lease := after.pop(f"{path}/.lock", None):  # only a renewal that was on its way at the pause may land
        assert json.loads(lease)["renewed"] < pause
    assert after == finished


@pytest.mark.slow
def test_one_run_in_a_bucket(bucket):
    run = {"fun": sum, "bounds": [(0, 1)] * 2, "algorithm": "de", "seed": 1}
    hyperwoa.minimize(**run, max_evaluations=100, out=bucket)
    grown = hyperwoa.minimize(**run, max_evaluations=300, out=bucket)
    assert (
        hyperwoa.load(bucket).evaluations["value"].min()
        == grown.fun
        == hyperwoa.minimize(**run, max_evaluations=300).fun
    )


@pytest.mark.slow
def test_kept_files_reach_a_bucket_and_can_be_fetched(bucket, tmp_path):
    target = {"command": ["bash", "-c", "mkdir 'a b'; echo $0 | tee 'a b/é#?.txt'", "{x}"], "keep": "a b"}
    results = run_locally(hyperwoa.Study(target=target | {"grid": {"x": [2, 1]}}), bucket)
    assert all(uri.startswith("s3://bucket/a/files/") for uri in results.files().values())
    results.files(to=tmp_path)
    assert (tmp_path / "a b/é#?.txt").read_text() == "1\n"
