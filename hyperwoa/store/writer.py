"""The one way to open a results folder for writing: its place, its lock, its study.json and its status.json."""

import contextlib
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hyperwoa.errors import InputError, StudyError
from hyperwoa.store import manifest, upgrade
from hyperwoa.store.evaluations import is_one_run
from hyperwoa.store.folder import Damaged, Folder
from hyperwoa.store.location import is_uri
from hyperwoa.store.lock import locked
from hyperwoa.store.nodes import NODES_FILE
from hyperwoa.store.schema import EVALUATIONS, FORMAT_VERSION, RUNS
from hyperwoa.store.status import STATUS_FILE
from hyperwoa.text import first_few

CODE_FILE = "code.pickle"
HISTORY_FILE = "history-rows.json"
_MOST_DIFFERENCES = 20
_LONGEST_NAME = 80  # of a default folder


class Contents(NamedTuple):
    """What a folder is for."""

    noun: str
    files: tuple[str, ...]  # that may be written, beside the parts, the status and the nodes
    is_another_kind: str
    is_different: str


STUDY = Contents(
    "study",
    ("summary.parquet", "trials.parquet", "workers.parquet", "best.json", "search.json", CODE_FILE, HISTORY_FILE),
    "holds one run of minimize or solve, not a study",
    "holds results of a different study, so nothing was run",
)
ONE_RUN = Contents(
    "run", (HISTORY_FILE,), "holds a study, not one run", "holds a different run, so nothing was evaluated"
)


def results_folder(out: str | os.PathLike[str] | None, name: str) -> Folder:
    slug = re.sub(r"[^\w-]+", "-", name).strip("-")[:_LONGEST_NAME] or "study"
    location = os.fspath(Path("results", slug) if out is None else out)
    # `ray job submit` runs in a copy of the working folder, which Ray deletes when the job ends.
    if not is_uri(location) and "runtime_resources" in Path(location).expanduser().resolve().parts:
        if Path(location).is_absolute() or ".." in Path(location).parts:
            raise InputError(f"{location} is inside a Ray job's temporary folder; choose another --out")
        location = str(Path.home() / location)
    return Folder(location)


@contextlib.contextmanager
def opened(folder: Folder, contents: Contents) -> Iterator["Writer"]:
    with locked(folder):
        yield Writer(folder, contents)


class Writer:
    def __init__(self, folder: Folder, contents: Contents) -> None:
        self.folder, self._contents = folder, contents
        self.manifest: dict[str, Any] = {}  # as it was last recorded
        self.notices: list[str] = []
        self.progress: Callable[[], dict[str, Any]] = dict  # gives `total`, `eta_seconds` and more, for the status
        self.ending = "finished", ""  # the state and the message, unless there is an error

    def read_stored(self, recover: Callable[[], dict[str, Any] | None] = lambda: None) -> dict[str, Any] | None:
        """What the folder has recorded; None if it is new. `recover` may make a lost record anew from the rows."""
        folder, noun = self.folder, self._contents.noun
        if manifest.exists(folder):
            with contextlib.suppress(Damaged):
                stored = manifest.read_manifest(folder)
                if is_one_run(stored) != (self._contents is ONE_RUN):
                    raise InputError(f"{folder.label} {self._contents.is_another_kind}. Use another folder.")
                return stored
            trouble = f"{folder.show(manifest.NAME)} is damaged, or was not written by hyperwoa"
        elif (
            folder.sizes(RUNS)
            or folder.sizes(EVALUATIONS)
            or any(map(folder.exists, (STATUS_FILE, NODES_FILE, *self._contents.files)))
        ):
            trouble = f"{folder.label} holds files that a {noun} would overwrite, but no {manifest.NAME}"
        else:
            return None
        if recovered := recover():
            self.notices.append(
                f"{manifest.NAME} was lost or damaged. The stored runs are this study's, so it is written anew."
            )
            return upgrade.manifest(folder, recovered)
        advice = f"; pandas.read_parquet can read {EVALUATIONS}/ without it" if folder.sizes(EVALUATIONS) else ""
        raise InputError(
            f"{trouble}, and no stored runs show that the folder is this {noun}'s. Use another folder{advice}."
        )

    def require_same(self, differences: Sequence[str]) -> None:
        if differences:
            raise InputError(
                f"{self.folder.label} {self._contents.is_different}. What differs:\n  "
                + "\n  ".join(first_few(differences, _MOST_DIFFERENCES))
                + "\nUse another folder, or undo the change."
            )

    @contextlib.contextmanager
    def setting_up(self) -> Iterator[None]:
        """Until work has begun, a folder that cannot be written is bad input."""
        try:
            yield
        except StudyError as error:
            raise InputError(str(error)) from None

    def record(self, **entries: Any) -> None:
        """Add these to study.json."""
        self.manifest = (self.manifest or {"format_version": FORMAT_VERSION, "versions": manifest.versions()}) | entries
        manifest.write_manifest(self.folder, self.manifest)

    def write_status(self, state: str = "running", message: str = "") -> None:
        status = {"state": state, **self.progress(), "message": message, "updated": time.time()}
        with contextlib.suppress(InputError, StudyError):  # the results' own writes report a full disk
            self.folder.write_json(STATUS_FILE, status)

    @contextlib.contextmanager
    def running(self, describe: Callable[[BaseException], str] = str) -> Iterator[None]:
        """However the block ends, the status says so."""
        self.write_status()
        try:
            yield
        except BaseException as error:
            self.write_status("interrupted" if isinstance(error, KeyboardInterrupt) else "stopped", describe(error))
            raise
        self.write_status(*self.ending)
