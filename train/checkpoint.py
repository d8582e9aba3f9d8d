"""A run's progress in one file, written atomically and read without pickle."""

from __future__ import annotations

import dataclasses
import itertools
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mecgym.schema.errors import InputError
from mecgym.schema.files import atomic_write

from .config import dotted

Arrays: TypeAlias = dict[str, NDArray[Any]]

CHECKPOINT_FILE = "checkpoint.npz"
_FORMATS = (1, 2, 3, 4)
"""1 and 2 count no steps, and may keep the best weights among their facts. 4 adds the reward and the updates."""
_BEST = "best:"


@dataclass
class Checkpoint:
    settings: dict[str, Any]
    """Everything that defines the run. Resuming with other settings is an error."""
    baselines: dict[str, float]
    stage: int = 0
    """0 until the training has ended."""
    done: int = 0
    """The finished validations."""
    curve: list[dict[str, Any]] = field(default_factory=list)
    """The stage, the seconds, steps and updates since the start and the mean return of each validation."""
    state: Arrays = field(default_factory=dict)
    """All that the training needs to go on."""
    best_weights: Arrays = field(default_factory=dict)
    """Of the trained ones, those with the highest validation return so far."""

    def save(self, folder: Path) -> None:
        facts = {one.name: getattr(self, one.name) for one in dataclasses.fields(self)}
        arrays = facts.pop("state") | {_BEST + name: array for name, array in facts.pop("best_weights").items()}
        arrays["facts"] = np.array(json.dumps({"format": _FORMATS[-1], **facts}))
        with atomic_write(folder / CHECKPOINT_FILE) as file:
            np.savez(file, **arrays)

    @classmethod
    def load(cls, folder: Path) -> Checkpoint:
        path = folder / CHECKPOINT_FILE
        try:
            with path.open("rb") as file:
                state = dict(np.load(file, allow_pickle=False))
            facts = json.loads(state.pop("facts").item())
            if (version := facts.pop("format")) not in _FORMATS:
                raise ValueError(f"it has format {version}")
            best = {key.removeprefix(_BEST): state.pop(key) for key in list(state) if key.startswith(_BEST)}
            facts.pop("best", None)  # the same weights are in the run's agent file
            checkpoint = cls(**facts, state=state, best_weights=best)
            checkpoint.settings["config"] = {**checkpoint.settings["config"]}
        except Exception as error:  # zipfile and NumPy have no one error for a damaged file
            raise InputError(f"{path}: is not a checkpoint that this release reads ({error})") from None
        return checkpoint

    @property
    def trained(self) -> list[dict[str, Any]]:
        """The curve from the first update on, or all of it if the run has not counted its updates."""
        return [point for point in self.curve if point.get("updates") != 0]

    def stage_returns(self) -> dict[str, float]:
        """The highest validation return of each."""
        stages = itertools.groupby(self.trained, key=lambda point: point["stage"])
        return {stage: max(point["return"] for point in points) for stage, points in stages}

    def check(self, folder: Path, settings: dict[str, Any]) -> None:
        """Raise unless these are the run's settings."""
        for key, value in settings.items():
            if self.settings.get(key) != value:
                raise InputError(
                    f"{folder / CHECKPOINT_FILE}: was made with another {key}{self._difference(key, value)}; "
                    f"resume with the arguments of: {self.settings.get('command')}"
                )

    def _difference(self, key: str, value: Any) -> str:
        """The command may not show it: a file may have been edited since, and a migration may change a scenario."""
        if key == "scenario":
            return f", {json.dumps(self.settings[key])}"
        if key != "config":
            return ""
        before, now = dotted(self.settings[key]), dotted(value)
        differing = [name for name in before | now if before.get(name) != now.get(name)]
        changes = [f"{name} was {before.get(name, 'not set')} and is {now.get(name, 'not set')}" for name in differing]
        return f" ({', '.join(changes)})"
