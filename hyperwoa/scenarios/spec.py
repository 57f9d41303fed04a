"""The tables of a study file that describe a scenario. The scenarios check what the values mean."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from hyperwoa.errors import LARGEST_WHOLE, InputError, match_name, plain_name
from hyperwoa.space.parser import grid_values
from hyperwoa.store.tables import in_memory
from hyperwoa.values import MAX_LISTED

MAX_RUNS = 100_000_000
_METHODS = ("sobol", "latinhypercube", "random")


def as_list(value: Any) -> list[Any]:
    if isinstance(value, range) and len(value) > MAX_LISTED:
        raise InputError(f"a list may have at most {MAX_LISTED:,} entries")
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _number(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise InputError(f"must be a number, not {value!r}")
    return value


def _direction(value: Any) -> Any:
    spelling = plain_name(str(value)).replace("ise", "ize")
    spelling = {"min": "minimize", "max": "maximize"}.get(spelling, spelling)
    return match_name("direction", spelling, ("minimize", "maximize"))


Listed = BeforeValidator(as_list)
GridValues = Annotated[list[Any], BeforeValidator(grid_values), Field(min_length=1)]
Whole = Annotated[int, BeforeValidator(_number), Field(ge=0, le=LARGEST_WHOLE)]
Count = Annotated[int, BeforeValidator(_number), Field(ge=1, le=LARGEST_WHOLE)]
Real = Annotated[float, BeforeValidator(_number), Field(allow_inf_nan=False)]
Positive = Annotated[Real, Field(gt=0)]
Amount = Annotated[Real, Field(ge=0)]
PathText = Annotated[str, BeforeValidator(lambda path: os.fspath(path) if isinstance(path, os.PathLike) else path)]
Direction = Annotated[Literal["minimize", "maximize"], BeforeValidator(_direction)]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _proper_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            raise InputError(f"must be a table of keys and values, not {table!r}")
        proper = {match_name("key", key, cls.model_fields): value for key, value in table.items()}
        if len(proper) < len(table):
            raise InputError(f"a key is given twice, in different spellings, among {', '.join(table)}")
        return proper


class BudgetSpec(Table):
    evaluations: Count | None = None
    evaluations_per_dim: Count | None = None
    iterations: Count | None = None
    target: Real | None = None
    timeout_seconds: Positive | None = None
    seconds: Positive | None = None


class ProblemSpec(Table):
    names: Annotated[list[Any], Listed] = []
    dims: Annotated[list[Count], Listed, Field(min_length=1)] | None = None
    instances: Annotated[list[Whole], Listed, Field(min_length=1)] | None = None
    rotate: bool = False

    objective: Any = None
    name: str | None = None
    bounds: Any = None
    args: Annotated[list[Any], Listed] = []
    constraints: Annotated[list[Any], Listed] = []
    equality_tolerance: Amount | None = None
    integers: Annotated[list[Any], Listed] = []
    direction: Direction = "minimize"
    vectorized: bool = False
    optimum: Real | None = None
    files: Annotated[list[str], Listed] = []


class SampleSpec(Table):
    method: Annotated[str, BeforeValidator(lambda name: match_name("method", name, _METHODS))] = "sobol"
    points: Annotated[Count, Field(le=MAX_LISTED)] | None = None
    space: dict[str, Any] = {}
    forbidden: Annotated[list[Any], Listed] = []
    table: Any = None  # in place of the others

    @model_validator(mode="after")
    def _is_complete(self) -> "SampleSpec":
        if self.model_fields_set != {"table"} and not (self.points and self.space and self.table is None):
            raise InputError('it needs `points` and a `space`, or else it is the path of a table, as in "points.csv"')
        return self


def _sample(value: Any) -> Any:
    """A table in memory is read at once, which also keeps its rows out of study.json."""
    if value is None or isinstance(value, Mapping):
        return value
    return {"table": value if isinstance(value, str | os.PathLike) else in_memory("the table", value)}


Sample = Annotated[SampleSpec | None, BeforeValidator(_sample)]


class AlgorithmSpec(Table):
    name: Any = None
    params: Any = None
    grid: dict[str, GridValues] = {}
    sample: Sample = None


class TuneSpec(Table):
    algorithm: Annotated[list[Any], Listed] = []
    runs: Annotated[Count, Field(le=MAX_RUNS)] | None = None
    solver_seconds: Positive | None = None
    capping: bool = True
    aggregate: Annotated[str, BeforeValidator(lambda name: match_name("aggregate", name, ("mean",)))] | None = None
    proposer: Any = "gp"
    params: Any = None
    space: dict[str, Any] | None = None
    forbidden: Annotated[list[Any], Listed] = []
    start: Annotated[list[Any], Listed] = []
    history: Any = None
    race: bool = True
    batch: Annotated[Count, Field(le=10_000)] = 12
    first_test: Annotated[Count, Field(le=10_000)] = 4
    width: Annotated[Count, Field(le=1_000_000)] = 8
    precision: Positive = 1e-8
    test_repeats: Count | None = None
    ablation: bool = True
    reproducible: bool = True
    parallel: Annotated[Count, Field(le=1_000_000)] | None = None
    time_limit: Positive | None = None


class StatusSpec(Table):
    pattern: str
    ok: Annotated[list[str], Listed, Field(min_length=1)]
    timeout: Annotated[list[str], Listed] = []


class TargetSpec(Table):
    command: Any = None
    function: Any = None
    name: str | None = None
    cost: str | None = None
    prints_time: bool = False
    direction: Direction = "minimize"
    metrics: dict[str, str] = {}
    objectives: dict[str, Direction] = {}
    constraints: Annotated[list[Any], Listed] = []
    instances: Any = None
    test_instances: Any = None
    deterministic: bool | None = None
    exit_codes: Annotated[list[Annotated[int, BeforeValidator(_number)]], Listed, Field(min_length=1)] = [0]
    status: StatusSpec | None = None
    infinity_rejects: bool = False
    timeout_seconds: Positive | None = None
    penalty: Annotated[Real, Field(ge=1)] = 10
    defaults: dict[str, Any] | None = None
    fidelity: dict[str, Any] | None = None
    grid: dict[str, GridValues] = {}
    sample: Sample = None
    files: Annotated[list[str], Listed] = []
    folder: str | None = None
    inputs: dict[str, PathText] = {}
    env: dict[str, str | int | float] = {}
    build: Any = None
    output: PathText | None = None
    keep: Annotated[list[PathText], Listed] = []
    keep_mb: Annotated[Positive, Field(le=1_000)] = 100
    omit_empty: bool = False


class ResourceSpec(Table):
    cpus: Positive = 1
    gpus: Amount = 0
    memory_gb: Amount = 0
    custom: dict[str, Positive] = Field(default_factory=dict)


def _named(entries: Any, key: str) -> list[Any]:
    return [entry if isinstance(entry, Mapping) else {key: entry} for entry in as_list(entries)]


Problems = Annotated[list[ProblemSpec], BeforeValidator(lambda entries: _named(entries, "names"))]


class ScenarioSpec(Table):
    seed: Whole = 0
    repeats: Count = 1
    budget: BudgetSpec = Field(default_factory=BudgetSpec)
    problems: Problems = []
    target: TargetSpec | None = None
    algorithms: Annotated[list[AlgorithmSpec], BeforeValidator(lambda entries: _named(entries, "name"))] = []
    tune: TuneSpec | None = None
    test_problems: Problems = []
    resources: ResourceSpec = Field(default_factory=ResourceSpec)
