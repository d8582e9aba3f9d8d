"""An evolution strategy: mirrored perturbations, ranked on the same instances, followed with Adam.

It judges whole episodes, so it does not have to trace a late cost back to the step that caused it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata

from mecgym.core.arrays import Floats, Floats32, Ints
from mecgym.core.compiled import compiled
from mecgym.envs.rollout import rollout

from .job import Arrays, Job


def _best_candidates(
    candidates: Floats32, context: Floats32, mask: Floats32, first: Floats32, output: Floats32
) -> Ints:
    """Each row's action under the network of member `row % members`.

    `first` is member × (inputs, then the bias) × (units, then the linear part).
    """
    features, units = candidates.shape[2], output.shape[1]
    actions = np.zeros(len(mask), np.int64)
    shared, sums = np.empty(units + 1, np.float32), np.empty(units + 1, np.float32)
    for row in range(len(mask)):
        actions[row] = np.argmax(mask[row])
        if mask[row].sum() < 2:
            continue
        member = row % len(first)
        for unit in range(units + 1):
            shared[unit] = first[member, -1, unit]
        for column in range(context.shape[1]):
            for unit in range(units + 1):
                shared[unit] += context[row, column] * first[member, features + column, unit]
        best = np.float32(-1e30)
        for candidate in range(mask.shape[1]):
            if mask[row, candidate]:
                for unit in range(units + 1):
                    sums[unit] = shared[unit]
                for column in range(features):
                    value = candidates[row, candidate, column]
                    if value != 0:
                        for unit in range(units + 1):
                            sums[unit] += value * first[member, column, unit]
                score = sums[units]
                for unit in range(units):
                    score += output[member, unit] * max(sums[unit], np.float32(0))
                if score > best:
                    best, actions[row] = score, candidate
    return actions


best_candidates = compiled(_best_candidates, fastmath=True)


def population_returns(job: Job, vectors: Floats, episodes: Sequence[Any]) -> Floats:
    """The greedy return of each network (columns) in each episode (rows)."""
    linear, hidden, bias, output = job.network.raw(vectors)
    first = np.zeros((len(vectors), hidden.shape[1] + 1, hidden.shape[2] + 1), np.float32)
    first[:, :-1, :-1], first[:, :-1, -1], first[:, -1, :-1] = hidden, linear, bias
    last = output.astype(np.float32)
    return rollout(
        job.source.problem,
        episodes,
        lambda frame: best_candidates(frame.candidates, frame.context, frame.action_mask, first, last),
        copies=len(vectors),
        width=job.source.width,
    )[0]


def evolve(job: Job, state: Arrays, done: int) -> Iterator[tuple[int, int]]:
    settings = job.config.evolution
    for name in ("momentum", "energy"):
        state.setdefault(name, np.zeros_like(state["vector"]))
    for generation in range(done + 1, settings.generations + 1):
        rng = job.rng("evolution", generation)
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
