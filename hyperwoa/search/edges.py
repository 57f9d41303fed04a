"""Whether the winner lies on the edge of its space, so that better values may lie outside."""

from typing import Any

from hyperwoa.space import Choice, Domain, Ordered, contains

_MARGIN = 0.02  # of a range, on its own scale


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
