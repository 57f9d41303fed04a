"""Commands that between them use every flag and study key of the first release."""

from typing import Any

import hyperwoa
from release.probe import Seen
from release.probe.calling import command, run_commands
from release.probe.reading import columns, digest, names_of_files, stored_runs
from release.probe.resuming import replay_and_resume

COMMANDS = {
    "--version": 0,
    "run sweep.toml --out sweep --executor local --workers 2 --runs-per-task 3": 0,
    "run own.toml --out own --executor ray --address local --workers 1 --retry-failed": 0,
    "run search.toml --out search --executor local": 0,
    "run unraced.toml --out unraced --executor local": 0,
    "status sweep": 0,
    "status search --json": 0,
    "report sweep --tables csv,md,tex --figures svg,pdf": 0,
    "report search": 0,
    "replay own no-such-run --study own.toml": 2,  # `observe` replays one that is there
    "solve ackley --json --algorithm woa --dim 4 --instance 2 --rotate --evaluations 900 --seed 1 --param N=9": 0,
    "solve sphere --json --params start.json --iterations 40 --target 1 --seed 2": 0,
    "solve step --json --algorithm dewco --iterations 5 --seed 3 --executor ray --address local --workers 1": 0,
    "list algorithms woa": 0,
    "list problems": 0,
    "list studies": 0,
    "reproduce cdewoa --out papers --executor ray --address local --workers 1": 0,
    "reproduce no-such-paper --full": 2,  # the first release is too slow in full, so this shows that the flag is taken
}
SWEEPS, SEARCHES = ("sweep", "own"), ("search", "unraced")


def _calling_hyperwoa() -> hyperwoa.Study:
    """Its fingerprints cover hyperwoa's own names, which must not change when a module moves."""
    from model import climber

    analysis = hyperwoa.analysis
    public: list[Any] = [hyperwoa.InputError, hyperwoa.Optimizer, hyperwoa.Problem, hyperwoa.Results, hyperwoa.Study]
    public += [hyperwoa.StudyError, hyperwoa.get_problem, hyperwoa.load, hyperwoa.minimize, hyperwoa.run]
    public += [analysis.centre_bias, analysis.choices, analysis.compare, analysis.measures, analysis.priority]
    public += [analysis.ranking, analysis.report, analysis.win_tie_loss, climber]
    problem = hyperwoa.get_problem("spring")
    problems = [{"objective": problem}, {"objective": lambda x: x[0] + len(public), "bounds": [[0, 1]]}]
    return hyperwoa.Study(problems=problems, algorithms=["woa", climber], budget={"evaluations": 50})


def observe() -> Seen:
    yield from run_commands(COMMANDS)
    run_id = min(stored_runs("own")["run_id"])
    for line in (f"replay own {run_id}", f"replay own {run_id} --study own.toml"):
        yield f"`{line}`: exit code", command(line)[0]
    hyperwoa.run(_calling_hyperwoa(), "callables", executor="local", progress=False)
    for folder in (*SWEEPS, "callables"):
        yield from columns(f"{folder}: runs", stored_runs(folder))
    # Since the first release, the bundled study uses another reading of CDEWOA itself.
    yield from columns("papers: runs", stored_runs("papers/cdewoa-main").query("algorithm != 'cdewoa'"))
    for folder in SEARCHES:  # a search may come to propose other candidates
        found = hyperwoa.load(folder)
        names = [*(found.search or ()), *(found.best or ()), *found.trials, *found.runs, *found.summary]
        yield from ((f"{folder}: has {name}", True) for name in names)
        yield f"{folder}: test seeds", digest(sorted(set(found.runs.query("stage == 'test'")["seed"])))
    for folder in ("sweep", "search"):
        yield from names_of_files(folder)


def revisit() -> Seen:
    for folder in (*SWEEPS, *SEARCHES):
        yield from replay_and_resume(folder, f"{folder}.toml")
    yield from replay_and_resume("callables", _calling_hyperwoa())
