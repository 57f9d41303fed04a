"""Sweeps of 100,000 and 1,000,000 tiny runs on an embedded Ray: time, the driver's cost, files, resume, report.

python benchmarks/bench_scale.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from first_release import ROOT, importing_from, released_tree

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


def hyperwoa(*arguments: object, tree: Path = ROOT) -> Cost:
    began, cpu, peak = time.perf_counter(), 0.0, 0
    line = [sys.executable, "-m", "hyperwoa", *map(str, arguments)]
    with psutil.Popen(line, stdout=subprocess.DEVNULL, cwd=tree, env=importing_from(tree)) as process:
        while process.poll() is None:
            cpu, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
            time.sleep(0.05)
        assert process.wait() == 0
    return Cost(time.perf_counter() - began, cpu, peak / 2**20)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def sweep(runs: int, *options: object) -> Cost:
            (folder / "study.toml").write_text(STUDY.format(repeats=runs // RUNS_PER_REPEAT))
            return hyperwoa("run", folder / "study.toml", "--out", folder / str(runs), *options)

        sweep(200)  # compiles
        small, large, resumed = sweep(100_000), sweep(1_000_000), sweep(1_000_000)
        for runs, cost in ((100_000, small), (1_000_000, large)):
            files = sum(path.is_file() for path in (folder / str(runs)).rglob("*"))
            print(f"{runs:,} runs: {cost.seconds:.0f} s, driver's peak {cost.peak_mib:.0f} MiB, {files} files")
        print(f"Time grew {large.seconds / small.seconds:.1f}-fold.")
        print(f"Resuming the large one: {resumed.seconds:.0f} s, {resumed.peak_mib:.0f} MiB")
        report = hyperwoa("report", folder / "100000")
        size = (folder / "100000/report.html").stat().st_size / 1e6
        print(f"A report on 100,000 runs: {report.seconds:.0f} s, {size:.1f} MB")

        for runs in (200, 1_000_000):  # the first compiles
            (folder / "study.toml").write_text(STUDY.format(repeats=runs // RUNS_PER_REPEAT))
            released = hyperwoa(
                "run", folder / "study.toml", "--out", folder / f"released-{runs}", tree=released_tree()
            )
        print(f"The first release: {released.seconds:.0f} s, {released.seconds / large.seconds:.2f} times as long")

        per_row = (large.cpu_seconds - small.cpu_seconds) / 900_000
        few, many = (sweep(runs, "--runs-per-task", 1) for runs in (2_000, 22_000))
        per_task = (many.cpu_seconds - few.cpu_seconds) / 20_000 - per_row
        print(f"The driver spends {per_row * 1e6:.0f} us on a row and {per_task * 1e6:.0f} us on a task. Projection:")
        for run_seconds in (0.002, 0.1, 10):
            runs_per_task = max(1, int(0.4 / run_seconds))
            print(
                f"  runs of {run_seconds:g} s keep {run_seconds / (per_row + per_task / runs_per_task):,.0f} cores busy"
            )


if __name__ == "__main__":
    main()
