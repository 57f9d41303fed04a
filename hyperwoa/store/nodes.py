"""`cluster_nodes.json`: how the runs fared on each node, over all the commands that wrote to the folder."""

import contextlib
import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from hyperwoa.errors import InputError, StudyError
from hyperwoa.executors.nodes import LEFT_OUT, WORKING, Node
from hyperwoa.store.folder import Folder
from hyperwoa.text import natural_order

NODES_FILE = "cluster_nodes.json"
_LEAST_DURATIONS = 3  # of a node, on kinds of run that another has had too
_SWEEPS = 20  # of the fit


class NodeRecord(BaseModel, defer_build=True, strict=True, allow_inf_nan=False):
    runs: int = 0
    failures: int = 0
    state: str = WORKING  # when the last command ended
    cause: str = ""
    slowness: float | None = Field(default=None, gt=0)  # its time for a run, over that of some standard node
    ratios: list[float] = []  # where the cost is time, the logarithms of the slowness that it has shown


def read_nodes(folder: Folder) -> dict[str, NodeRecord]:
    """By name. Empty if the study never ran on a cluster, or the file is damaged."""
    try:
        return {name: NodeRecord.model_validate(record) for name, record in folder.read_json(NODES_FILE).items()}
    except (InputError, ValidationError, AttributeError):
        return {}


def speeds_of(records: Mapping[str, NodeRecord]) -> dict[str, float]:
    """Relative to the median node, for those whose speed is known."""
    known = {name: record.slowness for name, record in records.items() if record.slowness}
    median = statistics.median_low(known.values()) if known else 1.0
    return {name: median / slowness for name, slowness in known.items()}


def node_table(folder: Folder) -> list[dict[str, Any]]:
    records = read_nodes(folder)
    speeds = speeds_of(records)
    return [
        {
            "node": name,
            "runs": record.runs,
            "failures": record.failures,
            "speed": float(f"{speeds[name]:.2g}") if name in speeds else None,
            "state": record.state,
            "left_out": record.state == LEFT_OUT,
            "cause": record.cause,
        }
        for name, record in sorted(records.items(), key=lambda item: natural_order(item[0]))
    ]


def as_shown(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The table for people: `state` already says `left_out`, and a column without any cause says nothing."""
    hidden = {"left_out"} if any(row["cause"] for row in rows) else {"left_out", "cause"}
    return [{key: value for key, value in row.items() if key not in hidden} for row in rows]


class NodeWriter:
    """Adds what one command sees to what the folder had."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.earlier = self._written = read_nodes(folder)

    def write(self, nodes: Sequence[Node], timed: Mapping[str, tuple[float, list[float]]] | None = None) -> None:
        """`timed` has the slowness and the ratios of each node. Without it, slowness is fitted to the durations."""
        records = {name: record.model_copy() for name, record in self.earlier.items()}
        for node in nodes:  # one that has joined again comes twice
            record = records.setdefault(node.name, NodeRecord())
            record.runs, record.failures = record.runs + node.runs, record.failures + node.failures
            record.state, record.cause = node.state, node.cause or record.cause
        fitted = _fitted_slowness(nodes) if timed is None else {}
        for name, record in records.items() if fitted else ():  # earlier ones are on another scale
            record.slowness = fitted.get(name)
        for name, (slowness, ratios) in timed.items() if timed and nodes else ():
            record = records.setdefault(name, NodeRecord())  # new, if it made rows without a cluster
            record.slowness, record.ratios = slowness, list(ratios)
        if records != self._written:
            with contextlib.suppress(InputError, StudyError):  # the results' own writes report a full disk
                self._folder.write_json(NODES_FILE, {name: record.model_dump() for name, record in records.items()})
                self._written = records


def _fitted_slowness(nodes: Sequence[Node]) -> dict[str, float]:
    """By least squares: the logarithm of a duration is the sum of a term for its kind and one for its node."""
    names = {name: number for number, name in enumerate(dict.fromkeys(node.name for node in nodes))}
    kinds: dict[Any, int] = {}
    cells = [
        (names[node.name], kinds.setdefault(kind, len(kinds)), runs, total / runs)
        for node in nodes
        for kind, (runs, total) in node.durations.items()
    ]
    if len(names) < 2 or not cells:
        return {}
    node_of, kind_of, weights, means = map(np.array, zip(*cells, strict=True))
    weights = weights * (np.bincount(kind_of)[kind_of] > 1)  # a kind that one node had tells nothing

    def mean_by(groups: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
        return np.bincount(groups, weights * values, size) / np.maximum(np.bincount(groups, weights, size), 1)

    effects = np.zeros(len(names))
    for _ in range(_SWEEPS):
        effects = mean_by(node_of, means - mean_by(kind_of, means - effects[node_of], len(kinds))[kind_of], len(names))
    counts = np.bincount(node_of, weights, len(names))
    return {name: math.exp(effects[number]) for name, number in names.items() if counts[number] >= _LEAST_DURATIONS}
