"""A run's progress in one file, written atomically and read without pickle."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mecgym.schema.errors import InputError
from mecgym.schema.files import atomic_write

from .config import Config
from .stages.job import Arrays

CHECKPOINT_FILE = "checkpoint.npz"
_FORMATS = (1, 2)  # format 1 has no group-ppo
_BEST = "best:"


@dataclass
class Checkpoint:
    settings: dict[str, Any]
    """Everything that defines the run. Resuming with other settings is an error."""
    baselines: dict[str, float]
    best: list[float]
    """The vector with the highest validation return so far."""
    stage: int = 0
    """The stage in progress, and its finished iterations."""
    done: int = 0
    curve: list[dict[str, Any]] = field(default_factory=list)
    """The stage, the seconds since the start and the mean return of each validation."""
    state: Arrays = field(default_factory=dict)
    best_weights: Arrays = field(default_factory=dict)
    """Those of group-ppo's network, once it is better than `best`."""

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
            checkpoint = cls(**facts, state=state, best_weights=best)
            checkpoint.settings["config"] = Config.from_json({"group_ppo": {}} | facts["settings"]["config"]).to_json()
        except Exception as error:  # zipfile and NumPy have no one error for a damaged file
            raise InputError(f"{path}: is not a checkpoint that this release reads ({error})") from None
        return checkpoint

    def check(self, folder: Path, settings: dict[str, Any]) -> None:
        """Raise unless these are the run's settings."""
        if changed := [key for key, value in settings.items() if self.settings.get(key) != value]:
            raise InputError(
                f"{folder / CHECKPOINT_FILE}: was made with another {changed[0]}; resume with the arguments of: "
                f"{self.settings.get('command')}"
            )
