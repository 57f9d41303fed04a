"""Runs that races would never give, since they are to bring out a failure or noise, and not to compare costs."""

import itertools

from hyperwoa.search.hazards import VETTED, Hazards
from hyperwoa.search.history import Candidate, History
from hyperwoa.search.race_rules import Rules

_FIRST_REPEAT = 12  # runs. With fewer, another candidate is worth more
_FIRST_PROBE = 32  # runs, by which the incumbent has usually found its region
_PROBE_GROWTH = 3  # in runs, from one probe to the next
_STEP, _STEP_OF_A_GUESS = 6, 3  # new pairs at once, with a hazard known and without
_GUESSING_SHARE = 0.25  # of the runs, at most, since failures may well strike everywhere


class Vetting:
    def __init__(self, history: History, hazards: Hazards) -> None:
        self._history, self._hazards, self._next_probe = history, hazards, _FIRST_PROBE
        self._next_repeat, self._guessed = _FIRST_REPEAT, 0  # runs

    def probe(self, rules: Rules, spent: int) -> range:
        """The pairs that the incumbent should now meet, lest a few kind seeds hide that it fails. Mostly none."""
        if spent < self._next_probe or self._history.has_erratic_failures:
            return range(0)
        self._next_probe = _PROBE_GROWTH * spent
        return range(rules.probed_pairs)

    def repeat(self, incumbent: Candidate, rules: Rules, spent: int) -> list[int]:
        """A pair on which it meets an instance again, now and then, while races take seeds not to matter."""
        met = self._history.of(incumbent)
        if not (rules.instances and rules.most_pairs and self._next_repeat <= spent < rules.runs - 1):
            return []
        if not rules.instances <= len(met) < rules.instances + VETTED - 1:  # races need no repeat yet, or it has many
            return []
        self._next_repeat = _PROBE_GROWTH * spent
        return [next(pair for pair in itertools.count(rules.instances) if pair not in met)]

    def next_pairs(self, fallback: Candidate, rules: Rules) -> list[int]:
        """Those that it has met and some more, or none if it has had enough.

        Races drop it early, for those that cost less. Only further runs can show that it is safer.
        """
        history, met = self._history, self._history.trials[fallback].pairs
        is_a_guess = not history.hazardous
        if len(met) >= VETTED or (is_a_guess and self._guessed > _GUESSING_SHARE * history.runs):
            return []
        wanted = dict.fromkeys([*self._hazards.riskiest_pairs(), *range(rules.reach(VETTED))])
        more = [pair for pair in wanted if pair not in met][
            : min(VETTED - len(met), _STEP_OF_A_GUESS if is_a_guess else _STEP)
        ]
        self._guessed += len(more) if is_a_guess else 0
        return [*sorted(met), *more] if more else []
