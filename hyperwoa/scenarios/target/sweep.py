"""The points of a target's sweep: its `grid`, crossed with its `sample`."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError, at_key
from hyperwoa.scenarios.base import grid_size
from hyperwoa.scenarios.sample import drawn_points, listed_points
from hyperwoa.scenarios.spec import SampleSpec, TargetSpec, as_list
from hyperwoa.scenarios.target.scratch import read_scratch
from hyperwoa.scenarios.target.space import plain_values
from hyperwoa.space import Params, Space
from hyperwoa.space.parser import SpaceTable, flattened, parse_rule
from hyperwoa.targets import template


class TargetSweep:
    def __init__(self, table: TargetSpec, defaults: Params, seed: int, folder: Path) -> None:
        self.notices: list[str] = []
        self._defaults, self._sample = defaults, [Params()]
        with at_key("target.grid"):
            self._grid = plain_values(table.grid)
        if (sample := table.sample) and sample.table is None:
            self._sample = self._drawn(sample, seed)
        elif sample:
            names = [*defaults, *_placeholders(table, folder)]
            with at_key("target.sample"):
                listed = listed_points(sample, folder, names, table.command is None, self.notices)
                self._sample = list(map(plain_values, listed))
        sampled: dict[str, dict[type, Any]] = {}
        for name, value in itertools.chain.from_iterable(point.items() for point in self._sample):
            sampled.setdefault(name, {})[type(value)] = value
        for name in sampled.keys() & self._grid.keys():
            raise InputError(f"{name} is in both target.grid and target.sample")
        self.varied = self._grid | {name: list(values.values()) for name, values in sampled.items()}  # some values
        self.size = grid_size(self._grid) * len(self._sample)

    def _drawn(self, sample: SampleSpec, seed: int) -> list[Params]:
        read = SpaceTable("target.sample.space", flattened(sample.space).items(), self._defaults)
        self._defaults = {name: value for name, value in self._defaults.items() if name not in read.domains}
        with at_key("target.sample.forbidden"):
            forbidden = [read.checked(parse_rule("the condition", rule)) for rule in sample.forbidden]
        self.notices += read.notices
        with at_key("target.sample"):
            return drawn_points(sample, Space(read.domains, read.conditions, forbidden), seed, self.notices)

    def points(self) -> Iterator[Params]:
        for point, values in itertools.product(self._sample, itertools.product(*self._grid.values())):
            yield self._defaults | point | dict(zip(self._grid, values, strict=True))


def _placeholders(table: TargetSpec, folder: Path) -> list[str]:
    """Those of a command that may be parameters."""
    scratch = read_scratch(table, folder)
    arguments = [text for entry in (*as_list(table.command), *as_list(table.build)) for text in as_list(entry)]
    texts = [*arguments, *table.env.values(), *scratch.inputs, *scratch.inputs.values(), scratch.output, *scratch.keep]
    return sorted(template.names_in(*map(str, texts)))
