from pathlib import Path
from typing import Any

import numpy as np


def accuracy(params: dict[str, Any], instance: str, seed: int) -> dict[str, float]:
    if params["rate"] > 1:
        raise ValueError("it diverged")
    size = float(Path(instance).read_text())
    noise = np.random.default_rng(seed).normal(0, 0.01)
    return {
        "cost": 1 - np.log10(params["rate"] * size) ** 2 / params["layers"] + noise,
        "epochs": size / params["rate"],
    }
