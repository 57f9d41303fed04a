"""Runs a study again in a folder that a release finished."""

from pathlib import Path
from typing import Any

import pandas as pd

import hyperwoa
from release.probe import Seen
from release.probe.calling import replays
from release.probe.reading import columns, digest, stored_runs


def replay_and_resume(folder: str, study: Any) -> Seen:
    """One row is replayed for each algorithm, problem and status. Timings show a row that was computed again."""
    run_ids = stored_runs(folder).drop_duplicates(["algorithm", "problem", "status"])["run_id"]
    yield from replays(folder, run_ids)
    hyperwoa.run(study, folder, executor="local", progress=False)
    runs, found = stored_runs(folder), hyperwoa.load(folder)
    yield from columns(f"{folder}: runs", runs)
    yield f"{folder}: timings", digest(*runs["seconds"])
    yield f"{folder}: winner", found.best
    if Path(folder, "trials.parquet").is_file():
        yield from columns(f"{folder}: trials", pd.read_parquet(Path(folder, "trials.parquet")))
    yield from replays(folder, run_ids[:1], "replay after a resume")
