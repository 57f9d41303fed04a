"""One slow run: how busy it keeps its workers, what they gain, and what its log costs.

python benchmarks/bench_one_run.py [ray] [local] [log]
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from peak_memory import peak_mib

import hyperwoa

SLEEP_SECONDS, RAY_WORKERS, ERROR = 0.25, 16, 1e-3
BOX = [(-5.0, 5.0)] * 10
LOCAL_EVALUATIONS, ROUNDS = 3_000, 3
SCIPY_BATCHES = {"scipy": 150, "scipy-small": 20}  # its default, and about what `auto` evaluates at once


def ellipsoid(x: np.ndarray) -> float:
    return float(np.sum(np.arange(1, len(x) + 1) * (x - 1.5) ** 2))


def rosenbrock(x: np.ndarray) -> float:
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def ackley(x: np.ndarray) -> float:
    z = 6 * (x - 1.5)
    return float(20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(z**2))) - np.exp(np.mean(np.cos(2 * np.pi * z))))


def sleeping(x: np.ndarray, function: Callable[[np.ndarray], float]) -> float:
    time.sleep(SLEEP_SECONDS)
    return function(x)


def computing(x: np.ndarray, loops: int) -> float:
    total = 0
    for i in range(loops):
        total += i * i
    return ellipsoid(x)


def seconds(function: Callable[..., Any], *args: Any, **options: Any) -> float:
    began = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - began


def on_ray() -> None:
    """Timing begins after the second iteration, though Ray may still be starting the last of the workers."""
    for function in (ellipsoid, rosenbrock, ackley):
        marks: list[tuple[float, int]] = []
        run: dict[str, Any] = {"target": ERROR, "seed": 1}
        wide = hyperwoa.minimize(
            sleeping,
            BOX,
            args=(function,),
            workers=RAY_WORKERS,
            executor="ray",
            callback=lambda result, marks=marks: marks.append((time.perf_counter(), result.nfev)),
            **run,
        )
        (start, before), (end, _) = marks[1], marks[-1]
        busy = (wide.nfev - before) * SLEEP_SECONDS / RAY_WORKERS / (end - start)
        # One worker sleeps through its evaluations one after the other, so their number gives its time.
        alone = hyperwoa.minimize(function, BOX, **run)
        assert wide.success and alone.success
        print(
            f"{function.__name__}: {busy:.1%} busy; {wide.nfev // RAY_WORKERS} rounds against {alone.nfev}, "
            f"{alone.nfev / wide.nfev * RAY_WORKERS * busy:.1f} times sooner"
        )


def timed(who: str, loops: str, evaluations: str) -> None:
    """The first call in a new process, with the start of its workers but after the imports; then a second call."""
    from scipy.optimize import differential_evolution

    hyperwoa.minimize(ellipsoid, BOX, max_evaluations=20_000)
    options: dict[str, Any] = {"args": (int(loops),), "rng": 1}
    if batch := SCIPY_BATCHES.get(who):
        options |= {"popsize": batch // len(BOX), "maxiter": int(evaluations) // batch - 1}
        options |= {"tol": 0, "polish": False, "updating": "deferred"}
        print(*(seconds(differential_evolution, computing, BOX, workers=2, **options) for _ in range(2)))
    else:
        options |= {"max_evaluations": int(evaluations), "workers": 1 if who == "1" else 2}
        first = seconds(hyperwoa.minimize, computing, BOX, **options)
        print(first, first if who == "1" else seconds(hyperwoa.minimize, computing, BOX, **options))


def on_local_workers() -> None:
    loops = round(100_000 * 0.005 / statistics.median(seconds(computing, np.zeros(10), 100_000) for _ in range(200)))

    def both_calls(who: str) -> list[float]:
        line = [sys.executable, __file__, "timed", who, str(loops), str(LOCAL_EVALUATIONS)]
        return [float(text) for text in subprocess.check_output(line, text=True).split()]

    medians = np.median([[both_calls(who) for who in ("1", "2", *SCIPY_BATCHES)] for _ in range(ROUNDS)], axis=0)
    for call, (one, two, scipy, small) in zip(("first", "second"), medians.T, strict=True):
        print(
            f"{LOCAL_EVALUATIONS:,} evaluations, {call} call: one worker {one:.2f} s, two {two:.2f} s "
            f"({one / two:.2f}x), SciPy's two {scipy:.2f} s, or {small:.2f} s in batches of 20"
        )


def logged(algorithm: str, evaluations: str, out: str) -> None:
    """In a process of its own, for its peak memory."""
    with tempfile.TemporaryDirectory() as scratch:
        hyperwoa.minimize(ellipsoid, BOX, algorithm=algorithm, max_evaluations=5_000, out=scratch)
    run: dict[str, Any] = {"algorithm": algorithm, "max_evaluations": int(evaluations), "seed": 1}
    extra = seconds(hyperwoa.minimize, ellipsoid, BOX, out=out, **run) - seconds(
        hyperwoa.minimize, ellipsoid, BOX, **run
    )
    print(f"{extra / int(evaluations) * 1e6:.1f} us an evaluation, peak {peak_mib():.0f} MiB")


def logging() -> None:
    for algorithm, evaluations in (("woa", 10**6), ("mde-woa", 10**6), ("mde-woa", 3 * 10**6)):
        with tempfile.TemporaryDirectory() as out:
            for what in ("logging", "replaying"):
                print(f"{algorithm}, {evaluations:,} evaluations, {what}: ", end="", flush=True)
                subprocess.run([sys.executable, __file__, "logged", algorithm, str(evaluations), out], check=True)
            files = [path for path in Path(out).rglob("*") if path.is_file()]
            print(f"  {len(files)} files, {sum(path.stat().st_size for path in files) / 2**20:.0f} MiB")


if __name__ == "__main__":
    if sys.argv[1:2] == ["logged"]:
        logged(*sys.argv[2:])
    elif sys.argv[1:2] == ["timed"]:
        timed(*sys.argv[2:])
    else:
        parts = {"ray": on_ray, "local": on_local_workers, "log": logging}
        for name in sys.argv[1:] or parts:
            parts[name]()
