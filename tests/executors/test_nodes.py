"""A study on several nodes, which come and go."""

import os
import signal
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from helpers import (
    Gate,
    assert_same_rows,
    command,
    is_running,
    python,
    ray_cluster,
    rows,
    run_locally,
    search,
    stored,
    sweep,
    wait_for,
    write,
)

import hyperwoa
from hyperwoa import InputError

pytestmark = pytest.mark.slow

FILES = {
    "study.toml": """
        repeats = 200
        budget = { evaluations = 30 }
        problems = [{ objective = "model.py:loss", bounds = [[-1, 1]] }]
        algorithms = ["woa"]
        resources = { custom = { licence = 1 } }
    """,
    "model.py": """
        import pathlib
        from parts.maths import square
        HERE = pathlib.Path(__file__).parent

        def loss(x):
            if os.environ.get("RAY_JOB_ID"):
                gate()
                time.sleep(0.005)  # so that a pack holds few runs
            return square(x[0] - float((HERE / "centre.txt").read_text()))
    """,
    "parts/maths.py": "def square(x):\n    return x * x",
    "centre.txt": "0.25",
}


def test_losing_a_worker_a_node_and_the_driver_loses_no_row(tmp_path):
    gate = Gate(tmp_path)
    files = FILES | {"model.py": gate.source + textwrap.dedent(FILES["model.py"])}
    study, out = write(tmp_path / "mine", files), tmp_path / "out"
    gate.allow(0)
    run_locally(study, tmp_path / "whole")

    def grows():
        before = stored(out)
        gate.allow(25 * 30)  # 25 runs, so the study cannot end before the test is done with it
        wait_for(lambda: time.sleep(0.9) or stored(out) > before + 3)  # each look reads the whole folder

    def workers():
        return list(set(gate.callers()))

    with ray_cluster() as cluster:
        with command("run", study, "--out", out, "--address", cluster.address):
            grows()
            os.kill(next(filter(is_running, workers())), signal.SIGKILL)
            grows()
            doomed = []  # with workers that have loaded the user's folder, but are yet to make their mark
            for node in list(cluster.worker_nodes):
                raylet = psutil.Process(node.all_processes["raylet"][0].process.pid)
                doomed += [process.pid for process in raylet.children(recursive=True)]
                cluster.remove_node(node, allow_graceful=False)
            wait_for(lambda: not any(is_running(pid) for pid in workers() + doomed))
            # Only a node that joins can work now, and it cannot read the user's folder.
            study.parent.rename(tmp_path / "hidden")
            cluster.add_node(num_cpus=2, resources={"licence": 2})
            grows()
            grows()
        assert stored(out) < 200
        gate.open()
        (tmp_path / "hidden").rename(study.parent)
        hyperwoa.run(study, out, address=cluster.address, progress=False)
    assert_same_rows(out, tmp_path / "whole")


def test_a_search_by_arrival_follows_the_cluster(tmp_path):
    def loss(x):
        (mark := tmp_path / f"{os.getpid()}.running").touch()
        time.sleep(0 if (tmp_path / "enough").exists() else 0.1)
        while (tmp_path / "hold").exists() and not (tmp_path / "enough").exists():
            time.sleep(0.1)
        mark.unlink()
        return x[0] ** 2

    tune = {"runs": 1500, "reproducible": False, "test_repeats": 2}
    study = search(tune, problems=[{"objective": loss, "bounds": [[-1, 1]]}], budget={"evaluations": 2})
    with ray_cluster() as cluster, ThreadPoolExecutor(1) as pool:
        searching = pool.submit(hyperwoa.run, study, tmp_path / "out", address=cluster.address, progress=False)
        try:
            wait_for(lambda: stored(tmp_path / "out"))
            (tmp_path / "hold").touch()
            node = cluster.add_node(num_cpus=5)
            wait_for(lambda: len(list(tmp_path.glob("*.running"))) == 7)
            cluster.remove_node(node, allow_graceful=False)
        finally:
            (tmp_path / "enough").touch()
        results = searching.result()
    assert set(results.runs["status"]) == {"ok"}
    assert 1400 < (rows(tmp_path / "out")["stage"] == "train").sum() == results.search["training_runs"] <= 1500


def test_a_scripts_functions_and_its_neighbours_reach_workers_that_cannot_import_them(cluster, tmp_path):
    write(tmp_path, {"neighbour.py": "def distance(x, centre):\n    return abs(x[0] - centre)"})
    code = f"""
        import os, hyperwoa, neighbour
        os.remove("neighbour.py")
        def from_a_notebook(x):
            return neighbour.distance(x, 0.5)
        problems = [dict(objective=f, bounds=[[0, 1]]) for f in (from_a_notebook, lambda x: from_a_notebook(x))]
        hyperwoa.run(hyperwoa.Study(problems=problems, algorithms="iwoa"), "out", address={cluster.address!r})
    """
    python(code, cwd=tmp_path, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
    assert [x[0] for x in rows(tmp_path / "out")["best_x"]] == pytest.approx([0.5, 0.5])


def test_a_worker_with_another_version_is_refused(cluster, tmp_path, monkeypatch):
    write(tmp_path, {"old/hyperwoa/__init__.py": '__version__ = "0.0.1"'})
    import ray

    ray.init(
        cluster.address,
        runtime_env={"env_vars": {"PYTHONPATH": str(tmp_path / "old")}, "working_dir": str(tmp_path / "old")},
    )
    try:
        with pytest.raises(InputError, match=f"hyperwoa is 0.0.1, but the driver has version {hyperwoa.__version__}"):
            hyperwoa.run(sweep(), tmp_path / "out")
    finally:
        ray.shutdown()


def test_without_a_node_the_progress_line_says_so(tmp_path):
    study = write(tmp_path, {"s.toml": 'problems = ["sphere"]\nalgorithms = ["woa"]'})
    with (
        ray_cluster(workers=0) as cluster,
        command("run", study, "--out", tmp_path / "out", "--address", cluster.address) as driver,
    ):
        line = next(line for line in driver.stdout if line.startswith("sweep:"))
    assert line == "sweep: 0/1 runs, waiting for a node with 1 CPU\n"
