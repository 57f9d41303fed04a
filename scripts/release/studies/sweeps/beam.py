from typing import Any

from scipy.optimize import NonlinearConstraint


def mass(point: dict[str, Any]) -> Any:
    return point["width"] * (2 if point["metal"] == "steel" else 3) + 0.3 * point["ribs"]


def area(point: dict[str, Any]) -> Any:
    return point["width"] * point["ribs"]


square = NonlinearConstraint(area, 6, 6)
