"""Reads every space: a study's [tune.space], an `Optimizer`'s own, and the named variables of `minimize`."""

import contextlib
import decimal
import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from hyperwoa.errors import LARGEST_WHOLE, InputError, at_key, match_name, real_number, unknown, whole_number
from hyperwoa.expressions.expression import Expression, compare
from hyperwoa.space.domains import (
    Choice,
    Domain,
    Float,
    Int,
    Ladder,
    Named,
    Ordered,
    Params,
    Rounded,
    contains,
    describe_values,
)
from hyperwoa.space.entries import as_entry, is_a_distribution
from hyperwoa.space.objects import Labels, labels_among
from hyperwoa.space.space import Condition, Rule
from hyperwoa.text import describe_exactly
from hyperwoa.values import distinct, identity, is_rounding_of, onto_whole, plain

_KEYS = ("low", "high", "log", "digits", "step", "quantiles", "choices", "ordered", "when")
_ENDS = (("low", "high"), ("lower", "upper"), ("min", "max"), ("start", "stop"), ("from", "to"))
_STEPS = ("steps", "by", "num", "count", "type")
MOST_DIGITS = 15  # a float holds no more
_MOST_STEPS = 100_000
_SWITCH = Choice((False, True))


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `a.b = [...]` as a table in a table."""
    flat: dict[str, Any] = {}
    for name, spec in table.items():
        inner = plain(spec).values() if isinstance(spec, Mapping) else ()
        is_nested = inner and all(isinstance(value, Mapping | list) or is_a_distribution(value) for value in inner)
        if is_nested and not spec.keys() & {"choices", "quantiles", "when", "low", "high"}:
            flat |= {f"{name}.{key}": value for key, value in flattened(spec).items()}
        else:
            flat[name] = spec
    return flat


def labels_in(table: Mapping[str, Any]) -> Labels:
    """Of the objects among a space's choices. What is wrong with the space is found when it is read."""
    labels = {}
    for name, spec in flattened(table).items():
        with contextlib.suppress(InputError):
            labels[name] = labels_among(as_entry(name, spec).get("choices", ()))
    return {name: found for name, found in labels.items() if found}


def is_range_table(value: Any) -> bool:
    """Whether it looks like an entry of a space, ours or another library's, rather than like a value."""
    keys = set(value) if isinstance(value, Mapping) else set()
    has_ends = any(keys >= set(ends) for ends in _ENDS)
    return (has_ends or "choices" in keys) and keys <= {*_KEYS, *_STEPS, *itertools.chain(*_ENDS)}


def grid_values(entry: Any) -> list[Any]:
    """An entry of a grid is a list of values, or one value."""
    if not is_range_table(entry := plain(entry)):
        return entry if isinstance(entry, list) else [entry]
    ends = next(([entry[end] for end in ends] for ends in _ENDS if entry.keys() >= set(ends)), None)
    raise InputError(
        f"a grid takes a list of values, such as {entry.get('choices', ends)!r}. To search a range, give its low and "
        f"high in [tune.space] instead. To pass the table itself as a value, put it in a list: [{entry!r}]"
    )


def parse_domain(label: str, spec: Any, whole: bool | None = None) -> Domain:
    """Read `{low, high, log, digits, step}`, `{choices, ordered}`, a distribution, a list of values, or one value.

    A range holds integers if `whole` says so or, failing that, if both ends are written as integers.
    """
    spec = as_entry(label, spec)
    for key in spec:
        if key not in _KEYS:
            raise unknown(f"key in {label}", key, _KEYS)
    if "quantiles" in spec:
        return Ladder(tuple(sorted(_numbers(label, spec["quantiles"]))))
    if "step" in spec:
        return _steps(label, spec, whole)
    if "digits" not in spec:
        return _choices(label, spec) if "choices" in spec else _range(label, spec, whole)
    if whole:
        raise InputError(f"{label} takes whole numbers, so it has no digits")
    digits = whole_number("digits", spec["digits"], 0, MOST_DIGITS)
    real = None if "choices" in spec else _range(label, spec, whole=False)
    if real is None or not all(is_rounding_of(end, round(end, digits)) for end in (real.low, real.high)):
        raise InputError(f"digits = {digits} needs a range whose ends have no more digits than that")
    return Rounded(round(real.low, digits), round(real.high, digits), real.log, digits)


def _choices(label: str, spec: Mapping[str, Any]) -> Choice:
    if spec.keys() & {"low", "high", "log"}:
        raise InputError(f"{label} has both choices and a range")
    if not (options := spec["choices"]):
        raise InputError(f"{label} needs one or more choices")
    for table in filter(is_range_table, (option.value for option in labels_among(options).values())):
        raise InputError(f"{label} has the range {table!r} among its choices. Give it alone, without a list.")
    is_ordered = _SWITCH.check(f"{label}.ordered", spec.get("ordered", False))
    return (Ordered if is_ordered else Choice)(distinct(options))


def _numbers(label: str, given: Any) -> tuple[Any, ...]:
    if not (isinstance(given, list) and given and all(type(value) in (int, float) for value in given)):
        raise InputError(f"{label} needs a list of numbers, not {given!r:.80}")
    return distinct(given)


def _steps(label: str, spec: Mapping[str, Any], whole: bool | None) -> Int | Ladder:
    """Counted from `low` in decimals, so that the third step of 0.1 is 0.3. `high` need not be a step."""
    if spec.keys() & {"choices", "digits"} or spec.get("log"):
        raise InputError(f"{label}: a step goes with low and high alone")
    if (step := real_number(f"{label}.step", spec["step"])) <= 0:
        raise InputError(f"{label}.step must be above 0, not {step:g}")
    ends = _range(label, spec, whole if whole or isinstance(spec["step"], int) else False)
    if isinstance(ends, Int) and whole_number(f"{label}.step", step, 1) == 1:
        return ends
    low, high, size = (decimal.Decimal(repr(number)) for number in (ends.low, ends.high, step))
    if (steps := float((high - low) / size)) >= _MOST_STEPS:
        raise InputError(f"{label} has over {_MOST_STEPS:,} steps. Leave out its step, or give digits.")
    kind = int if isinstance(ends, Int) else float
    return Ladder(distinct(kind(low + number * size) for number in range(int(onto_whole(steps)) + 1)))


def _range(label: str, spec: Mapping[str, Any], whole: bool | None) -> Float | Int:
    if not {"low", "high"} <= spec.keys():
        raise InputError(f"{label} needs low and high, or choices")
    low, high = (real_number(f"{label}.{end}", spec[end]) for end in ("low", "high"))
    log = _SWITCH.check(f"{label}.log", spec.get("log", False))
    if low > high:
        raise InputError(f"{label}: low ({describe_exactly(low)}) is above high ({describe_exactly(high)})")
    if log and low <= 0:
        raise InputError(f"{label}: a log scale needs low above 0, not {low:g}")
    if whole or (whole is None and isinstance(spec["low"], int) and isinstance(spec["high"], int)):
        first, last = (whole_number(f"{label}.{end}", spec[end], -LARGEST_WHOLE) for end in ("low", "high"))
        return Int(first, last, log)
    return Float(low, high, log)


def parse_rule(label: str, spec: Any) -> Condition | Expression:
    """Read a text, or a table from parameters to their values or ranges."""
    if isinstance(spec, str):
        return Expression(spec)
    if not isinstance(spec, Mapping):
        raise InputError(f'{label} must be a table such as {{ strategy = ["rand", "best"] }} or a text, not {spec!r}')
    return {name: parse_domain(f"{label}.{name}", values, whole=False) for name, values in spec.items()}


class SpaceTable:
    """The domains and conditions that a table gives, each checked against the others.

    Where more is known of the parameters than their defaults, a subclass overrides the last three methods.
    """

    def __init__(self, key: str, entries: Iterable[tuple[str, Any]], defaults: Params) -> None:
        """`entries` are the items of a flat table, which stands at `key` in the study."""
        self.defaults, self.notices = defaults, list[str]()
        self.domains: dict[str, Domain] = {}
        self.conditions: dict[str, Rule] = {}
        whens = {}
        for spelling, spec in entries:
            with at_key(f"{key}.{spelling}"):
                name, domain = self._domain(spelling, spec)
                if name in self.domains:
                    raise InputError(f"{name} is given twice")
            self.domains[name] = domain
            if isinstance(spec, Mapping) and spec.get("when", {}) != {}:
                whens[name] = spec["when"]
        for name, when in whens.items():
            with at_key(f"{key}.{name}.when"):
                self.conditions[name] = self.checked(parse_rule("the condition", when))

    def checked(self, rule: Rule) -> Rule:
        """`rule`, which must name known parameters and be able to hold. A table comes back in proper spelling.

        The rule that comes back knows its parameters' choices, so that it tells twins among them apart.
        """
        names = {spelling: self.name_of(spelling) for spelling in rule.keys()}  # noqa: SIM118  (a text has no items)
        choices = {key: self._choices(name) for key, name in names.items()}
        if isinstance(rule, Mapping):
            if not rule:
                raise InputError("a combination needs at least one parameter")
            return {n: _checked_against(n, rule[key], self._values(n), choices[key]) for key, n in names.items()}
        if not isinstance(rule, Expression):
            return rule
        for spelling, value in rule.matches():
            taken = self._values(names[spelling])
            options = _options_of(taken)
            has_no_others = taken and all(isinstance(domain, Choice) for domain in taken)
            # Not an error: scenarios often keep the conditions of values that were taken out.
            if has_no_others and value is not None and not any(compare("==", value, option) for option in options):
                hint = unknown(f"value of {spelling}", value, map(str, options))
                self.notices.append(f"In {rule.text[:80]!r}: {hint}")
        return rule.among(choices)

    def _choices(self, name: str) -> frozenset[str]:
        """The identities of those that are searched, which are the parameter's own unless the table has others."""
        searched = [self.domains[name]] if name in self.domains else self._values(name)[:1]
        return frozenset(map(identity, _options_of(searched)))

    def name_of(self, spelling: str) -> str:
        """The parameter that a rule means by this."""
        if spelling not in self.domains:
            raise unknown("parameter of the space", spelling, self.domains)
        return spelling

    def _domain(self, spelling: str, spec: Any) -> tuple[str, Domain]:
        """An entry's parameter, and its domain. A default with a fraction makes a range real."""
        default = onto_whole(self.defaults.get(spelling))
        has_a_fraction = isinstance(default, float) and not default.is_integer()
        return spelling, parse_domain(spelling, spec, whole=False if has_a_fraction else None)

    def _values(self, name: str) -> list[Domain]:
        """All that the parameter may be. Empty if that is not known."""
        return [self.domains[name], Choice((self.defaults[name],))] if name in self.defaults else [self.domains[name]]


def _options_of(domains: list[Domain]) -> list[Any]:
    return [option for domain in domains if isinstance(domain, Choice) for option in domain.options]


def _checked_against(name: str, wanted: Domain, taken: list[Domain], choices: frozenset[str]) -> Domain:
    """`wanted` in the spelling of the values that the parameter takes. It must be able to hold."""
    if not taken:
        return wanted
    options, takes = _options_of(taken), "; ".join(dict.fromkeys(map(describe_values, taken)))
    if not isinstance(wanted, Choice):
        ranges = [domain for domain in taken if not isinstance(domain, Choice)]
        if any(contains(wanted, o) for o in options) or any(
            r.low <= wanted.high and wanted.low <= r.high for r in ranges
        ):
            return wanted
        raise InputError(f"{name} never lies in {describe_values(wanted)}: it takes {takes}")
    spelled = []
    for value in wanted.options:
        if any(contains(domain, value) for domain in taken):
            spelled.append(value)
        elif isinstance(value, str) and (texts := [option for option in options if isinstance(option, str)]):
            spelled.append(match_name(f"value of {name}", value, texts))
        else:
            close = [o for o in options if isinstance(o, int | float) and isinstance(value, int | float)]
            hint = f" Did you mean {min(close, key=lambda o: abs(o - value))!r}?" if close else ""
            raise InputError(f"{name} is never {value!r}: it takes {takes}.{hint}")
    return Named(tuple(spelled), choices)
