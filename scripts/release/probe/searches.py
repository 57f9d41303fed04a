"""All that the reproducible searches in searches.toml write. It is compared only under one version of the scheduler."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import hyperwoa
from release.probe import SCHEDULER_VERSION, Seen
from release.probe.reading import columns, leaves, read_json, rows_and_identity
from release.probe.resuming import replay_and_resume


def _searches() -> dict[str, Any]:
    return tomllib.loads(Path("searches.toml").read_text())


def _stages(table: dict[str, Any]) -> Iterator[hyperwoa.Study]:
    """The study, and then with each of the changes to [tune] that `then` lists."""
    study = {key: value for key, value in table.items() if key != "then"}
    for changes in [{}, *table.get("then", [])]:
        study["tune"] = study["tune"] | changes
        yield hyperwoa.Study(**study)


def _written(folder: str) -> Seen:
    yield from rows_and_identity(folder)
    yield f"{folder}: best.json", read_json(folder, "best.json")
    yield from leaves(f"{folder}: search.json", read_json(folder, "search.json"))
    yield from columns(f"{folder}: trials", pd.read_parquet(Path(folder, "trials.parquet")))
    if (retired := Path(folder, "retired.parquet")).is_file():
        yield from columns(f"{folder}: retired", pd.read_parquet(retired).sort_values("run_id"))


def observe() -> Seen:
    for folder, table in _searches().items():
        for number, study in enumerate(_stages(table), 1):
            hyperwoa.run(study, folder, executor="local", progress=False)
            yield from (
                (f"{key} after run {number}" if "then" in table else key, value) for key, value in _written(folder)
            )
        yield SCHEDULER_VERSION, read_json(folder, "study.json")["search"]["schedule"]["version"]


def revisit() -> Seen:
    """A finished search keeps its winner under any scheduler."""
    for folder, table in _searches().items():
        yield from replay_and_resume(folder, list(_stages(table))[-1])
