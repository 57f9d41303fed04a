"""`auto` against its peers, on instances that tuning never met. The peers need `pip install fcmaes coco-experiment`.

python benchmarks/bench_quality.py [bbob] [few] [cec2017] [constraints] [designs] [discrete] [noise] [speed] [whales]

Results are kept in build/quality.jsonl, and only those of `auto` are computed again when the source changes.
`few` runs Optuna's GP sampler, which needs torch. The variable PEERS_PYTHON may name another interpreter that has both.
"""

import argparse
import functools
import statistics
import timeit
from collections.abc import Callable

from quality import continuous, others

import hyperwoa

WHALES = ["woa", "dewco", "iwoa", "iwoa-plus", "ccmwoa", "cdewoa", "mde-woa"]
BBOB = [f"bbob:F{number}" for number in range(1, 25)]
CEC2017 = [f"cec2017:F{number}" for number in range(1, 31)]


def speed() -> None:
    for name, dim, evaluations in (
        ("sphere", 30, 15_000),
        ("rastrigin", 30, 15_000),
        ("rosenbrock", 10, 10_000),
        ("rastrigin", 2, 10_000),
        ("rastrigin", 100, 100_000),
        ("rastrigin", 1_000, 100_000),
    ):
        solve = functools.partial(hyperwoa.minimize, hyperwoa.get_problem(name, dim, 1), max_evaluations=evaluations)
        auto, modular = (
            sum(min(timeit.repeat(functools.partial(solve, algorithm=a, seed=s), number=1, repeat=3)) for s in range(3))
            / 3
            for a in ("auto", "modular")
        )
        each = auto / evaluations / dim * 1e9
        print(f"{name} in {dim:,}: {auto * 1e3:.1f} ms, {auto / modular:.2f}x modular's, {each:.1f} ns a coordinate")


def whales() -> None:
    """The published ones, and then their moves as one of auto's heuristics, with as large a share as any."""
    continuous.show(continuous.measure(BBOB, [1_000], ["auto", "modular", *WHALES]))
    problems = [hyperwoa.get_problem(name, 10, continuous.FIRST_UNSEEN + k) for name in BBOB for k in range(4)]
    for share in (0.0, 1.0):
        run = functools.partial(hyperwoa.minimize, algorithm="auto", params={"whale_share": share}, seed=1)
        errors = [max(run(problem).fun - problem.optimum, continuous.FLOOR) for problem in problems]
        print(f"whale_share = {share:g}: geometric mean error {statistics.geometric_mean(errors):.2g}")


PARTS: dict[str, Callable[[], None]] = {
    "bbob": lambda: continuous.show(continuous.measure(BBOB, list(continuous.REPEATS), continuous.ALGORITHMS)),
    "few": lambda: continuous.show(continuous.measure(BBOB, [continuous.FEW], continuous.FEW_ALGORITHMS)),
    "cec2017": lambda: continuous.show(continuous.measure(CEC2017, [30, 1_000, 10_000], continuous.ALGORITHMS[:5])),
    "constraints": others.constraints,
    "designs": others.designs,
    "discrete": others.discrete,
    "noise": others.noise,
    "speed": speed,
    "whales": whales,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", choices=[*PARTS, []])
    for part in parser.parse_args().parts or PARTS:
        PARTS[part]()
