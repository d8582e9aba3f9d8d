"""The agent of a stage's state: what it earns on validation, and its file."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from mecgym.engine.batch import PERIODS_LEFT
from mecgym.envs.episodes import Observation
from mecgym.envs.rollout import rollout
from mecgym.policies.layers import Layers
from mecgym.policies.stored import AGENT_FILE, MODEL_FILE, Origin, Weights

from .checkpoint import Checkpoint
from .modules import ModelOrigin, save_model, scoring
from .stages.evolution import population_returns
from .stages.group_stage import network_with, weights_of
from .stages.job import Arrays, Job


def greedy_return(job: Job, state: Arrays, episodes: list[Any]) -> float:
    if not (weights := weights_of(state)):
        return float(population_returns(job, state["vector"][None], episodes).mean())
    score, rows = scoring(network_with(job, weights)), np.arange(len(episodes))

    def choose(observation: Observation) -> Any:
        return score(observation, rows).argmax(axis=1)

    source = job.source
    return float(rollout(source.problem, episodes, choose, 1, source.width, source.observation)[0].mean())


def stage_returns(checkpoint: Checkpoint) -> dict[str, float]:
    stages = itertools.groupby(checkpoint.curve, key=lambda point: point["stage"])
    return {stage: max(point["return"] for point in points) for stage, points in stages}


def save_agent(job: Job, checkpoint: Checkpoint) -> Path:
    """Write the best agent so far."""
    problem, earned = job.source.problem, stage_returns(checkpoint)
    origin = Origin(
        problem=problem.name,
        command=checkpoint.settings["command"],
        seed=job.seed,
        stages=tuple(earned),
        stage_returns=np.array(list(earned.values())),
        seconds=round(checkpoint.curve[-1]["seconds"], 1),
        features=tuple(problem.kernel.features),
        context=(*problem.kernel.context, *PERIODS_LEFT),
    )
    if job.model is not None:
        origin = ModelOrigin(**origin.to_json(), model=checkpoint.settings["model"], width=job.source.width)
        save_model(job.folder / MODEL_FILE, origin, checkpoint.best_weights)
        return job.folder / MODEL_FILE
    if checkpoint.best_weights:
        network: Any = network_with(job, checkpoint.best_weights)
        layers = network.snapshot()
    else:
        layers = Layers.single(*job.network.raw(np.array(checkpoint.best)))
    Weights.of(origin, layers).save(job.folder / AGENT_FILE)
    return job.folder / AGENT_FILE
