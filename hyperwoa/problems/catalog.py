"""Every built-in problem, defined once, and the papers' numbers and bounds for them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from hyperwoa.problems import designs, fixed, scalable


@dataclass(frozen=True)
class Function:
    formula: Callable[..., float]
    box: tuple[float, float]
    at: float | tuple[float, ...] | None = 0.0  # where the minimum lies; one number for every coordinate
    minimum: float | None = 0.0  # per coordinate if the function has any dimension
    min_dim: int = 1
    fenced: bool = False  # lower values lie outside the box
    noisy: bool = False  # adds a uniform draw from [0, 1)

    @property
    def dim(self) -> int | None:
        return len(self.at) if isinstance(self.at, tuple) else None


@dataclass(frozen=True)
class Design:
    formula: Callable[..., float]
    limits: Any
    limit_count: int
    bounds: tuple[tuple[float, float], ...]
    at: tuple[float, ...]
    minimum: float  # the best known
    steps: tuple[float, ...] | None = None

    @property
    def dim(self) -> int:
        return len(self.bounds)


def _around(half_width: float) -> tuple[float, float]:
    return (-half_width, half_width)


_FUNCTIONS = (
    Function(scalable.sphere, _around(100)),
    Function(scalable.schwefel_2_22, _around(10)),
    Function(scalable.schwefel_1_2, _around(100)),
    Function(scalable.schwefel_2_21, _around(100)),
    Function(scalable.rosenbrock, _around(30), at=1.0, min_dim=2),
    Function(scalable.step, _around(100)),
    Function(scalable.offset_sphere, _around(100), at=-0.5),
    Function(scalable.quartic, _around(1.28)),
    Function(scalable.sum_squares, _around(10)),
    Function(scalable.different_powers, _around(1)),
    Function(scalable.elliptic, _around(100), min_dim=2),
    Function(scalable.zakharov, (-5, 10)),
    Function(scalable.schwefel_2_26, _around(500), 420.968746, -418.98288727243374, fenced=True),
    Function(scalable.rastrigin, _around(5.12)),
    Function(scalable.ackley, _around(32)),
    Function(scalable.ackley_4, _around(35), None, None, min_dim=2),
    Function(scalable.griewank, _around(600)),
    Function(scalable.penalized_1, _around(50), at=-1.0),
    Function(scalable.penalized_2, _around(50), at=1.0),
    Function(scalable.levy, _around(10), at=1.0),
    Function(scalable.levy_montalvo, _around(5), at=1.0),
    Function(scalable.alpine, _around(10)),
    Function(scalable.cosine_mixture, _around(1)),
    Function(scalable.pathological, (-5, 10), min_dim=2),
    Function(scalable.salomon, _around(100)),
    Function(scalable.schaffer_6, _around(100)),
    Function(scalable.styblinski_tang, _around(5), -2.90353403, -39.16616570377142),
    Function(scalable.shubert_3, _around(10), -1.114099688, -14.83795002571059),
    Function(scalable.shubert_4, _around(10), -1.425128428, -12.870885497725688),
    Function(fixed.foxholes, _around(65.536), (-31.978333, -31.978333), 0.99800383779445),
    Function(
        fixed.kowalik,
        _around(5),
        (0.192833453, 0.190836235, 0.123117296, 0.135765988),
        3.074859878056053e-4,
        fenced=True,
    ),
    Function(fixed.six_hump_camel, _around(5), (0.08984201, -0.7126564), -1.0316284534898774),
    Function(fixed.three_hump_camel, _around(5), (0.0, 0.0)),
    Function(fixed.branin, _around(5), (math.pi, 2.275), 5 / (4 * math.pi)),
    Function(fixed.goldstein_price, _around(2), (0.0, -1.0), 3.0),
    Function(fixed.hartmann_3, (0, 1), (0.11461433, 0.55564885, 0.85254695), -3.8627821478207554),
    Function(
        fixed.hartmann_6,
        (0, 1),
        (0.20168952, 0.15001069, 0.47687397, 0.27533243, 0.31165162, 0.65730053),
        -3.322368011415515,
    ),
    Function(fixed.shekel_5, (0, 10), (4.00003715, 4.00013328, 4.00003715, 4.00013328), -10.153199679058227),
    Function(fixed.shekel_7, (0, 10), (4.00057292, 4.00068936, 3.99948971, 3.99960616), -10.402940566818664),
    Function(fixed.shekel_10, (0, 10), (4.00074653, 4.00059293, 3.9996634, 3.9995098), -10.536409816692046),
    Function(fixed.ackley_2, _around(32), (0.0, 0.0), -200.0),
    Function(fixed.drop_wave, _around(5.2), (0.0, 0.0), -1.0),
    Function(fixed.schaffer_1, _around(100), (0.0, 0.0)),
    Function(fixed.schaffer_3, _around(100), (0.0, 1.253114963), 0.00156685452600408),
    Function(fixed.michalewicz, (0, math.pi), (2.20290552, math.pi / 2), -1.801303410098554, fenced=True),
    Function(fixed.holder_table, _around(10), (8.05502348, 9.66459002), -19.208502567886747, fenced=True),
    Function(fixed.levy_13, _around(10), (1.0, 1.0)),
)

_VESSEL = (designs.vessel_cost, designs.vessel_limits, 4, ((0, 99), (0, 99), (10, 200), (10, 200)))
_BEAM = Design(
    designs.beam_cost,
    designs.beam_limits,
    7,
    ((0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)),
    (0.20572964, 3.47048869, 9.03662392, 0.20572964),
    1.724852,
)

BUILT_IN: dict[str, Function | Design] = {
    **{function.formula.__name__: function for function in _FUNCTIONS},
    "noisy_quartic": Function(scalable.quartic, _around(1.28), noisy=True),
    "pressure_vessel": Design(
        *_VESSEL, (0.8125, 0.4375, 42.0984455958, 176.6365958435), 6059.714335, steps=(0.0625, 0.0625, 0, 0)
    ),
    "pressure_vessel_continuous": Design(*_VESSEL, (0.778168642, 0.384649163, 40.3196187242, 200.0), 5885.332774),
    "spring": Design(
        designs.spring_weight,
        designs.spring_limits,
        4,
        ((0.05, 2), (0.25, 1.3), (2, 15)),
        (0.0516890608059, 0.3567177326967, 11.28896619544),
        0.012665233,
    ),
    "welded_beam": _BEAM,
    "welded_beam_quarter": replace(
        _BEAM, limits=designs.beam_quarter_limits, at=(0.20572964, 3.25312006, 9.03662392, 0.20572964), minimum=1.695247
    ),
}

_UNIMODAL = "sphere schwefel_2_22 schwefel_1_2 schwefel_2_21 rosenbrock "
_MULTIMODAL = " rastrigin ackley griewank penalized_1 penalized_2 "

# Each paper's F1, F2, ...
PAPER_SUITES: dict[str, list[str]] = {
    suite: names.split()
    for suite, names in {
        "dewco": _UNIMODAL
        + "offset_sphere noisy_quartic sum_squares quartic different_powers schwefel_2_26"
        + _MULTIMODAL
        + "levy alpine cosine_mixture zakharov pathological levy_montalvo elliptic salomon schaffer_6 "
        "foxholes kowalik six_hump_camel branin goldstein_price hartmann_3 hartmann_6 "
        "shekel_5 shekel_7 shekel_10",
        "iwoa": "sphere different_powers schwefel_1_2 schwefel_2_21 rosenbrock styblinski_tang ackley "
        "ackley_4 griewank penalized_1 penalized_2 shubert_3 shubert_4 ackley_2 drop_wave schaffer_1 "
        "schaffer_3 three_hump_camel michalewicz kowalik six_hump_camel holder_table goldstein_price "
        "hartmann_3 levy_13",
        "cdewoa": _UNIMODAL + "step" + _MULTIMODAL + "foxholes kowalik goldstein_price",
        "mde-woa": _UNIMODAL + "offset_sphere noisy_quartic schwefel_2_26" + _MULTIMODAL,
        "ccmwoa": "schwefel_1_2 ackley cec2014:F27 cec2014:F30",
        "ccmwoa-compiled": "schwefel_1_2 ackley compiled:F27 compiled:F30",
    }.items()
}

# Where a paper's box is not the usual one.
PAPER_BOXES = {"cdewoa:F11": _around(100), "cdewoa:F12": _around(65)}
