"""The built-in functions again, in plain NumPy, as the literature writes them."""

import numpy as np
from numpy import abs, arange, cos, e, exp, pi, prod, sin, sqrt, sum
from scipy.optimize import rosen


def index(x):
    return arange(1, len(x) + 1)


def u(x, a):
    return sum(100 * np.maximum(abs(x) - a, 0) ** 4)


def penalized_1(x):
    y = 1 + (x + 1) / 4
    inner = sum((y[:-1] - 1) ** 2 * (1 + 10 * sin(pi * y[1:]) ** 2))
    return pi / len(x) * (10 * sin(pi * y[0]) ** 2 + inner + (y[-1] - 1) ** 2) + u(x, 10)


def chain(x):
    return sin(3 * pi * x[0]) ** 2 + sum((x[:-1] - 1) ** 2 * (1 + sin(3 * pi * x[1:]) ** 2))


def levy_13(x):
    return chain(x) + (x[-1] - 1) ** 2 * (1 + sin(2 * pi * x[-1]) ** 2)


def pathological(x):
    a, b = x[:-1], x[1:]
    return sum(0.5 + (sin(sqrt(100 * a**2 + b**2)) ** 2 - 0.5) / (1 + 0.001 * (a**2 - 2 * a * b + b**2) ** 2))


def foxholes(x):
    steps = [-32, -16, 0, 16, 32]
    holes = np.array([np.tile(steps, 5), np.repeat(steps, 5)]).T
    return 1 / (0.002 + sum(1 / (arange(1, 26) + sum((x - holes) ** 6, axis=1))))


def kowalik(x):
    a = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
    b = np.array([4, 2, 1, 1 / 2, 1 / 4, 1 / 6, 1 / 8, 1 / 10, 1 / 12, 1 / 14, 1 / 16])
    return sum((a - x[0] * (b**2 + b * x[1]) / (b**2 + b * x[2] + x[3])) ** 2)


def goldstein_price(x):
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)
    return first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b))


def matrix(text):
    return np.array([row.split() for row in text.split(";")], dtype=float)


def hartmann(widths, centres):
    return lambda x: -np.dot([1, 1.2, 3, 3.2], exp(-sum(matrix(widths) * (x - matrix(centres) / 1e4) ** 2, axis=1)))


def shekel(m):
    a = matrix("4 1 8 6 3 2 5 8 6 7; 4 1 8 6 7 9 5 1 2 3.6; 4 1 8 6 3 2 3 8 6 7; 4 1 8 6 7 9 3 1 2 3.6").T
    c = np.array([1, 2, 2, 4, 4, 6, 3, 7, 5, 5]) / 10
    return lambda x: -sum(1 / (sum((x - a[:m]) ** 2, axis=1) + c[:m]))


def shubert(wave):
    return lambda x: sum([j * wave((j + 1) * x + j) for j in range(1, 6)])


FUNCTIONS = {
    "sphere": lambda x: sum(x**2),
    "schwefel_2_22": lambda x: sum(abs(x)) + prod(abs(x)),
    "schwefel_1_2": lambda x: sum(np.cumsum(x) ** 2),
    "schwefel_2_21": lambda x: abs(x).max(),
    "rosenbrock": rosen,
    "step": lambda x: sum(np.floor(x + 0.5) ** 2),
    "offset_sphere": lambda x: sum((x + 0.5) ** 2),
    "quartic": lambda x: sum(index(x) * x**4),
    "sum_squares": lambda x: sum(index(x) * x**2),
    "different_powers": lambda x: sum(abs(x) ** (index(x) + 1)),
    "elliptic": lambda x: sum(1e6 ** np.linspace(0, 1, len(x)) * x**2),
    "zakharov": lambda x: sum(x**2) + sum(index(x) * x / 2) ** 2 + sum(index(x) * x / 2) ** 4,
    "schwefel_2_26": lambda x: -sum(x * sin(sqrt(abs(x)))),
    "rastrigin": lambda x: 10 * len(x) + sum(x**2 - 10 * cos(2 * pi * x)),
    "ackley": lambda x: -20 * exp(-0.2 * sqrt(np.mean(x**2))) - exp(np.mean(cos(2 * pi * x))) + 20 + e,
    "ackley_4": lambda x: sum(exp(-0.2) * np.hypot(x[:-1], x[1:]) + 3 * (cos(2 * x[:-1]) + sin(2 * x[1:]))),
    "griewank": lambda x: 1 + sum(x**2) / 4000 - prod(cos(x / sqrt(index(x)))),
    "penalized_1": penalized_1,
    "penalized_2": lambda x: 0.1 * levy_13(x) + u(x, 5),
    "levy": lambda x: chain(x) + abs(x[-1] - 1) * (1 + sin(3 * pi * x[-1]) ** 2),
    "levy_montalvo": lambda x: 0.1 * levy_13(x),
    "alpine": lambda x: sum(abs(x * sin(x) + 0.1 * x)),
    "cosine_mixture": lambda x: 0.1 * len(x) - (0.1 * sum(cos(5 * pi * x)) - sum(x**2)),
    "pathological": pathological,
    "salomon": lambda x: 1 - cos(2 * pi * np.linalg.norm(x)) + 0.1 * np.linalg.norm(x),
    "schaffer_6": lambda x: 0.5 + (sin(np.linalg.norm(x)) ** 2 - 0.5) / (1 + 0.001 * sum(x**2)) ** 2,
    "styblinski_tang": lambda x: sum(x**4 - 16 * x**2 + 5 * x) / 2,
    "shubert_3": shubert(sin),
    "shubert_4": shubert(cos),
    "foxholes": foxholes,
    "kowalik": kowalik,
    "six_hump_camel": lambda x: (
        (4 - 2.1 * x[0] ** 2 + x[0] ** 4 / 3) * x[0] ** 2 + prod(x) + 4 * (x[1] ** 4 - x[1] ** 2)
    ),
    "three_hump_camel": lambda x: 2 * x[0] ** 2 - 1.05 * x[0] ** 4 + x[0] ** 6 / 6 + prod(x) + x[1] ** 2,
    "branin": lambda x: (x[1] - 1.275 * (x[0] / pi) ** 2 + 5 * x[0] / pi - 6) ** 2 + (10 - 1.25 / pi) * cos(x[0]) + 10,
    "goldstein_price": goldstein_price,
    "hartmann_3": hartmann(
        "3 10 30; .1 10 35; 3 10 30; .1 10 35", "3689 1170 2673; 4699 4387 7470; 1091 8732 5547; 381.5 5743 8828"
    ),
    "hartmann_6": hartmann(
        "10 3 17 3.5 1.7 8; .05 10 17 .1 8 14; 3 3.5 1.7 10 17 8; 17 8 .05 10 .1 14",
        "1312 1696 5569 124 8283 5886; 2329 4135 8307 3736 1004 9991; "
        "2348 1451 3522 2883 3047 6650; 4047 8828 8732 5743 1091 381",
    ),
    "shekel_5": shekel(5),
    "shekel_7": shekel(7),
    "shekel_10": shekel(10),
    "ackley_2": lambda x: -200 * exp(-0.02 * np.hypot(*x)),
    "drop_wave": lambda x: -(1 + cos(12 * np.hypot(*x))) / (sum(x**2) / 2 + 2),
    "schaffer_1": lambda x: 0.5 + (sin(sum(x**2) ** 2) ** 2 - 0.5) / (1 + sum(x**2) / 1000) ** 2,
    "schaffer_3": lambda x: 0.5 + (sin(cos(abs(x[0] ** 2 - x[1] ** 2))) ** 2 - 0.5) / (1 + sum(x**2) / 1000) ** 2,
    "michalewicz": lambda x: -sum(sin(x) * sin(index(x) * x**2 / pi) ** 20),
    "holder_table": lambda x: -abs(sin(x[0]) * cos(x[1]) * exp(abs(1 - np.hypot(*x) / pi))),
    "levy_13": levy_13,
}


def vessel(x):
    ts, th, r, length = x
    cost = 0.6224 * ts * r * length + 1.7781 * th * r * r + 3.1661 * ts * ts * length + 19.84 * ts * ts * r
    return cost, [-ts + 0.0193 * r, -th + 0.00954 * r, 1296000 - pi * r * r * (length + 4 * r / 3), length - 240]


def spring(x):
    d, coil, n = x
    shear = (4 * coil**2 - d * coil) / (12566 * d**3 * (coil - d)) + 1 / (5108 * d * d) - 1
    surge = 1 - 140.45 * d / (coil**2 * n)
    return (n + 2) * coil * d * d, [1 - coil**3 * n / (71785 * d**4), shear, surge, (d + coil) / 1.5 - 1]


def beam(divisor):
    def design(x):
        h, length, t, b = x
        r = np.hypot(length / 2, (h + t) / 2)
        first = 6000 / (sqrt(2) * h * length)
        second = 6000 * (14 + length / 2) * r / (sqrt(8) * h * length * (length**2 / divisor + (h + t) ** 2 / 4))
        tau = sqrt(first**2 + 2 * first * second * length / (2 * r) + second**2)
        buckling = 4.013 * 30e6 * sqrt(t * t * b**6 / 36) / 196 * (1 - t / 28 * sqrt(30 / 48))
        bar = 0.04811 * t * b * (14 + length)
        limits = [tau - 13600, 504000 / (b * t * t) - 30000, 2.1952 / (t**3 * b) - 0.25, h - b, 6000 - buckling]
        return 1.10471 * h * h * length + bar, [*limits, 0.125 - h, 0.10471 * h * h + bar - 5]

    return design


DESIGNS = {
    "pressure_vessel": vessel,
    "pressure_vessel_continuous": vessel,
    "spring": spring,
    "welded_beam": beam(12),
    "welded_beam_quarter": beam(4),
}
