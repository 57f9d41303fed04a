"""Engineering designs: a cost, and limits that write each g(x) <= 0 into `g`."""

import math

from hyperwoa.compiled.aliases import Vector
from hyperwoa.compiled.jit import inline, kernel


@kernel
def vessel_cost(x: Vector) -> float:
    shell, head, radius, length = x[0], x[1], x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius


@kernel
def vessel_limits(x: Vector, g: Vector) -> None:
    shell, head, radius, length = x[0], x[1], x[2], x[3]
    g[0] = 0.0193 * radius - shell
    g[1] = 0.00954 * radius - head
    g[2] = 1296000.0 - math.pi * radius**2 * length - 4.0 / 3.0 * math.pi * radius**3
    g[3] = length - 240.0


@kernel
def spring_weight(x: Vector) -> float:
    wire, coil, turns = x[0], x[1], x[2]
    return (turns + 2.0) * coil * wire**2


@kernel
def spring_limits(x: Vector, g: Vector) -> None:
    wire, coil, turns = x[0], x[1], x[2]
    g[0] = 1.0 - coil**3 * turns / (71785.0 * wire**4)
    shear = (4.0 * coil**2 - wire * coil) / (12566.0 * (coil * wire**3 - wire**4))
    g[1] = shear + 1.0 / (5108.0 * wire**2) - 1.0
    g[2] = 1.0 - 140.45 * wire / (coil**2 * turns)
    g[3] = (wire + coil) / 1.5 - 1.0


@kernel
def beam_cost(x: Vector) -> float:
    weld, length, height, width = x[0], x[1], x[2], x[3]
    return 1.10471 * weld**2 * length + 0.04811 * height * width * (14.0 + length)


@inline
def _beam_limits(x: Vector, g: Vector, length_divisor: float) -> None:
    weld, length, height, width = x[0], x[1], x[2], x[3]
    load, span, young, rigidity = 6000.0, 14.0, 30e6, 12e6
    depth = ((weld + height) / 2.0) ** 2
    radius = math.sqrt(length**2 / 4.0 + depth)
    inertia = 2.0 * math.sqrt(2.0) * weld * length * (length**2 / length_divisor + depth)  # J
    direct = load / (math.sqrt(2.0) * weld * length)
    twisting = load * (span + length / 2.0) * radius / inertia
    buckling = 4.013 * young * height * width**3 / 6.0 / span**2
    buckling *= 1.0 - height / (2.0 * span) * math.sqrt(young / (4.0 * rigidity))
    g[0] = math.sqrt(direct**2 + direct * twisting * length / radius + twisting**2) - 13600.0
    g[1] = 6.0 * load * span / (width * height**2) - 30000.0
    g[2] = 4.0 * load * span**3 / (young * height**3 * width) - 0.25
    g[3] = weld - width
    g[4] = load - buckling
    g[5] = 0.125 - weld
    g[6] = 0.10471 * weld**2 + 0.04811 * height * width * (14.0 + length) - 5.0


@kernel
def beam_limits(x: Vector, g: Vector) -> None:
    _beam_limits(x, g, 12.0)


@kernel
def beam_quarter_limits(x: Vector, g: Vector) -> None:
    _beam_limits(x, g, 4.0)
