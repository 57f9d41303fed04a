"""Runs jobs on a pool, and keeps their results, since the peers take far longer than we do."""

import json
import multiprocessing
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hyperwoa.version import source_digest

FILE = Path(os.environ.get("QUALITY_CACHE", "build/quality.jsonl"))


def _call(task: tuple[Callable[..., Any], dict[str, Any]]) -> tuple[dict[str, Any], Any]:
    return task[1], task[0](**task[1])


def _key(function: Callable[..., Any], job: dict[str, Any]) -> str:
    digest = source_digest() if job["algorithm"].startswith("auto") else ""
    return json.dumps([function.__name__, job, digest], sort_keys=True)


def results(function: Callable[..., Any], jobs: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """A row for each job, with what `function` returned for it as `error`."""
    FILE.parent.mkdir(parents=True, exist_ok=True)
    known = dict(map(json.loads, FILE.read_text().splitlines())) if FILE.exists() else {}
    missing = [(function, job) for job in jobs if _key(function, job) not in known]
    with multiprocessing.Pool(int(os.environ.get("QUALITY_PROCESSES", os.cpu_count() or 1))) as pool:
        for job, found in pool.imap_unordered(_call, missing):
            known[_key(function, job)] = found
            with FILE.open("a") as file:
                print(json.dumps([_key(function, job), found]), file=file)
    return pd.DataFrame([job | {"error": known[_key(function, job)]} for job in jobs])
