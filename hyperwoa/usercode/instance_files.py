"""Instance files, which single jobs need. Each is read in place, or else copied once to each node."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from hyperwoa.errors import InputError
from hyperwoa.usercode import node_folder

MOST_SENT_BYTES = 2**30  # a larger set is only read in place
_MOST_HASHED_BYTES = 2**28  # of a larger file, only evenly spaced samples are hashed
_SAMPLES, _SAMPLE_BYTES = 64, 2**16


@functools.lru_cache(maxsize=200_000)
def _digest(path: Path, size: int, modified: int, changed: int) -> str:
    with path.open("rb") as file:
        if size <= _MOST_HASHED_BYTES:
            return hashlib.file_digest(file, lambda: hashlib.blake2b(digest_size=8)).hexdigest()
        # Reading it all would hold up every start, so its time stamp vouches for the rest.
        digest = hashlib.blake2b(repr((size, modified // 10**9)).encode(), digest_size=8)
        for sample in range(_SAMPLES):
            file.seek((size - _SAMPLE_BYTES) * sample // (_SAMPLES - 1))
            digest.update(file.read(_SAMPLE_BYTES))
        return digest.hexdigest()


class InstanceFile(NamedTuple):
    path: Path
    size: int
    digest: str

    @classmethod
    def of(cls, path: Path) -> "InstanceFile":
        try:
            stat = path.stat()
            return cls(path, stat.st_size, _digest(path, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None

    @property
    def _copy(self) -> Path:
        return node_folder.path() / self.digest / self.path.name

    def _is_in_place(self) -> bool:
        with contextlib.suppress(InputError):
            return InstanceFile.of(self.path) == self
        return False

    def find(self) -> Path | None:
        """The path of the file on this node, if it is there as it was when the study started."""
        if self._is_in_place():
            return self.path
        return self._copy if self._copy.is_file() else None

    def locate(self) -> Path:
        if found := self.find():
            return found
        if self.path.exists():
            raise InputError(f"{self.path} has changed since the study started")
        raise InputError(
            f"this node has no {self.path}. Instances of over {MOST_SENT_BYTES / 2**30:g} GiB in all are not sent, "
            "so they must be at the same path on every node."
        )

    def receive(self, fetch: Callable[[], bytes]) -> None:
        """Make sure that this node has the file. The first of its workers to need it fetches it."""
        if self._is_in_place():
            return
        node_folder.held()
        if self._copy.is_file():
            return
        import filelock  # here, since it would be a tenth of a worker's start

        self._copy.parent.mkdir(exist_ok=True)
        with filelock.FileLock(f"{self._copy.parent}.lock"):
            if not self._copy.is_file():
                draft = self._copy.parent.with_suffix(".draft")
                draft.write_bytes(fetch())
                draft.replace(self._copy)
