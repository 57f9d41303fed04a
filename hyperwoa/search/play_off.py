"""The play-off of a search that has tried every candidate: rounds of ever more pairs, for those who could yet win."""

import math

from hyperwoa.search.elites import Elites
from hyperwoa.search.hazards import Hazards
from hyperwoa.search.history import Candidate, Job
from hyperwoa.search.losses import Losses
from hyperwoa.search.race_rules import Rules

_LEAST_PAIRS = 4  # of the first round, which all candidates are in, since one unlucky run may have put out the best
_GROWTH = 1.5  # of the pairs, from round to round
_SHARE = 1 / 3  # of the runs that are left, for one round. If that is not enough, those furthest behind go
_LEAST_CONTENDERS = 2


class PlayOff:
    def __init__(self, losses: Losses, elites: Elites, hazards: Hazards) -> None:
        self._losses, self._history, self._elites, self._hazards = losses, losses.history, elites, hazards
        self._contenders: list[Candidate] = []
        self._pairs, self._is_probing = 0, False  # of the last round

    def next_round(self, rules: Rules, room: int) -> tuple[list[Candidate], int]:
        """Its candidates besides the elites, and its number of pairs, which is 0 if the play-off is over."""
        if self._is_probing and rules.most_pairs is None:  # seeds have turned out to matter, so all get their chance
            self._pairs = 0
        pairs = rules.reach(max(_LEAST_PAIRS, math.ceil(_GROWTH * self._pairs)))
        contenders, members = self._still_in(), self._elites.members
        self._is_probing = pairs > rules.at_most(pairs)
        if self._is_probing:  # other seeds change no cost, so they are only to bring out a failure
            contenders = []
        is_decided = len(contenders) < _LEAST_CONTENDERS and self._pairs >= (
            rules.probe_depth if self._is_probing else rules.probed_pairs
        )
        if is_decided or pairs <= self._pairs or room <= 0:
            return [], 0
        runs = sum(self._runs_for(member, pairs) for member in members)
        self._contenders, self._pairs = [], pairs
        for candidate in contenders:
            more = 0 if candidate in members else self._runs_for(candidate, pairs)
            if not more or runs + more <= _SHARE * room or len(self._contenders) < _LEAST_CONTENDERS:
                self._contenders.append(candidate)
                runs += more
        return [candidate for candidate in self._contenders if candidate not in members], pairs

    def _runs_for(self, candidate: Candidate, pairs: int) -> int:
        return sum(Job(candidate, pair) not in self._history for pair in range(pairs))

    def _still_in(self) -> list[Candidate]:
        """The best first. One that has failed may yet prove unsafe, so it puts out none that has not."""
        history, out = self._history, self._history.capped | self._hazards.unsafe()
        field = dict.fromkeys([*self._elites.members, *(self._contenders if self._pairs else history.trials)])
        ranked = sorted((c for c in field if c not in out), key=lambda candidate: history.trials[candidate].score)
        if not self._pairs:
            return ranked
        ranked = [c for c in ranked if not self._runs_for(c, self._pairs)]  # or else the runs did not see it through
        failing = {c for c in ranked if history.has_failed(c)}
        kept = self._unbeaten(ranked) | self._unbeaten([c for c in ranked if c not in failing])
        return [candidate for candidate in ranked if candidate in kept]

    def _unbeaten(self, candidates: list[Candidate]) -> set[Candidate]:
        if len(candidates) < _LEAST_CONTENDERS:
            return set(candidates)
        beaten = self._losses.beaten(self._losses.table(candidates, range(self._pairs)))
        return {candidate for candidate, is_beaten in zip(candidates, beaten, strict=True) if not is_beaten}
