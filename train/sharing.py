"""Graph observations that hold their fixed arrays once for each instance, and networks' scores on them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mecgym.schema.arrays import Ints
from mecgym.schema.graph import is_fixed


def _numbers(keys: Any) -> Ints:
    numbers: Ints = np.asarray(keys).astype(np.int64) @ np.array([2**32, 1])
    return numbers


def shared(observation: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """As networks get it: the fixed arrays have a row for each instance, and "instance" says whose a step is."""
    if "key" not in observation:
        return dict(observation)
    device = observation["key"].device
    _, first, instance = np.unique(_numbers(observation["key"].cpu()), return_index=True, return_inverse=True)
    kept = {key: value[first] if is_fixed(key) else value for key, value in observation.items() if key != "key"}
    return kept | {"instance": torch.as_tensor(instance, device=device)}


def changing(network: nn.Module, observation: Mapping[str, Any]) -> list[str]:
    """The keys that the network needs for each step."""
    if "key" not in observation:
        return list(observation)
    wanted = {"action_mask", *getattr(network, "inputs", observation)} - {"key"}
    return [key for key in observation if key in wanted and not is_fixed(key)]


class Instances:
    """The fixed arrays of the instances met so far."""

    def __init__(self) -> None:
        self._places: dict[int, int] = {}
        self._arrays: list[dict[str, Any]] = []
        self._last: tuple[Any, Ints] = None, np.zeros(0, np.int64)

    def place(self, observation: Mapping[str, Any]) -> Ints:
        """Each row's instance."""
        if observation["key"] is not self._last[0]:
            numbers = _numbers(observation["key"]).tolist()
            for row, number in enumerate(numbers):
                if self._places.setdefault(number, len(self._arrays)) == len(self._arrays):
                    self._arrays.append({key: value[row].copy() for key, value in observation.items() if is_fixed(key)})
            self._last = observation["key"], np.array([self._places[number] for number in numbers])
        return self._last[1]

    def tensors(self, places: Any, device: Any) -> dict[str, Tensor]:
        stacked = {key: np.stack([self._arrays[place][key] for place in places]) for key in self._arrays[0]}
        return {key: torch.as_tensor(array, device=device) for key, array in stacked.items()}


class Encodings:
    """For play with fixed weights: the fixed arrays of the instances in play, and what `encode` makes of them."""

    def __init__(self, network: nn.Module, device: Any) -> None:
        self._encode, self._device = getattr(network, "encode", None), device
        self._keys: Any = None
        self._numbers = self.places = np.zeros(0, np.int64)
        self.fixed: dict[str, Tensor] = {}
        self.encoded: dict[str, Tensor] = {}

    def follow(self, observation: Mapping[str, Any]) -> None:
        if self._keys is not None and np.array_equal(self._keys, observation["key"]):
            return
        self._keys = observation["key"].copy()
        numbers, first, self.places = np.unique(_numbers(self._keys), return_index=True, return_inverse=True)
        arrays = {key: value[first] for key, value in observation.items() if is_fixed(key)}
        self.fixed = {key: torch.as_tensor(array, device=self._device) for key, array in arrays.items()}
        if self._encode is not None:
            new = ~np.isin(numbers, self._numbers)
            made = (
                self._encode({key: value[torch.as_tensor(new)] for key, value in self.fixed.items()})
                if new.any()
                else {}
            )
            places = np.where(new, len(self._numbers) + new.cumsum() - 1, self._numbers.searchsorted(numbers))
            parts = [part for part in (self.encoded, made) if part]
            self.encoded = {key: torch.cat([part[key] for part in parts])[places] for key in parts[0]}
        self._numbers = numbers
