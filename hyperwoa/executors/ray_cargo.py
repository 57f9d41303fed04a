"""What travels with a work's tasks: the work itself, the user's files, and each pack of jobs."""

import math
import pickle
from typing import Any

from hyperwoa.executors.base import Work
from hyperwoa.executors.retries import Pack
from hyperwoa.usercode.instance_files import MOST_SENT_BYTES
from hyperwoa.usercode.shipping import Shipment
from hyperwoa.version import __version__, source_digest


class Cargo:
    def __init__(self, ray: Any, work: Work, with_files: bool, environment: dict[str, Any]) -> None:
        self._ray, self._work, self._environment = ray, work, environment
        shipment = Shipment.pack(work, work.references, with_files, {file.path for file in work.instance_files})
        sizes = [file.size for file in work.instance_files]
        self._sends_instances = with_files and bool(sizes) and sum(sizes) <= MOST_SENT_BYTES
        self._key, self._build = shipment.key, f"{__version__} (build {source_digest()})"
        self._stored = {self._key: ray.put(pickle.dumps(shipment))}  # in the object store; files by their digests

    def arguments(self, pack: Pack, renamed: dict[str, str], patience: float) -> tuple[Any, ...]:
        """Those of the task, after its mark. A worker that has loaded the work needs only the last.

        After `patience` seconds, a pack that can be split hands its other jobs back.
        """
        work = self._work
        supervised = bool(pack.crashes or work.timeout) and work.runs_user_code
        patience = math.inf if pack.crashes or pack.is_whole else patience
        files = set(filter(None, map(work.instance_file, pack.jobs))) if self._sends_instances else set()
        for file in files:
            if file.digest not in self._stored:
                self._stored[file.digest] = self._ray.put(file.locate().read_bytes())
        # Inside a dictionary, these move only to a node that asks for them.
        stored = {name: self._stored[name] for name in (self._key, *(file.digest for file in files))}
        message = pickle.dumps((pack.jobs, files, supervised, patience, renamed))
        return self._build, self._environment, self._key, stored, message
