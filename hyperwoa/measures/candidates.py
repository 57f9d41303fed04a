"""A search's winner and its other candidates, as tables."""

import math
from typing import Any

import pandas as pd

from hyperwoa.search.losses import as_ratio
from hyperwoa.store.params import read_stored
from hyperwoa.store.reader import Reader, origin
from hyperwoa.values import distinct, is_mixed, is_same

_BEST_FEW = 5
_MOST_COLUMNS, _MOST_METRICS = 8, 4
_STANDING = {"winner": 0, "elite": 1, "was an elite": 2, "finished": 2, "infeasible": 9}


def winner_beside_defaults(results: Reader) -> pd.DataFrame:
    """The changed parameters first, and among them the most important."""
    search = results.search or {}
    table = pd.DataFrame(search["parameters"], columns=["name", "winner", "default", "searched", "edge"], dtype=object)
    names, winner, default = table["name"], table["winner"], table["default"]
    order = sorted(table.index, key=lambda k: (is_same(winner[k], default[k]), -_share(search, names[k])))
    table = table.loc[order].rename(columns={"name": "parameter", "winner": "value"}).reset_index(drop=True)
    table["default"] = table["default"].where(table["default"].notna())  # there None may mean that it is inactive
    table.attrs["values"] = ["value", "default"]
    return table.loc[:, table.notna().any() | (table.columns == "value")]


def _share(search: dict[str, Any], name: str) -> float:
    shares = search.get("importance") or {}
    return shares.get(name, shares.get(f"{search['winner']['algorithm']}.{name}", 0.0)) if shares else 0.0


def searched_values(results: Reader) -> pd.DataFrame:
    """A row for each of `results.trials`, and a column for each parameter that varies, the most important first."""
    rows = []
    for algorithm, text in zip(results.trials["algorithm"], results.trials["params"], strict=True):
        params = read_stored(algorithm, text)
        rows.append({"algorithm": algorithm, **params, **{f"{algorithm}.{name}": params[name] for name in params}})
    shares, values = (results.search or {}).get("importance") or {}, pd.DataFrame(rows, dtype=object)
    names = [name for name in space_of(results) if name in values and len(distinct(values[name])) > 1]
    return values[sorted(names, key=lambda name: -shares.get(name, 0.0))]


def space_of(results: Reader) -> dict[str, str]:
    """Each parameter's range or choices, in words."""
    return origin(results)[1]["identity"].get("tune.space", {})


def best_candidates(results: Reader, means: pd.DataFrame, with_every_parameter: bool = False) -> pd.DataFrame:
    """The winner, then those that got furthest, with any `means`. `attrs` names the user's columns."""
    trials = results.trials
    if not len(trials):
        return pd.DataFrame()
    order = (
        trials.dropna(subset="score")
        .assign(standing=lambda whole: whole["fate"].map(_STANDING).fillna(len(_STANDING)))
        .sort_values(["standing", "score"])
        .index
    )
    best, table = trials.loc[order[:_BEST_FEW]], searched_values(results).loc[order[:_BEST_FEW]]
    active = [name for name in table if not all(is_same(value, math.nan) for value in table[name])]  # None is a value
    table = table[active[: None if with_every_parameter else _MOST_COLUMNS]].copy()
    for name in (name for name in table if not is_mixed(table[name])):
        table[name] = table[name].infer_objects()
    names = [
        f"{n} (winner)" if fate == "winner" else str(n) for n, fate in zip(best["trial"], best["fate"], strict=True)
    ]
    own: dict[str, list[Any]] = {"candidate": names}
    if len(means.columns):
        shown = means.loc[best.index].iloc[:, : None if with_every_parameter else _MOST_METRICS]
        own |= {f"detail_{name}" if name in ("candidate", "pairs") else name: list(shown[name]) for name in shown}
    elif (results.search or {})["defaults"]["measure"] == "error":
        own["training_gain"] = [float(f"{as_ratio(-score):.3g}") for score in best["score"]]
    else:
        own["score"] = list(best["score"].round(3))
    own["pairs"] = list(best["pairs"])
    table = table.rename(columns=lambda name: f"param_{name}" if name in own else name)
    both = pd.DataFrame(own, index=best.index).join(table).reset_index(drop=True)
    both.attrs["named_by_user"] = both.attrs["values"] = list(table)
    return both
