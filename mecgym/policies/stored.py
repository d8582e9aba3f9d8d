"""Agents' files: what each says about itself, and the networks' weights."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np

from ..engine.problem import Problem
from ..episodes.selection import Patterns, selection_of
from ..schema.arrays import Floats
from ..schema.errors import FieldError, InputError, in_file
from ..schema.fields import Amount, Each, Names, Numbers, Positive, Reals, Text, Whole
from ..schema.files import PathLike, read_json, write_json
from ..schema.records import Record
from .layers import Layers
from .migration import stored_order

AGENT_FILE = "agent.json"
MODEL_FILE = "agent.safetensors"
"""In place of `AGENT_FILE`, for a network of the user's own."""
FORMATS = (1, 2, 3, 4)
"""Format 1 has no second layer. Format 3 adds scorers without any layer, and networks of the flat environment.
Format 4 adds `order`, `trained_on`, `ranked_by_all` and `score_limit`."""
REWARDS = ("advantage", "objective")

_Matrix = Annotated[Floats, Numbers(minimum=None, per=(None, None))]


class TrainedOn(Record):
    """The reward that trained an agent."""

    reward: Annotated[str, Text(REWARDS)]
    baseline: Annotated[str, Text()] | None = None
    """The policy that an advantage was measured against."""
    teacher: bool
    """Whether it learned from another policy than `rule`, `first-fit` or `random`, as a baseline or by imitation."""

    def __hash__(self) -> int:
        return hash((self.reward, self.baseline, self.teacher))


OBJECTIVE = TrainedOn(reward="objective", teacher=False)


def former_advantage(problem: Problem) -> TrainedOn:
    """The reward of every run on the flat environment before format 4."""
    ours = problem.shipped is not None
    return TrainedOn(reward="advantage", baseline="pretrained" if ours else "first-fit", teacher=ours)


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
    order: Annotated[str, Text()] | None = None
    """That of the requests in its training, where the problem has several."""
    trained_on: TrainedOn = OBJECTIVE

    @property
    def patterns(self) -> Patterns:
        return (*self.features, *self.context)

    @classmethod
    def from_document(cls, data: dict[str, Any], problem: Problem) -> Self:
        if (version := data.pop("format", None)) not in FORMATS or "features" not in data:
            raise FieldError(f"is not an agent that mecgym train saved in format 1 to 4 (format: {version!r})")
        environment_version = data.pop("selected_from", None)
        agent = cls.from_json(data)
        if version < 4:
            agent = agent._in_format_4(problem)
        elif "trained_on" not in data:
            raise FieldError("is missing", "trained_on")
        if agent.order is None:
            agent = agent.replace(order=stored_order(problem, environment_version, len(agent.features)))
        agent.check(problem)
        return agent

    def _in_format_4(self, problem: Problem) -> Self:
        """With what an older file does not say."""
        return self.replace(trained_on=OBJECTIVE.replace(teacher="imitation" in self.stages))

    def to_document(self) -> Any:
        return {"format": FORMATS[-1]} | self.to_json()

    @classmethod
    def load(cls, path: Path, problem: Problem) -> Self:
        data = read_json(path)
        with in_file(path):
            return cls.from_document(data, problem)

    def save(self, path: PathLike) -> None:
        write_json(path, self.to_document())

    def check(self, problem: Problem) -> None:
        """Raise unless the problem's step environment can show it what it was trained on."""
        if self.problem != problem.name:
            raise FieldError(f"the agent was trained on {self.problem}, not on {problem.name}", "problem")
        if self.order not in (None, *problem.kernel.orders):
            raise FieldError(f"is {self.order!r}, but {problem.name} has no such order", "order")
        shown = selection_of(problem, self.patterns)
        for name, wanted in {"features": shown.features, "context": shown.context}.items():
            if (stored := getattr(self, name)) != wanted:
                odd = ", ".join(sorted(set(stored) ^ set(wanted))) or "their order"
                raise FieldError(f"differ from the environment's in {odd}; train the agent again", name)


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
        shapes = {"linear": (inputs,), "hidden": (units, inputs * bool(units)), "output": (units,)}
        if upper := next((len(one) for name in Layers._fields[4:] if (one := getattr(self, name)) is not None), 0):
            shapes |= dict.fromkeys(("second", "pooled"), (upper, units))
            shapes |= dict.fromkeys(("second_bias", "second_output"), (upper,))
        for name, shape in shapes.items():
            if (found := getattr(getattr(self, name), "shape", None)) != shape:
                raise FieldError(f"must have the shape {shape}, got {found}", name)

    @classmethod
    def of(cls, origin: Origin, layers: Layers) -> Weights:
        fields = Layers._fields if len(layers.second_bias) else Layers._fields[:4]
        arrays = {name: getattr(layers, name).T.astype(float).round(6).tolist() for name in fields}
        return cls(**origin.to_json(), **arrays)

    def layers(self) -> Layers:
        arrays = [getattr(self, name) for name in Layers._fields]
        arrays[1] = self.hidden.reshape(len(self.bias), len(self.linear))
        given = [np.array(array.T, order="C") for array in arrays if array is not None]
        return Layers(*given) if len(given) == len(arrays) and len(given[-1]) else Layers.single(*given[:4])


class FlatWeights(Origin):
    """A network for the flat environment: from its observation to a score for each action index."""

    algorithm: Annotated[str, Text()]
    activation: Annotated[str, Text(("tanh", "relu"))]
    """Between the layers."""
    matrices: Annotated[tuple[Floats, ...], Each(Numbers(minimum=None, per=(None, None)))]
    """With a row for each unit."""
    biases: Annotated[tuple[Floats, ...], Each(Numbers(minimum=None))]
    ranked_by_all: bool = False
    """Whether the features that it is not shown had a part in its list."""
    score_limit: Positive | None = None
    """The scores are clipped to plus and minus this, if they were in training."""

    def _in_format_4(self, problem: Problem) -> Self:
        return self.replace(trained_on=former_advantage(problem), ranked_by_all=True)

    def _validate(self) -> None:
        if not self.biases or len(self.matrices) != len(self.biases):
            raise FieldError(f"must be one for each of the {len(self.biases)} biases, and at least one", "matrices")
        inputs = len(self.biases[-1]) * len(self.features) + len(self.context)
        for number, (matrix, bias) in enumerate(zip(self.matrices, self.biases, strict=True)):
            if matrix.shape != (shape := (len(bias), inputs)):
                raise FieldError(f"must have the shape {shape}, got {matrix.shape}", f"matrices[{number}]")
            inputs = len(bias)

    def __call__(self, units: Any) -> Any:
        for matrix, bias in zip(self.matrices[:-1], self.biases, strict=False):
            units = matrix @ units + bias
            units = np.tanh(units) if self.activation == "tanh" else np.maximum(units, 0.0)
        scores = self.matrices[-1] @ units + self.biases[-1]
        return scores if self.score_limit is None else scores.clip(-self.score_limit, self.score_limit)


def load_agent(path: PathLike, problem: Problem) -> Weights | FlatWeights:
    """Read an agent's file, or the one in a training folder, and check that it suits `problem`."""
    if (Path(path) / "seeds.json").exists():
        raise InputError(f"{path}: holds several seeds, which only bench pools; name one of its seed-N folders")
    path = Path(path) / AGENT_FILE if Path(path).is_dir() else path
    data = read_json(path)
    with in_file(path):
        return (FlatWeights if "algorithm" in data else Weights).from_document(data, problem)
