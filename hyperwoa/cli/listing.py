"""`hyperwoa list`."""

import tomllib

from hyperwoa.algorithms.registry import ALGORITHMS, get_algorithm
from hyperwoa.cli.text import print_table, say
from hyperwoa.errors import InputError, match_name
from hyperwoa.problems.catalog import BUILT_IN, Design
from hyperwoa.problems.lookup import SUITE_SIZES, expand_names, traits_of
from hyperwoa.studies.bundled import FOLDERS, bundled_studies


def print_list(what: str, name: str | None) -> None:
    what = match_name("list", what, ("algorithms", "problems", "studies"))
    if what == "algorithms":
        _algorithms(name)
    elif what == "problems":
        _problems(name)
    elif name is not None:
        raise InputError("`list studies` takes no name")
    else:
        studies = bundled_studies().items()
        rows = [(key, tomllib.loads(path.read_text("utf-8"))["description"]) for key, path in studies]
        print_table(["study", "description"], rows)
        say(f"\nThe files are in {' and '.join(map(str, FOLDERS))}")


def _algorithms(name: str | None) -> None:
    if name is None:
        print_table(["algorithm", "summary"], [(key, algorithm.summary) for key, algorithm in ALGORITHMS.items()])
        say("\nFor one's parameters: hyperwoa list algorithms NAME")
        return
    rows = [
        (p.name, ", ".join(p.aliases), str(p.default), str(p.allowed or "any"), str(p.tune or ""))
        for p in get_algorithm(name).parameters.values()
    ]
    print_table(["parameter", "aliases", "default", "allowed", "searched by default"], rows)


def _problems(suite: str | None) -> None:
    if suite is not None:
        members = map(traits_of, expand_names(f"{suite.removesuffix(':*')}:*"))
        print_table(["problem", "is", "default dim"], [(t.name, t.key, t.default_dim) for t in members])
        return
    rows = []
    for name, entry in BUILT_IN.items():
        box = "constrained design" if isinstance(entry, Design) else "[{:g}, {:g}]".format(*entry.box)
        minimum = "unknown" if entry.minimum is None else f"{entry.minimum:.10g}"
        minimum += " x dim" if entry.minimum and not entry.dim else ""
        rows.append((name, str(entry.dim or "any"), box, minimum))
    print_table(["problem", "dim", "box", "minimum"], rows)
    say("\nSuites: " + ", ".join(f"{name}:* ({size})" for name, size in SUITE_SIZES.items()))
