"""Benchmark functions of a fixed, small dimension. `catalog` has their bounds and minima."""

import math

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.compiled.jit import inline, kernel
from hyperwoa.problems.scalable import levy_sum

_KOWALIK_A = np.array([0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246])
_KOWALIK_B = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])

_HARTMANN_C = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_3_A = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
_HARTMANN_3_P = np.array(
    [[0.3689, 0.117, 0.2673], [0.4699, 0.4387, 0.747], [0.1091, 0.8732, 0.5547], [0.03815, 0.5743, 0.8828]]
)
_HARTMANN_6_A = np.array(
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
)
_HARTMANN_6_P = np.array(
    [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ]
)

_SHEKEL_A = np.array(
    [
        [4, 4, 4, 4],
        [1, 1, 1, 1],
        [8, 8, 8, 8],
        [6, 6, 6, 6],
        [3, 7, 3, 7],
        [2, 9, 2, 9],
        [5, 5, 3, 3],
        [8, 1, 8, 1],
        [6, 2, 6, 2],
        [7, 3.6, 7, 3.6],
    ]
)
_SHEKEL_C = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


@kernel
def foxholes(x: Vector) -> float:
    total = 1.0 / 500.0
    for hole in range(25):
        total += 1.0 / (hole + 1 + (x[0] - 16.0 * (hole % 5 - 2)) ** 6 + (x[1] - 16.0 * (hole // 5 - 2)) ** 6)
    return 1.0 / total


@kernel
def kowalik(x: Vector) -> float:
    total = 0.0
    for i in range(len(_KOWALIK_A)):
        b = _KOWALIK_B[i]
        total += (_KOWALIK_A[i] - x[0] * (b * b + b * x[1]) / (b * b + b * x[2] + x[3])) ** 2
    return total


@kernel
def six_hump_camel(x: Vector) -> float:
    a, b = x[0], x[1]
    return 4.0 * a**2 - 2.1 * a**4 + a**6 / 3.0 + a * b - 4.0 * b**2 + 4.0 * b**4


@kernel
def three_hump_camel(x: Vector) -> float:
    a, b = x[0], x[1]
    return 2.0 * a**2 - 1.05 * a**4 + a**6 / 6.0 + a * b + b**2


@kernel
def branin(x: Vector) -> float:
    valley = x[1] - 5.1 / (4.0 * math.pi**2) * x[0] ** 2 + 5.0 / math.pi * x[0] - 6.0
    return valley**2 + 10.0 * (1.0 - 1.0 / (8.0 * math.pi)) * math.cos(x[0]) + 10.0


@kernel
def goldstein_price(x: Vector) -> float:
    a, b = x[0], x[1]
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    return first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2))


@inline
def _hartmann(x: Vector, widths: Matrix, centres: Matrix) -> float:
    total = 0.0
    for i in range(4):
        distance = 0.0
        for j in range(len(x)):
            distance += widths[i, j] * (x[j] - centres[i, j]) ** 2
        total -= _HARTMANN_C[i] * math.exp(-distance)
    return total


@kernel
def hartmann_3(x: Vector) -> float:
    return _hartmann(x, _HARTMANN_3_A, _HARTMANN_3_P)


@kernel
def hartmann_6(x: Vector) -> float:
    return _hartmann(x, _HARTMANN_6_A, _HARTMANN_6_P)


@inline
def _shekel(x: Vector, wells: int) -> float:
    total = 0.0
    for i in range(wells):
        distance = _SHEKEL_C[i]
        for j in range(4):
            distance += (x[j] - _SHEKEL_A[i, j]) ** 2
        total -= 1.0 / distance
    return total


@kernel
def shekel_5(x: Vector) -> float:
    return _shekel(x, 5)


@kernel
def shekel_7(x: Vector) -> float:
    return _shekel(x, 7)


@kernel
def shekel_10(x: Vector) -> float:
    return _shekel(x, 10)


@kernel
def ackley_2(x: Vector) -> float:
    return -200.0 * math.exp(-0.02 * math.sqrt(x[0] ** 2 + x[1] ** 2))


@kernel
def drop_wave(x: Vector) -> float:
    square = x[0] ** 2 + x[1] ** 2
    return -(1.0 + math.cos(12.0 * math.sqrt(square))) / (0.5 * square + 2.0)


@kernel
def schaffer_1(x: Vector) -> float:
    square = x[0] ** 2 + x[1] ** 2
    return 0.5 + (math.sin(square**2) ** 2 - 0.5) / (1.0 + 0.001 * square) ** 2


@kernel
def schaffer_3(x: Vector) -> float:
    wave = math.sin(math.cos(abs(x[0] ** 2 - x[1] ** 2))) ** 2
    return 0.5 + (wave - 0.5) / (1.0 + 0.001 * (x[0] ** 2 + x[1] ** 2)) ** 2


@kernel
def michalewicz(x: Vector) -> float:
    total = 0.0
    for j in range(len(x)):
        total -= math.sin(x[j]) * math.sin((j + 1) * x[j] ** 2 / math.pi) ** 20
    return total


@kernel
def holder_table(x: Vector) -> float:
    radius = math.sqrt(x[0] ** 2 + x[1] ** 2)
    return -abs(math.sin(x[0]) * math.cos(x[1]) * math.exp(abs(1.0 - radius / math.pi)))


@kernel
def levy_13(x: Vector) -> float:
    return levy_sum(x)
