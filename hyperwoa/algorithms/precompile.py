"""Compiles kernels before they are needed: in helper processes beside a first run, or all of them at once."""

import contextlib
import functools
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numba

from hyperwoa.algorithms.registry import ALGORITHMS, COMPILED
from hyperwoa.audience import quiet
from hyperwoa.compiled.jit import cache_folder
from hyperwoa.compiled.turns import Taken, on_miss
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.engine.evaluator import BLANK
from hyperwoa.engine.optimizer import Optimizer
from hyperwoa.errors import InputError
from hyperwoa.problems.catalog import BUILT_IN
from hyperwoa.problems.lookup import expand_names, get_problem

_MOST_HELPERS = 3
_HELPER = "import sys; sys.path[:] = sys.argv[2:]; from {} import help_with; help_with(sys.argv[1])"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _is_new_machine() -> bool:
    folder = cache_folder()
    return bool(folder and not any(Path(folder).glob("*/*.nbi")))


class Helpers:
    """If a run inside this block finds the cache cold, other cores compile the kernels that it will need later."""

    def __init__(self, algorithm: Algorithm) -> None:
        self._algorithm = algorithm
        self._processes: list[subprocess.Popen[bytes]] | None = None

    def __enter__(self) -> None:
        self._token = on_miss.set(self._start)
        if _is_new_machine():  # start now, since numba takes half a second to report its first miss
            _is_new_machine.cache_clear()
            self._start(None)

    def __exit__(self, *exception: object) -> None:
        on_miss.reset(self._token)
        for process in self._processes or ():
            process.kill()  # the cache is written atomically
            process.wait()

    def _start(self, missing: Any) -> None:
        if self._processes is not None or COMPILED.get(self._algorithm.name) is not self._algorithm:
            return
        self._processes = []
        kernels = (kernel for kernel, *_ in self._algorithm.kernels())
        later = [kernel for kernel in kernels if not (kernel.signatures or kernel.py_func is missing)]
        if cache_folder() and Path(sys.executable or "").name.lower().startswith("python"):
            line = [sys.executable, "-c", _HELPER.format(__name__), self._algorithm.name, *map(str, sys.path)]
            streams: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            with contextlib.suppress(OSError):
                for _ in range(min(cores() - 1, len(later), _MOST_HELPERS)):
                    self._processes.append(subprocess.Popen(line, **streams))


def help_with(name: str) -> None:
    for kernel, *arguments in COMPILED[name].kernels():
        with contextlib.suppress(Taken):
            kernel.compile(tuple(map(numba.typeof, (BLANK, *arguments))), waits=False)


PROBLEMS = "the built-in problems"


def compile_part(name: str) -> str:
    """Compile an algorithm, or `PROBLEMS`. Returns `name`."""
    with quiet():
        if name == PROBLEMS:
            for problem in map(get_problem, BUILT_IN):
                problem(problem.bounds[:, 1])
                problem.constraints(problem.bounds[:, 1])
            with contextlib.suppress(InputError):  # their data come with an extra
                for problem in map(get_problem, expand_names("ccmwoa-compiled:*")):
                    problem(problem.bounds[:, 1])
        elif name in COMPILED:
            COMPILED[name].warm_up(COMPILED[name].defaults)
        else:  # one written in Python needs only the evaluator, and its library may be missing
            Optimizer.warm_up(ALGORITHMS[name], {})  # type: ignore[arg-type]
    return name
