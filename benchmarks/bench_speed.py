"""Us and the peers side by side, through the public interface. Run it on an idle machine.

    python benchmarks/bench_speed.py [peers] [limit] [tiny] [cold] [python] [growth] [command] [ray] [dewco]

The case is 30 whales, 30 dimensions and 15,000 evaluations, warm, on one core. mealpy pins an old NumPy, so
the peers get an environment of their own, .venv-peers. The comparison with Ray Tune needs ray[tune].
"""

import argparse
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np

import hyperwoa
from hyperwoa.algorithms.registry import COMPILED, RIVALS
from hyperwoa.compiled.arrays import clip, flat
from hyperwoa.compiled.intrinsics import call_function
from hyperwoa.executors import make_executor
from hyperwoa.executors.base import Options
from hyperwoa.operators.whale_moves import encircle
from hyperwoa.problems.problem import definition

HERE = Path(__file__).resolve().parent  # it may be started through the link in scripts/
EVALUATIONS = 15_000
TWO_MS_EVALUATIONS = 19_000
WITH_A_POPULATION = [name for name in COMPILED if "population" in COMPILED[name].parameters]
QUADRATIC = ("sso", "psogsa", "fa-compiled")  # every member looks at every other


def seconds(action: Callable[[], Any]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def fastest(*timers: Callable[[], float], rounds: int = 15) -> list[float]:
    """Each one's best time. They take turns, so that a slow spell of the machine hits all alike."""
    samples = [[timer() for timer in timers] for _ in range(rounds)]
    return [min(column) for column in zip(*samples, strict=True)]


def solve(
    problem: Any, algorithm: str = "woa", population: int = 30, evaluations: int = EVALUATIONS, **options: Any
) -> float:
    settings: dict[str, Any] = {
        "algorithm": algorithm,
        "params": {"population": population},
        "max_evaluations": evaluations,
    }
    return seconds(lambda: hyperwoa.minimize(problem, **settings, **options))


def show(case: str, measured: str, target: str, met: bool) -> None:
    print(f"{case:44} {measured:52} {target:10} {'met' if met else 'MISSED'}", flush=True)


def peers() -> None:
    environment = HERE.parent / ".venv-peers"
    if not environment.exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([environment / "bin/pip", "install", "-q", "mealpy==3.0.3", "pygmo==2.20.*"], check=True)
    line = [environment / "bin/python", HERE / "speed_peers.py"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def peer(case: str) -> float:
            assert process.stdout
            print(case, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        cases = [("woa", "sphere", "mealpy", 1000.0), ("woa", "rastrigin", "mealpy", 700.0)]
        for algorithm, name, rival, target in cases + [
            (a, "rastrigin", "pygmo", 8 if a == "woa" else 1.5 if COMPILED[a] in RIVALS else 2)
            for a in WITH_A_POPULATION
        ]:
            problem = hyperwoa.get_problem(name, 30)

            def warm(problem: Any = problem, algorithm: str = algorithm) -> float:
                return fastest(partial(solve, problem, algorithm), rounds=30)[0]

            ours, theirs = fastest(warm, partial(peer, f"{rival} {name}"), rounds=7)
            measured = f"{theirs / ours:.1f}x ({ours * 1e3:.2f} ms against {theirs * 1e3:.1f} ms)"
            target = 0 if algorithm in QUADRATIC else target
            show(f"{algorithm}, {name}, against {rival}", measured, f"{target:g}x", theirs / ours >= target)


@numba.njit
def _chain(count: int, value: int) -> int:
    for _ in range(count):
        value = value * value + 1  # 3 + 1 cycles on x86, each step waiting for the last
    return value


@numba.njit(error_model="numpy", _nrt=False)
def _bare_woa(objective: int, whales: Any, points: Any, leader: Any, costs: Any, iterations: int) -> None:
    """What no run can do without: move, clip, copy and evaluate. It draws nothing, and keeps no books."""
    moved, staged = flat(whales), flat(points)
    for _ in range(iterations):
        for i in range(len(whales)):
            encircle(whales[i], leader, 0.5, 0.5)
        for k in range(len(moved)):
            moved[k] = staged[k] = clip(moved[k], -5.0, 5.0)
        for i in range(len(whales)):
            costs[i] = call_function(objective, (points[i],))


def limit() -> None:
    """Cycles for each coordinate of `woa`, beside those of the loops alone."""
    for name in ("sphere", "rastrigin"):
        problem = hyperwoa.get_problem(name, 30)
        native = definition(problem).objective.native(30)
        assert native
        arrays = *np.ones((2, 30, 30)), *np.ones((2, 30))
        bare = partial(_bare_woa, native.address, *arrays, EVALUATIONS // 30)
        timers = partial(solve, problem), partial(seconds, bare), partial(seconds, partial(_chain, 10**6, 3))
        whole, loops, chain = fastest(*timers, rounds=200)
        hertz = 4e6 / chain
        whole, loops = (taken * hertz / (30 * EVALUATIONS) for taken in (whole, loops))
        print(f"woa, {name}: {whole:.1f} cycles for each coordinate; the bare loops {loops:.1f}; {hertz / 1e9:.1f} GHz")


def tiny() -> None:
    problem = hyperwoa.get_problem("sphere", 30)

    def thousand() -> None:
        for seed in range(1_000):
            hyperwoa.minimize(problem, algorithm="woa", max_evaluations=100, seed=seed)

    (taken,) = fastest(partial(seconds, thousand))
    show("a whole minimize of 100 evaluations", f"{taken * 1e3:.0f} us", "60 us", taken * 1e3 <= 60)


def cold() -> None:
    """The README's first example, from the start of Python, with an empty cache."""

    def twice(*arguments: str) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as cache:
            options: dict[str, Any] = {"env": os.environ | {"XDG_CACHE_HOME": cache}, "capture_output": True}
            start = partial(subprocess.run, [sys.executable, *arguments], check=True, **options)
            return seconds(start), seconds(start)

    example = "import hyperwoa; hyperwoa.minimize(lambda x: (x[0] - 1) ** 2 + abs(x[1]), [(-5, 5)] * 2, seed=1)"
    first, warm = np.median([twice("-c", example) for _ in range(5)], axis=0)
    show(
        "the first minimize", f"{first:.1f} s, {first / warm:.1f}x a warm start's {warm:.1f} s", "4x", first < 4 * warm
    )
    print(f"hyperwoa compile: {twice('-m', 'hyperwoa', 'compile')[0]:.0f} s")


def python() -> None:
    def sphere(x: np.ndarray) -> float:
        return x @ x

    points = list(np.random.default_rng(0).uniform(-100, 100, (EVALUATIONS, 30)))

    def bare() -> None:
        for point in points:
            sphere(point)

    for algorithm in ("woa", "iwoa", "iwoa-plus", "cdewoa", "mde-woa", "modular"):
        ours, calls = fastest(partial(solve, sphere, algorithm, bounds=[(-100, 100)] * 30), partial(seconds, bare))
        extra, target = (ours - calls) / EVALUATIONS * 1e6, 0.5 if algorithm == "woa" else 3
        show(f"{algorithm}, a Python objective", f"{extra:.2f} us on top of each call", f"{target} us", extra < target)


def growth() -> None:
    small, large = (hyperwoa.get_problem("rastrigin", dim, 1) for dim in (30, 300))
    changes: dict[str, dict[str, Any]] = {
        "dimension": {"problem": large},
        "population": {"problem": small, "population": 300},
        "evaluations": {"problem": small, "evaluations": 10 * EVALUATIONS},
    }
    for what, larger in changes.items():
        ratios = {}
        for algorithm in (name for name in WITH_A_POPULATION if name not in QUADRATIC):
            base, grown = fastest(
                partial(solve, small, algorithm), partial(solve, **larger, algorithm=algorithm), rounds=7
            )
            ratios[algorithm] = grown / base
        worst = max(ratios, key=ratios.__getitem__)
        measured = f"{ratios['woa']:.1f}x for woa; at most {ratios[worst]:.1f}x, for {worst}"
        show(f"10 times the {what}", measured, "12x", ratios[worst] <= 12)


def command() -> None:
    for arguments, target in (("--help", 0.4), ("solve rastrigin --algorithm woa", 2), ("solve rastrigin", 2)):
        line = [Path(sys.executable).with_name("hyperwoa"), *arguments.split()]
        (taken,) = fastest(partial(seconds, partial(subprocess.run, line, check=True, capture_output=True)), rounds=5)
        show(f"hyperwoa {arguments}", f"{taken:.2f} s", f"{target} s", taken < target)


def bare_runs(count: int) -> float:
    problem = hyperwoa.get_problem("rastrigin", 30)
    return sum(solve(problem, evaluations=TWO_MS_EVALUATIONS, seed=seed) for seed in range(count))


def ray() -> None:
    def sweep(repeats: int) -> None:
        study = hyperwoa.Study(
            repeats=repeats, budget={"evaluations": TWO_MS_EVALUATIONS}, problems="rastrigin", algorithms="woa"
        )
        with tempfile.TemporaryDirectory() as folder:
            hyperwoa.run(study, folder, progress=False)

    count, trials = 20_000, 2_000
    with multiprocessing.get_context("spawn").Pool(2) as pool, started_ray():
        pool.map(bare_runs, [500, 500])
        sweep(1000)
        bare_timer = partial(seconds, partial(pool.map, bare_runs, [count // 2] * 2))
        rounds = [(seconds(partial(sweep, count)), bare_timer()) for _ in range(3)]
        ours, bare = (statistics.median(column) for column in zip(*rounds, strict=True))
        measured = f"{bare / ours:.0%} ({count / ours:.0f} against {count / bare:.0f} runs a second)"
        show("a Ray sweep against two bare processes", measured, "90%", bare / ours >= 0.9)
        from ray import tune

        def trial(config: dict[str, int]) -> dict[str, float]:
            options: dict[str, Any] = {
                "algorithm": "woa",
                "max_evaluations": TWO_MS_EVALUATIONS,
                "seed": config["seed"],
            }
            return {"value": hyperwoa.minimize("rastrigin", **options).fun}

        with tempfile.TemporaryDirectory() as folder:
            settings: dict[str, Any] = {
                "tune_config": tune.TuneConfig(reuse_actors=True),
                "run_config": tune.RunConfig(storage_path=folder, verbose=0),
            }
            tuner = tune.Tuner(trial, param_space={"seed": tune.grid_search(list(range(trials)))}, **settings)
            theirs = trials / seconds(tuner.fit)
        ratio = count / ours / theirs
        show("the same against Ray Tune", f"{ratio:.0f}x (Tune: {theirs:.1f} runs a second)", "50x", ratio >= 50)


def started_ray() -> Any:
    """The product's own embedded Ray, kept open so that its start-up is not timed."""
    os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    executor: Any = make_executor("ray", Options(workers=2))
    executor.start()
    return executor


def dewco() -> None:
    def slow(x: np.ndarray) -> float:
        end = time.thread_time() + 0.005
        while time.thread_time() < end:
            pass
        return x @ x

    def run(executor: str | None, **params: int) -> float:
        options: dict[str, Any] = {
            "algorithm": "dewco",
            "params": params,
            "max_iterations": 10,
            "seed": 1,
            "executor": executor,
        }
        return seconds(lambda: hyperwoa.minimize(slow, [(-5, 5)] * 10, **options))

    with started_ray():
        for executor in (None, "ray"):
            run(executor, outer_iterations=0, inner_iterations=1)
        here, spread = (run(executor, outer_iterations=3) for executor in (None, "ray"))
    measured = f"{here / spread:.2f}x ({spread:.1f} s against {here:.1f} s)"
    show("dewco, a 5 ms objective, 2 Ray workers", measured, "1.6x", here / spread >= 1.6)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peers, limit, tiny, cold, python, growth, command, ray, dewco)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    for name in parser.parse_args().parts:
        parts[name]()
