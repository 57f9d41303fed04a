"""Typed parameter spaces: real numbers, whole numbers and choices, with conditions and forbidden combinations."""

from hyperwoa.space.domains import Choice, Domain, Float, Int, Ordered, Params, contains
from hyperwoa.space.space import Condition, Rule, Space

__all__ = ["Choice", "Condition", "Domain", "Float", "Int", "Ordered", "Params", "Rule", "Space", "contains"]
