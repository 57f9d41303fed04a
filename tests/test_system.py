"""A system without POSIX, simulated by taking away the names that Windows lacks."""

import os
import platform
import select
import signal

import pytest
from helpers import run_locally, sweep

import hyperwoa
from hyperwoa import InputError

RUN = {"fun": sum, "bounds": [(0, 1)] * 2, "algorithm": "woa", "max_evaluations": 60}
LACKING = {  # all but os.getuid, without which the compiled code would seem to be another user's
    os: "fork killpg sched_yield sched_getaffinity setpriority",
    select: "poll",
    signal: "SIGALRM SIGCHLD SIGCONT SIGKILL SIGPIPE pthread_sigmask setitimer",
}


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    for module, names in LACKING.items():
        for name in names.split():
            monkeypatch.delattr(module, name)


def test_workers_are_refused(tmp_path):
    for options in ({"workers": 2}, {"evaluation_timeout": 1}, {"executor": "ray", "workers": 2}):
        with pytest.raises(InputError, match="Windows lacks os.fork.*WSL"):
            hyperwoa.minimize(**RUN, **options)
    for options in ({}, {"executor": "local", "workers": 2}):
        with pytest.raises(InputError, match="Windows lacks"):
            hyperwoa.run(sweep(), tmp_path / "study", **options)
    assert not any(tmp_path.iterdir())
    with pytest.raises(InputError, match="Windows lacks"):
        run_locally(sweep(problems=[{"objective": sum, "bounds": [[0, 1]]}]), tmp_path / "own")
    with pytest.raises(InputError, match="Windows lacks"):
        hyperwoa.minimize(**RUN, workers=2, out=tmp_path / "one")
    assert not any(tmp_path.iterdir())


def test_the_rest_is_not(tmp_path):
    assert hyperwoa.minimize(**RUN, workers=map).nfev == 60
    hyperwoa.minimize(**RUN, out=tmp_path / "one")
    assert len(hyperwoa.load(tmp_path / "one").evaluations) == 60
    assert len(run_locally(sweep(repeats=1), tmp_path / "study").runs) == 8
