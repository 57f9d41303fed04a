"""hyperwoa and irace on one program, a run at a time. Both have their runs started and timed by the same code."""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hyperwoa.executors.base import Options
from hyperwoa.space import Choice, Int, Ordered, Space
from hyperwoa.store.folder import Folder
from hyperwoa.studies.launch import execute
from hyperwoa.studies.study import plan_of
from hyperwoa.targets.runs import Case
from programs.scenarios import TIMEOUT, TRAINING, study


def ours(program: str, seed: int, seconds: float, **tune: Any) -> dict[str, Any]:
    search = study(program, seed, solver_seconds=seconds, parallel=1, **tune)
    plan: Any = plan_of(search)
    plan.pairs.test = plan.pairs.test[:1]  # `scores` tests all winners alike
    with tempfile.TemporaryDirectory() as folder:
        results = execute(plan, Folder(folder), "local", Options(), retry_failed=False, visible=False)
        training = results.runs.query("stage == 'train'")
        spent = {
            "seconds": training["seconds"].sum(),
            "runs": len(training),
            "candidates": training["params"].nunique(),
        }
        return {"best": results.best, **spent}


def _parameters(space: Space) -> str:
    lines = []
    for name, domain in space.domains.items():
        if isinstance(domain, Choice):
            kind = f"{'o' if isinstance(domain, Ordered) else 'c'} ({', '.join(map(json.dumps, domain.options))})"
        else:
            kind = f"{'i' if isinstance(domain, Int) else 'r'}{',log' * domain.log} ({domain.low}, {domain.high})"
        parents: Any = space.conditions.get(name, {})
        condition = " & ".join(f"{parent} == {json.dumps(wanted.options[0])}" for parent, wanted in parents.items())
        lines.append(f'{name} "" {kind}{f" | {condition}" * bool(condition)}\n')
    return "".join(lines)


def _params(space: Space, words: list[str]) -> dict[str, Any]:
    params = {}
    for name, text in (word.split("=") for word in words if not word.endswith("=NA")):
        if isinstance(domain := space.domains[name], Choice):
            params[name] = next(option for option in domain.options if str(option) == text)
        else:
            params[name] = round(float(text)) if isinstance(domain, Int) else float(text)
    return params


def irace(program: str, seed: int, seconds: float) -> dict[str, Any]:
    plan: Any = plan_of(study(program, seed))
    defaults, spent, runs = json.loads(plan.defaults.params), 0.0, 0
    tried: set[Any] = set()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "parameters.txt").write_text(_parameters(plan.space.points))
        Path(folder, "defaults.txt").write_text(
            f"{' '.join(defaults)}\n{' '.join(map(json.dumps, defaults.values()))}\n"
        )
        line = [
            "Rscript",
            str(Path(__file__).with_name("irace.R")),
            folder,
            *map(str, (TRAINING, seconds, seed, TIMEOUT)),
        ]
        with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout is not None
            for kind, *words in filter(None, map(str.split, process.stdout)):
                if kind == "BEST":
                    return {
                        "best": _params(plan.space.points, words),
                        "seconds": spent,
                        "runs": runs,
                        "candidates": len(tried),
                    }
                if kind == "RUN":
                    instance, run_seed, bound = int(words[0]), int(words[1]), float(words[2])
                    configuration = plan.scenario.configuration("", _params(plan.space.points, words[3:]))
                    run = plan.target.plan(
                        configuration, Case(list(plan.target.instances)[instance - 1], 0), run_seed, "train"
                    )
                    result = plan.target.execute(run._replace(cap=bound))
                    cost = {"ok": result.best_value, "failed": TIMEOUT}.get(result.status, bound)
                    print(cost, min(result.seconds, bound), file=process.stdin, flush=True)
                    spent, runs = spent + result.seconds, runs + 1
                    tried.add(configuration)
    raise RuntimeError("irace ended without a winner")
