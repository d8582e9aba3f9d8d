"""Runs that an earlier release stored, as this one resumes them."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

from mecgym import InputError, Problem
from mecgym.policies.migration import predecessor_of
from mecgym.policies.stored import AGENT_FILE

from .checkpoint import Checkpoint
from .config import GROUP_PPO

_OF_STAGES = ("stages", "units", "imitation", "evolution", "ppo")
"""The settings of runs that went through several algorithms in turn."""


def resumable(checkpoint: Checkpoint, folder: Path, problem: Problem) -> Checkpoint:
    """The checkpoint with its settings as this release names them."""
    config = checkpoint.settings["config"]
    stages = list(config.get("stages", [GROUP_PPO]))
    if stages != [GROUP_PPO]:
        raise InputError(
            f"{folder}: was trained in the stages {', '.join(stages)}, which mecgym no longer has, so it cannot be "
            f"resumed. Its best agent is {folder / AGENT_FILE}, and mecgym curves draws its curve"
        )
    changes = {
        "config": {key: value for key, value in config.items() if key not in _OF_STAGES},
        "scenario": _without_version(checkpoint.settings["scenario"], problem),
    }
    return dataclasses.replace(checkpoint, settings=checkpoint.settings | changes)


def _without_version(scenario: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """A run on a step environment that has gone goes on in its successor, with the same order and features."""
    current = {key: value for key, value in scenario.items() if key != "version"}
    predecessor = predecessor_of(problem)
    if scenario.get("version") != 0 or predecessor is None:
        return current
    added = [f"-{name}" for name in problem.kernel.features if name not in predecessor.features]
    patterns = [current["features"], *added] if "features" in current else added
    return current | {"order": predecessor.order, "features": ",".join(patterns)}
