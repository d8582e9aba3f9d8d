"""Trained agents: one small network that scores every candidate, stored as JSON and run with NumPy."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import numpy as np

from ..core.arrays import Floats, Floats32, Ints
from ..core.batch import PERIODS_LEFT, Frame
from ..core.documents import FORMAT
from ..core.errors import FieldError, InputError, in_field, in_file
from ..core.fields import Amount, Names, Number, Numbers, Reals, Text, Whole
from ..core.files import PathLike, read_json, write_json
from ..core.problem import Problem
from ..core.records import Record
from ..core.result import Result
from ..envs.episodes import Observation, observation_of
from ..envs.rollout import rollout
from .agents import Agent

AGENT_FILE = "agent.json"


class Weights(Record):
    """score = linear · x + output · relu(hidden x + bias), where x is a candidate's features, then the context."""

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
    linear: Reals
    hidden: Annotated[Floats, Numbers(minimum=None, per=(None, None))]
    bias: Reals
    output: Reals

    def _validate(self) -> None:
        inputs, units = len(self.features) + len(self.context), len(self.bias)
        for name, shape in {"linear": (inputs,), "hidden": (units, inputs), "output": (units,)}.items():
            if getattr(self, name).shape != shape:
                raise FieldError(f"must have the shape {shape}, got {getattr(self, name).shape}", name)

    @classmethod
    def load(cls, path: PathLike, problem: Problem) -> Weights:
        """Read an agent's file, or the one in a training folder, and check that it suits `problem`."""
        path = Path(path) / AGENT_FILE if Path(path).is_dir() else path
        data = read_json(path)
        with in_file(path):
            if (version := data.pop("format", None)) != FORMAT or "features" not in data:
                raise FieldError(f"is not an agent that mecgym train saved in format {FORMAT} (format: {version})")
            weights = cls.from_json(data)
            if weights.problem != problem.name:
                raise FieldError(f"the agent was trained on {weights.problem}, not on {problem.name}", "problem")
            kernel = problem.kernel
            for name, wanted in {"features": (*kernel.features,), "context": (*kernel.context, *PERIODS_LEFT)}.items():
                if (found := getattr(weights, name)) != wanted:
                    odd = ", ".join(sorted(set(found) ^ set(wanted))) or "their order"
                    raise FieldError(f"differ from the environment's in {odd}; train the agent again", name)
        return weights

    def save(self, path: PathLike) -> None:
        write_json(path, {"format": FORMAT} | self.to_json())


class Scorer(Agent):
    """Takes the legal candidate with the highest score.

    With `samples` above 1 it plans instead: it plays each period that many times side by side, once greedily and
    otherwise drawing from the softmax of its scores, and keeps the best.
    """

    def __init__(self, problem: Problem, name: str, weights: Weights, samples: int = 1) -> None:
        super().__init__(problem, name)
        self.weights = weights
        with in_field("samples"):
            self.samples: int = Number(minimum=1, maximum=10**5, whole=True).convert(samples)
        self.plans_ahead = self.samples > 1
        first = np.vstack([weights.hidden, weights.linear, -weights.linear]).T  # x = relu(x) - relu(-x)
        self._of_features, self._of_context = np.split(first, [len(weights.features)])
        self._bias = np.r_[weights.bias, 0.0, 0.0]
        self._output = np.r_[weights.output, 1.0, -1.0]

    def settings(self) -> Any:
        return [self.weights.to_json(), self.samples]

    def scores(self, observation: Observation) -> Floats32:
        """Each candidate's score; -inf for an illegal one."""
        mask = observation["action_mask"]
        units = observation["candidates"].reshape(*mask.shape, -1) @ self._of_features
        units += (observation["context"] @ self._of_context + self._bias)[..., None, :]
        return np.where(mask > 0, np.maximum(units, 0.0, out=units) @ self._output, -np.inf)

    def choose(self, observation: Observation) -> Any:
        return self.scores(observation).argmax(axis=-1)

    def _plan(self, instance: Any, previous: Any) -> Result:
        if self.samples > 1 and instance.has_secrets:
            raise InputError("samples: replaying this instance would show the agent its future")

        def choose(frame: Frame) -> Ints:
            scores = self.scores(observation_of(frame))
            scores[1:] += self._rng.gumbel(size=scores[1:].shape)
            actions: Ints = scores.argmax(axis=-1)
            return actions

        returns, rows = rollout(self.problem, [[instance]], choose, copies=self.samples)
        return self._result(instance, rows.plan(int(returns.argmax())))
