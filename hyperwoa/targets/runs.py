"""A run is a pure function of its configuration, case, budget and seed. Their hash is its id."""

import hashlib
import itertools
import json
import math
import struct
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from hyperwoa.fidelity import Threshold, to_minimize
from hyperwoa.text import ROUNDING
from hyperwoa.values import plain

if TYPE_CHECKING:  # a worker that runs a command needs no numba
    from hyperwoa.engine.algorithm import Algorithm

ID_LENGTH = 20
NO_INSTANCE = "(no instance)"  # the `problem` of a target that has none
CAPPED, STOPPED = "capped", "stopped"  # beside ok, failed and timeout: behind in time, and behind at a low fidelity


def run_id_of(*identity: Any) -> str:
    return hashlib.blake2b(repr(identity).encode(errors="backslashreplace"), digest_size=ID_LENGTH // 2).hexdigest()


def default_evaluations(dim: int) -> int:
    return max(10_000, 1_000 * dim)


def signed_error(value: Any, optimum: Any, maximize: Any) -> Any:
    """How far `value` falls short of `optimum`; negative if it beats it by more than rounding. Also for arrays."""
    error = (1 - 2 * maximize) * (value - optimum)
    return abs(error) * (1 - 2 * (error < -ROUNDING * abs(optimum)))


class Case(NamedTuple):
    """Of a user's target, `problem` is the instance and `dim` is 0."""

    problem: str
    dim: int
    instance: int = 0
    rotated: bool = False

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Case":
        return cls(*(row[name] for name in cls._fields))


class Configuration(NamedTuple):
    algorithm: str
    params: str  # JSON of every parameter, but see `Algorithm.stored`
    changes: str  # JSON of those that are not at their default
    revision: int | None = None  # of the algorithm, unless it is the first

    @classmethod
    def of(cls, algorithm: "Algorithm", given: Mapping[str, Any]) -> "Configuration":
        stored = algorithm.stored(algorithm.resolve(plain(given)))
        params, changes = (json.dumps(values, sort_keys=True) for values in (stored, algorithm.changes(stored)))
        return cls(algorithm.name, params, changes, stored.get("revision") if algorithm.is_revised else None)

    def described(self) -> dict[str, Any]:
        """As search.json and status.json have it."""
        return {"algorithm": self.algorithm, "changes": json.loads(self.changes)}


class Run(NamedTuple):
    run_id: str
    configuration: Configuration
    case: Case
    repeat: int
    seed: int
    stage: str
    cap: float | None = None  # seconds after which it may be stopped, since it can no longer win
    wall_cap: float | None = None  # the same by the wall clock, where `cap` is by the target's own
    slowness: Mapping[str, float] | None = None  # of a cluster's nodes, where the cost is time. `cap` is for one of 1
    thresholds: tuple[Threshold, ...] = ()  # at rising levels, all below the highest. Without any, it is a full run

    @property
    def capped_id(self) -> str:
        return next(self.cut_short_ids())

    def cut_short_ids(self) -> Iterator[str]:
        """Each time that a run is cut short, it is stored under the next of these, so as not to pass for the whole."""
        yield run_id_of(self.run_id, "capped")
        yield from (run_id_of(self.run_id, "capped", attempt) for attempt in itertools.count(2))


class Result(NamedTuple):
    status: str
    message: str
    direction: str
    best_value: float | None = None
    error: float | None = None
    violation: float | None = None
    evaluations: int = 0
    iterations: int = 0
    evaluations_to_target: int | None = None
    nan_evaluations: int = 0
    seconds: float | None = None
    node: str = ""
    details: str = "{}"
    # Raw float64s, which pickle many times faster than arrays do.
    best_x: bytes = b""
    trace: bytes = b""  # points of (evaluations, best value, diversity)
    curve: bytes = b""  # points of (level of the fidelity, cost), with NaN where there was no cost
    full_runs: float | None = None  # the levels that it paid for, over the highest
    # For the driver alone, and not stored.
    output: str = ""  # the end of what a program printed
    notices: tuple[str, ...] = ()  # for the user, who is told each once
    files: Mapping[str, bytes] | None = None  # that are kept, by name
    lack: str = ""  # of a metric, for which a run that is ok counts as infeasible
    clocks: tuple[float, float] | None = None  # the seconds of a whole run, by the target's own clock and the wall's

    @property
    def has_worked(self) -> bool:
        """A run that timed out may have got as far as a value."""
        return self.status == "ok" or (self.best_value is not None and math.isfinite(self.best_value))

    @property
    def points(self) -> tuple[tuple[float, float], ...]:
        """Of its curve, with costs to minimise."""
        maximize = self.direction == "maximize"
        return tuple((level, to_minimize(cost, maximize)) for level, cost in struct.iter_unpack("dd", self.curve))

    @property
    def charge(self) -> float:
        """What it takes of a budget of full runs."""
        return 1.0 if self.full_runs is None else self.full_runs
