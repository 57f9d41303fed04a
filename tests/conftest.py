"""Keeps every Ray that a test starts on loopback, and away from the user's home."""

import atexit
import contextlib
import functools
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

import hyperwoa

# Set before Ray is imported. A head asks the cloud metadata addresses who it is, unless this file is in its home.
HOME = Path(tempfile.mkdtemp(prefix="hw", dir="/tmp"))
atexit.register(shutil.rmtree, HOME, ignore_errors=True)
(HOME / "ray_bootstrap_config.yaml").write_text("{}\n")
os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
os.environ.pop("RAY_ADDRESS", None)
os.environ.update(
    HOME=str(HOME),
    PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    RAY_TMPDIR=str(HOME),
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_USAGE_STATS_ENABLED="0",
    RAY_USAGE_STATS_REPORT_URL="http://127.0.0.1:9/",
    RAY_ENABLE_UV_RUN_RUNTIME_ENV="0",
    AWS_EC2_METADATA_DISABLED="true",
)

# The tests start a thousand short processes. Each would spend a third of its time looking for garbage among what it
# imports, at its start and its end, and more in threads that spin while they wait for work.
SPARE_THE_COLLECTOR = "import atexit, gc\ngc.set_threshold(700_000)\natexit.register(gc.freeze)\n"
(SITE := HOME / "site-packages").mkdir()  # by this name it is not taken for the user's code
(SITE / "sitecustomize.py").write_text(SPARE_THE_COLLECTOR)
exec(SPARE_THE_COLLECTOR)
os.environ.update(
    PYTHONPATH=os.pathsep.join(filter(None, [str(SITE), os.environ.get("PYTHONPATH")])),
    OPENBLAS_THREAD_TIMEOUT="4",
    OMP_WAIT_POLICY="passive",
)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# These files take longest. One that started last would run on alone while the other workers idle.
LONGEST_FIRST = (
    "cluster/test_hosts.py",
    "cluster/test_batch.py",
    "test_docs.py",
    "executors/test_nodes.py",
    "executors/test_reach.py",
    "executors/test_embedded.py",
    "targets/test_functions.py",
    "driver/test_streaming.py",
    "usercode/test_isolation.py",
    "store/test_store.py",
    "store/test_outages.py",
    "optimize/test_log.py",
    "targets/test_commands.py",
    "executors/test_faults.py",
    "report/test_verdicts.py",
    "studies/test_sweeps.py",
    "algorithms/test_wrong_answers.py",
)
UNTIL_THE_CLUSTER_IS_DONE = contextlib.ExitStack()


def needs_the_cluster(item):
    """A test that this misses starts a cluster of its own."""
    cases = item.callspec.id.split("-") if hasattr(item, "callspec") else []
    return "cluster" in item.fixturenames or "ray" in cases or "cluster" in cases


def pytest_collection_modifyitems(items):
    """The tests that share the cluster come first, on one worker, since it is costly to start and to leave idle.

    The others stay with their file, so that its fixtures are made once.
    """
    places = {Path(__file__).parent / name: place for place, name in enumerate(LONGEST_FIRST)}
    items.sort(key=lambda item: (not needs_the_cluster(item), places.get(item.path, len(places))))
    for item in items:
        item.add_marker(pytest.mark.xdist_group("cluster" if needs_the_cluster(item) else str(item.path)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(nextitem):
    try:
        return (yield)
    finally:
        if not (nextitem and needs_the_cluster(nextitem)):
            UNTIL_THE_CLUSTER_IS_DONE.close()


@functools.cache
def shared_cluster():
    from helpers import ray_cluster

    UNTIL_THE_CLUSTER_IS_DONE.callback(shared_cluster.cache_clear)
    return UNTIL_THE_CLUSTER_IS_DONE.enter_context(ray_cluster())


@pytest.fixture
def cli(capsys):
    """Runs the command in this process. Returns its exit code and all that it printed."""
    from hyperwoa.cli import main

    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return ended.value.code, "".join(capsys.readouterr())

    return call


@pytest.fixture
def cluster():
    """A head without CPUs and two workers with one each. A test that adds or removes nodes takes `ray_cluster`."""
    return shared_cluster()


@pytest.fixture(params=["local", pytest.param("ray", marks=pytest.mark.slow)])
def run(request, tmp_path):
    where = {"executor": "local", "workers": 2}
    if request.param == "ray":
        where = {"address": request.getfixturevalue("cluster").address}
    return lambda study, out=tmp_path, **options: hyperwoa.run(study, out, progress=False, **where | options)
