"""Box plots of the final results."""

import numpy as np
from matplotlib.figure import Figure

from hyperwoa.measures.run_table import RunTable
from hyperwoa.report.figures.canvas import COLOURS, Scale, column_panel, fitted, panels

_LONGEST_LABEL = 12  # characters; longer names are numbered, and listed above


def box_plots(run_table: RunTable, problems: list[str], names: list[str], for_a_column: bool = False) -> Figure:
    is_numbered = max(map(len, names)) > _LONGEST_LABEL
    labels = [str(position + 1) if is_numbered else fitted(name, 20) for position, name in enumerate(names)]
    key = [f"{label}: {fitted(name, 48)}" for label, name in zip(labels, names, strict=True) if is_numbered]
    key = key if for_a_column else ["      ".join(key[row : row + 2]) for row in range(0, len(key), 2)]
    titles, extra = run_table.titles(problems), 0.16 * len(key)
    figure, axes = column_panel(titles[0], extra) if for_a_column else panels(titles, extra, row_height=2.4)
    by_problem = run_table.runs[run_table.runs["usable"]].groupby("problem", observed=False)
    for panel, problem in zip(axes, problems, strict=True):
        runs = by_problem.get_group(problem) if len(by_problem.groups[problem]) else run_table.runs[:0]
        column = "error" if runs["error"].notna().any() else "best_value"
        samples = {k: runs.loc[runs["configuration"] == name, column].to_numpy() for k, name in enumerate(names)}
        with np.errstate(invalid="ignore"):
            fives = {k: np.quantile(sample, [0, 0.25, 0.5, 0.75, 1]) for k, sample in samples.items() if len(sample)}
        scale = Scale(np.array(list(fives.values())))
        for position, five in fives.items():
            panel.bxp(
                [dict(zip(("whislo", "q1", "med", "q3", "whishi"), scale(five), strict=True))],
                [position],
                widths=0.6,
                showfliers=False,
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": (COLOURS[position], 0.3), "edgecolor": COLOURS[position]},
                medianprops={"color": COLOURS[position], "linewidth": 2},
                whiskerprops={"color": COLOURS[position]},
                capprops={"color": COLOURS[position]},
            )
        scale.label(panel)
        is_crowded = len(labels) * max(map(len, labels)) > 30
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        panel.set_xticks(range(len(names)), labels, **slant)
        panel.set(xlim=(-0.6, len(names) - 0.4), ylabel="error" if column == "error" else "value")
    if key:
        figure.suptitle("\n".join(key), size=8, multialignment="left")
    return figure
