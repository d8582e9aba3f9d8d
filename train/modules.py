"""Users' PyTorch modules: checking their answers, storing their weights, and playing them as agents."""

from __future__ import annotations

import copy
import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import torch
from torch import Tensor, nn

from mecgym.engine.problem import Problem
from mecgym.envs.spaces import Observation, observation_space
from mecgym.episodes.view import OBSERVATIONS
from mecgym.policies.agents import Agent
from mecgym.policies.stored import Origin
from mecgym.schema.arrays import Ints
from mecgym.schema.errors import FieldError, InputError, in_file, load_users, needs_extra, unknown
from mecgym.schema.fields import Count, Text
from mecgym.schema.files import atomic_write, parse_json

from .graph_network import GraphAndFeatures, GraphNetwork
from .networks import ScorerNetwork
from .sharing import Encodings, changing, shared

with needs_extra("train"):
    import safetensors.numpy

ILLEGAL = -1e8
MODELS = {"graph": GraphNetwork, "graph+features": GraphAndFeatures}


def masked_logits(network: nn.Module, observation: Mapping[str, Tensor], *encoded: Any) -> Tensor:
    mask = observation["action_mask"]
    logits = network(shared(observation), *encoded)
    if not isinstance(logits, Tensor) or logits.shape != mask.shape:
        found = f"the shape {tuple(logits.shape)}" if isinstance(logits, Tensor) else f"a {type(logits).__name__}"
        raise InputError(f"{type(network).__name__} must give batch × action logits, {tuple(mask.shape)}; got {found}")
    return logits.masked_fill(mask == 0, ILLEGAL)


def scoring(network: nn.Module) -> Callable[[Any, Ints], Any]:
    """A function from a batch of observations and some of its rows to their masked logits, all in NumPy."""
    if type(network) is ScorerNetwork:
        return network.snapshot().of_rows
    device = next((tensor.device for tensor in network.state_dict().values()), None)

    instances = Encodings(network, device)

    @torch.inference_mode()
    def score(observation: Mapping[str, Any], rows: Ints) -> Any:
        tensors = {
            key: torch.as_tensor(observation[key][rows], device=device) for key in changing(network, observation)
        }
        if "key" in observation:
            instances.follow(observation)
            tensors |= instances.fixed | {"instance": torch.as_tensor(instances.places[rows], device=device)}
        return masked_logits(network, tensors, *filter(None, [instances.encoded])).float().cpu().numpy()

    return score


def model_of(model: Any) -> Callable[..., nn.Module]:
    """A class, from itself, its name in `MODELS` or its "module:Class"."""
    if isinstance(model, str) and ":" not in model:
        if model not in MODELS:
            raise unknown("model", model, [*MODELS, "module:Class"])
        return MODELS[model]
    found: Callable[..., nn.Module] = load_users(f"the model {model}", model) if isinstance(model, str) else model
    if isinstance(found, nn.Module) or not callable(found):
        raise InputError(f"model: must be a class that takes the observation space, got a {type(found).__name__}")
    return found


def name_of(model: Any) -> str:
    own = f"{model.__module__}:{getattr(model, '__name__', 'Class')}"
    return next((name for name, known in MODELS.items() if known is model), own)


def observation_for(model: Any) -> str:
    """What a model asks for with its attribute `observation`."""
    if (observation := getattr(model, "observation", "features")) not in OBSERVATIONS:
        raise unknown("observation of the model:", observation, OBSERVATIONS)
    return observation


def build(model: Callable[..., nn.Module], space: Any, **arguments: Any) -> nn.Module:
    network = model(space, **arguments)
    if not isinstance(network, nn.Module):
        raise InputError(f"model: must make a torch.nn.Module, but made a {type(network).__name__}")
    return network


def arrays_of(network: nn.Module) -> dict[str, Any]:
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in network.state_dict().items()}


def load_arrays(network: nn.Module, arrays: Mapping[str, Any]) -> None:
    network.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})


class ModuleAgent(Agent):
    """A module whose `forward` takes the dict of batched tensors and gives logits. A class is made for each width."""

    def __init__(self, problem: Problem, name: str, model: Any, samples: int = 1) -> None:
        super().__init__(problem, name, samples)
        self.model, self.observation = model, observation_for(model)
        self.features = None
        self._made: dict[int, Callable[[Any, Ints], Any]] = {}

    def settings(self) -> Any:
        given = self.model.state_dict().values() if isinstance(self.model, nn.Module) else ()
        return [_digest(tensor.cpu().double().numpy() for tensor in given), self.samples, self.features]

    def users_code(self) -> list[Any]:
        return [self.model]

    def _make(self, width: int) -> nn.Module:
        if isinstance(self.model, nn.Module):
            return copy.deepcopy(self.model)  # the user's own stays in its mode
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            space = observation_space(self.problem, width, observation_for(self.model), None, self.features)
            return build(self.model, space)

    def scores(self, observation: Observation) -> Any:
        shape = observation["action_mask"].shape
        if shape[-1] not in self._made:
            self._made[shape[-1]] = scoring(self._make(shape[-1]).eval())
        batch = observation if shape[1:] else {key: value[None] for key, value in observation.items()}
        scores = self._made[shape[-1]](batch, np.arange(len(batch["action_mask"])))
        if np.isnan(scores).any():
            raise InputError(f"{self.name} gave logits that are not numbers")
        return np.where(observation["action_mask"] > 0, np.maximum(scores.reshape(shape), -1e38), -np.inf)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_made": {}}


class ModelOrigin(Origin):
    model: Annotated[str, Text()]
    """The class's name at the time, as a reminder. It is never imported."""
    width: Count


def save_model(path: Path, origin: ModelOrigin, arrays: Mapping[str, Any]) -> None:
    with atomic_write(path) as file:
        file.write(safetensors.numpy.save(dict(arrays), {"mecgym": json.dumps(origin.to_document())}))


class StoredModule(ModuleAgent):
    """The weights that `mecgym train --model` saved, in the class that the user names again."""

    def __init__(self, problem: Problem, name: str, path: Path, model: Any = None, samples: int = 1) -> None:
        try:
            with safetensors.safe_open(path, "numpy") as file:
                facts, names = (file.metadata() or {}).get("mecgym", "{}"), file.keys()
                self._arrays = {key: file.get_tensor(key) for key in names}
        except (OSError, TypeError, safetensors.SafetensorError) as error:
            raise InputError(f"{path}: cannot be read as safetensors: {error}") from None
        with in_file(path):
            self.origin = ModelOrigin.from_document(parse_json(path, facts), problem)
        model = self.origin.model if model is None and self.origin.model in MODELS else model
        if model is None:
            raise InputError(
                f"{path}: holds the weights of your own network, and a file never makes mecgym import code; "
                f"name its class, as in {name}+model={self.origin.model}"
            )
        super().__init__(problem, name, model_of(model), samples)
        self._path, self.order, self.width = path, self.origin.order, self.origin.width
        self.features, self.trained_on = self.origin.patterns, self.origin.trained_on.to_json()
        self._make(self.width)

    def settings(self) -> Any:
        return [_digest(self._arrays[key] for key in sorted(self._arrays)), self.samples]

    def _make(self, width: int) -> nn.Module:
        network = super()._make(width)
        with in_file(self._path):
            try:
                load_arrays(network, self._arrays)
            except RuntimeError as error:
                sizes = "" if width == self.width else f" (it was trained with {self.width} actions, not {width})"
                raise FieldError(f"does not fit the model{sizes}: {' '.join(str(error).split())}") from None
        return network


def _digest(arrays: Any) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
