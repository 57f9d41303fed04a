from typing import Any

import numpy as np

bounds = {
    "rate": {"low": 1e-6, "high": 1.0, "log": True},
    "depth": {"low": 1, "high": 30},
    "share": {"low": 0.0, "high": 1.0},
    "kind": ["a", "b", "c"],
}
START = {"rate": 0.1, "depth": 3, "share": 0.5, "kind": "a"}


def bowl(x: Any, centre: float = 1.0) -> Any:
    return ((x - centre) ** 2).sum() + np.abs(x[0] * x[1])


def peak(x: Any) -> Any:
    return 3 - (x[0] - 1) ** 2 - (x[1] + 2) ** 2


def noisy(x: Any) -> Any:
    return bowl(x) + np.random.normal(0, 0.1)


def fragile(x: Any) -> Any:
    if x[0] > 2:
        raise ValueError("too far")
    return bowl(x)


def limit(x: Any) -> Any:
    return x[1] - 0.5


def named(point: dict[str, Any]) -> Any:
    return np.log10(point["rate"] / 0.01) ** 2 + abs(point["depth"] - 7) + point["share"] + (point["kind"] != "b")


def named_limit(point: dict[str, Any]) -> Any:
    return 0.2 - point["share"]
