"""Checks a [target]'s fidelity."""

from collections.abc import Mapping
from typing import Any

from hyperwoa.errors import InputError, at_key, match_name, real_number
from hyperwoa.fidelity import Fidelity
from hyperwoa.scenarios.spec import TargetSpec
from hyperwoa.space.parser import flattened
from hyperwoa.values import plain

_EXAMPLE = "{ epochs = { low = 1, high = 81 } }"
_KEYS = ("low", "high", "continues")


def read_fidelity(target: TargetSpec, continues: bool = False) -> Fidelity | None:
    """`continues` is what holds unless the table says otherwise."""
    if target.fidelity is None:
        return None
    with at_key("target.fidelity"):
        if target.cost == "time" or target.prints_time:
            raise InputError("it does not go with time as the cost, where capping stops the slow runs")
        return _fidelity(target.fidelity, continues)


def _fidelity(table: Mapping[str, Any], continues: bool) -> Fidelity:
    entries = flattened(table)
    if not all(isinstance(entry, Mapping) for entry in entries.values()) or not entries:
        raise InputError(f"it must name a parameter with its lowest and highest level, as in {_EXAMPLE}, not {table!r}")
    if len(entries) > 1:
        raise InputError(f"there can be only one, but it has {' and '.join(entries)}")
    ((name, entry),) = entries.items()
    with at_key(name):
        given = {match_name("key", key, _KEYS): value for key, value in plain(entry).items()}
        if not given.keys() >= {"low", "high"}:
            raise InputError(f"it needs `low` and `high`, as in {_EXAMPLE}")
        low, high = real_number("low", given["low"]), real_number("high", given["high"])
        if not 0 < low < high:
            raise InputError(f"low must be above 0 and below high, but they are {low:g} and {high:g}")
        if not isinstance(continues := given.get("continues", continues), bool):
            raise InputError(f"continues must be true or false, not {continues!r}")
    if isinstance(given["low"], int) and high.is_integer():
        return Fidelity(name, int(low), int(high), True, continues)
    return Fidelity(name, low, high, False, continues)


def require_the_highest(fidelity: Fidelity | None, key: str, values: Mapping[str, Any]) -> None:
    """A best.json holds the highest level, and may be given back."""
    if fidelity and (value := values.get(fidelity.name, fidelity.high)) != fidelity.high:
        raise InputError(
            f"{key}: {fidelity.name} is the fidelity, so a configuration always has its highest level, "
            f"{fidelity.high}, and not {value!r}. Leave it out here, or change `high`."
        )
