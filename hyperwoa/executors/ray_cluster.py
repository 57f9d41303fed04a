"""What a Ray cluster has to offer as time goes on: its nodes, their room, and whether each can start a task."""

import functools
import math
import time
from collections.abc import Collection
from typing import Any

from hyperwoa.errors import InputError, StudyError
from hyperwoa.executors.base import Options
from hyperwoa.executors.nodes import LOST, WORKING, Listed, Node, Nodes
from hyperwoa.executors.ray_autoscaler import has_autoscaler
from hyperwoa.text import first_few, last_line

GB = 2**30
_NODE_LABEL = "ray.io/node-id"
_DRAINED_AS_IDLE = 4  # Ray's NodeDeathInfo.AUTOSCALER_DRAIN_IDLE
_MOST_NAMED = 3
_NO_START = "its workers die before they start a task, as they do when its temporary folder is full"


def placed(remote: Any, only_on: Node | None, avoided: Collection[Node] = ()) -> Any:
    """A remote function or class, for that node or for any but those."""
    if only_on:
        return _selecting(remote, only_on.id)
    ids = ",".join(sorted(node.id for node in avoided))
    return _selecting(remote, f"!in({ids})") if ids else remote


@functools.lru_cache(maxsize=8)  # once a node is left out, every task needs this
def _selecting(remote: Any, nodes: str) -> Any:
    return remote.options(label_selector={_NODE_LABEL: nodes})


class Cluster:
    def __init__(self, ray: Any, options: Options, survey_seconds: float, answer_roll_call: Any) -> None:
        self._ray, self._notify, self._survey_seconds = ray, options.notify, survey_seconds
        wanted = {"CPU": options.cpus, "GPU": options.gpus, "memory": options.memory_gb * GB, **options.custom}
        self._needs = {name: amount for name, amount in wanted.items() if amount}
        self._answer_roll_call = ray.remote(num_cpus=0, max_retries=0)(answer_roll_call)
        self._called: dict[Any, tuple[Node, bool]] = {}  # with whether that node has missed the call before
        self._alive: dict[str, dict[str, Any]] = {}  # by id
        self._surveyed, self._is_waiting = -math.inf, False
        self.nodes, self.slots = Nodes(self._notify), 0

    def start_afresh(self) -> Nodes:
        """For another work, which may run where this one failed."""
        self.nodes = Nodes(self._notify)
        self._called.clear()
        self.survey(at_once=True)
        return self.nodes

    @property
    def awaited(self) -> str:
        return "" if self.slots else f"a node with {self._wanted()}"

    def is_alive(self, node_id: str | None) -> bool:
        return node_id in self._alive

    def node(self, node_id: str) -> Node:
        if not self.nodes.get(node_id):
            self.survey(at_once=True)
        return self.nodes.get(node_id) or Node(node_id, node_id[:8], 0, LOST)  # it came and went between two surveys

    def survey(self, at_once: bool = False) -> None:
        self._hear_the_roll()
        if at_once or time.monotonic() - self._surveyed > self._survey_seconds:
            self._list_nodes()
        elif not self.nodes.has_shrunk:
            return
        self.slots = sum(node.slots for node in self.nodes.usable)
        if not (self.slots or self._is_waiting):
            names = ", ".join(first_few([node.name for node in self.nodes.left_out], _MOST_NAMED))
            but = f" but for those left out ({names})" if names else ""
            self._notify(f"No node has {self._wanted()}{but}. Waiting for one to join: see `ray status`. Ctrl-C stops.")
        self._is_waiting = not self.slots

    def require_room(self, may_grow: bool) -> None:
        self._list_nodes()
        most = max(node["Resources"].get("CPU", 0) for node in self._alive.values())
        if not (self.nodes.usable or (may_grow and (not most or has_autoscaler()))):
            raise InputError(f"each run needs {self._wanted()}, and no node has that; the largest has {most:g} CPUs")
        self.survey(at_once=True)

    def refuse(self, node: Node, reason: str, error: Exception) -> None:
        """The node can run nothing. If no other is left, the fault is hardly the node's."""
        if node.state == WORKING and self.nodes.usable == [node]:
            raise error
        self.nodes.leave_out(node, reason)

    def call_the_roll(self) -> None:
        """A worker has died, and Ray does not say where. So each node gets a task that needs nothing."""
        for node in set(self.nodes.usable).difference(node for node, _ in self._called.values()):
            self._call(node, has_missed=False)

    def _call(self, node: Node, has_missed: bool) -> None:
        self._called[placed(self._answer_roll_call, node).remote()] = node, has_missed

    def _hear_the_roll(self) -> None:
        refs, errors = list(self._called), self._ray.exceptions
        for ref in self._ray.wait(refs, num_returns=len(refs), timeout=0)[0] if refs else ():
            node, has_missed = self._called.pop(ref)
            try:
                self._ray.get(ref)
            except (errors.WorkerCrashedError, errors.RuntimeEnvSetupError, errors.RayTaskError) as error:
                cause = _NO_START if isinstance(error, errors.WorkerCrashedError) else last_line(str(error))
                node.note_failure(cause)
                if has_missed:
                    self.refuse(node, cause, StudyError(f"the node {node.name} can run nothing: {cause}"))
                else:
                    self._call(node, has_missed=True)
            except errors.RayError:  # such as a node that has died, which the survey will find
                continue

    def _list_nodes(self) -> None:
        listed, self._surveyed = self._ray.nodes(), time.monotonic()
        self._alive = {node["NodeID"]: node for node in listed if node["Alive"]}
        self.nodes.update(
            (
                Listed(node["NodeManagerAddress"], node_id, node["NodeManagerHostname"], self._fits(node["Resources"]))
                for node_id, node in self._alive.items()
            ),
            dismissed=(node["NodeID"] for node in listed if node.get("DeathReason") == _DRAINED_AS_IDLE),
        )
        self._called = {ref: call for ref, call in self._called.items() if call[0].state == WORKING}

    def _fits(self, resources: dict[str, float]) -> int:
        """How many runs a node with these resources holds at once."""
        return min(math.floor(resources.get(name, 0) / amount + 1e-9) for name, amount in self._needs.items())

    def _wanted(self) -> str:
        return ", ".join(
            f"{amount / GB:g} GB of memory" if name == "memory" else f"{amount:g} {name}"
            for name, amount in self._needs.items()
        )
