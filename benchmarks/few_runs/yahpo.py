"""Tasks of YAHPO Gym (Pfisterer et al., 2022): models that predict a learner's accuracy on a data set.

The environment variable YAHPO names a folder with lcbench, rbv2_xgboost and rbv2_rpart of slds-lmu/yahpo_data.
"""

import functools
import json
import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import onnxruntime
from scipy.optimize import differential_evolution

Params = dict[str, Any]


class _Model(NamedTuple):
    categories: list[str]  # the first names the data set
    numbers: list[str]
    accuracy: tuple[int, float]  # its column among the outputs, and its unit
    fidelity: tuple[str, float, float]


_IMPUTATION = "num.impute.selected.cpo"
_TREES = "nrounds eta gamma lambda alpha subsample max_depth min_child_weight colsample_bytree colsample_bylevel"
_NETWORK = "epoch batch_size learning_rate momentum weight_decay num_layers max_units max_dropout"
_MODELS = {
    "lcbench": _Model(["OpenML_task_id"], _NETWORK.split(), (1, 0.01), ("epoch", 1, 52)),
    "rbv2_xgboost": _Model(
        ["task_id", "booster", _IMPUTATION],
        [*_TREES.split(), "rate_drop", "skip_drop", "trainsize", "repl"],
        (0, 1.0),
        ("trainsize", 0.03, 1.0),
    ),
    "rbv2_rpart": _Model(
        ["task_id", _IMPUTATION],
        ["cp", "maxdepth", "minbucket", "minsplit", "trainsize", "repl"],
        (0, 1.0),
        ("trainsize", 0.03, 1.0),
    ),
}


@functools.cache
def _read(model: str, name: str) -> Any:
    path = Path(os.environ["YAHPO"], model, name)
    if path.suffix == ".json":
        return json.loads(path.read_text())
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    return onnxruntime.InferenceSession(path, options)


@dataclass(frozen=True)
class Task:
    model: str
    data_set: str

    def __str__(self) -> str:
        return f"{self.model}/{self.data_set}"

    def seed(self, number: int) -> int:
        """Each task has its own, or a lucky opening would help on all tasks of a model at once."""
        return zlib.crc32(f"{self} {number}".encode()) // 2

    @property
    def fidelity(self) -> tuple[str, float, float]:
        """Its name, and its lowest and highest level."""
        return _MODELS[self.model].fidelity

    @functools.cached_property
    def space(self) -> dict[str, dict[str, Any]]:
        """As a study has it. A parent comes before the parameters that depend on it."""
        described, space = _read(self.model, "config_space.json"), dict[str, dict[str, Any]]()
        for entry in described["hyperparameters"]:
            if entry["name"] in (_MODELS[self.model].categories[0], self.fidelity[0], "repl"):
                continue
            if entry["type"] == "categorical":
                space[entry["name"]] = {"choices": entry["choices"]}
            else:
                space[entry["name"]] = {"low": entry["lower"], "high": entry["upper"], "log": entry["log"]}
        for rule in described["conditions"]:
            space[rule["child"]]["when"] = {rule["parent"]: rule.get("values") or [rule["value"]]}
        return space

    def errors(self, points: Sequence[Params]) -> np.ndarray:
        return self.errors_and_memory(points)[:, 0]

    def errors_and_memory(self, points: Sequence[Params]) -> np.ndarray:
        """At the highest fidelity, unless a point has its own. lcbench has no memory, so ignore its second column."""
        model, codes = _MODELS[self.model], _read(self.model, "encoding.json")
        fixed = {model.categories[0]: self.data_set, self.fidelity[0]: self.fidelity[2], "repl": 10}
        rows = [fixed | point for point in points]
        inputs = {
            "x_cat": np.array([[codes[name][row[name]] for name in model.categories] for row in rows], np.int32),
            "x_cont": np.array([[row.get(name, 0) for name in model.numbers] for row in rows], np.float32),
        }
        column, unit = model.accuracy
        outputs = _read(self.model, "model.onnx").run(None, inputs)[0].astype(float)
        return np.column_stack([1 - unit * outputs[:, column], outputs[:, -1]])

    def error(self, point: Params) -> float:
        return float(self.errors([point])[0])

    def point_at(self, units: Sequence[float]) -> Params:
        point: Params = {}
        for (name, entry), unit in zip(self.space.items(), units, strict=True):
            if not is_active(entry, point):
                continue
            if choices := entry.get("choices"):
                point[name] = choices[min(int(unit * len(choices)), len(choices) - 1)]
                continue
            low, high = entry["low"], entry["high"]
            value = low * (high / low) ** unit if entry["log"] else low + unit * (high - low)
            point[name] = round(value) if isinstance(low, int) else float(value)
        return point

    @functools.cached_property
    def best_and_median(self) -> tuple[float, float]:
        """The lowest error that a long search finds, and the median of random configurations."""

        def errors(columns: np.ndarray) -> np.ndarray:
            return self.errors([self.point_at(units) for units in columns.T.tolist()])

        sample = np.random.default_rng(0).random((10_000, len(self.space)))
        sampled, box = errors(sample.T), [(0, 1)] * len(self.space)
        start = sample[sampled.argsort()[:100]]
        found = differential_evolution(
            errors, box, init=start, maxiter=200, tol=0, rng=0, polish=False, vectorized=True, updating="deferred"
        )
        return float(found.fun), float(np.median(sampled))

    def scaled(self, error: float) -> float:
        """The regret of a winner with this error: 0 for the best, and 1 for the median or worse."""
        best, median = self.best_and_median
        return float(np.clip((error - best) / (median - best), 0, 1))

    def regret(self, point: Params) -> float:
        return self.scaled(self.error(point))


def is_active(entry: dict[str, Any], point: Params) -> bool:
    return all(point.get(parent) in values for parent, values in entry.get("when", {}).items())


def _tasks(**data_sets: str) -> list[Task]:
    return [Task(model, name) for model, names in data_sets.items() for name in names.split()]


# hyperwoa's settings were chosen on the first, and are reported on the second.
DESIGN = _tasks(
    lcbench="3945 34539 126026 146212 167149 167161 167181 167185 167200 168329 168868 189862",
    rbv2_xgboost="40923 470 40966 1497 1461 11 18 22 32 300 1493 40979",
    rbv2_rpart="41138 40981 40927 4154 40996 40978 18 22 32 300 1493 40979",
)
REPORT = _tasks(
    lcbench="7593 126025 167104 167152", rbv2_xgboost="41143 1487 41164 40975", rbv2_rpart="4134 1220 4538 375"
)
