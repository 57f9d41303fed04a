"""Sets published figures beside measured ones, and judges each by one rule."""

import math
import sys
from decimal import Decimal
from pathlib import Path

import pandas as pd

from hyperwoa.measures.descriptive import measures
from hyperwoa.measures.run_table import PRECISION, RunTable
from hyperwoa.problems.lookup import get_problem
from hyperwoa.reproduce.experiments import NOT_COMPARABLE

FACTOR = 10
RULE = (
    "A figure is reproduced when the published and the measured error (the distance to the known minimum, counted as "
    "at least 1e-8) are within a factor of 10, allowing for the rounding of the print. Otherwise ours is better or "
    "worse. A figure below the minimum, or from another definition of the function, is not comparable. "
    "By decades there is no floor: the two may differ by a tenth of the published error's decades, or by one, and an "
    "exact zero counts as 1e-308."
)
VERDICTS = ("reproduced", "better", "worse", "not comparable")
PUBLISHED = Path(__file__).with_name("published")


def verdict(printed: str, measured: float, minimum: float, by_decades: bool = False) -> str:
    figure = Decimal(printed)
    rounding = 0.5 * 10.0 ** int(figure.as_tuple().exponent) if figure else 0.0
    least, most = (float(figure) + side * rounding - minimum for side in (-1, 1))
    if most < -max(PRECISION, 2 * rounding):  # some papers cut digits off instead of rounding
        return "not comparable"
    floor = max(sys.float_info.min, 1e-9 * abs(minimum)) if by_decades else PRECISION  # known minima are rounded too
    error, most = math.inf if math.isnan(measured) else max(measured - minimum, floor), max(most, rounding, floor)
    factor = max(FACTOR, most**-0.1) if by_decades else FACTOR
    if error > factor * most:
        return "worse"
    return "better" if error < least / factor else "reproduced"


def side_by_side(study: str, run_table: RunTable) -> pd.DataFrame | None:
    """A table of the published and the measured figures, or None if the paper printed none for this study."""
    if not (PUBLISHED / f"{study}.csv").exists():
        return None
    printed = pd.read_csv(PUBLISHED / f"{study}.csv", dtype=str)
    cells = measures(run_table).set_index(["problem", "configuration"])
    cases = run_table.runs.drop_duplicates("problem").set_index("problem")
    rows = []
    for problem, statistic, *figures in printed.itertuples(index=False):
        function, dim = cases.loc[problem, ["function", "dim"]]
        minimum = 0.0 if statistic == "mean_error" else get_problem(function, dim).optimum
        for configuration, figure in zip(printed.columns[2:], figures, strict=True):
            measured, runs = cells.loc[(problem, configuration), [statistic, "runs"]]
            comparable = minimum is not None and function not in NOT_COMPARABLE
            judged = [
                verdict(figure, measured, minimum or 0.0, strict) if comparable else "not comparable"
                for strict in (False, True)
            ]
            rows.append((problem, configuration, statistic, runs, float(figure), measured, *judged))
    columns = ["problem", "algorithm", "statistic", "runs", "published", "measured", "verdict", "by_decades"]
    return pd.DataFrame(rows, columns=columns)
