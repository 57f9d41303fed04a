"""How well a search fills a cluster, and what it costs the driver.

    python benchmarks/bench_search.py [simulated] [large] [ray] [cpu]

A speed-up is the time inside all runs over the time of the whole search, with its ablation and held-out test.
bench_tuners.py shows what the width does to the winners.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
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
    warm_up()
    for order, sigma in (("default", 0.5), ("default", 1.0), ("by arrival", 0.5), ("by arrival", 1.0)):
        searches = [study("iwoa", 6_000, seed, reproducible=ORDERS[order]) for seed in range(1, 11)]
        found = np.array([simulate(search, 64, sigma, seed).speed_up for seed, search in enumerate(searches)])
        spread = f"{found.min():.1f} to {found.max():.1f} over {len(found)} seeds"
        print(f"64 simulated workers, 6,000 runs, {order}, sigma {sigma}: {found.mean():.1f} ({spread})")


def _large() -> None:
    warm_up()
    found = simulate(study("iwoa", 100_000, 1, reproducible=False), 1_024, 0.5, 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"1,024 simulated workers, 100,000 runs, by arrival, sigma 0.5: {found.speed_up:.0f}, in {peak:.0f} MiB")
    print(f"  its winner's held-out score is {held_out('iwoa', found.best):.2f}")


def large() -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as alone:  # for its own peak of memory
        alone.submit(_large).result()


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


def cpu() -> None:
    def measure(evaluations: int, runs: int, seed: int) -> tuple[float, float]:
        problems = [{"names": SCENARIOS["iwoa"].problems, "dims": 10}]
        tune = {"algorithm": "iwoa", "runs": runs}
        search = hyperwoa.Study(seed=seed, budget={"evaluations": evaluations}, problems=problems, tune=tune)
        with tempfile.TemporaryDirectory() as folder:
            began = time.process_time()
            seconds = hyperwoa.run(search, folder, executor="local", progress=False).runs["seconds"]
            return (time.process_time() - began) / seconds.sum(), seconds.mean()

    evaluations = 5_000
    for _ in range(3):  # compiles, imports, and finds the budget that takes 1 ms here
        evaluations = round(evaluations * 1e-3 / measure(evaluations, 3_000, 0)[1])
    ratios, seconds = np.array([measure(evaluations, 3_000, seed) for seed in range(1, 8)]).T
    spread = f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
    print(f"3,000 local runs of {seconds.mean() * 1e3:.2f} ms: all CPU time over theirs {spread}")


PARTS = {part.__name__: part for part in (simulated, large, ray, cpu)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
