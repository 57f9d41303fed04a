"""What Python users write for one parameter, as the table that a study file would have for it."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from hyperwoa.errors import InputError
from hyperwoa.space.objects import labelled, labels_among
from hyperwoa.values import distinct, plain

_QUANTILES = 200  # that stand for a distribution which is no range
_DRAWS = 4_000  # from which they are estimated, if the distribution only draws
_SIGNIFICANT_DIGITS = 10
_OF_OPTUNA = ("FloatDistribution", "IntDistribution", "CategoricalDistribution")


def is_a_distribution(value: Any) -> bool:
    """Neither library is imported to tell."""
    is_optunas = any(kind.__name__ in _OF_OPTUNA for kind in type(value).__mro__)
    return not isinstance(value, type) and (is_optunas or hasattr(value, "rvs") or hasattr(value, "icdf"))


def as_entry(label: str, spec: Any) -> dict[str, Any]:
    """JSON can hold it. Objects among its choices have become labels."""
    if is_a_distribution(spec):
        spec = _from_distribution(label, spec)
    entry = dict(spec) if isinstance(spec, Mapping) else {"choices": spec}
    options = {"choices": _options(label, entry["choices"])} if "choices" in entry else {}
    if isinstance(when := entry.get("when"), Mapping):
        options["when"] = {name: as_entry(f"{label}.when.{name}", values) for name, values in when.items()}
    return {key: options[key] if key in options else plain(value) for key, value in entry.items()}


def _options(label: str, given: Any) -> Any:
    """An object must be in a list, or a range in some other library's words would pass for one fixed value."""
    is_listed = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim)
    options = given if is_listed else plain(given)
    if not isinstance(options, list | tuple | np.ndarray):
        if not isinstance(options, str | int | float | None):
            raise InputError(
                f"{label} needs a range, a distribution of SciPy or Optuna, or a list of choices, not {given!r:.80}"
            )
        return [options]
    for option in filter(is_a_distribution, options):
        raise InputError(f"{label} has the distribution {type(option).__name__} among its choices. Give it alone.")
    found = list(map(labelled, options))
    if labels_among(found).keys() & {option for option in found if type(option) is str}:
        raise InputError(f"{label} has a text that reads like another of its choices, so results would mix them up")
    return found


def _from_distribution(label: str, given: Any) -> dict[str, Any]:
    if not (hasattr(given, "rvs") or hasattr(given, "icdf")):
        if hasattr(given, "choices"):
            return {"choices": given.choices}
        kind = int if any(kind.__name__ == "IntDistribution" for kind in type(given).__mro__) else float
        step = {} if given.step is None or (kind is int and given.step == 1) else {"step": kind(given.step)}
        return {"low": kind(given.low), "high": kind(given.high), "log": given.log} | step
    name = getattr(getattr(given, "dist", None), "name", None)
    try:
        if name in ("uniform", "randint") or (name in ("loguniform", "reciprocal") and _is_unshifted(given)):
            low, high = map(int if name == "randint" else float, given.support())
            return {"low": low, "high": high, "log": name in ("loguniform", "reciprocal")}
        return _by_quantiles(given)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{label}: its distribution gives no values ({error}). Has it all its arguments?") from None


def _is_unshifted(given: Any) -> bool:
    return not (given.kwds.get("loc") or any(given.args[2:3]))


def _by_quantiles(given: Any) -> dict[str, Any]:
    """Even steps through them follow the distribution's shape."""
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    if inverse := getattr(given, "ppf", None) or getattr(given, "icdf", None):
        values = np.asarray(inverse(shares))
        values = values.astype(int) if _is_discrete(given) and (values == np.round(values)).all() else values
    else:
        rng = np.random.RandomState(0)
        draws = [given.rvs(random_state=rng) for _ in range(_DRAWS)]
        draws = [draw[0] if isinstance(draw, list) and len(draw) == 1 else draw for draw in draws]  # as skopt's are
        if not all(isinstance(draw, numbers.Real) and not isinstance(draw, bool) for draw in draws):
            return {"choices": distinct(map(labelled, draws[:_QUANTILES]))}
        values = np.quantile(draws, shares, method="nearest")
    if values.shape != shares.shape or not np.isfinite(values).all():
        raise ValueError("its quantiles are not single finite numbers")
    rounded = (float(f"{v:.{_SIGNIFICANT_DIGITS}g}") if isinstance(v, float) else v for v in values.tolist())
    return {"quantiles": list(distinct(rounded))}


def _is_discrete(given: Any) -> bool:
    return any("discrete" in kind.__name__.lower() for kind in type(getattr(given, "dist", given)).__mro__)
