"""Users' functions and programs as targets, with every key of [target], and a scenario imported from irace."""

import tomllib
from pathlib import Path

import hyperwoa
from release.probe import Seen
from release.probe.calling import command, replays, run_commands
from release.probe.reading import columns, leaves, names_of_files, rows_and_identity, stored_runs
from release.probe.resuming import replay_and_resume

SWEEPS = ("function-sweep", "command-sweep")
SEARCHES = ("function-search", "command-search", "imported")
COMMANDS = {
    "run function-sweep.toml --out function-sweep --executor local": 1,  # some of its runs fail
    "run command-sweep.toml --out command-sweep --executor ray --address local --workers 1": 1,
    "run function-search.toml --out function-search --executor local": 0,
    "run command-search.toml --out command-search --executor local --workers 2": 0,
    "import scenario.txt --out imported.toml": 0,
    "run imported.toml --out imported --executor local": 0,
    "status command-search --json": 0,
    "report function-sweep": 0,
    "report command-search": 0,
}


def observe() -> Seen:
    yield from run_commands(COMMANDS)
    yield from leaves("imported.toml: study", tomllib.loads(Path("imported.toml").read_text()))
    for folder in SWEEPS:
        yield from rows_and_identity(folder)
        found = hyperwoa.load(folder)
        yield from columns(f"{folder}: summary", found.summary)
        yield from columns(f"{folder}: solutions", found.solutions)
        yield from ((f"{folder}: has {name}", True) for name in found.runs)
        run_ids = stored_runs(folder).drop_duplicates("status")["run_id"]
        yield from replays(folder, run_ids)
        yield f"{folder}: replay by its study", command(f"replay {folder} {min(run_ids)} --study {folder}.toml")[0]
    for folder in SEARCHES:  # the part `searches` compares what a search chooses
        found = hyperwoa.load(folder)
        names = [*(found.search or ()), *found.trials, *found.runs, *found.summary]
        yield from ((f"{folder}: has {name}", True) for name in names)
        tested = found.runs.query("stage == 'test'")
        yield f"{folder}: test pairs", sorted(set(zip(tested["problem"], tested["seed"], strict=True)))
    for folder in ("function-sweep", "command-search"):
        yield from names_of_files(folder)


def revisit() -> Seen:
    for folder in (*SWEEPS, *SEARCHES):
        yield from replay_and_resume(folder, f"{folder}.toml")
