"""How well a search fills a cluster, and what it costs the driver.

    python benchmarks/bench_search.py [simulated] [large] [ray] [uneven] [cpu] [start]

A speed-up is the time inside all runs over the time of the whole search, with its ablation and held-out test.
bench_tuners.py shows what the width does to the winners.
"""

import itertools
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from peak_memory import peak_mib
from task_cost import task_seconds
from tuners.scenarios import SCENARIOS, held_out, study
from tuners.simulation import simulate

import hyperwoa
from hyperwoa.executors import make_executor
from hyperwoa.executors.base import Options
from hyperwoa.store.folder import Folder
from hyperwoa.studies.launch import execute
from hyperwoa.studies.study import plan_of

ORDERS = {"default": True, "by arrival": False}


def warm_up() -> None:
    """Compiles and imports."""
    simulate(study("iwoa", 600, 0), 64, 0.5, 0)


def simulated() -> None:
    cost = task_seconds(in_flight=72)
    print(f"With 72 in flight, a task costs the driver {cost * 1e3:.2f} ms")
    warm_up()
    for order, sigma in (("default", 0.5), ("default", 1.0), ("by arrival", 0.5), ("by arrival", 1.0)):
        searches = [study("iwoa", 6_000, seed, reproducible=ORDERS[order]) for seed in range(1, 11)]
        found = np.array([simulate(search, 64, sigma, seed, cost).speed_up for seed, search in enumerate(searches)])
        spread = f"{found.min():.1f} to {found.max():.1f} over {len(found)} seeds"
        print(f"64 simulated workers, 6,000 runs, {order}, sigma {sigma}: {found.mean():.1f} ({spread})")


def _large(cost: float, seed: int) -> None:
    warm_up()
    found = simulate(study("iwoa", 100_000, seed, reproducible=False), 1_024, 0.5, seed, cost)
    peak = peak_mib()
    print(f"1,024 simulated workers, 100,000 runs, by arrival, sigma 0.5: {found.speed_up:.0f}, in {peak:.0f} MiB")
    print(f"  its winner's held-out score is {held_out('iwoa', found.best):.2f}")


def large() -> None:
    cost = task_seconds(in_flight=1_152)
    print(f"With 1,152 in flight, a task costs the driver {cost * 1e3:.2f} ms")
    for seed in (1, 2, 3):
        with ProcessPoolExecutor(1, get_context("spawn")) as alone:  # for its own peak of memory
            alone.submit(_large, cost, seed).result()


def ray() -> None:
    evaluations = 200

    def sleepy(x: Any) -> float:
        """0.3 s for each run."""
        calls[0] += 1
        if calls[0] % evaluations == 0:
            time.sleep(0.3)
        return float((x - 1) @ (x - 1))

    calls = [0]
    table = {"budget": {"evaluations": evaluations}, "problems": [{"objective": sleepy, "bounds": [[-5, 5]] * 3}]}
    with make_executor("ray", Options(workers=32)) as executor:

        def speed_up(**keys: Any) -> float:
            plan = plan_of(hyperwoa.Study(**table, **keys))
            with tempfile.TemporaryDirectory() as folder:
                began = time.perf_counter()
                results = execute(plan, Folder(folder), executor, executor.options, False, True)
                seconds = time.perf_counter() - began
                return 0.3 * len(results.runs) / seconds

        warm_up()
        speed_up(algorithms="iwoa", repeats=1_500)  # until all the workers have started
        print(f"32 Ray workers, runs that sleep 0.3 s, a sweep: {speed_up(algorithms='iwoa', repeats=1_500):.1f}")
        for order, reproducible in ORDERS.items():
            tune = {"algorithm": "iwoa", "runs": 3_000, "reproducible": reproducible}
            print(f"32 Ray workers, 3,000 runs that sleep 0.3 s, {order}: {speed_up(tune=tune):.1f}")


def uneven() -> None:
    """Each search starts its own Ray. The last 2,000 runs count, up to the search's last file."""

    def sleep() -> None:
        began = time.time()
        time.sleep(0.3 * np.random.lognormal(0.0, 1.0))
        with log.open("a") as file:
            print(began, time.time(), file=file)

    def target(params: dict[str, float], instance: int, seed: int) -> float:
        sleep()
        return sum((value - 0.3) ** 2 for value in params.values()) * (1 + instance / 10) + np.random.normal(0, 0.02)

    def objective(x: Any) -> float:
        calls[0] += 1
        if calls[0] % 200 == 0:
            sleep()
        return float((x - 1) @ (x - 1))

    calls, tune = [0], {"runs": 3_000, "reproducible": False}
    space = {name: {"low": 0.0, "high": 1.0} for name in "abcd"}
    tables: dict[str, dict[str, Any]] = {
        "a user's function": {"target": {"function": target, "instances": range(20)}, "tune": tune | {"space": space}},
        "iwoa": {
            "budget": {"evaluations": 200},
            "problems": [{"objective": objective, "bounds": [[-5, 5]] * 3}],
            "tune": tune | {"algorithm": "iwoa"},
        },
    }
    for (name, table), seed in itertools.product(tables.items(), (1, 2)):
        with tempfile.TemporaryDirectory() as folder, make_executor("ray", Options(workers=32)) as executor:
            log = Path(folder, "log")
            plan = plan_of(hyperwoa.Study(seed=seed, **table))
            execute(plan, Folder(f"{folder}/out"), executor, executor.options, False, False)
            end, spans = time.time(), np.loadtxt(log)
        start = np.sort(spans[:, 0])[-2_000]
        busy = np.diff(spans.clip(start)).sum() / (end - start)
        print(f"32 Ray workers, sigma 1, by arrival, {name}, seed {seed}: {busy:.1f} are busy")


def cpu() -> None:
    def measure(seed: int) -> tuple[float, float]:
        problems = [{"names": SCENARIOS["mde-woa"].problems, "dims": 10}]
        tune = {"algorithm": "mde-woa", "runs": 3_000}
        search = hyperwoa.Study(seed=seed, budget={"evaluations": 3_000}, problems=problems, tune=tune)
        with tempfile.TemporaryDirectory() as folder:
            began = time.process_time()
            seconds = hyperwoa.run(search, folder, executor="local", progress=False).runs["seconds"]
            return (time.process_time() - began) / seconds.sum(), seconds.mean()

    measure(0)  # compiles and imports
    ratios, seconds = np.array([measure(seed) for seed in range(1, 8)]).T
    spread = f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
    print(f"3,000 local runs of {seconds.mean() * 1e3:.2f} ms: all CPU time over theirs {spread}")


TWENTY_CALLS = """
import hyperwoa
target = {"function": lambda params, instance, seed: (params["x"] - 1) ** 2}
study = hyperwoa.Study(target=target, tune={"runs": 20, "space": {"x": {"low": -5.0, "high": 5.0}}})
hyperwoa.run(study, executor="local", progress=False)
"""


def start() -> None:
    def seconds(code: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            subprocess.run([sys.executable, "-c", code], cwd=folder, check=True)
            return time.perf_counter() - began

    rounds = [[seconds(TWENTY_CALLS), seconds("import pandas, pyarrow, scipy.stats")] for _ in range(7)]
    search, imports = np.median(rounds, axis=0)
    print(f"A search of 20 calls: {search:.2f} s, {search / imports:.2f} times the imports' {imports:.2f} s")


PARTS = {part.__name__: part for part in (simulated, large, ray, uneven, cpu, start)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
