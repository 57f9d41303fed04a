"""The levels of a fidelity that runs have reached, and their costs there, as tables."""

import numpy as np
import pandas as pd

from hyperwoa.store.schema import CURVE_COLUMNS, SCHEMA
from hyperwoa.targets.fidelity import Fidelity

_OF_THE_RUN = ["run_id", "stage", "params", "problem", "repeat", "seed", "status"]


def level_column(fidelity: Fidelity) -> str:
    """As `spread_params` names it."""
    return f"param_{fidelity.name}" if fidelity.name in (*SCHEMA.names, "cost") else fidelity.name


def with_levels(runs: pd.DataFrame, fidelity: Fidelity) -> pd.DataFrame:
    """The fidelity's column, in which `params` have the highest level, gets the last that each run reached."""
    reached = [levels[-1] if len(levels) else np.nan for levels in runs["curve_levels"]]
    return runs.assign(**{level_column(fidelity): _typed(pd.Series(reached, runs.index, float), fidelity)})


def curve_table(runs: pd.DataFrame, fidelity: Fidelity) -> pd.DataFrame:
    levels, costs = (np.concatenate([[], *runs[name]]) for name in CURVE_COLUMNS)
    table = runs[_OF_THE_RUN].loc[runs.index.repeat(list(map(len, runs["curve_levels"])))].reset_index(drop=True)
    return table.assign(**{level_column(fidelity): _typed(pd.Series(levels), fidelity), "cost": costs})


def _typed(levels: pd.Series, fidelity: Fidelity) -> pd.Series:
    return levels.astype(int) if fidelity.is_whole and (levels % 1 == 0).all() else levels
