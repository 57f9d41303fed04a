"""How often a search says that tuning helped where no setting is better, and how often it finds what is true.

python benchmarks/bench_verdicts.py [KIND ...] [--seeds 25] [--first-seed 1]
"""

import argparse
import tempfile
import zlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from tuners.simulation import SimulatedCluster

import hyperwoa
from hyperwoa.executors.base import Options
from hyperwoa.store.folder import Folder
from hyperwoa.store.reader import Reader
from hyperwoa.studies.launch import execute
from hyperwoa.studies.study import plan_of

X = {"x": {"low": 0.0, "high": 1.0}}
XYZ = {name: {"low": 0.0, "high": 1.0} for name in "xyz"}
THREE_HELD_OUT = {"instances": list(range(6)), "test_instances": [101, 102, 103]}
Draws = Callable[..., np.random.Generator]  # the same arguments give the same draws, within one search


class Kind(NamedTuple):
    cost: Callable[[dict[str, Any], Any, int, Draws], float]
    counts: Callable[[Reader], bool] = lambda results: (results.search or {})["helped"]
    target: Mapping[str, Any] = {}
    tune: Mapping[str, Any] = {}


def noise(params: dict[str, Any], instance: Any, seed: int, draws: Draws) -> float:
    return draws(params, instance, seed).lognormal(0, 0.25)


def luck(params: dict[str, Any], instance: Any, seed: int, draws: Draws) -> float:
    """Each configuration suits some instances, and none suits more than another."""
    return draws(params, instance).lognormal(0, 0.5) * noise(params, instance, seed, draws) ** 0.2


def coin(params: dict[str, Any], instance: Any, seed: int, draws: Draws) -> float:
    return 1.0 + draws(params, instance).integers(2)


def unseeded(params: dict[str, Any], instance: Any, seed: int, draws: Draws) -> float:
    return draws(params, instance).normal()


def twofold(params: dict[str, Any], instance: Any, seed: int, draws: Draws) -> float:
    return 10.0 ** (instance % 3) * (0.5 if params["x"] < 0.3 else 1.0) * noise(params, instance, seed, draws)


def one_of_16(params: dict[str, Any], instance: Any, seed: int, draws: Draws) -> float:
    return (0.7 if params["c"] == "k" else 1.0) * (1 + draws(params, seed).normal(0, 0.25))


def unlike_sizes(params: dict[str, Any], instance: Any, seed: int, draws: Draws) -> float:
    """One instance in six is 1,000 times larger, and wants another x."""
    size, goal = (1000, 0.8) if instance % 6 == 0 else (1, 0.2)
    return size * (0.1 + (params["x"] - goal) ** 2) * noise(params, instance, seed, draws) ** 0.2


def crashing(by_seed_alone: bool, spread: float) -> Callable[..., float]:
    """The defaults cost 9, a safe region 3, and the best 1, where three runs in ten crash."""

    def cost(params: dict[str, Any], instance: Any, seed: int, draws: Draws) -> float:
        if params["x"] > 0.7 and draws("crash", None if by_seed_alone else params, seed).random() < 0.3:
            raise RuntimeError("crashed")
        level = 1 + abs(params["x"] - 0.85) if params["x"] > 0.7 else 3 if params["x"] > 0.4 else 9
        return level * noise(params, instance, seed, draws) ** spread

    return cost


def cliff(params: dict[str, Any], instance: Any, seed: int, draws: Draws) -> float:
    """The cost falls all the way into the region that crashes."""
    if params["x"] > 0.7 and draws("crash", params, seed).random() < 0.3:
        raise RuntimeError("crashed")
    return (10 - 9 * params["x"]) * noise(params, instance, seed, draws) ** 0.2


def fast_mode(params: dict[str, Any], instance: Any, seed: int, draws: Draws) -> float:
    """The region that crashes is one choice, beside a number that matters too."""
    return crashing(True, 0.2)(params, instance, seed, draws) * (1 + abs(params["y"] - 0.3))


def flaky(params: dict[str, Any], instance: Any, seed: int, draws: Draws) -> float:
    if draws("crash", params, seed).random() < 0.1:
        raise RuntimeError("crashed")
    return (0.1 + (params["x"] - 0.8) ** 2) * noise(params, instance, seed, draws) ** 0.2


def x_within(low: float, high: float) -> Callable[[Reader], bool]:
    return lambda results: low < (results.best or {})["x"] <= high


NO_GAIN = {
    "noise": Kind(noise),
    "noise, 12 instances": Kind(noise, target={"instances": list(range(12))}),
    "noise, 16 choices": Kind(noise, tune={"space": {"c": list("abcdefghijklmnop")}}),
    "luck, 3 held out": Kind(luck, target=THREE_HELD_OUT),
    "luck, 8 held out, maximised": Kind(luck, target={"instances": list(range(24)), "direction": "max"}),
    "luck, 4 held out, the mean": Kind(luck, target={"instances": list(range(12))}, tune={"aggregate": "mean"}),
    "luck in time, 3 held out": Kind(luck, target=THREE_HELD_OUT | {"prints_time": True}),
    "coin, 3 held out, deterministic": Kind(coin, target=THREE_HELD_OUT | {"deterministic": True}),
    "unseeded noise": Kind(unseeded),
    "unseeded noise, 4 instances": Kind(unseeded, target={"instances": list(range(4))}, tune={"space": XYZ}),
}
FROM_ZERO, LONGER, SAFE = {"defaults": {"x": 0.1}}, {"runs": 150}, x_within(0.4, 0.7)
TRUTHS = {
    "twofold, 3 held out": Kind(twofold, target=THREE_HELD_OUT),
    "one of 16": Kind(
        one_of_16,
        lambda results: (results.best or {})["c"] == "k",
        {},
        {"runs": 400, "space": {"c": list("abcdefghijklmnop")}},
    ),
    "the mean": Kind(
        unlike_sizes, x_within(0.7, 0.9), {"instances": list(range(36))}, {"runs": 300, "aggregate": "mean"}
    ),
    "crashes": Kind(crashing(False, 0.2), SAFE, FROM_ZERO, LONGER),
    "crashes, 3 parameters": Kind(crashing(False, 0.2), SAFE, FROM_ZERO, LONGER | {"space": XYZ}),
    "crashes, 12 instances": Kind(crashing(False, 0.2), SAFE, FROM_ZERO | {"instances": list(range(12))}, LONGER),
    "crashes, 3 choices": Kind(crashing(False, 0.2), SAFE, FROM_ZERO, LONGER | {"space": {"x": [0.1, 0.5, 0.9]}}),
    "crashes by seed": Kind(crashing(True, 0.2), SAFE, FROM_ZERO, LONGER),
    "crashes by seed, exact costs": Kind(crashing(True, 0), SAFE, FROM_ZERO, LONGER),
    "crashes, exact costs": Kind(crashing(False, 0), SAFE, FROM_ZERO, LONGER),
    "crashes in one mode": Kind(fast_mode, SAFE, FROM_ZERO, LONGER | {"space": {"x": [0.1, 0.5, 0.9], "y": X["x"]}}),
    "crashes past a cliff": Kind(cliff, SAFE, FROM_ZERO, LONGER),
    "crashes everywhere": Kind(flaky, x_within(0.68, 0.92), FROM_ZERO, LONGER),
}


def search(kind: Kind, seed: int, **tune: Any) -> Reader:
    def draws(*keys: Any) -> np.random.Generator:
        return np.random.default_rng([seed, zlib.crc32(repr(keys).encode())])

    def cost(params: dict[str, Any], instance: Any, seed: int) -> float:
        return kind.cost(params, instance, seed, draws)

    tune = {"runs": 60, "space": X, **kind.tune, **tune}
    study = hyperwoa.Study(seed=seed, target={"function": cost, **kind.target}, tune=tune)
    with tempfile.TemporaryDirectory() as folder:
        in_this_process = SimulatedCluster(workers=1, sigma=0.0, seed=seed)  # a real worker takes a second to start
        return execute(plan_of(study), Folder(folder), in_this_process, Options(), retry_failed=False, visible=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help="the start of its name; by default all")
    parser.add_argument("--seeds", type=int, default=25)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--runs", type=int, help="in place of each kind's own budget")
    options = parser.parse_args()
    seeds, tune = range(options.first_seed, options.first_seed + options.seeds), {"runs": options.runs}
    for outcome, kinds in (("claim a gain", NO_GAIN), ("find the truth", TRUTHS)):
        for name in (name for name in kinds if name.startswith(tuple(options.kinds or [""]))):
            found = sum(kinds[name].counts(search(kinds[name], s, **tune if options.runs else {})) for s in seeds)
            print(f"{name}: {found} of {len(seeds)} {outcome}", flush=True)


if __name__ == "__main__":
    main()
