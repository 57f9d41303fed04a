"""Sweeps with what 55405de added to them, and what the analysis and the export make of one."""

from pathlib import Path

import hyperwoa
from hyperwoa import analysis
from release.probe import Seen
from release.probe.calling import run_commands
from release.probe.reading import columns, digest, names_of_files, rows_and_identity
from release.probe.resuming import replay_and_resume

COMMANDS = {
    "run rivals.toml --out rivals --executor local": 0,
    "run named.toml --out named --executor local": 0,
    "run timed.toml --out timed --executor local": 0,
    "report rivals --reference jade-compiled --tables csv": 0,
    "export rivals --format ioh --out exported": 0,
}


def observe() -> Seen:
    yield from run_commands(COMMANDS)
    for folder in ("rivals", "named"):  # a budget of seconds gives other rows each time
        yield from rows_and_identity(folder)
        yield from names_of_files(folder)
        found = hyperwoa.load(folder)
        yield from columns(f"{folder}: summary", found.summary)
        yield from columns(f"{folder}: solutions", found.solutions)
    yield from _analysis("rivals")
    for path in Path("exported").rglob("*.dat"):
        yield f"exported: {path}", digest(path.read_text())


def _analysis(folder: str) -> Seen:
    comparison = analysis.compare(folder, "auto", test="signed-rank", corrected=False)
    tables = {
        "compare": analysis.compare(folder),
        "compare, paired": comparison,
        "win_tie_loss": analysis.win_tie_loss(comparison),
        "measures": analysis.measures(folder, target=1e-2, reference="auto"),
        "ranking": analysis.ranking(folder, over="runs", reference="auto"),
        "centre_bias": analysis.centre_bias(folder),
    }
    for name, table in tables.items():
        yield from columns(f"{name}: {folder}", table.reset_index())
    for title in (None, "box plots", "ranking", "convergence sphere"):
        yield f"plot: {title}", type(hyperwoa.load(folder).plot(title)).__name__


def revisit() -> Seen:
    for folder in ("rivals", "named"):
        yield from replay_and_resume(folder, f"{folder}.toml")
