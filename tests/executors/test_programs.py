"""The programs that a command or a function starts: how they begin, and how they end at a timeout."""

import contextlib
import os
import subprocess
from pathlib import Path

import pytest
from helpers import is_running, python, rows, run_locally

import hyperwoa

ENVIRONMENT = 'env | grep -vE "^(PWD|TMPDIR|RAY_JOB_ID)=" | sort'
LOOK = f'(grep -E "^Sig(Blk|Ign)" /proc/self/status; nice; {ENVIRONMENT}) > "$0"; echo 1'


def looking(kind, file):
    def look(params, instance, seed):
        return subprocess.run(["bash", "-c", LOOK, file], capture_output=True).returncode

    return hyperwoa.Study(target={kind: look if kind == "function" else ["bash", "-c", LOOK, str(file)]})


@pytest.mark.slow
def test_a_program_starts_alike_on_either_executor(tmp_path):
    """From a driver like one under nohup and nice."""
    code = f"""
        import os, signal, sys
        sys.path[:0] = {list(map(str, Path(__file__).parents[:2]))}
        import hyperwoa
        from test_programs import looking

        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        os.nice(2)
        for executor in ("local", "ray"):
            for kind in ("command", "function"):
                file = f"{tmp_path}/{{kind}}-{{executor}}"
                hyperwoa.run(looking(kind, file), f"{{file}}-out", executor=executor, workers=1, progress=False)
    """
    python(code)
    for kind in ("command", "function"):
        local, on_ray = ((tmp_path / f"{kind}-{executor}").read_text().splitlines() for executor in ("local", "ray"))
        assert local == on_ray
        assert [line.split()[-1] for line in local[:3]] == ["0" * 16, "0" * 16, str(min(19, os.nice(0) + 2))]


@pytest.mark.slow
@pytest.mark.parametrize("start", [subprocess.run, os.system])
def test_at_a_timeout_a_functions_programs_get_sigterm_and_end(start, tmp_path):
    line = f"trap 'sleep 0.1; echo term > {tmp_path}/log; exit' TERM; sleep 600 & echo $! > {tmp_path}/pid; wait"

    def cost(params, instance, seed):
        return start(line) if start is os.system else start(line, shell=True)

    for timeout in (0.5, 8, 64):  # the first that leaves it time to start
        with contextlib.suppress(hyperwoa.StudyError):
            run_locally(hyperwoa.Study(target={"function": cost, "timeout_seconds": timeout}), tmp_path / str(timeout))
        if (tmp_path / "pid").exists():
            break
    assert rows(tmp_path / str(timeout))["status"].tolist() == ["timeout"]
    assert (tmp_path / "log").read_text() == "term\n"
    assert not is_running(int((tmp_path / "pid").read_text()))
