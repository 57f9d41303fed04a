"""`Study`: a sweep or a search, from a file or from Python."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hyperwoa.defaults import own_settings
from hyperwoa.errors import InputError, at_key
from hyperwoa.scenarios import read_scenario
from hyperwoa.studies.bundled import find_study
from hyperwoa.studies.plan import Plan, Sweep
from hyperwoa.studies.schema import StudySpec, parse_spec
from hyperwoa.studies.search import Search
from hyperwoa.textfiles import read_text


def make_plan(table: Mapping[str, Any], folder: Path) -> Plan:
    return plan_for(parse_spec(table), folder)


@own_settings()
def plan_for(
    spec: StudySpec, folder: Path, stored_names: Sequence[str] = (), stored_revisions: Mapping[str, int] | None = None
) -> Plan:
    """The results folder already has these of the user's problems, and these revisions of algorithms."""
    scenario = read_scenario(spec, folder, stored_names, stored_revisions)
    return Search(spec, folder, scenario, spec.tune) if spec.tune else Sweep(spec, folder, scenario)


class Study:
    """A sweep, or with `tune` a search. The keywords are the keys of a study file.

    Where a file has `"model.py:loss"`, Python may pass the callable itself; likewise an `Optimizer` for an
    algorithm's name, and an Optuna sampler for `tune`'s proposer. Mistakes raise `InputError` here.

    >>> Study(name="sizes", repeats=5, budget={"evaluations": 2000},
    ...       problems=[{"names": ["sphere", "ackley"], "dims": [10]}],
    ...       algorithms=[{"name": "woa", "grid": {"population": [10, 20, 40]}}])
    <Study 'sizes' of 30 runs>
    """

    def __init__(self, **table: Any) -> None:
        self._build(table, Path.cwd())

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Study":
        """Read a TOML file, or a bundled study by name. Paths in it are relative to it."""
        file = find_study(path)
        text = read_text(file)
        study = cls.__new__(cls)
        with at_key(str(file)):
            try:
                table = tomllib.loads(text)
            except (ValueError, RecursionError) as error:
                curly = ' Use straight quotes (").' if {"\u201c", "\u201d", "\u2018", "\u2019"} & set(text) else ""
                spaces = " Replace its no-break spaces with plain ones." if "\u00a0" in text else ""
                raise InputError(f"this is not valid TOML: {error}.{curly}{spaces}") from None
            named = any(key.lower() == "name" for key in table)
            study._build(table if named else {"name": file.stem, **table}, file.resolve().parent)
        return study

    def _build(self, table: Mapping[str, Any], folder: Path) -> None:
        self._table, self._plan = table, make_plan(table, folder)

    @property
    def name(self) -> str:
        return self._plan.spec.name

    def __repr__(self) -> str:
        return f"<Study {self.name!r} of {self._plan.total:,} runs>"


def plan_of(study: Study | str | os.PathLike[str], **changes: Any) -> Plan:
    """The plan of a study or a study file, with some keys changed. It is kept off `Study`, whose methods are public."""
    is_fresh = not isinstance(study, Study)
    study = study if isinstance(study, Study) else Study.from_file(study)
    # The user's code may have changed since the study was made.
    if changes or (study._plan.target.runs_user_code and not is_fresh):
        return make_plan({**study._table, **changes}, study._plan.folder)
    return study._plan
