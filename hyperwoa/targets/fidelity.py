"""A fidelity: a parameter, such as the epochs, whose lower levels give a rougher cost for less work."""

from typing import NamedTuple


class Fidelity(NamedTuple):
    name: str
    low: float
    high: float  # a full run's. The work of a call is taken to be in proportion to its level
    is_whole: bool
    continues: bool  # one call gives a cost after each unit. If not, each level takes a call of its own


class Threshold(NamedTuple):
    """A run is stopped at this level unless its cost there is lower. Both costs are to minimise."""

    level: float
    cost: float  # infinite, to look at the level and go on; minus that, to stop there in any case
