"""The functions that Ray runs for us, and the marks by which the driver knows where each task has started."""

import itertools
import uuid
from typing import Any, NamedTuple, TypeAlias

_NAMESPACE = b"hyperwoa"  # in the cluster's key-value store
OTHER_BUILD, NOT_LOADED = "other build", "not loaded"

Mark: TypeAlias = tuple[bytes, int, bytes]  # the study, the task's ticket and the namespace; plain, for any worker


class Whereabouts:
    """Ray does not tell where a task runs, and waits for minutes before it fails one whose node has died.

    So on a cluster, a task keeps the key STUDY/TICKET/NODE in the cluster's store while it runs. It then reads the key
    STUDY, and returns at once if its ticket is below that value. `ray.cancel` would not do to take tasks back: it
    aborts the driver if the task ends at that moment.
    """

    def __init__(self) -> None:
        self._study, self._tickets = uuid.uuid4().hex.encode(), itertools.count()

    def new_mark(self) -> Mark:
        return self._study, next(self._tickets), _NAMESPACE

    def node_ids(self) -> dict[int, str]:
        """By ticket, of the tasks that have started and not returned."""
        from ray.experimental.internal_kv import _internal_kv_list

        keys = (key.decode().split("/") for key in _internal_kv_list(self._study + b"/", namespace=_NAMESPACE))
        return {int(ticket): node_id for _, ticket, node_id in keys}

    def withdraw(self) -> None:
        """From now on, no task that has been sent does its work unless it has started."""
        from ray.experimental.internal_kv import _internal_kv_put

        _internal_kv_put(self._study, b"%d" % next(self._tickets), namespace=_NAMESPACE)

    def clear(self) -> None:
        from ray.experimental.internal_kv import _internal_kv_del

        _internal_kv_del(self._study, del_by_prefix=True, namespace=_NAMESPACE)


class Functions(NamedTuple):
    run_pack: Any
    answer_roll_call: Any


def make_functions() -> Functions:
    """They are nested, so that they are pickled whole and run on a worker with any hyperwoa, or with none."""

    def hyperwoa_runs(message: bytes, stored: dict[str, Any] | None = None) -> Any:
        """Returns its node's id, with the answers or else the kind and the text of a refusal.

        Both ways they go as bytes, which Ray passes on as they are. That saves a third of the driver's time for a task.
        Merged answers are large, and are left to Ray, which hands over their arrays without a copy.
        """
        import importlib
        import os
        import pickle
        import traceback

        import ray
        from ray.experimental.internal_kv import _internal_kv_del, _internal_kv_get, _internal_kv_put

        mark, build, environment, key, enclosed, pack = pickle.loads(message)
        node_id = ray.get_runtime_context().get_node_id()
        if mark:
            study, ticket, namespace = mark
            _internal_kv_put(here := b"%b/%d/%b" % (study, ticket, node_id.encode()), b"", namespace=namespace)
            if ticket < int(_internal_kv_get(study, namespace=namespace) or 0):
                _internal_kv_del(here, namespace=namespace)
                return pickle.dumps((node_id, []))
        for name, value in environment.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        try:
            found = str(getattr(importlib.import_module("hyperwoa"), "__version__", "of an unknown version"))
            if build.startswith(f"{found} "):
                from hyperwoa.version import source_digest

                found += f" (build {source_digest()})"
        except ImportError as error:
            found = f"missing or broken ({error})"
        answers: Any = OTHER_BUILD, f"hyperwoa is {found}, but the driver has version {build}"

        def fetch(name: str) -> bytes:
            return enclosed if enclosed and name == key else ray.get((stored or {})[name])

        if found == build:
            try:
                from hyperwoa.executors.ray_worker import run_pack

                answers = run_pack(key, fetch, node_id, *pickle.loads(pack))
            except Exception:
                answers = NOT_LOADED, traceback.format_exc()
        if mark:
            _internal_kv_del(here, namespace=namespace)
        return ray.cloudpickle.dumps((node_id, answers)) if isinstance(answers, list) else (node_id, answers)

    def hyperwoa_roll_call() -> None:
        """It shows that a node can start a task at all."""

    return Functions(hyperwoa_runs, hyperwoa_roll_call)
