"""Runs that an earlier release stored, as this one resumes them."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

from mecgym import InputError, Problem
from mecgym.episodes.selection import selection_of
from mecgym.policies.migration import predecessor_of
from mecgym.policies.stored import AGENT_FILE, OBJECTIVE, former_advantage
from mecgym.schema.records import fields_of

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
    settings = checkpoint.settings | changes
    if "trained_on" not in settings:
        settings = _with_reward(settings, folder, problem)
    return dataclasses.replace(checkpoint, settings=settings)


def _with_reward(settings: dict[str, Any], folder: Path, problem: Problem) -> dict[str, Any]:
    """A run that has not recorded its reward goes on with the one that it had."""
    config = settings["config"]
    if config.get("algorithm", GROUP_PPO) == GROUP_PPO:
        return settings | {"trained_on": OBJECTIVE.to_json()}
    if "features" in settings["scenario"] and "features" not in fields_of(problem.scenario):
        raise InputError(
            f"{folder}: was trained on a list of candidates that the flat environment no longer shows, so it cannot be "
            f"resumed. Its best agent is {folder / AGENT_FILE}, and mecgym curves draws its curve"
        )
    reward = former_advantage(problem)
    stock = config["stock"] | {"baseline": reward.baseline}
    return settings | {"config": config | {"stock": stock}, "trained_on": reward.to_json()}


def _without_version(scenario: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """A run on a step environment that has gone goes on in its successor, with the same order and features."""
    current = {key: value for key, value in scenario.items() if key != "version"}
    predecessor = predecessor_of(problem)
    if scenario.get("version") != 0 or predecessor is None:
        return current
    added = [f"-{name}" for name in selection_of(problem).features if name not in predecessor.features]
    patterns = [current["features"], *added] if "features" in current else added
    return current | {"order": predecessor.order, "features": ",".join(patterns)}
