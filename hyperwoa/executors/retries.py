"""Decides which answers count, and where a job that failed is tried again: the fault may be its node's."""

import collections
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from hyperwoa.executors.base import MAX_CRASHES, Work
from hyperwoa.executors.blocks import Answer, Merged
from hyperwoa.executors.nodes import LEFT_OUT, WORKING, Node, Nodes, gist

MAX_NODE_LOSSES = 20
_MOST_TRIES = 10
_MOST_UNDECIDED = 10  # packs

Counted: TypeAlias = list[tuple[Any, Any, float]]  # jobs with their answers


class Try(NamedTuple):
    node: Node
    answer: Answer | None  # None if its worker died
    cause: str  # of its failure; empty if it did not fail
    passes: int  # of its node, by then

    @property
    def is_vouched_for(self) -> bool:
        """Its node has since passed another job."""
        return self.node.passes > self.passes


class Pack(NamedTuple):
    """Jobs that travel together. A tuple of earlier tries goes with each of the first so many."""

    jobs: Sequence[Any]
    tries: Sequence[tuple[Try, ...]] = ()
    crashes: int = 0
    node_losses: int = 0
    is_whole: bool = False  # its jobs stay together, so that one node runs them all
    only_on: Node | None = None

    def tries_of(self, position: int) -> tuple[Try, ...]:
        return self.tries[position] if position < len(self.tries) else ()

    def part(self, positions: Sequence[int]) -> "Pack":
        return self._replace(jobs=[self.jobs[n] for n in positions], tries=list(map(self.tries_of, positions)))


class Retries:
    def __init__(self, work: Work, nodes: Nodes) -> None:
        self._work, self._nodes = work, nodes
        self.waiting: collections.deque[Pack] = collections.deque()  # these go before the jobs that are new
        self._undecided: list[Pack] = []
        self._confirmed: set[str] = set()  # the gists of failures that have counted, on nodes that worked

    def __len__(self) -> int:
        return len(self.waiting) + len(self._undecided)

    def clear(self) -> None:
        self.waiting.clear()
        self._undecided.clear()

    def nodes_to_avoid(self, pack: Pack) -> set[Node]:
        """Those that have failed it, and then the suspects, as far as another is left."""
        avoided, usable = set(self._nodes.left_out), self._nodes.usable
        if tried := {one.node for tries in pack.tries for one in tries if one.cause}:
            for more in (tried, {node for node in usable if node.is_suspect}):
                if not (avoided | more).issuperset(usable):
                    avoided |= more
        return avoided

    def answered(self, pack: Pack, node: Node, answers: Sequence[Answer], others: Sequence[int] = (0,)) -> Counted:
        """`answers` are for its first jobs. `others` count further jobs that passed: before them, and after each."""
        if pack.only_on:  # it measures the node, and is no part of the work
            return [(job, *answer) for job, answer in zip(pack.jobs, answers, strict=True)]
        work, counted, doubted = self._work, [], []
        is_plain, passes = not (pack.tries or pack.is_whole), iter(others)
        node.note_passes(next(passes))
        for position, (job, (result, seconds)) in enumerate(zip(pack.jobs, answers, strict=False)):
            result, cause = work.from_node(result, node.name), ""
            if work.has_passed(result):
                node.note_passes(1)
                if not position:  # a sample is enough
                    node.note_duration(work.kind(job), seconds)
            elif cause := work.failure(job, result):
                node.note_failure(cause)
            if is_plain and not cause:
                counted.append((job, result, seconds))
            else:
                doubted.append((job, (*pack.tries_of(position), Try(node, (result, seconds), cause, node.passes))))
            node.note_passes(next(passes, 0))
        node.runs += len(counted) + sum(others)
        if len(doubted) > 1 and any(tries[-1].cause for _, tries in doubted):  # which explains an earlier crash
            doubted = [(job, tuple(one for one in tries if one.answer)) for job, tries in doubted]
        if doubted:
            counted += self._decide(pack._replace(jobs=[job for job, _ in doubted], tries=[t for _, t in doubted]))
        return counted

    def answered_as_one(self, pack: Pack, node: Node, merged: Merged) -> Counted:
        """Of a block, which has had no earlier tries."""
        gaps = [later - earlier - 1 for earlier, later in itertools.pairwise([-1, *merged.apart, merged.count])]
        apart = self.answered(pack.part(list(merged.apart)), node, list(merged.apart.values()), gaps)
        return [*apart, (pack.jobs[: merged.count], self._work.from_node(merged.result, node.name), merged.seconds)]

    def crashed(self, pack: Pack, node: Node | None, how: str) -> Counted:
        """Its worker died. It is run under supervision from now on, and after another crash one job at a time."""
        if node and pack.jobs:
            crash = Try(node, None, f"its worker {how}", node.passes)
            node.note_failure(crash.cause)
            pack = pack._replace(tries=[(*pack.tries_of(0), crash), *pack.tries[1:]])
        pack = pack._replace(jobs=list(pack.jobs), crashes=pack.crashes + 1)
        if pack.crashes == 1:
            return self.again(pack, how, node)
        return [lost for n in range(len(pack.jobs)) for lost in self.again(pack.part([n]), how, node)]

    def again(self, pack: Pack, how: str = "lost its node", node: Node | None = None) -> Counted:
        """Queues it, unless it has had all its tries. `how` is what last happened to its worker."""
        has_nowhere_to_go = pack.only_on and pack.only_on.state != WORKING
        if pack.crashes < MAX_CRASHES and pack.node_losses < MAX_NODE_LOSSES and not has_nowhere_to_go:
            self.waiting += [pack] if pack.jobs else []
            return []
        message = f"the run's worker {how}, on the last of {pack.crashes + pack.node_losses} tries"
        results = [self._work.lost(job, "failed", message) for job in pack.jobs]
        if node:
            node.runs += len(results)
            results = [self._work.from_node(result, node.name) for result in results]
        return [(job, result, 0.0) for job, result in zip(pack.jobs, results, strict=True)]

    def reconsider(self, expects_answers: bool) -> Counted:
        """The undecided failures that count by now. All do, once nothing more can be learnt about their nodes."""
        packs, self._undecided = self._undecided, []
        may_wait = (expects_answers or bool(self.waiting)) and len(packs) < _MOST_UNDECIDED
        return [counted for pack in packs for counted in self._decide(pack, may_wait)]

    def _decide(self, pack: Pack, may_wait: bool = True) -> Counted:
        """Each of its jobs has an answer among its tries."""
        positions = range(len(pack.jobs))
        doubted = [n for n in positions if self._needs_another_try(pack.tries[n])]
        if doubted:
            self._nodes.tell_of_a_retry(pack.tries[doubted[0]][-1].node, pack.tries[doubted[0]][-1].cause)
            self.waiting.append(pack if pack.is_whole else pack.part(doubted))
            pack = pack.part([] if pack.is_whole else sorted(set(positions).difference(doubted)))
        if may_wait and any(map(_has_rival_causes, pack.tries)):
            self._undecided.append(pack)
            return []
        return [(job, *self._settle(tries)) for job, tries in zip(pack.jobs, pack.tries, strict=True)]

    def _needs_another_try(self, tries: Sequence[Try]) -> bool:
        """A failure counts once two nodes have had it, and there is reason to think that one of them works."""
        tried = {one.node for one in tries}
        untried = [node for node in self._nodes.usable if node not in tried]
        if not untried or len(tries) >= _MOST_TRIES or not all(one.cause for one in tries):
            return False
        witnesses = [one for one in tries if one.node.state != LEFT_OUT]
        if len({one.node for one in witnesses}) < 2:
            return True
        if any(one.is_vouched_for for one in witnesses):
            return False
        is_familiar = any(gist(one.cause) in self._confirmed and not one.node.is_suspect for one in witnesses)
        return not (is_familiar or all(node.would_fail(tries[-1].cause) for node in untried))

    def _settle(self, tries: Sequence[Try]) -> Answer:
        """The last answer that is no failure, or else the failure on the node that is likeliest to work."""
        answered = [one for one in reversed(tries) if one.answer]
        chosen = next((one for one in answered if not one.cause), None) or max(answered, key=_credibility)
        assert chosen.answer
        if self._work.has_passed(chosen.answer[0]):
            for failed in (one for one in tries if one.cause and one.node is not chosen.node):
                self._nodes.blame(failed.node, failed.cause, failed.passes, chosen.node)
        elif chosen.cause and chosen.is_vouched_for:
            self._confirmed.add(gist(chosen.cause))
        chosen.node.runs += 1
        return chosen.answer


def _credibility(one: Try) -> tuple[bool, bool, int, int]:
    return one.node.state != LEFT_OUT, one.is_vouched_for, -one.node.faults, -one.node.failures_in_a_row


def _has_rival_causes(tries: Sequence[Try]) -> bool:
    """Its failures differ, and it has yet to show which of their nodes works."""
    causes = {gist(one.cause) for one in tries if one.answer and one.node.state != LEFT_OUT}
    return len(causes) > 1 and all(causes) and not any(one.is_vouched_for for one in tries)
