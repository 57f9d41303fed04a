"""Adaptive capping (Hutter et al., 2009): a run stops once it is too far behind the leader."""

import math
from collections.abc import Mapping, Sequence

from hyperwoa.search.losses import Cost

SKIPPED = Cost(0.0, is_capped=True)
_JITTER_SECONDS = 0.002
_SLACK = 0.5


def cap(own: Mapping[int, Cost], leader: Mapping[int, Cost], pairs: Sequence[int]) -> float:
    """The seconds left for the last of `pairs`, if the candidate's total on them is to stay near the leader's.

    On few pairs it may be well behind, since that may be luck: by a half on one pair, and an eighth on 16.
    """
    times = {pair: cost.value for pair, cost in leader.items()}
    if not times:
        return math.inf
    guess = 2 * max(times.values())  # for a pair that the leader has yet to finish
    allowed = (1 + _SLACK / math.sqrt(len(pairs))) * sum(times.get(pair, guess) for pair in pairs) + _JITTER_SECONDS
    return allowed if allowed == math.inf else allowed - sum(own[pair].value for pair in pairs if pair in own)
