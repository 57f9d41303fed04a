"""The two orders in which results can reach the scheduler, and how many jobs each keeps in flight."""

import collections
import math
from collections.abc import Sequence

from hyperwoa.search.history import Job, Observation
from hyperwoa.search.scheduler import Scheduler

# Jobs are queued for while the proposer is at work: a share of the workers, or enough for two bursts of results.
_QUEUED_SHARE, _QUEUED_BURSTS = 1 / 8, 2
_BURST_MEMORY = 0.995  # for each result, so that a burst is forgotten after some hundreds


class Order:
    """Stands between the scheduler and whoever runs its jobs."""

    def __init__(self, scheduler: Scheduler, parallel: int | None = None) -> None:
        """`parallel` is the most jobs in flight."""
        self.scheduler, self.parallel = scheduler, parallel
        self._issued = scheduler.spent

    def advance(self, arrived: Sequence[Observation], workers: int) -> list[Job]:
        """Takes results, and gives jobs to start. It returns before each slow proposal, so call until it gives none."""
        raise NotImplementedError

    def stop(self, reason: str, arrived: Sequence[Observation]) -> None:
        self.scheduler.stop(reason, arrived)


class ByIssue(Order):
    """Job k is chosen on the results up to k - L. L does not depend on the workers, so neither does the search."""

    def __init__(self, scheduler: Scheduler, parallel: int | None = None) -> None:
        super().__init__(scheduler, parallel)
        self._in_flight: collections.deque[Job] = collections.deque()
        self._early: dict[Job, Observation] = {}  # results that wait for their turn

    def advance(self, arrived: Sequence[Observation], workers: int) -> list[Job]:
        self._early.update((observation.job, observation) for observation in arrived)
        jobs: list[Job] = []
        while True:
            has_room = len(self._in_flight) < (self.parallel or self.scheduler.lag(self._issued))
            if has_room and jobs and not self.scheduler.has_job_ready:
                return jobs
            if has_room and (job := self.scheduler.next_job()):
                jobs.append(job)
                self._in_flight.append(job)
                self._issued += 1
            elif self._in_flight and self._in_flight[0] in self._early:
                self.scheduler.report(self._early.pop(self._in_flight.popleft()))
            else:
                return jobs

    def stop(self, reason: str, arrived: Sequence[Observation]) -> None:
        super().stop(reason, [*self._early.values(), *arrived])


class ByArrival(Order):
    """Nothing waits. There is a job for each worker, and some more are queued."""

    def __init__(self, scheduler: Scheduler, parallel: int | None = None) -> None:
        super().__init__(scheduler, parallel)
        self._in_flight = 0
        self._burst = 0.0  # the most results that lately came at once

    def advance(self, arrived: Sequence[Observation], workers: int) -> list[Job]:
        for observation in arrived:
            self.scheduler.report(observation)
        self._in_flight -= len(arrived)
        self._burst = max(len(arrived), self._burst * _BURST_MEMORY ** len(arrived))
        queued = min(
            max(math.ceil(workers * _QUEUED_SHARE), math.ceil(_QUEUED_BURSTS * self._burst)),
            max(workers, self.scheduler.lag(self._issued)),
        )
        room = (self.parallel or workers + queued) - self._in_flight
        jobs: list[Job] = []
        while len(jobs) < room and (not jobs or self.scheduler.has_job_ready):
            if (new := self.scheduler.next_job()) is None:
                break
            jobs.append(new)
        self._in_flight += len(jobs)
        self._issued += len(jobs)
        return jobs
