"""When a published figure counts as reproduced."""

import numpy as np
import pytest

from hyperwoa.reproduce.verdicts import verdict


@pytest.mark.parametrize(
    ("printed", "measured", "minimum", "expected"),
    [
        ("2.6e-176", 1e-20, 0, "reproduced"),
        ("26.6", 250, 0, "reproduced"),
        ("26.6", 2, 0, "better"),
        ("0", 1e-3, 0, "worse"),
        ("-1.0316", -1.0316284, -1.0316285, "reproduced"),
        ("1.7248", 1.724853, 1.724852, "reproduced"),
        ("-26.4", 1, 0, "not comparable"),
        ("1", np.nan, 0, "worse"),
    ],
)
def test_the_rule_for_reproduced_figures(printed, measured, minimum, expected):
    assert verdict(printed, measured, minimum) == expected


@pytest.mark.parametrize(
    ("printed", "measured", "expected"),
    [
        ("2.6e-176", 1e-20, "worse"),
        ("2.6e-176", 1e-165, "reproduced"),
        ("2.6e-176", 1e-200, "better"),
        ("0", 0.0, "reproduced"),
        ("0", 1e-14, "worse"),
        ("1e-14", 0.0, "better"),
        ("26.6", 300, "worse"),
    ],
)
def test_the_rule_by_decades(printed, measured, expected):
    assert verdict(printed, measured, 0, by_decades=True) == expected
