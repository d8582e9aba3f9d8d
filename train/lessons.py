"""A teacher's episodes, with what its close choices earn in rollouts on common futures."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mecgym import Policy
from mecgym.engine.seeds import policy_rng
from mecgym.envs.step import StepEnv
from mecgym.policies.situation import Situation, Workspace
from mecgym.schema.arrays import Floats, Floats32, Ints

_WORST = 4.0  # units: a score that is further behind the best counts as this far behind
_CHOICES = 3  # of an agent's best, which are compared with the last legal action


class Teacher(NamedTuple):
    """An online policy that can put a value on each action."""

    scores: Callable[[Situation], Floats]
    """now → what it expects each action to earn, up to a constant. It takes the legal one with the highest score."""
    outcomes: Callable[..., Floats]
    """(now, actions, futures, **options) → future × action: what each action earns if the teacher takes the later
    ones, up to a constant."""


def teacher_from(agent: Policy) -> Teacher:
    """An agent's scores are no returns, so they only tell which actions are worth comparing."""

    def scores(now: Situation) -> Floats:
        own = now.scores(agent)
        best = now.legal[np.argsort(-own[now.legal], kind="stable")[:_CHOICES]]
        guesses = np.full(len(own), -1e100)
        guesses[[*best, now.legal[-1]]] = -1e-100
        guesses[best[0]] = 0.0
        return guesses

    def outcomes(now: Situation, actions: Ints, futures: int, **options: Any) -> Floats:
        drawn = [now.future(**options) for _ in range(futures)]
        return np.array([[now.outcome(action, future, agent) for action in actions] for future in drawn])

    return Teacher(scores, outcomes)


class Checks(NamedTuple):
    """Which steps of an episode get rollouts."""

    doubt: float
    """A step is *close* if several actions score within so many units of the best."""
    steps: int
    """The most close steps that are checked."""
    futures: int
    options: Mapping[str, Any]
    """For drawing a future."""


class Lessons(NamedTuple):
    """A row for each step that had a choice. A *unit* is the mean size of the teacher's rewards in the episode."""

    action_mask: Floats32
    candidates: Floats32
    context: Floats32
    scores: Floats32
    """The teacher's, less the best one, in units."""
    corrections: Floats32
    """What the rollouts add to them, times the number of close steps for which this one stands; 0 without rollouts."""


def lessons_of(env: StepEnv, seed: int, teacher: Teacher, checks: Checks) -> Lessons:
    """From one episode. Its unit is known only at its end, so the rollouts follow in a second pass."""
    rng, workspace = policy_rng(seed), Workspace(env)
    observation, over = env.reset(seed=seed)[0], False
    observations, scored, rewards = [], [], []
    while not over:
        observations.append(observation)
        scored.append(np.where(env.action_masks(), teacher.scores(Situation(env, rng, {}, workspace)), -np.inf))
        observation, reward, over, _, _ = env.step(scored[-1].argmax())
        rewards.append(reward)

    scores, unit = np.array(scored), np.abs(rewards).mean() or 1.0
    leads = (scores - scores.max(axis=1, keepdims=True)) / unit
    is_close = leads >= -checks.doubt
    close_steps = np.flatnonzero(is_close.sum(axis=1) > 1)
    checked = set(rng.permutation(close_steps)[: checks.steps].tolist())
    corrections = np.zeros_like(leads)
    env.reset(seed=seed)
    for step, action in enumerate(scores.argmax(axis=1)):
        if step in checked:
            compared, now = np.flatnonzero(is_close[step]), Situation(env, rng, {}, workspace)
            earned = teacher.outcomes(now, compared, checks.futures, **checks.options).mean(axis=0)
            errors = earned / unit - leads[step, compared]
            corrections[step, compared] = (errors - errors.mean()) * len(close_steps) / len(checked)
        env.step(action)

    seen = (np.array([observation[key] for observation in observations]) for key in Lessons._fields[:3])
    has_choice = np.isfinite(scores).sum(axis=1) > 1
    columns = (*seen, np.maximum(leads, -_WORST), corrections)
    return Lessons._make(column[has_choice].astype(np.float32) for column in columns)
