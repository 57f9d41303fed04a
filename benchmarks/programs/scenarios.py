"""MiniSat and CBC, each on generated instances, and the score of a configuration on unseen ones."""

import json
import runpy
import statistics
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

import hyperwoa
from hyperwoa.studies.study import plan_of

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "build/programs"
TRAINING, UNSEEN = 60, 100
TIMEOUT = 2
SECONDS = {"minisat": 40, "cbc": 60}  # of solver time

_CUTS = ["gomory", "probing", "knapsack", "mixed", "twoMir", "clique", "flow", "zeroHalf"]
_HEURISTICS = {"feas": "on", "rounding": "on", "greedy": "on", "Rins": "on", "DivingC": "on", "Rens": "off"}


def _write_auction(path: Path, seed: int, bids: int = 80, goods: int = 25) -> None:
    """Weighted set packing: choose bids, of which no two want the same good."""
    rng = np.random.default_rng(seed)
    bundles = [rng.choice(goods, rng.integers(3, 7), replace=False) for _ in range(bids)]
    prices = " + ".join(f"{round(100 * len(bundle) * rng.uniform(0.7, 1.3))} x{n}" for n, bundle in enumerate(bundles))
    rows = (" + ".join(f"x{n}" for n, bundle in enumerate(bundles) if good in bundle) for good in range(goods))
    limits = "".join(f"{row} <= 1\n" for row in rows if row)
    path.write_text(f"Maximize\n{prices}\nSubject To\n{limits}Binary\n{' '.join(f'x{n}' for n in range(bids))}\nEnd\n")


def _minisat() -> dict[str, Any]:
    return tomllib.loads((ROOT / "examples/minisat/minisat.toml").read_text())


def _cbc() -> dict[str, Any]:
    space: dict[str, Any] = {cut: ["off", "root", "ifmove", "on"] for cut in _CUTS}
    space |= {heuristic: ["off", "on"] for heuristic in _HEURISTICS}
    space |= {
        "preprocess": ["off", "on", "equal", "sos", "aggregate"],
        "presolve": ["off", "on", "more"],
        "scaling": ["off", "equilibrium", "geometric", "automatic"],
        "perturbation": ["off", "on"],
        "dualPivot": ["automatic", "dantzig", "partial", "steepest"],
        "nodeStrategy": ["hybrid", "fewest", "depth", "upfewest", "downfewest", "updepth", "downdepth"],
        "strongBranching": {"low": 0, "high": 20},
        "trustPseudoCosts": {"low": 0, "high": 20},
        "passCuts": {"low": 1, "high": 100, "log": True},
        "passFeasibilityPump": {"low": 1, "high": 100, "log": True, "when": {"feas": "on"}},
    }
    defaults: dict[str, Any] = dict.fromkeys(_CUTS, "ifmove") | {"twoMir": "root"} | _HEURISTICS
    defaults |= {"preprocess": "sos", "presolve": "on", "scaling": "automatic", "perturbation": "on"}
    defaults |= {"dualPivot": "automatic", "nodeStrategy": "fewest", "strongBranching": 5, "trustPseudoCosts": 10}
    defaults |= {"passCuts": 100, "passFeasibilityPump": 30}
    flags = [[f"-{name}", f"{{{name}}}"] for name in space]
    command = ["cbc", "{instance}", "-randomCbcSeed", "{seed}", *flags, "-solve"]
    return {"target": {"command": command, "cost": "time", "defaults": defaults}, "tune": {"space": space}}


def write_instances() -> None:
    generator = runpy.run_path(str(ROOT / "examples/minisat/generate.py"))
    for part, seeds in (("training", range(TRAINING)), ("unseen", range(1000, 1000 + UNSEEN))):
        for program in SECONDS:
            (FOLDER / program / part).mkdir(parents=True, exist_ok=True)
        for seed in seeds:
            generator["write"](FOLDER / f"minisat/{part}/{seed}.cnf", generator["clauses"](seed, nodes=80))
            _write_auction(FOLDER / f"cbc/{part}/{seed}.lp", seed)


def study(program: str, seed: int, **tune: Any) -> hyperwoa.Study:
    table = {"minisat": _minisat, "cbc": _cbc}[program]()
    instances = {"instances": f"{FOLDER}/{program}/training/*", "test_instances": f"{FOLDER}/{program}/unseen/*"}
    target = table["target"] | instances | {"timeout_seconds": TIMEOUT}
    return hyperwoa.Study(seed=seed, target=target, tune={"space": table["tune"]["space"], "runs": 10**6} | tune)


def defaults(program: str) -> dict[str, Any]:
    return {"minisat": _minisat, "cbc": _cbc}[program]()["target"]["defaults"]


def scores(program: str, configurations: list[dict[str, Any]]) -> list[float]:
    """Mean PAR10 on the unseen instances. They take turns, so that a slow spell of the machine hits all alike."""
    plan: Any = plan_of(study(program, seed=999))
    texts = list(dict.fromkeys(json.dumps(params, sort_keys=True) for params in configurations))
    costs: dict[str, list[float]] = {text: [] for text in texts}
    for case in dict.fromkeys(pair.case for pair in plan.pairs.test):
        for text in texts:
            run = plan.target.plan(plan.scenario.configuration("", json.loads(text)), case, 0, "test")
            cost = plan.target.execute(run).best_value
            costs[text].append(10 * TIMEOUT if cost is None else cost)
    return [statistics.fmean(costs[json.dumps(params, sort_keys=True)]) for params in configurations]
