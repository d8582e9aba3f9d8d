"""One policy playing one episode. Every figure comes from `evaluate`, never from the policy."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias

import numpy as np
from numba.core.event import install_recorder

from ..engine.problem import Problem
from ..envs import PlanEnv, StepEnv
from ..policies import Policy
from ..policies.agents import Agent
from ..policies.playing import compile_play, is_playable, play_episode
from ..schema.errors import InputError
from ..schema.result import Result
from ..source import Source
from ..suites import Suite

Probe: TypeAlias = Callable[[Any, Result], Mapping[str, Any]]
"""(instance, result) → further numbers or series about a period."""
_History: TypeAlias = list[tuple[Any, Any]]


@dataclass
class Episode:
    policy: str
    seed: int
    episode_return: float = 0.0
    bound: float | None = None
    """No policy has a higher return in this episode."""
    seconds: float = 0.0
    status: str = "feasible"
    """A `Result`'s status, "violation" for an infeasible plan, "error" or "timeout"; the first period's that fails."""
    message: str = ""
    metrics: dict[str, float] = field(default_factory=dict)
    probes: dict[str, list[float]] = field(default_factory=dict)
    """What a probe gave, period after period."""
    slowest_period: float = 0.0
    """In seconds; for an agent that takes steps, the mean."""
    traceback: str = ""
    plans: list[Any] | None = None
    """Each period's plan as JSON, if the episode is a suite's and beats its best known value."""
    unmeasured: list[str] = field(default_factory=list)
    """The metrics that were no finite numbers."""
    overruled: int = 0
    """The steps in which a user's mask could not be kept."""

    def repeats(self, other: Episode) -> bool:
        if (self.status, self.metrics.keys()) != (other.status, other.metrics.keys()):
            return False
        ours, theirs = ([one.episode_return, *map(one.metrics.get, self.metrics)] for one in (self, other))
        return bool(np.allclose(np.array(ours), np.array(theirs), rtol=1e-6, atol=0))

    def record(self, probe: Probe | None, instance: Any, result: Result | None) -> None:
        if probe is not None and result is not None and result.plan is not None:
            for name, values in probe(instance, result).items():
                self.probes.setdefault(name, []).extend(float(one) for one in np.ravel(values) if np.isfinite(one))

    @property
    def failed(self) -> bool:
        return self.status not in ("optimal", "feasible")

    def fail(self, status: str, message: object = "") -> None:
        if not self.failed:
            self.status, self.message = status, str(message)

    def fail_with(self, error: BaseException) -> None:
        if not self.traceback:
            self.traceback = "".join(traceback.format_exception(error))
        self.fail("error", f"{type(error).__name__}: {error}")


_TAKEN = {one.name for one in fields(Episode)} | {"training_seed", "return", "objective", "failed"}


def column_of(metric: str) -> str:
    """A metric's name among an episode's own figures, none of which it may replace."""
    return f"metrics.{metric}" if metric in _TAKEN else metric


def play(
    source: Source, policy: Policy, seed: int, probe: Probe | None = None, begins: Callable[[], None] = lambda: None
) -> Episode:
    """A period in which the policy raises, or has no feasible plan, earns what doing nothing earns.

    `begins` is called just before the policy's time does.
    """
    for _ in range(2):  # again, if a planner's first use on this machine spent its time limit on compiling
        episode = Episode(policy.name, seed)
        policy.reseed(seed)
        with install_recorder("numba:compile") as compiled:
            history = (_play_plans if policy.plans_ahead else _play_steps)(source, policy, episode, probe, begins)
        if not any(event.data["dispatcher"].__module__.startswith("mecgym_baselines.") for _, event in compiled.buffer):
            break
    _judged(source.problem, episode, history)
    if isinstance(source, Suite) and not episode.failed and source.entries[seed].is_beaten_by(episode.episode_return):
        episode.plans = [plan.to_json() for _, plan in history]
    return episode


def abandoned(source: Source, policy: Policy, seed: int, seconds: float) -> Episode:
    """An episode that the hard limit ended. It earns what doing nothing earns."""
    history = _idle_after(source, seed, [])
    episode = Episode(policy.name, seed, seconds=seconds, status="timeout", slowest_period=seconds / len(history))
    return _judged(source.problem, episode, history)


def _judged(problem: Problem, episode: Episode, history: _History) -> Episode:
    figures = []
    for instance, plan in history:
        evaluation = problem.evaluate(instance, plan)
        episode.episode_return += problem.reward(instance, evaluation)
        if not np.isfinite(episode.episode_return):
            raise InputError(
                f"objective: is not a finite number for the plan of {episode.policy} at seed {episode.seed}"
            )
        if not evaluation.feasible:
            episode.fail("not-found", problem.why_infeasible(instance, plan, evaluation))
        figures.append(evaluation.metrics)
    for name in () if episode.failed else dict.fromkeys(name for period in figures for name in period):
        combine = np.sum if name in problem.totals else np.mean
        if np.isfinite(values := [period[name] for period in figures if name in period]).all():
            episode.metrics[name] = float(combine(values))
        else:
            episode.unmeasured.append(name)
    return episode


def _play_steps(
    source: Source, policy: Any, episode: Episode, probe: Probe | None, begins: Callable[[], None]
) -> _History:
    source = source.for_agent(*(getattr(policy, name, None) for name in ("version", "width", "observation")))
    if getattr(policy, "chooser", None) is not None and is_playable(source.problem):
        history, over = _play_compiled(source, policy, episode, begins), True
    else:
        history, over = _play_stepwise(source, policy, episode, begins)
    episode.slowest_period = episode.seconds / len(history)
    if not over:
        return _idle_after(source, episode.seed, [plan for _, plan in history[:-1]])
    for instance, plan in history:
        episode.record(probe, instance, Result(plan))
    return history


def _play_compiled(source: Source, policy: Any, episode: Episode, begins: Callable[[], None]) -> _History:
    periods = source.episode(episode.seed)
    compile_play(source.problem, periods[0])
    begins()
    began = time.perf_counter()
    history = play_episode(source.problem, periods, policy.chooser)
    episode.seconds = time.perf_counter() - began
    return history


def _play_stepwise(source: Source, policy: Any, episode: Episode, begins: Callable[[], None]) -> tuple[_History, bool]:
    """Also says whether the episode was played to its end."""
    env = StepEnv(source)
    observation, over = env.reset(seed=episode.seed)[0], False  # compiles the kernel, which is not the policy's time
    policy.prepare(observation)
    begins()
    began = time.perf_counter()
    observation = env.reset(seed=episode.seed)[0]
    try:
        while not over:
            observation, _, over, _, info = env.step(policy.choose(observation))
            episode.overruled += info.get("overruled", 0)
    except (Exception, SystemExit) as error:
        episode.fail_with(error)
    episode.seconds = time.perf_counter() - began
    return env.history(), over


def _idle_after(source: Source, seed: int, plans: list[Any]) -> _History:
    env = PlanEnv(source)
    env.reset(seed=seed)
    for plan in plans:
        env.step(plan)
    while not env.step(None)[2]:
        pass
    return env.history()


def _play_plans(
    source: Source, policy: Policy, episode: Episode, probe: Probe | None, begins: Callable[[], None]
) -> _History:
    env = PlanEnv(source)
    instance, previous, over = env.reset(seed=episode.seed)[0], None, False
    policy.warm_up(instance)
    begins()
    bounds = []
    optimal = comparable = source.problem.amendments.objective is None  # with what a planner says of its plan
    for generated in source.episode(episode.seed):
        began = time.perf_counter()
        result = None
        try:
            result = policy(instance, previous)
        except (Exception, SystemExit) as error:
            episode.fail_with(error)
        episode.seconds += (seconds := time.perf_counter() - began)
        episode.slowest_period = max(episode.slowest_period, seconds)
        episode.record(probe, instance, result)
        # After the first period a planner's bound holds only for its own history. The oracle's bound for the
        # period as generated holds for every history.
        unbound = result
        if linked := env.instance != generated:
            unbound = policy(generated) if policy.built_in == "oracle" and result and comparable else None
        bounds.append(_return_bound(source, generated, unbound) if comparable else None)
        optimal &= result is not None and result.status == "optimal" and not linked
        instance, _, over, _, info = env.step(result)
        if result is not None and result.plan is None:
            episode.fail(result.status)
        elif not info["feasible"]:
            episode.fail("violation", info["violations"][0])
        previous = None if over else env.history()[-2][1]
    episode.overruled = policy.overruled if isinstance(policy, Agent) else 0
    if optimal and not episode.failed:
        episode.status = "optimal"
    known = [bound for bound in bounds if bound is not None]
    episode.bound = sum(known) if len(known) == len(bounds) else None
    return env.history()


def _return_bound(source: Source, instance: Any, result: Any) -> float | None:
    if result is not None and result.status == "infeasible":
        return source.problem.reward(instance, None)
    if result is None or result.bound is None or not np.isfinite(result.bound):
        return None
    # Where every feasible plan earns less than failing does, failing is the best that a policy can do.
    return max(float(source.problem.sign * result.bound), source.problem.reward(instance, None))
