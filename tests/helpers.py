import contextlib
import re
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import hyperwoa
from hyperwoa.driver.progress import Progress
from hyperwoa.executors import local

ROOT = Path(__file__).parents[1]


def write(folder, files):
    """Returns the path of the first file."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text))
    return folder / next(iter(files))


def examples_of(page, folder):
    """The language and text of its code blocks. One that starts with `# name.ext` is written to `folder` instead."""
    blocks = []
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
        if name := re.match(r"[#%] (\w+\.\w+)\n", text):
            write(folder, {name[1]: text})
        else:
            blocks.append((language, text))
    return blocks


def sweep(**changes):
    table = {
        "seed": 3,
        "repeats": 3,
        "budget": {"evaluations": 300},
        "problems": [{"names": ["sphere", "noisy_quartic"], "dims": [4], "instances": [0, 1]}],
        "algorithms": [{"name": "woa", "grid": {"population": [10, 20]}}],
    }
    return hyperwoa.Study(**table | changes)


def search(tune=None, **changes):
    table = {
        "seed": 3,
        "budget": {"evaluations": 600},
        "problems": [{"names": ["sphere", "ackley"], "dims": [4]}],
        "tune": {"algorithm": "iwoa", "runs": 300} | (tune or {}),
    }
    return hyperwoa.Study(**table | changes)


def run_locally(study, out, **options):
    return hyperwoa.run(study, out, executor="local", progress=False, **options)


def rows(folder):
    """All that must not depend on how a study was run, read without hyperwoa."""
    table = pd.read_parquet(Path(folder, "runs")).drop(columns=["seconds", "node"])
    assert table["run_id"].is_unique
    return table.sort_values("run_id", ignore_index=True)


def assert_same_rows(first, second):
    first, second = rows(first), rows(second)
    assert len(first)
    assert first.to_json(double_precision=15) == second.to_json(double_precision=15)
    pd.testing.assert_series_equal(first["best_value"], second["best_value"], check_exact=True)


def assert_same_result(first, second):
    np.testing.assert_equal(dict(first), dict(second))


def stored(folder):
    try:
        return len(hyperwoa.load(folder).runs)
    except hyperwoa.InputError:
        return 0


@contextlib.contextmanager
def interrupted_after(runs):
    """Ctrl-C, once so many more runs have finished."""
    advance = Progress.advance

    def interrupting(progress, *counts):
        advance(progress, *counts)
        if progress.computed >= runs:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Progress, "advance", interrupting)
        patch.setattr(local, "TURN_SECONDS", 0)
        yield


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_for(condition):
    give_up = time.monotonic() + 300  # only to end a hang
    while not (found := condition()):
        assert time.monotonic() < give_up, "waited in vain"
        time.sleep(0.1)
    return found


class Gate:
    """Holds up a model's calls in any process, so that a study is sure to be under way when a test interferes.

    A model file starts with `source`, and its objective calls `gate()`. The gate starts open.
    """

    def __init__(self, folder):
        self._calls, self._limit = folder / "gate.calls", folder / "gate.limit"
        self.source = textwrap.dedent(f"""
            import os, time

            def gate():
                if os.path.exists({str(self._limit)!r}):
                    with open({str(self._calls)!r}, "ab", buffering=0) as calls:
                        calls.write(b"%d\\n" % os.getpid())
                        end = calls.tell()
                    with open({str(self._calls)!r}, "rb") as calls:
                        number = calls.read(end).count(b"\\n")
                    while number > os.path.getsize({str(self._limit)!r}):
                        time.sleep(0.02)
        """)

    def callers(self):
        """The process id of each call that has reached the gate since the first `allow`."""
        return list(map(int, self._calls.read_text().split())) if self._calls.exists() else []

    def allow(self, more):
        """Lets through the calls that wait, and `more`. The limit is a size, which cannot be read half written."""
        with self._limit.open("ab") as limit:
            limit.truncate(len(self.callers()) + more)

    def open(self):
        self.allow(10**7)


@contextlib.contextmanager
def command(*arguments, **options):
    """`hyperwoa` in a process of its own, which does not outlive the block."""
    line = [sys.executable, "-m", "hyperwoa", *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def python(code, **options):
    """What a fresh interpreter prints."""
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(code)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextlib.contextmanager
def ray_cluster(workers=2):
    from ray.cluster_utils import Cluster

    cluster = Cluster(initialize_head=True, head_node_args={"num_cpus": 0, "include_dashboard": False})
    try:
        for _ in range(workers):
            cluster.add_node(num_cpus=1, resources={"licence": 1})
        yield cluster
    finally:
        cluster.shutdown()
