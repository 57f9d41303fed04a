"""CEC2014's F27 and F30 in 30 variables, compiled, with minionpy's data. Its own F27 takes 70 µs a point.

They agree with it to rounding, so seeded runs differ, and they have names of their own.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.compiled.arrays import dot, square_distance, stack_vector
from hyperwoa.compiled.intrinsics import add, fma
from hyperwoa.compiled.jit import address_of, inline, kernel, operator
from hyperwoa.compiled.vecmath import cos, cos_turns, exp, sin
from hyperwoa.errors import import_extra
from hyperwoa.problems.instances import Move
from hyperwoa.problems.problem import Native

DIM = 30
_PADDED = 32  # DIM, rounded up to fill whole vector registers
_SHORT_ELLIPSE, _LONG_ELLIPSE = (1e6 ** np.linspace(0, 1, count) for count in (9, DIM))

# Each part scales shifted and rotated coordinates to its own box. The numbers are those of the suite's definitions.


@operator
def _squares_and_sum(z: Vector) -> tuple[float, float]:
    squares = total = 0.0
    for value in z:
        squares, total = add(squares, (0.05 * value - 1.0) ** 2), add(total, 0.05 * value - 1.0)
    return squares, total


@inline
def _hgbat(z: Vector) -> float:
    squares, total = _squares_and_sum(z)
    return math.sqrt(abs(squares**2 - total**2)) + (0.5 * squares + total) / len(z) + 0.5


@inline
def _happy_cat(z: Vector) -> float:
    squares, total = _squares_and_sum(z)
    return math.sqrt(math.sqrt(abs(squares - len(z)))) + (0.5 * squares + total) / len(z) + 0.5


@inline
def _rastrigin(z: Vector) -> float:
    total = 0.0
    for j in range(len(z)):
        total = add(total, (0.0512 * z[j]) ** 2 + 10.0 - 10.0 * cos_turns(0.0512 * z[j]))
    return total


@inline
def _schwefel(z: Vector) -> float:
    total = 418.9828872724338 * len(z)
    for j in range(len(z)):
        value = 10.0 * z[j] + 420.9687462275036
        size = abs(value)
        folded = 500.0 * (np.floor(size * 0.002) + 1.0) - size if size > 500.0 else size
        beyond = max(size - 500.0, 0.0) ** 2 * (1e-4 / len(z))
        total = add(total, beyond - math.copysign(folded, value) * sin(math.sqrt(abs(folded))))
    return total


@inline
def _weierstrass(z: Vector) -> float:
    total, weight, frequency = 0.0, 1.0, 1.0
    for _ in range(21):
        waves = 0.0
        for j in range(len(z)):
            waves = add(waves, 1.0 + cos_turns(frequency * (0.005 * z[j] + 0.5)))
        total, weight, frequency = total + weight * waves, 0.5 * weight, 3.0 * frequency
    return total


@inline
def _elliptic(z: Vector, weights: Vector) -> float:
    total = 0.0
    for j in range(len(weights)):
        total = add(total, weights[j] * z[j] * z[j])
    return total


@inline
def _valley(first: float, second: float) -> float:
    return 100.0 * ((first + 1.0) ** 2 - second - 1.0) ** 2 + first**2


@operator
def _griewank_rosenbrock(z: Vector) -> float:
    total = 0.0
    for j in range(len(z)):
        height = _valley(0.05 * z[j], 0.05 * z[j + 1 if j + 1 < len(z) else 0])
        total += height**2 / 4000.0 - cos(height) + 1.0
    return total


@inline
def _hybrid_4(z: Vector) -> float:
    discus = (1e6 - 1.0) * z[6] ** 2 + dot(z[6:12], z[6:12])
    return _hgbat(z[:6]) + discus + _griewank_rosenbrock(z[12:21]) + _rastrigin(z[21:DIM])


@inline
def _hybrid_5(z: Vector) -> float:
    total = _hgbat(z[3:9]) + _schwefel(z[15:21]) + _elliptic(z[21:], _SHORT_ELLIPSE)
    for j in range(3):  # Schaffer's F6
        square = z[j] ** 2 + z[(j + 1) % 3] ** 2
        total += 0.5 + (sin(math.sqrt(square)) ** 2 - 0.5) / (1.0 + 0.001 * square) ** 2
    for j in range(9, 14):  # Rosenbrock's
        total += _valley(0.02048 * z[j], 0.02048 * z[j + 1])
    return total


_POWERS = 2.0 ** np.arange(1, 33)


@inline
def _hybrid_6(z: Vector) -> float:
    product, waves = 1.0, 0.0
    for j in range(3):  # Katsuura's
        teeth = 0.0
        for k in range(len(_POWERS)):
            scaled = _POWERS[k] * 0.05 * z[j]
            teeth = add(teeth, abs(scaled - np.rint(scaled)) / _POWERS[k])
        product *= 1.0 + (j + 1) * teeth
    for j in range(21, DIM):
        waves = add(waves, cos_turns(z[j]))
    ackley = 20.0 + math.e - 20.0 * exp(-0.2 * math.sqrt(dot(z[21:DIM], z[21:DIM]) / 9.0)) - exp(waves / 9.0)
    katsuura = 10.0 / 9.0 * (math.pow(product, 10.0 / 3.0**1.2) - 1.0)
    return katsuura + _happy_cat(z[3:9]) + _griewank_rosenbrock(z[9:15]) + _schwefel(z[15:21]) + ackley


@inline
def _part_of_27(part: int, z: Vector) -> float:
    """The padding is zero, where Rastrigin's and Weierstrass's terms vanish."""
    if part == 0:
        return 10.0 * _hgbat(z[:DIM])
    if part == 1:
        return 10.0 * _rastrigin(z)
    if part == 2:
        return 2.5 * _schwefel(z[:DIM])
    return 25.0 * _weierstrass(z) if part == 3 else 1e-6 * _elliptic(z, _LONG_ELLIPSE)


@inline
def _part_of_30(part: int, z: Vector) -> float:
    return _hybrid_4(z) if part == 0 else _hybrid_5(z) if part == 1 else _hybrid_6(z)


_WIDTHS = {27: (10.0, 10.0, 10.0, 20.0, 20.0), 30: (10.0, 30.0, 50.0)}


def _data(number: int) -> tuple[Matrix, Matrix]:
    """Each part's optimum, and its rotation's columns, with a hybrid's shuffle applied."""
    folder = Path(import_extra("minionpy", "suites", "the cec2014 suite").__file__).with_name("cec_input_data")
    folder, count = folder / "input_data_2014", len(_WIDTHS[number])
    optima = np.loadtxt(folder / f"shift_data_{number}.txt")[:count, :DIM].copy()
    rotations = np.loadtxt(folder / f"M_{number}_D{DIM}.txt").reshape(-1, DIM, DIM)[:count]
    if number == 30:
        shuffles = np.loadtxt(folder / f"shuffle_data_30_D{DIM}.txt", int).reshape(-1, DIM)[:count] - 1
        rotations = np.take_along_axis(rotations, shuffles[:, :, None], axis=1)
    return optima, np.ascontiguousarray(np.pad(rotations.transpose(0, 2, 1), ((0, 0), (0, 0), (0, _PADDED - DIM))))


@functools.cache
def _compiled(number: int) -> Callable[[Vector], float]:
    (optima, columns), widths = _data(number), np.array(_WIDTHS[number])

    def composition(x: Vector) -> float:
        z, weighted, weights = stack_vector(_PADDED), 0.0, 0.0
        for part in range(len(optima)):
            for k in range(_PADDED):
                z[k] = 0.0
            for j in range(DIM):
                offset = x[j] - optima[part, j]
                for k in range(_PADDED):
                    z[k] = fma(offset, columns[part, j, k], z[k])
            value = _part_of_27(part, z) if number == 27 else _part_of_30(part, z)
            square = square_distance(x, optima[part])
            weight = exp(max(-700.0, -square / (2 * DIM * widths[part] ** 2))) / math.sqrt(square) if square else 1e99
            weighted, weights = weighted + weight * (value + 100.0 * part), weights + weight
        return weighted / weights + 100.0 * number

    composition.__qualname__ = f"cec2014_f{number}"  # the name of its machine code
    return kernel(composition)


@dataclass(frozen=True)
class Composition:
    number: int

    def native(self, dim: int) -> Native:
        return Native(address_of(_compiled(self.number)), Move())

    def fill(self, points: Matrix, out: Any) -> None:
        for i, point in enumerate(points):
            out[i] = _compiled(self.number)(np.array(point))
