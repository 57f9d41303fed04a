"""What the driver and the plans need of any target, besides what executors need of their work."""

import functools
import socket
import traceback
from collections.abc import Hashable, Sequence
from typing import Any

from hyperwoa.executors.base import Work
from hyperwoa.fidelity import Fidelity
from hyperwoa.goals import Goals
from hyperwoa.targets.runs import CAPPED, STOPPED, Case, Configuration, Result, Run
from hyperwoa.text import last_line
from hyperwoa.usercode.reference import Reference

_MESSAGE_LENGTH = 8_000


class Target(Work):
    """Names and executes the runs of one study. Executors send it to each worker once."""

    references: Sequence[Reference] = ()
    fingerprints: dict[str, str]
    is_timed = False  # whether the cost is a time
    fidelity: Fidelity | None = None
    goals: Goals = Goals()
    compiles = False  # whether the first run on a new machine has to wait for that
    grace = 1.0  # so that a run can stop by itself, and keep its best point
    most_early_failures = 50  # after which a study without a value stops, on however few seeds

    @property
    def depends_on_speed(self) -> bool:
        """Whether a faster node gives a better cost."""
        return self.is_timed

    @property
    def keeps_files(self) -> bool:
        return False

    def plan(self, configuration: Configuration, case: Case, repeat: int, stage: str) -> Run:
        raise NotImplementedError

    def maximizes(self, case: Case) -> bool:
        raise NotImplementedError

    def check(self, finished: Sequence[tuple[Run, Result]]) -> None:
        """In the driver, once they are stored. It may raise to end the study."""

    def is_trouble(self, result: Result) -> bool:
        return result.status != "ok"

    def has_passed(self, result: Result) -> bool:
        return result.status in ("ok", STOPPED)

    def cuts_short(self, run: Run, result: Result) -> bool:
        """Whether the cap or the thresholds of `run` end it as in `result`, which may be from an earlier attempt."""
        return result.status == CAPPED

    def failure(self, run: Run, result: Result) -> str:
        return (last_line(result.message) or result.status) if self.is_trouble(result) else ""

    def from_node(self, result: Result, node: str) -> Result:
        return result if result.node == node else result._replace(node=node)

    def kind(self, run: Run) -> Hashable:
        return run.configuration.algorithm, run.case.problem, run.case.dim

    def for_replay(self, case: Case, identity: dict[str, Any]) -> "Target":
        """This target, as it ran `case` in a folder with that identity."""
        raise NotImplementedError

    def raised(self, run: Run, error: BaseException) -> Result:
        return self.lost(run, "failed", "".join(traceback.format_exception(error)))._replace(node=node_name())

    def lost(self, run: Run, status: str, message: str) -> Result:
        message = message[-_MESSAGE_LENGTH:].encode(errors="backslashreplace").decode()
        return Result(status, message, self.direction(run))

    def direction(self, run: Run) -> str:
        return "maximize" if self.maximizes(run.case) else "minimize"


@functools.cache
def node_name() -> str:
    return socket.gethostname()
