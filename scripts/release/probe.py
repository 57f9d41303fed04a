"""Uses hyperwoa as a program written for the release would, and writes what it saw to PART.json.

    python probe.py PART TREE

It runs on both trees, in a copy of studies/.
"""

import contextlib
import hashlib
import inspect
import io
import json
import shlex
import sys
import tomllib
import typing
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typer

import hyperwoa
import hyperwoa.cli
from hyperwoa.algorithms.registry import ALGORITHMS, COMPILED
from hyperwoa.space import Choice

Seen = Iterator[tuple[str, Any]]

COMMANDS = [
    "--version",
    "run sweep.toml --out sweep --executor local --workers 2 --runs-per-task 3",
    "run own.toml --out own --executor ray --address local --workers 1 --retry-failed",
    "run search.toml --out search --executor local",
    "run unraced.toml --out unraced --executor local",
    "status sweep",
    "status search --json",
    "report sweep --tables csv,md,tex --figures svg,pdf",
    "report search",
    "replay own {run_id}",
    "replay own {run_id} --study own.toml",
    "solve ackley --json --algorithm woa --dim 4 --instance 2 --rotate --evaluations 900 --seed 1 --param N=9",
    "solve sphere --json --params start.json --iterations 40 --target 1 --seed 2",
    "solve step --json --algorithm dewco --iterations 5 --seed 3 --executor ray --address local --workers 1",
    "list algorithms woa",
    "list problems",
    "list studies",
    "reproduce cdewoa --out papers --executor ray --address local --workers 1",
    "reproduce no-such-paper --full",  # too slow to run in full, so this shows only that the flag is taken
]
SWEEPS, SEARCHES = ("sweep", "own", "papers/cdewoa-main"), ("search", "unraced")
KEYS_OF_USERS = ("params", "grid", "space", "forbidden", "start", "custom")


def digest(*values: Any) -> str:
    parts = [value.tobytes().hex() if isinstance(value, np.ndarray) else repr(value) for value in values]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:16]


def study_keys(model: Any, prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if hasattr(kind, "model_fields") and name != "test_problems":
                yield from study_keys(kind, f"{name}.")


def interface() -> Seen:
    for module in (hyperwoa, hyperwoa.analysis):
        for name in module.__all__:
            yield f"name {name}", True
            value = getattr(module, name)
            if inspect.isclass(value) and issubclass(value, Exception):
                yield f"base of {name}", value.__base__.__name__  # type: ignore[union-attr]
            elif callable(value):
                yield from ((f"member {name}.{member}", True) for member in dir(value) if member[0] != "_")
                for position, argument in enumerate(inspect.signature(value).parameters.values()):
                    place = "keyword" if argument.kind == argument.KEYWORD_ONLY else position
                    yield f"argument {name}({argument.name})", [place, repr(argument.default)]
    group: Any = typer.main.get_command(hyperwoa.cli.app)
    for name, command in {"": group, **group.commands}.items():
        for option in command.params:
            yield from ((f"flag {name} {flag}", repr(option.default)) for flag in option.opts if flag[0] == "-")
    plan = hyperwoa.Study(problems="sphere", algorithms="woa")._plan
    yield from ((f"key {key}", True) for key in study_keys(type(plan.spec)))
    for name, algorithm in ALGORITHMS.items():
        for parameter in algorithm.parameters.values():
            for spelling in (parameter.name, *parameter.aliases):
                yield f"parameter {name}.{spelling}", repr(parameter.default)


def results() -> Seen:
    def outcome(problem: Any, bounds: Any = None, **arguments: Any) -> str:
        found = hyperwoa.minimize(problem, bounds, **arguments)
        counts = found.nfev, found.nit, found.details
        return digest(found.x, found.fun, *counts, *found.history.values())

    moved = hyperwoa.get_problem("rastrigin", 7, 3, rotate=True)
    run: dict[str, Any]
    for name, algorithm in ALGORITHMS.items():
        budget = 6_000 if name in COMPILED else 600
        for seed in (1, 2):
            run = {"algorithm": name, "seed": seed, "max_evaluations": budget}
            for problem in (moved, "noisy_quartic", "pressure_vessel"):
                yield f"{name} on {problem}, seed {seed}", outcome(problem, **run)
            own = {"integrality": [1, 0, 0], "constraints": lambda x: x[1] - 1, "maximize": True}
            yield f"{name} on a lambda, seed {seed}", outcome(lambda x: -abs(x - 2).sum(), [(-4, 5)] * 3, **own, **run)
        for parameter in algorithm.parameters.values():
            for option in parameter.allowed.options if isinstance(parameter.allowed, Choice) else ():
                run = {"algorithm": name, "seed": 3, "max_evaluations": budget, "params": {parameter.name: option}}
                yield f"{name} with {parameter.name} = {option}", outcome("spring", **run)
    for proposer in ("gp", "tpe", "de", "random"):
        run = {"algorithm": "dewco", "params": {"proposer": proposer}, "max_iterations": 30, "seed": 4}
        yield f"dewco's whole training with {proposer}", outcome(moved, **run)
    wide = hyperwoa.get_problem("elliptic", 70, 1)
    yield "modular above 64 variables", outcome(wide, algorithm="modular", max_evaluations=30_000, seed=5)


def command(line: str) -> tuple[Any, str]:
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            hyperwoa.cli.main(shlex.split(line))
        except SystemExit as ended:
            return "refused" if "No such option" in errors.getvalue() else ended.code, printed.getvalue()
    raise AssertionError("the command did not exit")


def rows(folder: str) -> str:
    table = pd.read_parquet(Path(folder, "runs")).drop(columns=["seconds", "node"]).sort_values("run_id")
    if folder == "papers/cdewoa-main":  # the bundled study has come to use another reading of the paper
        table = table.query("algorithm != 'cdewoa'")
    return digest(len(table), *(value for row in table.itertuples(index=False) for value in row))


def keys_in(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        yield prefix + key
        for entry in value if isinstance(value, list) else [value]:
            if isinstance(entry, dict) and key not in KEYS_OF_USERS:
                yield from keys_in(entry, f"{key}.")


LATER_NAMES = {"AskTell"}  # left out, so that both trees are given the same objective


def calling_hyperwoa() -> hyperwoa.Study:
    """Its fingerprints cover hyperwoa's own names, which must not change when a module moves."""
    from model import climber

    problem = hyperwoa.get_problem("spring")
    public = [getattr(module, name) for module in (hyperwoa, hyperwoa.analysis) for name in module.__all__]
    public = [value for value in public if getattr(value, "__name__", "") not in LATER_NAMES]
    public = [value for value in public if callable(value)] + [climber]
    problems = [{"objective": problem}, {"objective": lambda x: x[0] + len(public), "bounds": [[0, 1]]}]
    return hyperwoa.Study(problems=problems, algorithms=["woa", climber], budget={"evaluations": 50})


def commands() -> Seen:
    for line in COMMANDS:
        run_id = min(pd.read_parquet("own/runs")["run_id"]) if "{run_id}" in line else ""
        code, printed = command(line.format(run_id=run_id))
        yield f"exit code of `{line}`", code
        if "--json" in line:
            for key, value in json.loads(printed).items():
                yield f"{key} of `{line}`", line.startswith("solve") and key != "seconds" and value
    hyperwoa.run(calling_hyperwoa(), "callables", executor="local", progress=False)
    for folder in (*SWEEPS, "callables"):
        yield f"rows of {folder}", rows(folder)
    for folder in SEARCHES:  # a search may come to propose other candidates
        found = hyperwoa.load(folder)
        names = [*(found.search or ()), *(found.best or ()), *found.trials, *found.runs, *found.summary]
        yield from ((f"{name} in {folder}", True) for name in names)
        yield f"test seeds of {folder}", digest(sorted(set(found.runs.query("stage == 'test'")["seed"])))
    for folder in ("sweep", "search"):
        files = (path for path in Path(folder).rglob("[!.]*") if path.parent.name != "runs")
        yield from ((f"file {path}", True) for path in files)
    words = [line.split() if line[0] != "-" else ["", line] for line in COMMANDS]
    yield "flags used", sorted({f"{name} {word}" for name, *rest in words for word in rest if word[:2] == "--"})
    tables = [tomllib.loads(path.read_text()) for path in Path().glob("*.toml")]
    yield "keys used", sorted({key for table in tables for key in keys_in(table)})


def folders() -> Seen:
    """The same studies again in the release's own folders, where nothing is left to do."""
    for folder in ("sweep", "own", *SEARCHES):
        yield f"exit code of {folder}", command(f"run {folder}.toml --out {folder} --executor local")[0]
        yield f"rows of {folder}", rows(folder)
        found = hyperwoa.load(folder)
        yield f"winner of {folder}", found.best
        yield f"candidates of {folder}", digest(found.trials.to_json())
    hyperwoa.run(calling_hyperwoa(), "callables", executor="local", progress=False)
    yield "rows of callables", rows("callables")
    for folder in ("own", "callables"):
        for run_id in pd.read_parquet(f"{folder}/runs")["run_id"]:
            yield f"replay of {run_id}", command(f"replay {folder} {run_id}")[0]


PARTS: dict[str, Callable[[], Seen]] = {part.__name__: part for part in (interface, results, commands, folders)}

if __name__ == "__main__":
    part, tree = sys.argv[1:]
    if Path(hyperwoa.__file__).parents[1] != Path(tree):
        sys.exit(f"hyperwoa was imported from {hyperwoa.__file__}, not from {tree}")
    sys.path.append(str(Path.cwd()))
    Path(f"{part}.json").write_text(json.dumps(dict(PARTS[part]())))
