"""The levels of a fidelity that runs have reached, and their costs there, as tables."""

import numpy as np
import pandas as pd

from hyperwoa.fidelity import Fidelity
from hyperwoa.store.schema import CURVE_COLUMNS, SCHEMA

_OF_THE_RUN = ["run_id", "stage", "params", "problem", "repeat", "seed", "status"]


def _level_column(fidelity: Fidelity) -> str:
    """As `spread_params` names it."""
    return f"param_{fidelity.name}" if fidelity.name in (*SCHEMA.names, "cost") else fidelity.name


def last_levels(runs: pd.DataFrame) -> pd.Series:
    """NaN for a run that reached none, or was lost with its worker."""
    reached = [np.nan if levels is None or not len(levels) else levels[-1] for levels in runs["curve_levels"]]
    return pd.Series(reached, runs.index, float)


def with_levels(runs: pd.DataFrame, fidelity: Fidelity) -> pd.DataFrame:
    """The fidelity's column, in which `params` have the highest level, gets the last that each run reached."""
    return runs.assign(**{_level_column(fidelity): _typed(last_levels(runs), fidelity)})


def curve_table(runs: pd.DataFrame, fidelity: Fidelity) -> pd.DataFrame:
    runs = runs[last_levels(runs).notna()]
    levels, costs = (np.concatenate([[], *runs[name]]) for name in CURVE_COLUMNS)
    table = runs[_OF_THE_RUN].loc[runs.index.repeat(list(map(len, runs["curve_levels"])))].reset_index(drop=True)
    return table.assign(**{_level_column(fidelity): _typed(pd.Series(levels), fidelity), "cost": costs})


def _typed(levels: pd.Series, fidelity: Fidelity) -> pd.Series:
    return levels.astype(int) if fidelity.is_whole and (levels % 1 == 0).all() else levels
