"""Many jobs as one object, and many results as one, so that short jobs cost the driver next to nothing each."""

import collections
import statistics
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

LEAST_MERGED = 16  # fewer jobs travel more cheaply one by one

Answer: TypeAlias = tuple[Any, float]  # a result, and the seconds that it took


class Block(Sequence[Any]):
    """Jobs that are made only where they run. A slice of one is a block too."""

    work: Any  # it is not pickled with the block, since a worker has it already

    def kinds(self) -> Iterator[Hashable]:
        """The work's `kind` of each job."""
        raise NotImplementedError

    def is_routine(self, result: Any) -> bool:
        """Whether it has passed, and the driver has nothing to do with it but to store it."""
        raise NotImplementedError

    def merge(self, finished: list[tuple[Any, Any]]) -> Any:
        """One result for these routine jobs."""
        raise NotImplementedError


@dataclass
class Merged:
    """The answers to the first `count` jobs of a block."""

    count: int
    result: Any  # of all those that are not `apart`
    seconds: float  # likewise
    means: dict[Hashable, float]  # of their seconds, by kind
    apart: dict[int, Answer]  # by position

    def __len__(self) -> int:
        return self.count


def merged(block: Block, jobs: Sequence[Any], answers: list[Answer]) -> Merged | list[Answer]:
    """The first routine answer stays apart too, and shows the driver what the others are like."""
    routine = [position for position, (result, _) in enumerate(answers) if block.is_routine(result)][1:]
    if len(routine) < LEAST_MERGED - 1:
        return answers
    apart, seconds = dict(enumerate(answers)), collections.defaultdict(list)
    for position in routine:
        seconds[block.work.kind(jobs[position])].append(apart.pop(position)[1])
    result = block.merge([(jobs[position], answers[position][0]) for position in routine])
    means = {kind: statistics.fmean(own) for kind, own in seconds.items()}
    return Merged(len(answers), result, sum(map(sum, seconds.values())), means, apart)
