"""Whether the winner lies on the edge of its space, so that better values may lie outside."""

from collections.abc import Mapping, Sequence
from typing import Any

from hyperwoa.space import Choice, Domain, Ordered, contains
from hyperwoa.text import describe_params

_MARGIN = 0.02  # of a range, on its own scale
_MOST_NAMED = 6


def edge(domain: Domain, value: Any) -> str | None:
    """The end that `value` lies at: "low" or "high". Of two values, either is at an end, so they have none."""
    if not contains(domain, value):
        return None
    if isinstance(domain, Choice):
        has_ends = isinstance(domain, Ordered) and len(domain.options) > 2
        return {domain.options[0]: "low", domain.options[-1]: "high"}.get(value) if has_ends else None
    if domain.low == domain.high or (isinstance(domain.low, int) and domain.high - domain.low == 1):
        return None
    place = domain.encode(value)
    if value == domain.low or place < _MARGIN:
        return "low"
    return "high" if value == domain.high or place > 1 - _MARGIN else None


def is_at_its_limit(domain: Domain, end: str | None, allowed: Domain | None) -> bool:
    """Whether the parameter takes no values beyond that end of the range."""
    if end is None or allowed is None or isinstance(domain, Choice) or isinstance(allowed, Choice):
        return False
    return bool(getattr(domain, end) == getattr(allowed, end))


def describe_edges(parameters: Sequence[Mapping[str, Any]]) -> list[str]:
    """Notices, from `parameters` in search.json."""

    def named(entries: list[Mapping[str, Any]]) -> str:
        texts = [f"{describe_params({e['name']: e['winner']})} (searched: {e['searched']})" for e in entries]
        return ", ".join(texts[:_MOST_NAMED]) + f" and {len(texts) - _MOST_NAMED} more" * (len(texts) > _MOST_NAMED)

    advice = {
        False: "Better values may lie outside it: widen it if you can, and search again in a new folder.",
        True: "The algorithm allows nothing beyond that.",
    }
    return [
        f"The winner lies on the edge of the space, at {named(entries)}. {text}"
        for is_limit, text in advice.items()
        if (entries := [e for e in parameters if e["edge"] and e["is_limit"] == is_limit])
    ]
