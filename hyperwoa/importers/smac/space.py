"""Puts a space of PCS or ConfigSpace into a study."""

from pathlib import Path

from hyperwoa.errors import InputError
from hyperwoa.expressions.expression import Expression
from hyperwoa.importers.draft import Draft, Line
from hyperwoa.importers.smac.config_space import read_config_space
from hyperwoa.importers.smac.pcs import read_pcs
from hyperwoa.importers.smac.rules import joined
from hyperwoa.scenarios.target.space import MAX_PARAMETERS
from hyperwoa.space import Space
from hyperwoa.space.parser import parse_domain
from hyperwoa.targets import template

SERIALISED = (".json", ".yaml", ".yml")
_FIRST_RUNS = 100


def read_space(draft: Draft, file: Path, for_a_wrapper: bool) -> list[list[str]]:
    """Returns the arguments of its parameters, as SMAC passes them."""
    known, is_serialised = len(draft.obstacles), file.suffix.lower() in SERIALISED
    space = read_config_space(file, draft, for_a_wrapper) if is_serialised else read_pcs(file, draft)
    conditions = {name: joined("and", tests) for name, tests in space.conditions.items()}
    order = list(space.parameters)
    with draft.at(Line(file)):
        if len(draft.obstacles) == known and not 1 <= len(space.parameters) <= MAX_PARAMETERS:
            raise InputError(f"a study needs 1 to {MAX_PARAMETERS:,} parameters, not {len(space.parameters):,}")
        domains = {name: parse_domain(name, parameter.entry) for name, parameter in space.parameters.items()}
        order = _in_smacs_order(Space(domains, {name: Expression(text) for name, text in conditions.items()}))
    for name, parameter in space.parameters.items():
        draft.space[name] = parameter.entry | ({"when": conditions[name]} if name in conditions else {})
    draft.target |= {"defaults": space.defaults} if space.defaults else {}
    draft.forbid(*space.forbidden)
    return [[template.escaped(f"-{name}"), template.placeholder(name)] for name in order]


def _in_smacs_order(space: Space) -> list[str]:
    """Parents before their children, and then by name. Some wrappers find their values by position."""
    depths: dict[str, int] = {}
    for name in space.domains:
        depths[name] = 1 + max((depths[parent] for parent in space.conditions.get(name, {}).keys()), default=0)  # noqa: SIM118
    return sorted(depths, key=lambda name: (depths[name], name))


def import_space(draft: Draft, file: Path) -> None:
    draft.top, draft.target["command"], draft.tune["runs"] = {"description": f"From {file.name}"}, [], _FIRST_RUNS
    draft.target["command"] = ["./your-program", *read_space(draft, file, for_a_wrapper=False)]
    draft.note(Line(file), "it is just a space, so fill in the command, its instances if it has any, and the runs")
