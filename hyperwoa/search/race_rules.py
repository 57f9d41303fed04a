"""The rules of one race: which pairs its candidates meet, in what steps, and who goes on after each.

A race is successive halving over shared pairs, with F-Race's rank test.
"""

import math
from dataclasses import dataclass

import numpy as np

REDUCTION = 3  # each step keeps one candidate in this many, and multiplies their pairs by it
_ROUNDING_UP = 0.7  # so three tenths of a place count as one: losing a good candidate costs more than racing a poor one
_DEPTH = 0.5  # a full race has this many pairs for each square root of the runs so far
_RUNS_FOR_EACH_PAIR = 10  # spent so far, at least. Or with very many problems, one race would take all the runs
LEAST_FOR_A_MEAN, _RUNS_FOR_EACH_PAIR_OF_A_MEAN = 12, 4  # likewise, while a race lacks some of a mean's instances
_FEW_PROBLEMS = 3  # with fewer than this many for each pair of a first step, a race starts where a round does
_RUNS_FOR_EACH_ENTRANT, _FEW_IN_FLIGHT = 32, 3  # where races start small
_CAUTION = 2.0  # standard errors that count against a score
_SWEEPS = 20  # of alternating least squares, which has converged by then


@dataclass(frozen=True)
class Rules:
    runs: int  # the most jobs in all
    batch: int = 12  # new candidates in a race
    first_test: int = 4  # pairs before the first elimination
    width: int = 8  # the fewest jobs in a step
    elites: int = 4  # the best candidates so far, which every race is measured against
    problems: int = 1  # pairs come in rounds that have each problem once
    race: bool = True  # if not, every candidate meets the first `first_test` pairs, and no others
    growth: int = 16  # by default, one more job is in flight for every so many that were issued
    most_pairs: int | None = None  # all that exist: a deterministic target has one for each instance
    instances: int | None = None  # how many pairs there are, unless seeds prove to matter
    seconds: float | None = None  # the most in all jobs together
    probed_pairs: int = 0  # that the incumbent meets at least, lest a few kind seeds hide that it fails
    starts_small: bool = False  # the first races have one candidate, so that each is proposed on the latest results
    whole_round: int = 0  # pairs that a full race soon has all of, since for a mean or a constraint any one may decide

    def entrants(self, runs: int) -> int:
        """The new candidates of a race, after so many runs."""
        return min(self.batch, 1 + runs // _RUNS_FOR_EACH_ENTRANT) if self.starts_small else self.batch

    def lag(self, issued: int) -> int:
        """The jobs that can be in flight at little cost in quality: a first step, and a share of what is known."""
        if self.starts_small:
            return max(_FEW_IN_FLIGHT * self.first_test, self.width, issued // self.growth)
        return max(self.batch * self.first_test, self.width) + issued // self.growth

    def depth(self, spent: int) -> int:
        """The pairs of a full race. They grow, since ever smaller differences are left to tell."""
        if not self.race:
            return self.first_test
        rounds = max(1, round(_DEPTH * math.sqrt(spent) / self.problems))
        depth = max(2 * self.first_test, min(rounds * self.problems, spent // _RUNS_FOR_EACH_PAIR))
        if self.whole_round:
            affordable = max(LEAST_FOR_A_MEAN, spent // _RUNS_FOR_EACH_PAIR_OF_A_MEAN)
            depth = max(depth, min(self.whole_round, affordable))
            depth = depth if depth < self.whole_round else math.ceil(depth / self.whole_round - 0.5) * self.whole_round
        return self.at_most(max(depth, self.first_test))

    def at_most(self, pairs: int) -> int:
        return pairs if self.most_pairs is None else min(pairs, max(self.most_pairs, self.first_test))

    def reach(self, pairs: int) -> int:
        """As many of them as could show something new, if only a failure or that seeds matter."""
        return max(self.at_most(pairs), min(pairs, self.probe_depth))

    @property
    def probe_depth(self) -> int:
        return max(self.probed_pairs, self.instances + 1 if self.instances else 0)

    def pairs(self, race: int, spent: int) -> list[int]:
        """Each race starts at another pair, or the first few would decide the whole search."""
        depth, stride = self.depth(spent), self.first_test
        if self.problems < _FEW_PROBLEMS * self.first_test:  # so that the first pairs are of unlike problems
            stride = self.problems * math.ceil(self.first_test / self.problems)
        start = (race - 1) % max(1, depth // stride) * stride
        return [(start + k) % depth for k in range(depth)]

    def step_end(self, alive: int, met: int, depth: int) -> int:
        """The pairs that the candidates will have met after their next step."""
        if not met:
            return self.first_test
        end = max(REDUCTION * met, met + math.ceil(self.width / alive))
        return end if 3 * end <= 2 * depth else depth  # past two thirds, one more step would only add a wait

    def places(self, entrants: int, met: int) -> int:
        """How many may go on after `met` pairs. One that races alone must be ahead of the elites."""
        return (
            0
            if entrants == 1 and self.starts_small
            else math.floor(entrants * self.first_test / (REDUCTION * met) + _ROUNDING_UP)
        )

    def most_jobs(self, entrants: int, alive: int, met: int, depth: int) -> int:
        """What a race may still need for its own candidates."""
        if met >= depth:
            return 0
        alive = min(alive, max(1, self.places(entrants, met))) if met else alive
        end = self.step_end(alive, met, depth)
        return alive * (end - met) + self.most_jobs(entrants, alive, end, depth)


def eliminate(losses: np.ndarray, beaten: np.ndarray, newcomers: int, places: int) -> list[str]:
    """Why each newcomer goes, or "" if it stays. Their columns come first, and the elites' follow.

    One goes if a test has found it `beaten`, or if there is no place for it. The best of all stays.
    """
    means = losses.mean(axis=0)
    standing = np.argsort(means[:newcomers], kind="stable").argsort()
    fates = [
        "lost a rank test" if beaten[k] else "fell behind" if standing[k] >= places else "" for k in range(newcomers)
    ]
    best = standing.argmin()
    if means[best] < means[newcomers:].min(initial=math.inf):
        fates[best] = ""
    return fates


def standings(losses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's score, and the columns from best to worst, where not all have met every pair (NaN).

    A loss is taken to be the candidate's score plus the pair's difficulty. In the order, few pairs count against a
    candidate, since its score may be luck.
    """
    met = ~np.isnan(losses)
    known, scores = np.where(met, losses, 0.0), np.zeros(losses.shape[1])
    rivals, pairs = np.maximum(met.sum(axis=1), 1), np.maximum(met.sum(axis=0), 1)
    for _ in range(1 if met.all() else _SWEEPS):
        difficulty = (known - met * scores).sum(axis=1, keepdims=True) / rivals[:, None]
        scores = (known - met * difficulty).sum(axis=0) / pairs
    noise = math.sqrt(((known - met * (scores + difficulty)) ** 2).sum() / max(1, (rivals - 1).sum()))
    return scores, np.argsort(scores + _CAUTION * noise / np.sqrt(pairs), kind="stable")
