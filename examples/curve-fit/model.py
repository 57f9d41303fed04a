"""Two damped waves, fitted to `samples.csv` by least squares. The frequencies give it many local minima.

The samples are synthetic: the waves (2.0, 0.3, 0.7) and (1.0, 0.6, 2.3), plus normal noise of 0.05.
"""

from pathlib import Path

import numpy as np

TIME, SIGNAL = np.loadtxt(Path(__file__).with_name("samples.csv"), delimiter=",", skiprows=1, unpack=True)
bounds = [(0, 5), (0, 2), (0.1, 5)] * 2  # amplitude, decay rate and frequency of each wave


def wave(amplitude: float, decay: float, frequency: float) -> np.ndarray:
    return amplitude * np.exp(-decay * TIME) * np.cos(2 * np.pi * frequency * TIME)


def loss(x: np.ndarray) -> float:
    residuals = wave(*x[:3]) + wave(*x[3:]) - SIGNAL
    return residuals @ residuals / len(TIME)
