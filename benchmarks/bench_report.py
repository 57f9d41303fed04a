"""How long `hyperwoa report` takes for a sweep of 100,000 runs with 20 metrics, and how large its page is.

python benchmarks/bench_report.py [--out FOLDER]
"""

import argparse
import math
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import hyperwoa

RUNS, METRICS = 100_000, 20
SPACE = {name: {"low": 0.0, "high": 1.0} for name in "abcde"}
SHAPES: dict[str, dict[str, Any]] = {
    "100,000 configurations": {"target": {"sample": {"points": RUNS, "space": SPACE}}},
    "100,000 configurations, with an objective and a constraint": {
        "target": {"sample": {"points": RUNS, "space": SPACE}, "objectives": {"m0": "min"}, "constraints": "m1 < 0.5"}
    },
    "1,000 configurations on 10 instances with 10 seeds, and an objective": {
        "target": {"sample": {"points": 1_000, "space": SPACE}, "instances": range(10), "objectives": {"m0": "min"}},
        "repeats": 10,
    },
}


def simulator(params: dict[str, float], instance: int | None, seed: int) -> dict[str, float]:
    values, rng = list(params.values()), random.Random(seed)
    return {
        f"m{k}": 10 ** (k % 4) * (math.sin(k + 3 * values[k % 5]) * values[(k + 1) % 5] + rng.gauss(0, 0.05))
        for k in range(METRICS)
    }


def bench(home: Path) -> None:
    for number, (name, keys) in enumerate(SHAPES.items()):
        study = hyperwoa.Study(**keys | {"target": keys["target"] | {"function": simulator}})
        hyperwoa.run(study, out := home / str(number), executor="local", workers=2, progress=False)
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "hyperwoa", "report", out], check=True, capture_output=True)
        seconds, size = time.perf_counter() - began, (out / "report.html").stat().st_size
        print(f"{name}: {seconds:.1f} s, {size / 1e6:.1f} MB", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", help="A folder that keeps the sweeps, so that they need not be run again.")
    with tempfile.TemporaryDirectory() as scratch:
        bench(Path(parser.parse_args().out or scratch))
