"""Writes the instances of minisat.toml: python generate.py [FOLDER]

Each asks for a colouring of a random graph, at a density where about half of the graphs have one.
"""

import itertools
import random
import sys
from pathlib import Path

COUNT, NODES, COLOURS, DEGREE = 90, 90, 4, 8.4


def clauses(seed: int, nodes: int = NODES) -> list[list[int]]:
    rng = random.Random(seed)
    variables = [[node * COLOURS + colour + 1 for colour in range(COLOURS)] for node in range(nodes)]
    edges = rng.sample(list(itertools.combinations(variables, 2)), round(nodes * DEGREE / 2))
    return variables + [[-a, -b] for first, second in edges for a, b in zip(first, second, strict=True)]


def write(path: Path, formula: list[list[int]]) -> None:
    header = f"p cnf {max(map(max, formula))} {len(formula)}\n"
    path.write_text(header + "".join(f"{' '.join(map(str, clause))} 0\n" for clause in formula))


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent / "instances")
    folder.mkdir(parents=True, exist_ok=True)
    for seed in range(COUNT):
        write(folder / f"colouring-{seed:02}.cnf", clauses(seed))
