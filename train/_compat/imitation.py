"""Imitation: the scorer learns to choose what a teacher chooses in the step environment."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import torch

from mecgym import make_policy
from mecgym.engine.seeds import draw_training_seed
from mecgym.envs import StepEnv

from ..checkpoint import Arrays
from .policy import TorchScorer

if TYPE_CHECKING:
    from .job import StagedJob

_BATCH = 512
_KEYS = ("action_mask", "candidates", "context", "action")


def imitate(job: StagedJob, state: Arrays, done: int) -> Iterator[tuple[int, int]]:
    """First one iteration for each of the teacher's episodes, and then one for each epoch."""
    settings = job.config.imitation
    total = settings.episodes + settings.epochs
    teacher = make_policy(job.source.problem.name, settings.teacher, time_limit=settings.time_limit)
    env = StepEnv(job.source)
    for iteration in range(done + 1, settings.episodes + 1):
        seed = draw_training_seed(job.stage_rng("imitation", iteration))
        teacher.reseed(seed)
        observation, over = env.reset(seed=seed)[0], False
        steps = []
        while not over:
            steps.append({**observation, "action": np.array(teacher.act(env))})
            observation, _, over, _, _ = env.step(steps[-1]["action"])
        open_choice = [step["action_mask"].sum() > 1 for step in steps]
        for key in _KEYS:
            new = np.array([step[key] for step in steps])[open_choice]
            state[key] = np.concatenate([state.get(key, new[:0]), new])
        yield iteration, total

    scorer = TorchScorer(job.scorer, state["vector"])
    mask, candidates, context, action = (torch.tensor(state[key]) for key in _KEYS)
    for iteration in range(max(done, settings.episodes) + 1, total + 1):
        rate = settings.learning_rate * (total + 1 - iteration) / settings.epochs
        optimiser = torch.optim.Adam(scorer.parameters(), rate)
        order = job.stage_rng("imitation", iteration).permutation(len(action))
        for rows in (order[first : first + _BATCH] for first in range(0, len(order), _BATCH)):
            scores = scorer(scorer.inputs(candidates[rows].reshape(*mask[rows].shape, -1), context[rows]))
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(scores - 1e9 * (1 - mask[rows]), action[rows]).backward()
            optimiser.step()
        state["vector"] = scorer.vector.detach().double().numpy()
        yield iteration, total
