"""An evolution strategy: mirrored perturbations, ranked on the same instances, followed with Adam.

It judges whole episodes, so it does not have to trace a late cost back to the step that caused it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import rankdata

from mecgym.engine.compiled import compiled
from mecgym.envs.rollout import rollout
from mecgym.envs.spaces import Observation, features_of
from mecgym.schema.arrays import Floats, Floats32, Ints

from ..checkpoint import Arrays

if TYPE_CHECKING:
    from .job import StagedJob


def population_returns(job: StagedJob, vectors: Floats, episodes: Sequence[Any]) -> Floats:
    """The greedy return of each network (columns) in each episode (rows)."""
    linear, hidden, bias, output = job.scorer.raw(vectors)
    members, count, width = len(vectors), len(episodes), job.source.width
    # The linear part is two more units, since x = relu(x) - relu(-x). The last input is a constant 1 for the bias.
    first = np.zeros((members, hidden.shape[1] + 1, hidden.shape[2] + 2), np.float32)
    first[:, :-1, :-2], first[:, :-1, -2], first[:, :-1, -1], first[:, -1, :-2] = hidden, linear, -linear, bias
    last = np.hstack([output, np.tile([1.0, -1.0], (members, 1))]).astype(np.float32)[..., None]
    inputs = np.ones((members, count * width, first.shape[1]), np.float32)

    def choose(observation: Observation) -> Ints:
        used = _gather(features_of(observation), observation["context"], observation["action_mask"], inputs)
        units = inputs[:, :used] @ first
        return _best(np.maximum(units, 0, out=units) @ last, observation["action_mask"])

    return rollout(job.source.problem, episodes, choose, copies=members, width=width)[0]


@compiled
def _gather(candidates: Floats32, context: Floats32, mask: Floats32, inputs: Floats32) -> int:
    """List the inputs of each member's legal candidates. Row r is member r % members. Gives the longest list."""
    members, features, longest = len(inputs), candidates.shape[2], 0
    for member in range(members):
        used = 0
        for row in range(member, len(mask), members):
            for candidate in range(mask.shape[1]):
                if mask[row, candidate]:
                    for column in range(features):
                        inputs[member, used, column] = candidates[row, candidate, column]
                    for column in range(context.shape[1]):
                        inputs[member, used, features + column] = context[row, column]
                    used += 1
        longest = max(longest, used)
    return longest


@compiled
def _best(scores: Any, mask: Floats32) -> Ints:
    """Each row's best candidate, from scores in the order of `_gather`."""
    actions = np.zeros(len(mask), np.int64)
    for member in range(len(scores)):
        used = 0
        for row in range(member, len(mask), len(scores)):
            best = -np.inf
            for candidate in range(mask.shape[1]):
                if mask[row, candidate]:
                    if scores[member, used, 0] > best:
                        best, actions[row] = scores[member, used, 0], candidate
                    used += 1
    return actions


def evolve(job: StagedJob, state: Arrays, done: int) -> Iterator[tuple[int, int]]:
    settings = job.config.evolution
    for name in ("momentum", "energy"):
        state.setdefault(name, np.zeros_like(state["vector"]))
    for generation in range(done + 1, settings.generations + 1):
        rng = job.stage_rng("evolution", generation)
        directions = rng.normal(size=(settings.pairs, len(state["vector"])))
        vectors = state["vector"] + settings.noise * np.vstack([directions, -directions])
        returns = population_returns(job, vectors, job.episodes(rng, settings.episodes))
        ranks = rankdata(returns.mean(axis=0)) / len(vectors)
        gradient = (ranks[: settings.pairs] - ranks[settings.pairs :]) @ directions / settings.pairs
        state["momentum"] = 0.9 * state["momentum"] + 0.1 * gradient
        state["energy"] = 0.99 * state["energy"] + 0.01 * gradient**2
        step = state["momentum"] / (1 - 0.9**generation) / np.sqrt(state["energy"] / (1 - 0.99**generation) + 1e-12)
        cooling = 0.55 + 0.45 * np.cos(np.pi * generation / settings.generations)
        state["vector"] = state["vector"] + settings.learning_rate * cooling * step
        yield generation, settings.generations
