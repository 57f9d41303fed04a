"""What travels with a work's tasks: the work itself, the user's files, and each pack of jobs."""

import math
import pickle
from typing import Any

from hyperwoa.executors.base import Work
from hyperwoa.executors.ray_tasks import Mark
from hyperwoa.executors.retries import Pack
from hyperwoa.usercode.instance_files import MOST_SENT_BYTES, InstanceFile
from hyperwoa.usercode.shipping import Shipment
from hyperwoa.version import __version__, source_digest

_MOST_ENCLOSED_BYTES = 16_000  # a smaller work goes with every task, which costs less than a reference to it


class Cargo:
    def __init__(self, ray: Any, work: Work, with_files: bool, environment: dict[str, Any]) -> None:
        self._ray, self._work, self._environment = ray, work, environment
        shipment = Shipment.pack(work, work.references, with_files, {file.path for file in work.instance_files})
        sizes = [file.size for file in work.instance_files]
        self._sends_instances = with_files and bool(sizes) and sum(sizes) <= MOST_SENT_BYTES
        self._key, self._build = shipment.key, f"{__version__} (build {source_digest()})"
        pickled = pickle.dumps(shipment)
        self._enclosed = pickled if len(pickled) <= _MOST_ENCLOSED_BYTES else None
        self._stored = {} if self._enclosed else {self._key: ray.put(pickled)}  # in the object store; files by digest

    def arguments(self, mark: Mark | None, pack: Pack, renamed: dict[str, str], patience: float) -> tuple[Any, ...]:
        """Those of the task."""
        files, jobs = self._files(pack), self.jobs(pack, renamed, patience)
        message = pickle.dumps((mark, self._build, self._environment, self._key, self._enclosed, jobs))
        for file in files:
            if file.digest not in self._stored:
                self._stored[file.digest] = self._ray.put(file.locate().read_bytes())
        # Inside a dictionary, these move only to a node that asks for them.
        names = [file.digest for file in files] + ([] if self._enclosed else [self._key])
        return (message, {name: self._stored[name] for name in names}) if names else (message,)

    def jobs(self, pack: Pack, renamed: dict[str, str], patience: float) -> bytes:
        """All that a worker needs once it has the work. After `patience` seconds, it hands the other jobs back."""
        work = self._work
        supervised = bool(pack.crashes or work.timeout) and work.runs_user_code
        patience = math.inf if pack.crashes or pack.is_whole else patience
        return pickle.dumps((pack.jobs, self._files(pack), supervised, patience, renamed))

    def _files(self, pack: Pack) -> set[InstanceFile]:
        return set(filter(None, map(self._work.instance_file, pack.jobs))) if self._sends_instances else set()
