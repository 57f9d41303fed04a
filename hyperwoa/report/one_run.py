"""What the report shows of one run's evaluations."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hyperwoa.report import figures, nodes
from hyperwoa.report.section import HEURISTICS_NOTE, MOST_UNFOLDED, Section, first_of
from hyperwoa.report.tables import Table, exact_text
from hyperwoa.store.evaluations import BEST_KNOWN, best_of, column_names, read_evaluations, tally
from hyperwoa.store.folder import Folder
from hyperwoa.store.parts import scan
from hyperwoa.store.reader import by_name, describe_damage
from hyperwoa.store.schema import EVALUATIONS
from hyperwoa.store.status import read_status

_LEADERS = 10
_MOST_POINTS = 1_000
_MOST_VARIABLES = 16


class OneRunReport:
    def __init__(self, folder: Folder, manifest: dict[str, Any], is_whole: bool = False) -> None:
        """If it `is_whole`, it is for exporting tables, which then have every variable."""
        self._most_variables = None if is_whole else _MOST_VARIABLES
        self._folder, self._manifest, self._identity = folder, manifest, manifest["identity"]
        self._tally = tally(folder, manifest, _LEADERS)
        self._best, self._count = best_of(self._tally, manifest), self._tally.statuses.total()

    def settings(self) -> str:
        budget = [
            f"{key} {value:,g}" for key, value in self._manifest["budgets"][-1].items() if key != "after" and value
        ]
        return f"{self._identity['algorithm']}; seed {self._identity['seed']}; {', '.join(budget)}"

    def texts(self) -> dict[str, Any]:
        best, status, statuses = self._best, read_status(self._folder), self._tally.statuses
        if best is None or (not best["constr_violation"] and not np.isfinite(best["fun"])):
            answer = f"None of {self._count:,} evaluations is an answer: no best point has a finite value."
        elif best["constr_violation"]:
            answer = f"No feasible point was found in {self._count:,} evaluations. "
            answer += f"The best one violates a constraint by {best['constr_violation']:.3g}."
        elif "answer" in self._manifest:
            noise = self._manifest["details"]["noise"]
            middle = f"{noise.get('statistic', 'median')} of {noise['repeats']:,} values"
            answer = f"The objective is noisy. The best point's {middle} is {best['fun']:.6g}."
        elif BEST_KNOWN in self._manifest and self._manifest[BEST_KNOWN] is best:
            answer = f"The best value is {best['fun']:.10g}, from the history. No new evaluation has beaten it."
        else:
            extreme = "highest" if self._identity["direction"] == "maximize" else "lowest"
            first = self._tally.leaders["evaluation"][0].as_py()
            answer = f"The {extreme} value is {best['fun']:.10g}, found at evaluation {first:,} of {self._count:,}."
        notices = describe_damage(self._folder) + nodes.notices(self._folder)
        if status.get("state") != "finished":
            notices.append(": ".join(filter(None, ("The run has not finished", status.get("message")))) + ".")
        if failed := statuses["failed"] + statuses["timeout"]:
            notices.append(f"{failed:,} evaluations failed or timed out, and count as NaN.")
        ending = status["message"] if status.get("state") == "finished" else ""
        description = f"It ended because {ending}." if ending.startswith(("the budget", "the target", "every")) else ""
        title = self._manifest["study"]["name"]
        return {"title": title, "answer": answer, "notices": notices, "description": description}

    def sections(self) -> Iterator[Section]:
        if self._best:
            x = self._best["x"]
            x = x if isinstance(x, dict) else {f"x[{j}]": value for j, value in enumerate(x)}
            table = pd.DataFrame(x.items(), columns=["variable", "value"], dtype=object)
            printed = Table.of(table.assign(value=list(map(exact_text, x.values()))))
            table.attrs["values"] = ["value"]
            yield Section("The best point", table=table, printed=printed, folded=len(x) > MOST_UNFOLDED, is_main=True)
        if self._tally.leaders.num_rows:
            yield from self._figures() if self._most_variables else ()
            yield Section("The best evaluations", self._shown(), table=self._by_variable(self._tally.leaders))
        if accounts := self._manifest.get("details", {}).get("heuristics"):
            spent = pd.DataFrame([{"heuristic": name, **account} for name, account in accounts.items()])
            yield Section("auto's heuristics", HEURISTICS_NOTE, table=spent)
        if self._tally.causes:
            causes = [(count, *cause) for cause, count in self._tally.causes.most_common()]
            yield Section("Failures", table=pd.DataFrame(causes, columns=["evaluations", "status", "cause"]))
        yield from nodes.section(self._folder)

    def _figures(self) -> Iterator[Section]:
        course = read_evaluations(self._folder, ["evaluation", "value", "violation"]).to_pandas()
        course = course[(course["violation"] == 0) & np.isfinite(course["value"])]
        if not len(course):
            return
        stride = -(-len(course) // _MOST_POINTS)
        numbers = course["evaluation"].to_numpy()[::stride]

        def sampled(table: pa.Table) -> pa.Table:
            return table.filter(np.isin(table["evaluation"].to_numpy(), numbers))

        sample = self._by_variable(pa.concat_tables(scan(self._folder, None, sampled, EVALUATIONS)))
        note = "Each dot is a feasible evaluation" + (f", of which one in {stride:,} is drawn." if stride > 1 else ".")
        draw = partial(figures.evaluations.course, course, sample, self._identity["direction"] == "maximize")
        yield Section("Convergence", f"{note} The line is the best so far.", draw)
        best = self._by_variable(self._tally.leaders).head(1)
        names = [name for name in sample if name not in ("evaluation", "value", "violation")]
        note += f" Later ones are darker, and the cross is the best value.{self._shown()}"
        variables = self._manifest["variables"] or {}
        on_log_scale = {column for name, column in column_names(variables).items() if " (log)" in variables[name]}
        draw = partial(figures.evaluations.by_variable, sample, names, on_log_scale, best)
        yield Section("Values by variable", note, draw)

    def _shown(self) -> str:
        return first_of(_MOST_VARIABLES, len(self._tally.leaders["x"][0]), "variables")

    def _by_variable(self, table: pa.Table) -> pd.DataFrame:
        """With a column for each of the first variables."""
        columns = ["evaluation", "value", *(["violation"] if np.any(table["violation"].to_numpy()) else [])]
        if variables := self._manifest["variables"]:
            names = list(column_names(variables).values())[: self._most_variables]
            frame = by_name(table, self._manifest)[[*columns, *names]]
            frame.attrs["named_by_user"] = frame.attrs["values"] = names
            return frame
        points = np.vstack(table["x"].to_numpy())[:, : self._most_variables]
        return table.select(columns).to_pandas().join(pd.DataFrame(points).rename(columns="x[{}]".format))
