"""A run's progress in one file, written atomically and read without pickle."""

from __future__ import annotations

import dataclasses
import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mecgym.core.documents import FORMAT
from mecgym.core.errors import InputError
from mecgym.core.files import atomic_write

from .job import Arrays

CHECKPOINT_FILE = "checkpoint.npz"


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

    def save(self, folder: Path) -> None:
        facts = {one.name: getattr(self, one.name) for one in dataclasses.fields(self) if one.name != "state"}
        arrays: dict[str, Any] = {"facts": np.array(json.dumps({"format": FORMAT, **facts})), **self.state}
        with atomic_write(folder / CHECKPOINT_FILE) as file:
            np.savez(file, **arrays)

    @classmethod
    def load(cls, folder: Path, settings: dict[str, Any]) -> Checkpoint:
        path = folder / CHECKPOINT_FILE
        try:
            with path.open("rb") as file:
                state = dict(np.load(file, allow_pickle=False))
            facts = json.loads(state.pop("facts").item())
            if (version := facts.pop("format")) != FORMAT:
                raise ValueError(f"it has format {version}")
            checkpoint = cls(**facts, state=state)
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: is not a checkpoint that this release reads ({error})") from None
        if changed := [key for key, value in settings.items() if checkpoint.settings.get(key) != value]:
            raise InputError(
                f"{path}: was made with another {changed[0]}; resume with the arguments of: "
                f"{checkpoint.settings.get('command')}"
            )
        return checkpoint
