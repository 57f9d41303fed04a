"""Benchmark functions of any dimension. `catalog` has their bounds and minima."""

import math

import numpy as np

from hyperwoa.compiled.aliases import Vector
from hyperwoa.compiled.arrays import dot, summed
from hyperwoa.compiled.intrinsics import add, multiply
from hyperwoa.compiled.jit import inline, kernel
from hyperwoa.compiled.vecmath import cos, cos_turns, exp, log, sin, sin_turns


@kernel
def sphere(x: Vector) -> float:
    return dot(x, x)


@kernel
def schwefel_2_22(x: Vector) -> float:
    total, product = 0.0, 1.0
    for j in range(len(x)):
        total = add(total, abs(x[j]))
        product = multiply(product, abs(x[j]))
    return total + product


@kernel
def schwefel_1_2(x: Vector) -> float:
    total, partial = 0.0, 0.0
    for j in range(len(x)):
        partial += x[j]
        total += partial * partial
    return total


@kernel
def schwefel_2_21(x: Vector) -> float:
    largest = 0.0
    for j in range(len(x)):
        largest = max(largest, abs(x[j]))
    return largest


@kernel
def rosenbrock(x: Vector) -> float:
    total = 0.0
    for j in range(len(x) - 1):
        total = add(total, 100.0 * (x[j + 1] - x[j] ** 2) ** 2 + (x[j] - 1.0) ** 2)
    return total


@kernel
def step(x: Vector) -> float:
    total = 0.0
    for j in range(len(x)):
        total = add(total, np.floor(x[j] + 0.5) ** 2)
    return total


@kernel
def offset_sphere(x: Vector) -> float:
    total = 0.0
    for j in range(len(x)):
        total = add(total, (x[j] + 0.5) ** 2)
    return total


@kernel
def quartic(x: Vector) -> float:
    total = 0.0
    for j in range(len(x)):
        total = add(total, (j + 1) * (x[j] * x[j]) ** 2)
    return total


@kernel
def sum_squares(x: Vector) -> float:
    total = 0.0
    for j in range(len(x)):
        total = add(total, (j + 1) * x[j] ** 2)
    return total


@kernel
def different_powers(x: Vector) -> float:
    total = 0.0
    for j in range(len(x)):
        total = add(total, exp(min((j + 2) * log(abs(x[j])), 709.0)))
    return total


@kernel
def elliptic(x: Vector) -> float:
    growth = math.log(1e6) / (len(x) - 1)
    total = 0.0
    for j in range(len(x)):
        total = add(total, exp(j * growth) * x[j] ** 2)
    return total


@kernel
def zakharov(x: Vector) -> float:
    weighted = 0.0
    for j in range(len(x)):
        weighted = add(weighted, 0.5 * (j + 1) * x[j])
    return dot(x, x) + weighted**2 + weighted**4


@summed
def _schwefel_terms(x: float) -> float:
    return -x * sin(math.sqrt(abs(x)))


@kernel
def schwefel_2_26(x: Vector) -> float:
    return _schwefel_terms(x)


@summed
def _rastrigin_terms(x: float) -> float:
    return x * x - 10.0 * cos_turns(x) + 10.0


@kernel
def rastrigin(x: Vector) -> float:
    return _rastrigin_terms(x)


@summed
def _waves(x: float) -> float:
    return cos_turns(x)


@kernel
def ackley(x: Vector) -> float:
    funnel = 20.0 - 20.0 * math.exp(-0.2 * math.sqrt(dot(x, x) / len(x)))
    return funnel + (math.e - math.exp(_waves(x) / len(x)))


@kernel
def ackley_4(x: Vector) -> float:
    total = 0.0
    for j in range(len(x) - 1):
        cone = math.exp(-0.2) * math.sqrt(x[j] ** 2 + x[j + 1] ** 2)
        total = add(total, cone + 3.0 * (cos(2.0 * x[j]) + sin(2.0 * x[j + 1])))
    return total


@kernel
def griewank(x: Vector) -> float:
    product = 1.0
    for j in range(len(x)):
        product = multiply(product, cos(x[j] / math.sqrt(j + 1.0)))
    return dot(x, x) / 4000.0 - product + 1.0


@inline
def _wall(x: Vector, edge: float) -> float:
    """The sum of u(x, edge, 100, 4)."""
    total = 0.0
    for j in range(len(x)):
        excess = abs(x[j]) - edge
        total = add(total, 100.0 * (excess * excess) ** 2 if excess > 0.0 else 0.0)
    return total


@kernel
def penalized_1(x: Vector) -> float:
    # With y = 1 + (x + 1)/4, sin^2(pi y) is sin^2 of (x + 1)/8 turns.
    total = 10.0 * sin_turns((x[0] + 1.0) / 8.0) ** 2 + ((x[-1] + 1.0) / 4.0) ** 2
    for j in range(len(x) - 1):
        ripple = 1.0 + 10.0 * sin_turns((x[j + 1] + 1.0) / 8.0) ** 2
        total = add(total, ((x[j] + 1.0) / 4.0) ** 2 * ripple)
    return math.pi / len(x) * total + _wall(x, 10.0)


@inline
def _levy_chain(x: Vector) -> float:
    total = sin_turns(1.5 * x[0]) ** 2
    for j in range(len(x) - 1):
        total = add(total, (x[j] - 1.0) ** 2 * (1.0 + sin_turns(1.5 * x[j + 1]) ** 2))
    return total


@inline
def levy_sum(x: Vector) -> float:
    return _levy_chain(x) + (x[-1] - 1.0) ** 2 * (1.0 + sin_turns(x[-1]) ** 2)


@kernel
def penalized_2(x: Vector) -> float:
    return 0.1 * levy_sum(x) + _wall(x, 5.0)


@kernel
def levy_montalvo(x: Vector) -> float:
    return 0.1 * levy_sum(x)


@kernel
def levy(x: Vector) -> float:
    return _levy_chain(x) + abs(x[-1] - 1.0) * (1.0 + sin_turns(1.5 * x[-1]) ** 2)


@kernel
def alpine(x: Vector) -> float:
    total = 0.0
    for j in range(len(x)):
        total = add(total, abs(x[j] * sin(x[j]) + 0.1 * x[j]))
    return total


@kernel
def cosine_mixture(x: Vector) -> float:
    total = 0.0
    for j in range(len(x)):
        total = add(total, x[j] ** 2 + 0.1 * (1.0 - cos_turns(2.5 * x[j])))
    return total


@kernel
def pathological(x: Vector) -> float:
    total = 0.0
    for j in range(len(x) - 1):
        wave = sin(math.sqrt(100.0 * x[j] ** 2 + x[j + 1] ** 2)) ** 2
        total = add(total, 0.5 + (wave - 0.5) / (1.0 + 0.001 * ((x[j] - x[j + 1]) ** 2) ** 2))
    return total


@kernel
def salomon(x: Vector) -> float:
    radius = math.sqrt(dot(x, x))
    return 1.0 - cos_turns(radius) + 0.1 * radius


@kernel
def schaffer_6(x: Vector) -> float:
    square = dot(x, x)
    return 0.5 + (sin(math.sqrt(square)) ** 2 - 0.5) / (1.0 + 0.001 * square) ** 2


@kernel
def styblinski_tang(x: Vector) -> float:
    total = 0.0
    for j in range(len(x)):
        total = add(total, (x[j] * x[j]) ** 2 - 16.0 * x[j] ** 2 + 5.0 * x[j])
    return total / 2.0


@inline
def _shubert(x: Vector, phase: float) -> float:
    total = 0.0
    for k in range(1, 6):
        for j in range(len(x)):
            total = add(total, k * sin((k + 1) * x[j] + (k + phase)))
    return total


@kernel
def shubert_3(x: Vector) -> float:
    return _shubert(x, 0.0)


@kernel
def shubert_4(x: Vector) -> float:
    return _shubert(x, math.pi / 2)
