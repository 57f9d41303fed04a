"""Shares a budget among heuristics: stride scheduling, with weights that follow their rewards."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from hyperwoa.engine.evaluator import FEASIBLE_LIMIT
from hyperwoa.operators.heuristics import Heuristics

_LEAST_GAIN = 1e-10  # as a share of the cost; a smaller gain earns no reward
_RECENT_GAINS, _HALF_REWARD = 3, 0.01  # this share of the largest recent gain earns a reward of 1/2


class Claim(NamedTuple):
    share: float  # its prior share of the budget
    wait: float  # the evaluations that it must be owed before its first turn
    turn: Callable[[], Any]


@dataclass
class Account:
    turns: int = 0
    evaluations: int = 0
    improvements: int = 0  # turns that lowered the best cost
    gain: float = 0.0  # by how much, among feasible points


class Ledger:
    def __init__(self, tools: Heuristics, boost: float, fading: float) -> None:
        """Full credit multiplies a share by 1 + `boost`. Each reward makes up `fading` of the credit."""
        self._tools, self._boost, self._fading = tools, boost, fading
        self.accounts: dict[str, Account] = {}
        self._credits: dict[str, float] = {}
        self._due: dict[str, float] = {}  # evaluations over weight; the lowest goes next
        self._now = 0.0
        self._gains: list[float] = []

    def spent_by(self, name: str) -> int:
        return self.accounts[name].evaluations if name in self.accounts else 0

    def book(self, name: str, turn: Callable[[], Any]) -> None:
        """Run `turn`, and record what it spent and gained."""
        tools = self._tools
        if tools.is_over:
            return
        account, before, spent = self.accounts.setdefault(name, Account()), tools.best_cost, tools.spent
        try:
            turn()
        finally:
            account.turns += 1
            account.evaluations += tools.spent - spent
            account.improvements += tools.best_cost < before
            if -FEASIBLE_LIMIT < tools.best_cost < before < FEASIBLE_LIMIT:
                account.gain += before - tools.best_cost

    def next_in_line(self, claims: Mapping[str, Claim]) -> str:
        """The heuristic that is furthest behind its claim."""
        names = [name for name, claim in claims.items() if claim.share > 0]
        for name in names:
            self._due.setdefault(name, self._now + claims[name].wait / claims[name].share)
        name = min(names, key=self._due.__getitem__)
        self._now = self._due[name] = max(self._now, self._due[name])
        return name

    def settle(self, name: str, share: float, evaluations: int, before: float) -> None:
        """Update a heuristic's credit and its place in line after a turn that began with the best cost `before`."""
        credit = self._credits.get(name, 0.0)
        credit = self._credits[name] = credit + self._fading * (self._reward(before, self._tools.best_cost) - credit)
        self._due[name] += max(evaluations, self._tools.dim) / (share * (1 + self._boost * credit))

    def _reward(self, before: float, after: float) -> float:
        """A reward from 0 to 1. Costs have no natural scale, so a gain is measured against the recent ones."""
        gain = before - after
        if not gain > _LEAST_GAIN * abs(after):
            return 0.0
        if not before < FEASIBLE_LIMIT:
            return 1.0
        self._gains.append(gain)
        return gain / (gain + _HALF_REWARD * max(self._gains[-_RECENT_GAINS:]))
