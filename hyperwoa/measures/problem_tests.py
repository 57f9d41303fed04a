"""One configuration against its rivals on each problem, with and without Holm's correction."""

import pandas as pd

from hyperwoa.measures.comparison import compare, outcomes, win_tie_loss
from hyperwoa.measures.run_table import CELL, RunTable
from hyperwoa.stats import least_sample_size
from hyperwoa.text import count

TALLY = ["wins", "ties", "losses"]


class ProblemTests:
    """A kind of test has no power if not even a clean sweep of the runs would pass it."""

    def __init__(self, run_table: RunTable, reference: str, rivals: list[str]) -> None:
        self.reference = reference
        self.table = compare(run_table, reference, rivals=rivals)
        self.table["uncorrected_outcome"] = outcomes(self.table["p_value"], self.table["effect"])
        self.runs = int(run_table.runs.groupby(CELL, observed=True).size().max())
        # Tied values can bring a p below what distinct ones reach.
        self.has_power = self.runs >= least_sample_size(1) or (self.table["uncorrected_outcome"] != "tie").any()
        self.runs_for_holm = least_sample_size(len(self.table))
        self.holm_has_power = self.runs >= self.runs_for_holm or (self.table["outcome"] != "tie").any()

    def tally(self) -> pd.DataFrame:
        """For each rival. Counts that could only have been ties are left empty."""
        holm = win_tie_loss(self.table)
        plain = win_tie_loss(self.table.assign(outcome=self.table["uncorrected_outcome"]))
        table = holm.drop(columns="reference").join(plain[TALLY].add_prefix("uncorrected_"))
        for prefix, has_power in (("", self.holm_has_power), ("uncorrected_", self.has_power)):
            for name in TALLY:
                table[prefix + name] = pd.array(table[prefix + name] if has_power else [None] * len(table), "Int64")
        return table

    def describe_power(self) -> str:
        """Empty if both kinds have it."""
        opening = f"With {count(self.runs, 'run')} of each configuration, no test on a single problem can"
        if not self.has_power:
            return f"{opening} show a difference: that takes {least_sample_size(1)}."
        if self.holm_has_power:
            return ""
        return (
            f"{opening} pass Holm's correction over all {len(self.table):,}: that takes {self.runs_for_holm}. "
            "The counts are uncorrected, so one test in 20 may pass by chance."
        )
