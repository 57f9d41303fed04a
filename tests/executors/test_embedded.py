import contextlib
import json
import os
import random
import signal
import subprocess
import threading

import numpy as np
import psutil
import pytest
from helpers import (
    Gate,
    assert_same_rows,
    command,
    is_running,
    python,
    run_locally,
    search,
    stored,
    sweep,
    wait_for,
    write,
)

import hyperwoa
from hyperwoa.executors.packing import Packer


@pytest.mark.parametrize(("kind", "workers"), [("sweep", 2), pytest.param("search", 1, marks=pytest.mark.slow)])
def test_ray_gives_the_local_rows(kind, workers, tmp_path):
    noisy = {"objective": lambda x: x @ x + np.random.rand() + random.random(), "bounds": [[-1, 1]] * 2}
    problems = [{"names": ["sphere", "noisy_quartic", "spring"], "dims": 4, "instances": [0, 1]}, noisy]
    study = sweep(problems=problems, algorithms=["woa", "dewco", "modular"]) if kind == "sweep" else search()
    run_locally(study, tmp_path / "local")
    hyperwoa.run(study, tmp_path / "ray", workers=workers, progress=False)
    assert_same_rows(tmp_path / "local", tmp_path / "ray")


@pytest.mark.slow
def test_dewco_spread_over_ray_gives_the_same_result(cli):
    arguments = ["solve", "noisy_quartic", "--algorithm", "dewco", "--iterations", 20, "--seed", 5, "--json"]
    here, spread = (json.loads(cli(*arguments, "--executor", name)[1].splitlines()[0]) for name in ("local", "ray"))
    assert here | {"seconds": 0} == spread | {"seconds": 0}
    assert here["details"]["training_runs"] == 110


@pytest.mark.slow
def test_it_keeps_to_loopback_by_itself_and_leaves_nothing(tmp_path):
    """Without the variables that the fixtures set. The marker file stays, so a regression queries nobody."""
    environment = {name: value for name, value in os.environ.items() if name != "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"}
    code = f"""
        import json, os, pathlib, psutil, hyperwoa
        driver = os.getpid()

        def look(x):
            family = psutil.Process(driver).children(recursive=True)
            links = [link for process in family for link in process.net_connections()]
            head = next(process for process in family if process.name() == "gcs_server")
            seen = dict(
                hosts=list({{end.ip for link in links for end in (link.laddr, link.raddr) if end}}),
                pids=[process.pid for process in family],
                head_home=head.environ()["HOME"],
                marked=pathlib.Path(head.environ()["HOME"], "ray_bootstrap_config.yaml").exists(),
                environment=dict(os.environ),
            )
            pathlib.Path({str(tmp_path)!r}, "seen.json").write_text(json.dumps(seen))
            return 0

        before = dict(os.environ)
        problems = [dict(objective=look, bounds=[[0, 1]])]
        study = hyperwoa.Study(problems=problems, algorithms="woa", budget=dict(evaluations=1))
        hyperwoa.run(study, {str(tmp_path / "out")!r})
        assert before.items() <= os.environ.items() and "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER" not in os.environ
    """
    python(code, env=environment)
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert {host.removeprefix("::ffff:") for host in seen["hosts"]} <= {"127.0.0.1", "::1"}
    assert seen["marked"]
    assert seen["head_home"] != os.environ["HOME"] == seen["environment"]["HOME"]
    assert "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER" not in seen["environment"]
    wait_for(lambda: not any(map(is_running, seen["pids"])))


@pytest.mark.slow
def test_a_killed_driver_takes_its_ray_along_and_resumes(tmp_path):
    text = """
        repeats = 20
        budget = { evaluations = 200 }
        problems = ["sphere", "ackley", { objective = "model.py:loss", bounds = [[-1, 1]] }]
        algorithms = ["iwoa"]
    """
    gate = Gate(tmp_path)
    study = write(tmp_path, {"s.toml": text, "model.py": gate.source + "def loss(x):\n    gate()\n    return x @ x"})
    gate.allow(300)  # a run and a half
    with command("run", study, "--out", tmp_path / "cut", "--workers", 1) as driver:
        wait_for(lambda: stored(tmp_path / "cut"))
        family = [process.pid for process in psutil.Process(driver.pid).children(recursive=True)]
    assert stored(tmp_path / "cut") < 60
    wait_for(lambda: not any(map(is_running, family)))
    gate.open()
    hyperwoa.run(study, tmp_path / "cut", progress=False)
    run_locally(study, tmp_path / "whole", workers=2)
    assert_same_rows(tmp_path / "cut", tmp_path / "whole")


@pytest.mark.slow
def test_processes_that_the_users_own_child_starts_meanwhile_survive(tmp_path):
    gate = Gate(tmp_path)
    model = write(tmp_path, {"model.py": gate.source + "def loss(x):\n    gate()\n    return x[0]"})
    study = sweep(problems=[{"objective": f"{model}:loss", "bounds": [[0, 1]]}], repeats=12, budget={"evaluations": 1})
    gate.allow(0)
    script = "for _ in $(seq 200); do sleep 300 & sleep 0.1; done; wait"
    with subprocess.Popen(["bash", "-c", script], start_new_session=True) as spawner:
        try:
            seen = set()
            watcher = threading.Thread(target=lambda: hyperwoa.run(study, tmp_path / "out", progress=False))
            watcher.start()
            while watcher.is_alive():
                for process in psutil.Process(spawner.pid).children():
                    with contextlib.suppress(psutil.Error):
                        seen |= {process.pid} if process.cmdline() == ["sleep", "300"] else set()
                if len(seen) > 5:
                    gate.open()
                watcher.join(0.2)
            assert stored(tmp_path / "out") == 24
            assert len(seen) > 5
            assert all(map(is_running, seen))
        finally:
            gate.open()
            os.killpg(spawner.pid, signal.SIGKILL)


def test_short_runs_are_packed_and_slow_ones_go_alone():
    def first_pack(kind, size=None):
        packer = Packer(str, size)
        packer.observe("short", 0.002)
        packer.observe("slow", 5)
        packer.add([kind] * 10_000)
        return len(packer.take(2))

    assert first_pack("short") == pytest.approx(200, abs=1)
    assert (first_pack("slow"), first_pack("unknown"), first_pack("slow", 7)) == (1, 1, 7)


@pytest.mark.slow
def test_a_start_that_fails_is_tried_again_and_then_explained(tmp_path):
    """Ray gives up as it does on a busy machine, with its first processes already running."""
    code = """
        import psutil, hyperwoa
        from ray._private.node import Node
        failures, start = iter([True] * 4 + [False]), Node.start_ray_processes

        def busy(node):
            if next(failures):
                raise Exception("The current node timed out during startup.")
            start(node)

        Node.start_ray_processes = busy
        study = hyperwoa.Study(problems="sphere", algorithms="woa", repeats=2, budget=dict(evaluations=60))
        try:
            hyperwoa.run(study, "out")
        except hyperwoa.StudyError as error:
            print(error)
        left = [child for child in psutil.Process().children(recursive=True) if child.status() != "zombie"]
        print([child.name() for child in psutil.wait_procs(left, timeout=60)[1]])
        print(len(hyperwoa.run(study, "out").runs))
    """
    error, left, runs = python(code, cwd=tmp_path).splitlines()
    assert "Ray did not start in 3 tries" in error
    assert "--executor local" in error
    assert "timed out during startup" in error
    assert (left, runs) == ("[]", "2")
