"""The parts of the check. Each has a module in probe/, and most have files in studies/."""

from typing import NamedTuple

from release.checkout import RELEASES


class Part(NamedTuple):
    name: str
    summary: str
    since: str  # the first release that can run it
    has_folders: bool = True  # then its module has `revisit` besides `observe`

    def runs_on(self, release: str) -> bool:
        return RELEASES.index(release) >= RELEASES.index(self.since)


PARTS = (
    Part("interface", "public names, arguments, defaults, flags, study keys and parameters", "7f906dd", False),
    Part("results", "every algorithm's seeded results", "7f906dd", False),
    Part("commands", "the commands of the first release, on Ray too", "7f906dd"),
    Part("one_run", "minimize, AskTell and solve: named variables, workers and the log", "55405de"),
    Part("sweeps", "sweeps of auto and the later rivals, their analysis and their export", "55405de"),
    Part("targets", "functions and programs as targets, and a scenario of irace", "55405de"),
    Part("fingerprints", "users' callables that hold hyperwoa's objects", "55405de"),
    Part("searches", "all that reproducible searches write", "55405de"),
)
