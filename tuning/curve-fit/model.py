"""Two damped waves, fitted to `samples.csv` by least squares. The frequencies give it many local minima.

The samples are synthetic: the waves (2.0, 0.3, 0.7) and (1.0, 0.6, 2.3), plus normal noise of 0.05.
"""

from pathlib import Path

import numpy as np

TIME, SIGNAL = np.loadtxt(Path(__file__).with_name("samples.csv"), delimiter=",", skiprows=1, unpack=True)


def wave(amplitude: np.ndarray, decay: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    return amplitude * np.exp(-np.outer(TIME, decay)) * np.cos(2 * np.pi * np.outer(TIME, frequency))


def loss(x: np.ndarray) -> np.ndarray:
    """The mean squared residual for each column of x."""
    return np.mean((wave(*x[:3]) + wave(*x[3:]) - SIGNAL[:, None]) ** 2, axis=0)


def slower_wave_first(x: np.ndarray) -> np.ndarray:
    """At most 0 where it holds. It rules out the mirror image of each fit."""
    return x[2] - x[5]
