"""Local workers serve a second call of `minimize`, but only where that cannot change its result."""

import os
import shutil
import subprocess
import sys
import threading
import time

import pytest
from helpers import is_running, python, wait_for, write

import hyperwoa

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only there are workers kept")
SMALL = {"algorithm": "de", "params": {"population": 4}, "max_evaluations": 8, "workers": 2}


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Gives the best value of `function`, and the processes that called it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def call(function=lambda: 0.0):
        log = tmp_path / f"{time.monotonic_ns()}.log"

        def objective(x):
            with log.open("a") as file:
                print(os.getpid(), file=file)
            return function()

        return hyperwoa.minimize(objective, [(0, 1)], **SMALL).fun, set(map(int, log.read_text().split()))

    return call


def test_a_second_call_has_the_same_workers_and_the_users_code_as_it_is_now(call, tmp_path, monkeypatch):
    def counted():
        import sys

        import numpy as np

        counter = __import__("count" + "er".lower())
        counter.calls += 1
        fresh = counter.calls > 1 or (np.geterr()["divide"] != "raise" and "LEFT" not in os.environ and sys.argv)
        np.seterr(divide="raise")
        os.environ["LEFT"] = "1"
        return counter.calls if fresh else -1

    write(tmp_path, {"counter.py": "calls = 0"})
    value, workers = call(counted)
    assert (value, len(workers)) == (1, 2)
    assert call(counted) == (1, workers)
    write(tmp_path, {"counter.py": "calls = 100", "other/number": "7"})
    assert call(counted) == (101, workers)
    monkeypatch.chdir("other")
    assert call(lambda: float(open("number").read())) == (7, workers)  # noqa: PTH123, SIM115


@pytest.mark.slow
def test_a_changed_variable_or_library_gets_new_workers(call, tmp_path, monkeypatch):
    write(tmp_path, {"site-packages/a_library.py": "VALUE = 1"})
    monkeypatch.syspath_prepend(tmp_path / "site-packages")

    def read():
        return __import__("a_" + "library".lower()).VALUE + float(os.environ.get("OFFSET", 0))

    _, first = call(read)
    monkeypatch.setenv("OFFSET", "10")
    value, second = call(read)
    assert (value, first & second, any(map(is_running, first))) == (11, set(), False)
    write(tmp_path, {"site-packages/a_library.py": "VALUE = 20"})
    assert call(read)[0] == 30


def _leave_a_library():
    import _ctypes
    import ctypes

    ctypes.CDLL(shutil.copy(_ctypes.__file__, f"./own{time.monotonic_ns()}.so"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "leave",
    [
        lambda: threading.Thread(target=time.sleep, args=(100,)).start(),
        lambda: subprocess.Popen(["sleep", "100"]),
        lambda: os.open(os.devnull, os.O_RDONLY),
        _leave_a_library,
    ],
    ids=["thread", "process", "file", "library"],
)
def test_a_worker_that_is_left_with_something_ends_at_once(leave, call):
    _, workers = call(lambda: [leave(), 0.0][1])
    wait_for(lambda: not any(map(is_running, workers)))
    assert not call()[1] & workers


@pytest.mark.slow
def test_they_serve_neither_a_fork_nor_another_thread_and_end_with_their_program(tmp_path):
    code = f"""
        import os, concurrent.futures, hyperwoa
        def worker(): return int(hyperwoa.minimize(lambda x: os.getpid(), [(0, 1)], **{SMALL}).fun)
        first = worker()
        if not os.fork():
            raise SystemExit(worker() == first)
        assert os.waitstatus_to_exitcode(os.wait()[1]) == 0 and worker() == first
        with concurrent.futures.ThreadPoolExecutor() as pool:
            assert pool.submit(worker).result() != first
        print(worker())
    """
    assert not is_running(int(python(code, cwd=tmp_path).split()[-1]))
