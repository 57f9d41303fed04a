"""A cold cache: who compiles, and what is said meanwhile."""

import io
import os
import subprocess
import sys
import time

import pytest
from helpers import wait_for

from hyperwoa import audience

COUNT = """
import hyperwoa
from hyperwoa.algorithms.whales.woa import WOA
from hyperwoa.engine.evaluator import _evaluate_many
result = hyperwoa.minimize(lambda x: x @ x, [(-1, 1)] * 3, algorithm="woa", max_evaluations=90, seed=1, progress={})
print(result.fun, *(len(kernel.stats.cache_misses) for kernel in (WOA.kernel, _evaluate_many)))
"""


def start(cache, *arguments):
    environment = os.environ | {"XDG_CACHE_HOME": str(cache)}
    environment.pop("NUMBA_CACHE_DIR", None)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, *arguments], env=environment, text=True, **pipes)


@pytest.mark.slow
def test_processes_compile_a_kernel_once_between_them_and_explain_the_wait(tmp_path):
    alone = (
        "import hyperwoa.algorithms.precompile as p, hyperwoa.audience as a; p._MOST_HELPERS = a.PATIENCE_SECONDS = 0"
    )
    processes = [start(tmp_path, "-c", alone + COUNT.format(progress)) for progress in (None, None, False)]
    outputs, notices = zip(*(process.communicate() for process in processes), strict=True)
    values, *misses = zip(*map(str.split, outputs), strict=True)
    assert len(set(values)) == 1
    assert [sorted(column) for column in misses] == [["0", "0", "1"]] * 2
    assert [notice.count("Compiling for this machine") for notice in notices] == [1, 1, 0]


@pytest.mark.slow
def test_after_the_command_nothing_is_compiled(tmp_path):
    assert "woa" in start(tmp_path, "-m", "hyperwoa", "compile", "WOA").communicate()[0]
    output, notices = start(tmp_path, "-c", COUNT.format(None)).communicate()
    assert (output.split()[1:], notices) == (["0", "0"], "")


def test_the_command_names_a_misspelt_algorithm(cli):
    code, output = cli("compile", "mde-wao")
    assert code == 2
    assert "Did you mean 'mde-woa'" in output


@pytest.mark.parametrize(("patience", "is_quiet", "said"), [(0, False, "why\n"), (0, True, ""), (1e6, False, "")])
def test_only_a_long_wait_is_explained_and_only_once(patience, is_quiet, said, monkeypatch):
    monkeypatch.setattr(audience, "PATIENCE_SECONDS", patience)
    monkeypatch.setattr(sys, "stderr", heard := io.StringIO())
    wait = audience.Wait("why")
    for _ in range(3):
        with audience.quiet(is_quiet), wait.going_on():
            wait_for(lambda: heard.getvalue().startswith(said))
            time.sleep(0.1)  # room for a notice that should not come
    assert heard.getvalue() == said
