"""Time that a test controls, so that its outcome does not depend on the machine's speed."""

import heapq
import importlib
import itertools
import pkgutil
import time

from hyperwoa.executors import local
from hyperwoa.executors.base import attempt

ONE_RUN = ("engine", "algorithms.whales", "optimize", "driver")  # the packages that time a call of `minimize`


class Clock:
    """Stands in for the `time` module. It moves when it is told to, and by `tick` seconds at each reading."""

    def __init__(self, tick=0.0):
        self.now, self._tick = 0.0, tick

    def advance(self, seconds):
        self.now += seconds

    def monotonic(self):
        self.advance(self._tick)
        return self.now

    def perf_counter(self):
        return self.monotonic()

    def __getattr__(self, name):
        return getattr(time, name)

    def install(self, monkeypatch, *packages):
        """For these packages of hyperwoa, in this process. Ray, pytest and the rest keep the real time."""
        for name in packages:
            package = importlib.import_module(f"hyperwoa.{name}")
            for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
                if getattr(module := importlib.import_module(found.name), "time", None) is time:
                    monkeypatch.setattr(module, "time", self)
        return self


def simulate_workers(monkeypatch, seconds):
    """The local executor then computes each run at once, and hands it in `seconds(run)` later by the driver's clock."""
    clock, numbers = Clock().install(monkeypatch, "driver"), itertools.count()

    class Simulated(local.LocalExecutor):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self._running = []  # a heap, by the time at which they end

        @property
        def handed_out(self):
            return len(self._running)

        def runs_in_this_process(self, work):
            return True

        def collect(self, timeout):
            while len(self._running) < self.workers and (taken := self._queue.take(1, size=1)):
                (run,) = taken
                result = attempt(self._work, run)[0]._replace(seconds=seconds(run))
                heapq.heappush(self._running, (clock.now + result.seconds, next(numbers), run, result))
            if self._running:
                clock.now = min(clock.now + timeout, self._running[0][0])
            finished = []
            while self._running and self._running[0][0] <= clock.now:
                *_, run, result = heapq.heappop(self._running)
                finished.append(self._note(run, result, result.seconds))
            return finished

        def cancel(self):
            self.withdraw()
            self._running.clear()

    monkeypatch.setattr(local, "LocalExecutor", Simulated)
    return clock
