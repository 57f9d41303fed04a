"""The one revision of an algorithm that a study runs."""

import collections
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from hyperwoa.engine.parameters import REVISION
from hyperwoa.errors import InputError
from hyperwoa.space import Params

if TYPE_CHECKING:  # a study of a user's target loads no numba
    from hyperwoa.engine.algorithm import Algorithm

REVISION_OF = "revision of "  # before an algorithm's name, in a study's identity


class Revisions:
    """It is the one that the study states anywhere, or else the results folder's, or else the newest."""

    def __init__(self, mentions: Iterable[tuple["Algorithm", Params]], stored: Mapping[str, int]) -> None:
        given: dict[Algorithm, list[Params]] = collections.defaultdict(list)
        for algorithm, params in mentions:
            if algorithm.is_revised:
                given[algorithm].append(params)
        self._numbers: dict[str, int] = {}
        self.notices: list[str] = []
        for algorithm, entries in given.items():
            name, newest = algorithm.name, algorithm.defaults[REVISION]
            stated = sorted({params[REVISION] for params in entries if REVISION in params})
            if len(stated) > 1:
                raise InputError(
                    f"this study has revisions {' and '.join(map(str, stated))} of {name}, and a folder holds only "
                    "one. Give each its own study. A best.json or a result's params without a revision mean 1."
                )
            self._numbers[name] = stated[0] if stated else stored.get(name, newest)
            if stated and stated[0] != newest and any(REVISION not in params for params in entries):
                self.notices.append(f"One entry is for revision {stated[0]} of {name}, so all its runs have that one.")

    @property
    def identity(self) -> dict[str, int]:
        return {REVISION_OF + name: number for name, number in self._numbers.items()}

    def added_to(self, algorithm: "Algorithm", given: Params) -> Params:
        return {REVISION: self._numbers[algorithm.name]} | given if algorithm.name in self._numbers else given
