"""Short names for the configurations and problems in a table of results."""

import functools
from typing import Any

import pandas as pd

from hyperwoa.store.params import our_algorithm, read_stored
from hyperwoa.text import describe_value
from hyperwoa.values import identity

_MOST_NAMED = 4


def _briefly(value: Any, digits: int = 4) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


# The first that tells the configurations apart is used. Users' programs ask for configurations by these names.
_SPELLINGS = (_briefly, functools.partial(_briefly, digits=17), describe_value, identity)


def varied_params(params: list[dict[str, Any]]) -> list[str]:
    names = dict.fromkeys(name for p in params for name in p)
    return [name for name in names if any(identity(p.get(name)) != identity(params[0].get(name)) for p in params)]


def _names(algorithm: str, texts: list[str]) -> list[str]:
    params = [read_stored(algorithm, text) for text in texts]
    varied = varied_params(params)
    if not varied:
        return [algorithm] * len(texts)
    if len(varied) > _MOST_NAMED:
        ours = our_algorithm(algorithm, params[0])
        return [
            f"{algorithm} (defaults)" if ours and not ours.changes(p) else f"{algorithm} #{n}"
            for n, p in enumerate(params, 1)
        ]
    for spell in _SPELLINGS:
        names = [f"{algorithm} {', '.join(f'{k}={spell(p[k])}' for k in varied if k in p)}".strip() for p in params]
        if len(set(names)) == len(names):
            break
    return names


def configuration_labels(frame: pd.DataFrame) -> pd.Series:
    """Each row's algorithm, with the parameters that tell its configurations apart."""
    groups = frame.groupby(["algorithm", "params"], observed=True)
    configurations = groups.size().index.to_frame(index=False).astype(str)
    names = [
        name
        for algorithm, rows in configurations.groupby("algorithm", sort=False)
        for name in _names(algorithm, list(rows["params"]))
    ]
    return pd.Series(names, dtype=object).take(groups.ngroup()).set_axis(frame.index)


def problem_labels(frame: pd.DataFrame) -> pd.Series:
    """Each row's problem, with the dimension and rotation where the problem has several."""
    groups = frame.groupby(["problem", "dim", "rotated"], observed=True)
    problems = groups.size().index.to_frame(index=False)
    varies = problems.groupby("problem", observed=True)[["dim", "rotated"]].transform("nunique") > 1
    names = [
        f"{row.problem}{f' {row.dim}D' if dims else ''}{' rotated' if rotations and row.rotated else ''}"
        for row, (dims, rotations) in zip(problems.itertuples(), varies.to_numpy(), strict=True)
    ]
    return pd.Series(names, dtype=object).take(groups.ngroup()).set_axis(frame.index)
