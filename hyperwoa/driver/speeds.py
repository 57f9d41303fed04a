"""Where the cost is time: how much slower one node is than another, found by repeating finished runs on each."""

import collections
import math
import statistics
from collections.abc import Mapping, Set
from typing import NamedTuple

import numpy as np

from hyperwoa.search.history import Observation
from hyperwoa.targets.runs import Result, Run, run_id_of

TIMING = "timing"  # the stage of a repeat, which is never stored as a row
_ALIKE = math.log(1.25)  # nodes that differ by less count as equally fast, since single times are noisy
_SURE, _LIKELY = 0.01, 0.05  # p-values: at which a node's repeats are enough, and at which its last ones count
_MOST_REPEATS = 5
_REFERENCES = 15  # the latest runs, of which a middling one is repeated
_FIRST_CHECK, _CHECK_GROWTH = 20, 4  # a node is timed again after so many runs, and then ever more seldom
_TIMEOUTS_IN_A_ROW = 3  # or after these


def _p_value(ratios: list[float]) -> float:
    from hyperwoa.stats import t_test  # here, since SciPy would slow the start of every sweep

    return t_test(np.array(ratios)).p_value


def _is_settled(ratios: list[float]) -> bool:
    is_alike = abs(statistics.fmean(ratios)) < _ALIKE
    return is_alike or len(ratios) >= _MOST_REPEATS or _p_value(ratios) < _SURE


def _slowness(ratios: list[float]) -> float:
    """A program whose time does not follow from its seed gives ratios that prove nothing."""
    mean = statistics.fmean(ratios)
    is_chance = len(ratios) >= _MOST_REPEATS and _p_value(ratios) >= _LIKELY
    return 1.0 if abs(mean) < _ALIKE or is_chance else math.exp(mean)


class _Reference(NamedTuple):
    seconds: float  # that it takes on a node of slowness 1
    run: Run
    node: str  # that ran it first


class Speeds:
    """A node's slowness is its time for a run over that of the first node which finished one."""

    def __init__(self, ratios: Mapping[str, list[float]]) -> None:
        """`ratios` are the logarithms of the slowness that each repeat has shown, by node."""
        self.ratios = {node: list(found) for node, found in ratios.items() if found}
        self.slowness: dict[str, float] = {}
        self.for_limits: dict[str, float] = {}  # a node gets less time only once it is surely faster
        self._settled: set[str] = set()
        self._references: collections.deque[_Reference] = collections.deque(maxlen=_REFERENCES)
        self._timed_by: dict[str, _Reference] = {}  # by node: its last repeat, or else its first run
        self._repeated: set[tuple[str, str]] = set()  # nodes, with the id of a run that they have repeated
        self._under_way: dict[str, tuple[str, float]] = {}  # by a repeat's id: its node, and the standard time
        self._runs, self._timeouts = collections.Counter[str](), collections.Counter[str]()
        self._next_check: dict[str, int] = collections.defaultdict(lambda: _FIRST_CHECK)
        for node in self.ratios:
            self._estimate(node)

    def allowed_for(self, run: Observation, on: str | None = None) -> Observation:
        """With the cost that it would have had `on` that node, or else on the first. A timeout's penalty stays."""
        factor = self.slowness.get(on or "", 1.0) / self.slowness.get(run.node, 1.0)
        return run if run.status == "timeout" or factor == 1 else run._replace(cost=run.cost * factor)

    def is_timing(self, node: str) -> bool:
        return any(timed == node for timed, _ in self._under_way.values())

    def note(self, run: Run, result: Result, present: Set[str]) -> None:
        """A run has finished, or is found in the store. `present` are the nodes that may yet give a run to repeat."""
        node = result.node
        self._runs[node] += run.stage != "test"  # whose pairs need no speeds
        self._timeouts[node] = self._timeouts[node] + 1 if result.status == "timeout" else 0
        if result.status != "ok" or not result.seconds:
            return
        if not (self._references or node in self.ratios or present & self._settled):
            self.ratios[node] = [0.0]
            self._estimate(node)
        if node in self._settled:
            self._references.append(_Reference(result.seconds / self.slowness[node], run, node))
            self._timed_by.setdefault(node, self._references[-1])

    def repeat_for(self, node: str) -> Run | None:
        """A run that this node should repeat now, if any."""
        is_due = self._runs[node] >= self._next_check[node] or self._timeouts[node] >= _TIMEOUTS_IN_A_ROW
        if self.is_timing(node) or (node in self._settled and not is_due):
            return None
        if not (reference := self._reference_for(node)):
            return None
        self._timed_by[node] = seconds, run, _ = reference
        self._repeated.add((node, run.run_id))
        self._next_check[node], self._timeouts[node] = max(_FIRST_CHECK, _CHECK_GROWTH * self._runs[node]), 0
        self._under_way[run_id := run_id_of(run.run_id, TIMING, node)] = node, seconds
        return run._replace(run_id=run_id, stage=TIMING, cap=None, wall_cap=None, slowness=None)

    def note_repeat(self, run: Run, result: Result) -> None:
        node, standard = self._under_way.pop(run.run_id)
        if result.status == "failed" or not result.seconds:
            return
        ratio, ratios = math.log(result.seconds / standard), self.ratios.setdefault(node, [])
        if node in self._settled and abs(ratio - math.log(self.slowness[node])) > _ALIKE:  # it may have changed
            ratios.clear()
        ratios.append(ratio)
        self._estimate(node)

    def _reference_for(self, node: str) -> _Reference | None:
        """A check repeats an old run, since a recent one would not show a change. Other repeats take a new one each."""
        if node in self._settled and node in self._timed_by:
            return self._timed_by[node]
        unused = [known for known in self._references if (node, known.run.run_id) not in self._repeated]
        unused = sorted((known for known in unused if known.node != node), key=lambda known: known.seconds)
        return unused[(len(unused) - 1) // 2] if unused else None

    def _estimate(self, node: str) -> None:
        is_settled = _is_settled(self.ratios[node])
        (self._settled.add if is_settled else self._settled.discard)(node)
        self.slowness[node] = slowness = _slowness(self.ratios[node])
        self.for_limits[node] = slowness if is_settled else max(slowness, 1.0)
