"""Agents' files: what each says about itself, and the scorer's weights."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np

from ..engine.batch import PERIODS_LEFT
from ..engine.problem import Problem
from ..schema.arrays import Floats
from ..schema.errors import FieldError, InputError, in_file
from ..schema.fields import Amount, Names, Numbers, Reals, Text, Whole
from ..schema.files import PathLike, read_json, write_json
from ..schema.records import Record
from .layers import Layers

AGENT_FILE = "agent.json"
MODEL_FILE = "agent.safetensors"
"""In place of `AGENT_FILE`, for a network of the user's own."""
FORMATS = (1, 2)
"""Format 1 has no second layer."""

_Matrix = Annotated[Floats, Numbers(minimum=None, per=(None, None))]


class Origin(Record):
    """How an agent was made, and what it sees."""

    problem: Annotated[str, Text()]
    command: Annotated[str, Text()]
    """The command that trained it."""
    seed: Whole
    stages: Names = ()
    """The training stages in their order, and the best mean return of each on the validation episodes."""
    stage_returns: Reals | None = None
    seconds: Amount | None = None
    """The time that the stages took."""
    features: Names
    context: Names

    @classmethod
    def from_document(cls, data: dict[str, Any], problem: Problem) -> Self:
        if (version := data.pop("format", None)) not in FORMATS or "features" not in data:
            raise FieldError(f"is not an agent that mecgym train saved in format 1 or 2 (format: {version})")
        agent = cls.from_json(data)
        agent.version(problem)
        return agent

    def to_document(self) -> Any:
        return {"format": FORMATS[-1]} | self.to_json()

    def version(self, problem: Problem) -> int:
        """That of the step environment whose observations it takes."""
        if self.problem != problem.name:
            raise FieldError(f"the agent was trained on {self.problem}, not on {problem.name}", "problem")
        nearest = min(problem.versions, key=lambda one: len(set(one.kernel.features) ^ set(self.features)))
        kernel = nearest.kernel
        for name, wanted in {"features": (*kernel.features,), "context": (*kernel.context, *PERIODS_LEFT)}.items():
            if (found := getattr(self, name)) != wanted:
                odd = ", ".join(sorted(set(found) ^ set(wanted))) or "their order"
                raise FieldError(f"differ from the environment's in {odd}; train the agent again", name)
        return nearest.version


class Weights(Origin):
    """The fields of `Layers`, with a row of each matrix for each unit."""

    linear: Reals
    hidden: _Matrix
    bias: Reals
    output: Reals
    second: _Matrix | None = None
    pooled: _Matrix | None = None
    second_bias: Reals | None = None
    second_output: Reals | None = None

    def _validate(self) -> None:
        inputs, units = len(self.features) + len(self.context), len(self.bias)
        shapes = {"linear": (inputs,), "hidden": (units, inputs), "output": (units,)}
        if upper := next((len(one) for name in Layers._fields[4:] if (one := getattr(self, name)) is not None), 0):
            shapes |= dict.fromkeys(("second", "pooled"), (upper, units))
            shapes |= dict.fromkeys(("second_bias", "second_output"), (upper,))
        for name, shape in shapes.items():
            if (found := getattr(getattr(self, name), "shape", None)) != shape:
                raise FieldError(f"must have the shape {shape}, got {found}", name)

    @classmethod
    def of(cls, origin: Origin, layers: Layers) -> Weights:
        arrays = {name: array.T.astype(float).round(6) for name, array in layers._asdict().items() if array.size}
        return cls(**origin.to_json(), **arrays)

    def layers(self) -> Layers:
        arrays = [getattr(self, name) for name in Layers._fields]
        given = [np.array(array.T, order="C") for array in arrays if array is not None and array.size]
        return Layers(*given) if len(given) == len(arrays) else Layers.single(*given)

    @classmethod
    def load(cls, path: PathLike, problem: Problem) -> Weights:
        """Read an agent's file, or the one in a training folder, and check that it suits `problem`."""
        if (Path(path) / "seeds.json").exists():
            raise InputError(f"{path}: holds several seeds, which only bench pools; name one of its seed-N folders")
        path = Path(path) / AGENT_FILE if Path(path).is_dir() else path
        data = read_json(path)
        with in_file(path):
            return cls.from_document(data, problem)

    def save(self, path: PathLike) -> None:
        write_json(path, self.to_document())
