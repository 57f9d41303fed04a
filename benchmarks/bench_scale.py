"""Sweeps of millions of tiny runs on an embedded Ray: time, memory, files, resume, report, and the driver's cost.

python benchmarks/bench_scale.py [sizes] [cost]
"""

import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from task_cost import task_seconds

import hyperwoa
from hyperwoa.executors import make_executor
from hyperwoa.executors.base import Options
from hyperwoa.executors.packing import MAX_PACK, pack_seconds
from hyperwoa.store.folder import Folder
from hyperwoa.studies.launch import execute
from hyperwoa.studies.study import plan_of
from hyperwoa.targets.optimizer_on_problem import OptimizerOnProblem
from hyperwoa.targets.runs import Result, Run

STUDY = """
repeats = {repeats}
budget = {{ evaluations = 100 }}
problems = [{{ names = "iwoa:*", dims = 10 }}]
algorithms = [{{ name = "woa", grid = {{ population = [5, 10, 15, 20], spiral = [0.5, 1] }} }}]
"""
RUNS_PER_REPEAT = 200


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float  # of the driver alone
    peak_mib: float


def command(*arguments: object) -> Cost:
    began, cpu, peak = time.perf_counter(), 0.0, 0
    line = [sys.executable, "-m", "hyperwoa", *map(str, arguments)]
    with psutil.Popen(line, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            cpu, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
            time.sleep(0.05)
        assert process.wait() == 0
    return Cost(time.perf_counter() - began, cpu, peak / 2**20)


def sizes() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, last = Path(name), None

        def sweep(runs: int) -> Cost:
            (folder / "study.toml").write_text(STUDY.format(repeats=runs // RUNS_PER_REPEAT))
            return command("run", folder / "study.toml", "--out", folder / str(runs))

        sweep(200)  # compiles
        for runs in (100_000, 1_000_000, 10_000_000):
            cost, again = sweep(runs), sweep(runs)
            files = [path.stat().st_size for path in (folder / str(runs)).rglob("*") if path.is_file()]
            print(f"{runs:,} runs: {cost.seconds:.0f} s, driver's peak {cost.peak_mib:.0f} MiB")
            print(f"  {len(files)} files of {sum(files) / 1e6:.0f} MB in all")
            print(f"  the same command again: {again.seconds:.1f} s, {again.peak_mib:.0f} MiB")
            if last:
                print(f"  {(cost.cpu_seconds - last[1]) / (runs - last[0]) * 1e6:.1f} us of CPU for each further row")
            last = runs, cost.cpu_seconds
        report = command("report", folder / "100000")
        size = (folder / "100000/report.html").stat().st_size / 1e6
        print(f"A report on 100,000 runs: {report.seconds:.0f} s, {size:.1f} MB")


class Repeating(OptimizerOnProblem):
    """It repeats its first results, so that two workers flood the driver with a paper's rows as many would."""

    def __post_init__(self) -> None:
        OptimizerOnProblem.__post_init__(self)
        self._results: dict[int, Result] = {}

    def execute(self, run: Run) -> Result:
        if (slot := run.repeat % 500) not in self._results:
            self._results[slot] = OptimizerOnProblem.execute(self, run)
        return self._results[slot]


def cost() -> None:
    def measure(runs: int) -> tuple[float, float]:
        """The driver's CPU time, and that of one run."""
        plan = plan_of(
            hyperwoa.Study(repeats=runs, problems="rastrigin", algorithms="woa", budget={"evaluations": 15_000})
        )
        plan.target.__class__ = Repeating
        with tempfile.TemporaryDirectory() as folder:
            began = time.process_time()
            summary = execute(plan, Folder(folder), executor, executor.options, False, False).summary
            return time.process_time() - began, summary["seconds"][0]

    with make_executor("ray", Options()) as executor:
        _, (few, _), (many, paper) = measure(10_000), measure(100_000), measure(700_000)
    row, task = (many - few) / 600_000, task_seconds(in_flight=4)  # with more in flight, a task costs less
    print(f"The driver spends {row * 1e6:.1f} us on a row of woa on Rastrigin, and {task * 1e3:.2f} ms on a task")
    for seconds in (paper, 0.002, 0.1, 10):

        def load(cores: int, seconds: float = seconds) -> float:
            return cores / seconds * (row + task / min(max(1, int(pack_seconds(cores) / seconds)), MAX_PACK))

        most = next(cores for cores in itertools.count(1) if load(cores + 1) > 1)
        print(f"  so runs of {seconds:.2g} s keep {most:,} cores busy")


if __name__ == "__main__":
    parts = {"sizes": sizes, "cost": cost}
    for name in sys.argv[1:] or parts:
        parts[name]()
