"""The two orders in which results can reach the scheduler, and how many jobs each keeps in flight."""

import collections
import math
from collections.abc import Sequence

from hyperwoa.search.losses import Cost, Job
from hyperwoa.search.scheduler import Scheduler


class Order:
    """Stands between the scheduler and whoever runs its jobs."""

    def __init__(self, scheduler: Scheduler, parallel: int | None = None) -> None:
        """`parallel` is the most jobs in flight."""
        self.scheduler, self.parallel = scheduler, parallel
        self._issued = scheduler.spent

    def advance(self, arrived: Sequence[tuple[Job, Cost]], workers: int) -> list[Job]:
        """Takes results, and gives jobs to start. It returns before each slow proposal, so call until it gives none."""
        raise NotImplementedError

    def stop(self, reason: str, arrived: Sequence[tuple[Job, Cost]]) -> None:
        self.scheduler.stop(reason, arrived)

    def _lag(self) -> int:
        """The jobs that can be in flight at little cost in quality: a first step, and a share of what is known."""
        rules = self.scheduler.rules
        return max(rules.batch * rules.first_test, rules.width) + self._issued // rules.growth


class ByIssue(Order):
    """Job k is chosen on the results up to k - L. L does not depend on the workers, so neither does the search."""

    def __init__(self, scheduler: Scheduler, parallel: int | None = None) -> None:
        super().__init__(scheduler, parallel)
        self._in_flight: collections.deque[Job] = collections.deque()
        self._early: dict[Job, Cost] = {}  # results that wait for their turn

    def advance(self, arrived: Sequence[tuple[Job, Cost]], workers: int) -> list[Job]:
        self._early.update(arrived)
        jobs: list[Job] = []
        while True:
            has_room = len(self._in_flight) < (self.parallel or self._lag())
            if has_room and jobs and not self.scheduler.has_job_ready:
                return jobs
            if has_room and (job := self.scheduler.next_job()):
                jobs.append(job)
                self._in_flight.append(job)
                self._issued += 1
            elif self._in_flight and self._in_flight[0] in self._early:
                job = self._in_flight.popleft()
                self.scheduler.report(job, self._early.pop(job))
            else:
                return jobs

    def stop(self, reason: str, arrived: Sequence[tuple[Job, Cost]]) -> None:
        super().stop(reason, [*self._early.items(), *arrived])


class ByArrival(Order):
    """Nothing waits. There is a job for each worker, and some queued for while the proposer thinks."""

    def __init__(self, scheduler: Scheduler, parallel: int | None = None) -> None:
        super().__init__(scheduler, parallel)
        self._in_flight = 0
        self._burst = 0.0  # the most results that lately came at once: so many must be queued, or workers idle

    def advance(self, arrived: Sequence[tuple[Job, Cost]], workers: int) -> list[Job]:
        for job, cost in arrived:
            self.scheduler.report(job, cost)
        self._in_flight -= len(arrived)
        self._burst = max(len(arrived), self._burst * 0.995 ** len(arrived))
        queued = min(max(math.ceil(workers / 8), math.ceil(2 * self._burst)), max(workers, self._lag()))
        room = (self.parallel or workers + queued) - self._in_flight
        jobs: list[Job] = []
        while len(jobs) < room and (not jobs or self.scheduler.has_job_ready):
            if (new := self.scheduler.next_job()) is None:
                break
            jobs.append(new)
        self._in_flight += len(jobs)
        self._issued += len(jobs)
        return jobs
