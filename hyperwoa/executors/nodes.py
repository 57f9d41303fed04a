"""A cluster's nodes, how the runs on each have fared, and which are left out for failing what others pass."""

import itertools
import math
import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from hyperwoa.text import count, printable

WORKING, LEFT_OUT, LOST = "working", "left out", "lost"
_LEAST_FAULTS = 3  # before a node is left out
_CHANCE = 1e-3  # of so many faults on one node, if runs failed at random on all alike
_MOST_KINDS = 200  # of job, whose durations are kept for each node
_MOST_NOTICES = 20
_CAUSE_LENGTH = 300


def _brief(cause: str) -> str:
    return cause[:_CAUSE_LENGTH].encode(errors="backslashreplace").decode()


def gist(cause: str) -> str:
    """Without its folders and its longer numbers, which differ from run to run."""
    return re.sub(r"/\S*/|\d[\d.]+", "#", cause)


class Listed(NamedTuple):
    """A live node, as the cluster lists it."""

    address: str
    id: str
    host: str
    slots: int  # the runs that it holds at once


@dataclass(eq=False)
class Node:
    id: str
    name: str
    slots: int
    state: str = WORKING
    runs: int = 0  # whose results counted
    passes: int = 0
    failures: int = 0  # whether or not they counted
    failures_in_a_row: int = 0
    last_failure: str = ""
    faults: int = 0  # failures of runs that passed on another node
    passes_before_faults: int = 0
    cause: str = ""  # of its last fault
    durations: dict[Hashable, tuple[int, float]] = field(default_factory=dict)  # a count, and a sum of logarithms

    @property
    def is_suspect(self) -> bool:
        return self.failures_in_a_row > (1 if self.passes else 0)

    def note_passes(self, count: int) -> None:
        if count:
            self.passes, self.failures_in_a_row = self.passes + count, 0

    def note_failure(self, cause: str) -> None:
        self.failures, self.failures_in_a_row, self.last_failure = self.failures + 1, self.failures_in_a_row + 1, cause

    def would_fail(self, cause: str) -> bool:
        """Whether a job that has failed so elsewhere has little to gain from this node."""
        has_only_failed = not self.passes and self.failures >= _LEAST_FAULTS
        return has_only_failed or (self.failures_in_a_row > 0 and gist(self.last_failure) == gist(cause))

    def note_duration(self, kind: Hashable, seconds: float) -> None:
        if seconds > 0 and (kind in self.durations or len(self.durations) < _MOST_KINDS):
            runs, total = self.durations.get(kind, (0, 0.0))
            self.durations[kind] = runs + 1, total + math.log(seconds)


class Nodes:
    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify, self._notices, self._has_told_of_a_retry = notify, 0, False
        self._by_id: dict[str, Node] = {}
        self.usable: list[Node] = []
        self.left_out: list[Node] = []
        self.last_lost: list[Node] = []  # those that went together, most recently
        self.renamed: dict[str, str] = {}  # by id, the names that are not the host's
        self.has_shrunk = False  # since whoever acts on that last reset it

    def __iter__(self) -> Iterator[Node]:
        return iter(self._by_id.values())

    def get(self, node_id: str | None) -> Node | None:
        return self._by_id.get(node_id or "")

    def update(self, alive: Iterable[Listed], dismissed: Iterable[str] = ()) -> None:
        """The `dismissed` were ended because they were idle, which is no news."""
        listed, dismissed = {node.id: node for node in sorted(alive) if node.slots}, set(dismissed)
        gone = [node for node in (*self.usable, *self.left_out) if node.id not in listed]
        self.last_lost = [node for node in gone if node.id not in dismissed] or self.last_lost
        for node in (node for node in gone if node.state == WORKING):
            self._take_away(node, LOST)
            if node.id not in dismissed:
                self._tell(f"Ray has lost the node {node.name}. Its unfinished runs start again on others.")
        self.left_out = [node for node in self.left_out if node.id in listed]
        for new in (node for node in listed.values() if node.id not in self._by_id):
            taken = {node.name for node in self if node.id in listed}
            names = itertools.chain([new.host], (f"{new.host}#{number}" for number in itertools.count(2)))
            self._by_id[new.id] = node = Node(new.id, next(name for name in names if name not in taken), new.slots)
            self.usable.append(node)
            if node.name != new.host:
                self.renamed[node.id] = node.name

    def tell_of_a_retry(self, node: Node, cause: str) -> None:
        """Only of the first, so that the user need not wait for several slow tries to see a mistake."""
        if not self._has_told_of_a_retry:
            self._has_told_of_a_retry = True
            self._tell(f"A run has failed on the node {node.name}, and is tried on another: {_brief(cause)}")

    def blame(self, node: Node, cause: str, passes_then: int, passer: Node) -> None:
        """A run that failed on `node`, when that had passed so many, has now passed on `passer`."""
        if node.state == LOST:
            return
        node.faults, node.cause = node.faults + 1, _brief(cause)
        if node.faults == 1:
            node.passes_before_faults = passes_then
            self._tell(f"A run that failed on the node {node.name} has passed on {passer.name}: {node.cause}")
        if node.state == WORKING and len(self.usable) > 1 and self._stands_out(node):
            self.leave_out(node, cause, f"for failing {count(node.faults, 'run')} that passed elsewhere")

    def leave_out(self, node: Node, cause: str, why: str = "since it can run nothing") -> None:
        if node.state == WORKING:
            node.cause = _brief(cause)
            self._take_away(node, LEFT_OUT)
            self.left_out.append(node)
            self._tell(f"The node {node.name} is left out, {why}: {node.cause}")

    def _stands_out(self, node: Node) -> bool:
        """Fisher's exact test, since a program that fails at random is no node's fault."""
        if node.faults < _LEAST_FAULTS or not node.passes:
            return node.faults >= _LEAST_FAULTS
        from scipy.stats import hypergeom  # here, since it is slow to import and seldom needed

        own = node.faults + node.passes - node.passes_before_faults
        others = sum(other.faults + other.passes for other in self.usable if other is not node)
        faults = sum(other.faults for other in self.usable)
        return bool(hypergeom.sf(node.faults - 1, own + others, faults, own) < _CHANCE)

    def _take_away(self, node: Node, state: str) -> None:
        node.state, self.has_shrunk = state, True
        self.usable.remove(node)

    def _tell(self, notice: str) -> None:
        self._notices += 1
        if self._notices <= _MOST_NOTICES:
            self._notify(printable(notice))
        if self._notices == _MOST_NOTICES:
            self._notify("For further trouble with nodes, see `hyperwoa status`.")
