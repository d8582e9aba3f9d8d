"""An episode, played once and then gone through again for the few steps that an animation shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..drawing.animation import Moment
from ..engine.seeds import split_of
from ..envs import StepEnv
from ..episodes import Episode, Source
from ..policies import Policy
from ..schema.errors import InputError


class Period(NamedTuple):
    instance: Any
    plan: Any
    """The policy's own, feasible or not; the idle plan if it has none."""
    earned: float
    failure: str
    """Empty unless the period counts as one without a plan."""
    actions: Sequence[int]
    """An agent's own, or those that best follow a planner's plan. There are none if it cannot be followed."""


@dataclass(frozen=True)
class Recording:
    source: Source
    planned: bool
    periods: Sequence[Period]

    @property
    def episode_return(self) -> float:
        return float(sum(period.earned for period in self.periods))

    @property
    def failures(self) -> list[str]:
        return [f"period {number}: {one.failure}" for number, one in enumerate(self.periods, start=1) if one.failure]


def record(source: Source, policy: Policy, seed: int) -> Recording:
    """An agent plays in the step environment, so that its actions are known. Of a stream it plays one window."""
    policy.reseed(seed)
    source = source.finite()
    if policy.plans_ahead:
        return Recording(source, True, list(_planned(source, policy, seed)))
    source = source.for_agent(*(getattr(policy, name, None) for name in ("order", "width", "observation")))
    return Recording(source, False, list(_stepped(source, policy, seed)))


def _stepped(source: Source, agent: Policy, seed: int) -> Iterator[Period]:
    env = StepEnv(source, split=split_of(seed))
    env.reset(seed=seed)
    actions: dict[int, list[int]] = {}
    over = False
    while not over:
        actions.setdefault(env.period, []).append(action := agent.act(env))
        over = env.step(action)[2]
    for (instance, plan), taken in zip(env.history(), actions.values(), strict=True):
        evaluation = source.problem.evaluate(instance, plan)
        failure = (
            "" if evaluation.feasible else f"infeasible: {source.problem.why_infeasible(instance, plan, evaluation)}"
        )
        yield Period(instance, plan, source.problem.reward(instance, evaluation), failure, taken)


def _planned(source: Source, planner: Policy, seed: int) -> Iterator[Period]:
    for instance, _, result, error, _, (earned, violations, _) in planner.play(Episode.of(source, seed)):
        if result is None:
            assert error is not None
            raise error
        if not violations:
            yield Period(instance, result.plan, earned, "", _following(source, instance, result.plan))
            continue
        drawable = result.plan is not None and violations[0].constraint != "shape"
        failure = f"no plan ({result.status})" if result.plan is None else f"infeasible: {violations[0]}"
        yield Period(instance, result.plan if drawable else source.problem.idle_plan(instance), earned, failure, ())


def _following(source: Source, instance: Any, plan: Any) -> list[int]:
    if source.problem.kernel.guide is None:
        return []
    try:
        env, actions, over = _one_period(source, instance), [], False
        while not over:
            actions.append(env.follow(plan))
            over = env.step(actions[-1])[2]
    except InputError:  # the step environment refuses some instances that planners solve
        return []
    return actions


def _one_period(source: Source, instance: Any) -> StepEnv:
    env = StepEnv(source.for_agent(None, source.problem.kernel.width(instance), "features"))
    env.begin_period(instance)
    return env


def moments(recordings: Sequence[Recording], most: int) -> list[list[Moment]]:
    """For each recording the same number of moments, at most `most`, such that all end a period in the same one."""
    count = len(recordings[0].periods)
    shown = np.unique(np.linspace(count - 1, 0, min(count, most)).round()).astype(int).tolist()
    chosen: list[list[Moment]] = [[] for _ in recordings]
    for number in shown:
        steps = max(len(recording.periods[number].actions) for recording in recordings)
        frames = min(most // len(shown), max(steps, 1) + 1)
        for own, recording in zip(chosen, recordings, strict=True):
            own += _within(recording, number, frames)
    return chosen


def _within(recording: Recording, number: int, frames: int) -> list[Moment]:
    """Evenly spaced steps of a period. The last moment has the policy's own plan, whatever the steps led to."""
    periods, problem = recording.periods, recording.source.problem
    period, steps = periods[number], len(periods[number].actions)
    before = float(sum(one.earned for one in periods[:number]))
    prefix = f"period {number + 1} of {len(periods)}, " if len(periods) > 1 else ""
    wanted = [steps * frame // (frames - 1) for frame in range(frames - 1)]
    seen: dict[int, Moment] = {}
    if wanted and steps:
        env, total = _one_period(recording.source, period.instance), before
        for step in range(wanted[-1] + 1):
            if step in wanted:
                caption = f"{prefix}step {step:,} of {steps:,}{' towards its plan' if recording.planned else ''}"
                progress = (number + step / steps) / len(periods)
                seen[step] = Moment(period.instance, env.plan(), total, caption, progress, False)
            total += env.step(period.actions[step])[1]
    elif wanted:
        idle = problem.idle_plan(period.instance)
        seen[0] = Moment(period.instance, idle, before, f"{prefix}before planning", number / len(periods), False)
    ending = period.failure or ("its finished plan" if recording.planned else f"finished after {steps:,} steps")
    last = Moment(
        period.instance, period.plan, before + period.earned, prefix + ending, (number + 1) / len(periods), True
    )
    return [*(seen[step] for step in wanted), last]
