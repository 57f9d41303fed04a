"""Whether the winner lies on the edge of its space, so that better values may lie outside."""

from typing import Any

from hyperwoa.space import Choice, Domain, Float, Int, Ordered, contains
from hyperwoa.space.domains import describe_values

_MARGIN = 0.02  # of a range, on its own scale


def edge(domain: Domain, value: Any) -> str | None:
    """The end that `value` lies at: "low" or "high". Of two values, either is at an end, so they have none."""
    if not contains(domain, value):
        return None
    if isinstance(domain, Choice):
        has_ends = isinstance(domain, Ordered) and len(domain.options) > 2
        return {0: "low", len(domain.options) - 1: "high"}.get(domain.index(value)) if has_ends else None
    if domain.low == domain.high or (isinstance(domain.low, int) and domain.high - domain.low == 1):
        return None
    place = domain.encode(value)
    if value == domain.low or place < _MARGIN:
        return "low"
    return "high" if value == domain.high or place > 1 - _MARGIN else None


def place_in_range(value: Any, searched: Domain | None, allowed: Domain | None) -> dict[str, Any]:
    """As search.json has it. `is_limit` says that the parameter takes no values beyond that edge."""
    end = searched and edge(searched, value)
    are_ranges = isinstance(searched, Float | Int) and isinstance(allowed, Float | Int)
    is_limit = are_ranges and isinstance(end, str) and getattr(searched, end) == getattr(allowed, end)
    return {"searched": searched and describe_values(searched), "edge": end, "is_limit": is_limit}
