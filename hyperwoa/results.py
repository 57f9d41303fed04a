"""`Results` and `load`: the public face of a results folder."""

import functools
import os
from typing import TYPE_CHECKING, Any

import pandas as pd

from hyperwoa.cautions import warn_of_winner
from hyperwoa.defaults import own_settings
from hyperwoa.space.objects import Labels, with_objects
from hyperwoa.store import manifest
from hyperwoa.store.evaluations import is_one_run
from hyperwoa.store.folder import Folder
from hyperwoa.store.kept_files import kept_files
from hyperwoa.store.reader import Reader
from hyperwoa.store.schema import EVALUATIONS, RUNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_READ_AT_ONCE_BYTES = 16 * 2**20


class Results(Reader):
    """What a study, or one run of `minimize`, stored. In a large folder, each table is read when it is first used.

    Attributes:
        study: The resolved study, as a dictionary.
        search: A search's test stage, importances and ablation, as a dictionary.
    """

    _labels: Labels | None = None  # a folder has only their texts, so they are known just to the `run` that made it

    @functools.cached_property
    def best(self) -> dict[str, Any] | None:
        """A search's winner: `algorithm` and its parameters. Pass it to `minimize` as `params`.

        Of a target, it is the parameters alone. Of one run, it is the best `x`, `fun` and `constr_violation`.
        Taking a winner warns if it did worse than the defaults in the held-out test, or lies on the edge of the space.
        """
        warn_of_winner(self.search, self._folder.label)
        return self._best and with_objects(self._best, self._labels)

    @functools.cached_property
    @own_settings()
    def solutions(self) -> pd.DataFrame:
        """One row per problem: the best point that any run found, and who found it.

        `best_x` is an array, or a dictionary for named variables and for a target's parameters. It has the value
        `best_value` on that `instance`, and was found by `configuration`, which is `algorithm` with `params`.
        Where no run found a feasible point, `violation` is above 0, and where all failed, `best_x` is None.
        """
        from hyperwoa.measures.solutions import solutions  # here, as below, since it takes a second to import

        manifest.read_manifest(self._folder)  # a folder that has gone would look like one without runs
        return solutions(self)

    @functools.cached_property
    @own_settings()
    def pareto(self) -> pd.DataFrame:
        """With several `objectives`, one row for each feasible configuration that no other beats in all of them.

        It has a column for each parameter, and for each metric's mean: of a search, in the held-out test. `params`
        has the parameters as `runs` does. The first objective's best comes first. With one objective, it is empty.
        """
        from hyperwoa.measures.configurations import pareto

        return pareto(self)

    @own_settings()
    def files(self, run_id: str | None = None, *, to: str | os.PathLike[str] | None = None) -> dict[str, str]:
        """Where each file is that a command's `keep` has kept of one run, by its name.

        Args:
            run_id: A `run_id` of `runs`, or the start of one. By default the best run of the best configuration.
            to: A folder to copy the files into first, as from a bucket. No other file there is overwritten.
        """
        from hyperwoa.measures.solutions import best_run_id

        return kept_files(self._folder, best_run_id(self) if run_id is None else run_id, to)

    @own_settings()
    def plot(self, name: str | None = None) -> "Figure":
        """A figure of the report, as a matplotlib Figure.

        Args:
            name: Its title there, such as "convergence", "box plots", "ranking" or "slices". With a problem's name
                after it, as in "convergence sphere", the first two come at a journal's column width. By default
                "convergence"; for a search "progress", and for a target's sweep "ranking", or without a cost
                "responses". With several objectives it is "the front".
                A wrong name's error lists the right ones.
        """
        from hyperwoa.report.notebook import plot

        manifest.read_manifest(self._folder)
        return plot(self, name)

    @own_settings()
    def _repr_html_(self) -> str | None:
        from hyperwoa.report.notebook import as_html

        return as_html(self) if manifest.exists(self._folder) else None

    def __repr__(self) -> str:
        return f"<Results of {self.study['name']!r} in {self._folder.label}>"


def load(location: str | os.PathLike[str], *, traces: bool = False) -> Results:
    """Open the results at a path or URI, even while the study runs. `traces` adds the trace columns."""
    return read_ahead(Results(Folder(location), traces))


def read_ahead(results: Results) -> Results:
    """A small folder's tables are read at once, so that they outlast it."""
    if is_one_run(results._manifest):
        if sum(results._folder.sizes(EVALUATIONS).values()) <= _READ_AT_ONCE_BYTES:
            _ = results.evaluations
    elif sum(results._folder.sizes(RUNS).values()) <= _READ_AT_ONCE_BYTES:
        _ = results.runs, results.summary, results.trials
    return results
