"""`check_problem`: the contract that every problem keeps, as a test for your own."""

from __future__ import annotations

import copy
import json
import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from .bench.episode import column_of
from .engine.amendments import failing_pays
from .engine.future import Future
from .engine.problem import Problem
from .engine.seeds import policy_rng
from .envs import StepEnv, StepVectorEnv
from .episodes.source import Source
from .policies import Policy, make_policy
from .policies.situation import Situation
from .problems import get_problem
from .schema.errors import InputError
from .schema.evaluation import Evaluation

__all__ = ["check_problem"]

_MOST_KNOWN = 200  # steps before the future is changed


class _Play(NamedTuple):
    observations: list[Any]
    actions: list[int]
    rewards: list[float]
    history: list[tuple[Any, Any]]


def check_problem(problem: Problem | str, episodes: int = 10, most_steps: int = 100_000, **scenario: Any) -> None:
    """Play some episodes, and raise an `AssertionError` that says what to change at the first broken promise.

    Args:
        most_steps: An episode that takes more counts as endless.
        scenario: The environments' arguments. The preset is "small" if there is one.
    """
    found = get_problem(problem)
    if "small" in found.presets and not scenario.keys() & {"instance", "generator"}:
        scenario.setdefault("preset", "small")
    source = Source(found, **scenario).finite()
    for seed in range(episodes):
        _check_instances(source, seed)
    plays = [_play(source, seed, most_steps) for seed in range(episodes)]
    for seed, play in enumerate(plays):
        _check_outcome(source.problem, play, seed)
    _check_replay(source, plays)
    _check_planners(source.problem, *plays[0].history[0])
    for seed in range(min(episodes, 3)):
        _check_future(source, seed)


def _require(holds: object, advice: str) -> None:
    if not holds:
        raise AssertionError(advice)


def _check_file(document: Any, instance: Any, maker: str) -> None:
    kind = type(document)
    try:
        again = kind.from_json(json.loads(json.dumps(document.to_json())))
        again.fit(instance)
    except InputError as error:
        raise AssertionError(
            f"{maker} made an invalid {kind.__name__}: {error}. Correct it, or the field's kind."
        ) from None
    _require(
        again == document, f"A {kind.__name__} changes when it is saved and loaded. Use only mecgym's field kinds."
    )


def _check_instances(source: Source, seed: int) -> None:
    instances = source.episode(seed)
    _require(
        list(instances) == list(source.episode(seed)),
        f"Seed {seed} gave two different instances. Draw every random number from the scenario's `rng` argument.",
    )
    for instance in instances:
        _check_file(instance, instance, f"At seed {seed} the scenario")
        _require(
            (needed := source.problem.kernel.width(instance)) <= source.view.width,
            f"Seed {seed} needs {needed} actions, but there are {source.view.width}. "
            "Let the scenario's `width` method give the most that any instance needs.",
        )


def _play(source: Source, seed: int, most_steps: int) -> _Play:
    """First fit at seed 0, the safe default at seed 1, and random legal actions at the others."""
    env, rng, kernel = StepEnv(source, split="test"), np.random.default_rng(seed), source.problem.kernel
    observation, over = env.reset(seed=seed)[0], False
    play = _Play([observation], [], [], [])
    while not over:
        where = f"At seed {seed}, step {len(play.actions)}"
        _require(len(play.actions) < most_steps, f"{where} the episode has not ended. Let `advance` return over=True.")
        _check_observation(env, observation, where)
        legal = np.flatnonzero(env.action_masks())
        play.actions.append(int(legal[-seed] if seed < 2 else rng.choice(legal)))
        if not play.rewards and not kernel.is_compiled:
            answer: Any = kernel.advance(copy.deepcopy(env.kernel_state()), play.actions[0])
            _require(np.shape(answer) == (2,), f"`advance` returned {answer!r}. Return (reward, over).")
        observation, reward, over, _, _ = env.step(play.actions[-1])
        _require(math.isfinite(reward), f"{where} the reward is {reward}. Let `advance` return a finite number.")
        play.observations.append(observation)
        play.rewards.append(reward)
    return play._replace(history=env.history())


def _check_observation(env: StepEnv, observation: Any, where: str) -> None:
    _require(
        env.action_masks().any(), f"{where} no action is legal. Let `observe` always allow one, such as rejection."
    )
    for key, names in {"candidates": env.feature_names, "context": env.context_names}.items():
        for place in np.flatnonzero(~(np.abs(observation[key]) <= 1))[:1]:
            raise AssertionError(
                f"{where} the feature {names[place % len(names)]!r} is {observation[key][place]:.4g}. "
                "Scale it into [-1, 1] in `observe`, for example as a / (a + b)."
            )
    _require(
        data_equivalence(observation, env.observe(), exact=True),
        f"{where} a second `observe` gave another observation. Let it draw nothing, and leave progress to `advance`.",
    )


def _check_outcome(problem: Problem, play: _Play, seed: int) -> None:
    expected = 0.0
    for instance, plan in play.history:
        _require(isinstance(plan, problem.plan), f"The kernel's `plan` returned {plan!r}. Return the problem's Plan.")
        _check_file(plan, instance, f"At seed {seed} the kernel's `plan`")
        evaluation = problem.evaluate(instance, plan)
        _require(isinstance(evaluation, Evaluation), f"`evaluate` returned {evaluation!r}. Return an Evaluation.")
        _check_metrics(evaluation, seed)
        if not evaluation.feasible and problem.failure_objective is None:
            raise AssertionError(
                f"At seed {seed} legal actions built a plan that violates {evaluation.violations[0]}. "
                "Mask such actions in `observe`; or if dead ends belong to the problem, give it a `failure_objective`."
            )
        _require(
            not failing_pays(problem, instance, plan),
            f"At seed {seed} having no plan earns more than a feasible plan, so `bench` would reward failure. "
            "Give the problem a `failure_objective` that is worse than any plan's, or a feasible `idle` plan.",
        )
        expected += problem.reward(instance, evaluation)
    earned = sum(play.rewards)
    advice = "Correct the problem's `sign`" if _close(earned, -expected) else "Let `advance` pay each change in it"
    _require(
        _close(earned, expected),
        f"At seed {seed} the rewards sum to {earned:.9g}, but sign × the objective of `evaluate` is {expected:.9g}. "
        f"{advice}.",
    )


def _check_metrics(evaluation: Evaluation, seed: int) -> None:
    for name, value in evaluation.metrics.items():
        _require(column_of(name) == name, f"The metric {name!r} has the name of a column of `bench`. Give it another.")
        _require(
            not evaluation.feasible or (isinstance(value, numbers.Real | np.bool_) and math.isfinite(value)),
            f"At seed {seed} the metric {name!r} is {value!r}. Let `evaluate` give a finite number, or leave it out.",
        )


def _close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-7, abs_tol=1e-9)


def _check_replay(source: Source, plays: Sequence[_Play]) -> None:
    """The same episodes again, side by side."""
    env = StepVectorEnv(source, len(plays), split="test")
    observations, rewards = env.reset(seed=0)[0], None
    for step in range(min(len(play.actions) for play in plays) + 1):
        for seed, play in enumerate(plays):
            same = data_equivalence(play.observations[step], {key: rows[seed] for key, rows in observations.items()})
            _require(
                same and (rewards is None or rewards[seed] == play.rewards[step - 1]),
                f"Seed {seed} went another way at step {step} when it was played again in a batch. Keep all that "
                "changes in the state that `start` returns, and draw random numbers only in the scenario.",
            )
        if all(step < len(play.actions) for play in plays):
            observations, rewards, *_ = env.step([play.actions[step] for play in plays])


def _check_planners(problem: Problem, instance: Any, played: Any) -> None:
    reached = problem.reward(instance, problem.evaluate(instance, played))
    for name in (name for name in problem.planners if name not in problem.optional_planners):
        result = make_policy(problem.name, name, time_limit=1.0)(instance)
        evaluation = None if result.plan is None else problem.evaluate(instance, result.plan)
        for violation in evaluation.violations if evaluation else ():
            raise AssertionError(f"The planner {name} violates {violation}. Correct it, or return Result(None, ...).")
        best = max(reached, problem.reward(instance, evaluation))
        _require(
            result.bound is None or problem.sign * result.bound >= best - 1e-6 * abs(best),
            f"The planner {name} gives the bound {result.bound}, but a plan has the objective {problem.sign * best}. "
            "Give a bound only where it is proved.",
        )


def _check_future(source: Source, seed: int) -> None:
    """Part of the way in, change what is still hidden. Nothing up to there may go differently."""
    problem, real = source.problem, source.episode(seed)[0]
    if not isinstance(problem.future, Future) or not problem.hides(real):
        return
    chance = make_policy(problem.name, "random")
    steps = len(_course(StepEnv(source), chance, real, 3 * _MOST_KNOWN)) // 3 + 1
    planners = (make_policy(problem.name, name) for name in problem.planners if name not in problem.optional_planners)
    for policy in (chance, *(one for one in planners if one.obeys_masks)):
        env = StepEnv(source.for_agent(policy.order, None, "both" if problem.graph else "features"))
        course = _course(env, policy, real, steps)
        now = Situation(env, policy_rng(seed), source.instances.scenario_of(seed), {})
        known, other = now.instance, now.future()
        _check_file(known, known, "The Future's `known`")
        _check_file(other, other, "The Future's `draw`")
        _require(
            policy is not chance or steps < 10 or known != real,
            f"At seed {seed}, step {steps - 1} the whole instance is known. Let `known` leave out the future.",
        )
        for step, (first, second) in enumerate(zip(course, _course(env, policy, other, steps), strict=False)):
            where = f"At seed {seed}, with another future after step {steps - 1},"
            _require(
                data_equivalence(first[0], second[0], exact=True),
                f"{where} the observation of step {step} changes. Let `observe` read only what `known` keeps, and "
                "let `draw` keep all of that.",
            )
            _require(first[1] == second[1], f"{where} {policy.name} decides step {step} otherwise, so it is not fair.")
        _require(
            Situation(env, now.rng, None, {}).instance == known,
            f"At seed {seed} the Future's `known` changes with the future. Let it keep nothing of that.",
        )


def _course(env: StepEnv, policy: Policy, instance: Any, steps: int) -> list[tuple[Any, int]]:
    """The first observations and the policy's answers. The last of these is not taken."""
    policy.reseed(0)
    course = [(env.begin_period(instance), policy.act(env))]
    while len(course) < steps:
        observation, _, over, _, _ = env.step(course[-1][1])
        if over:
            break
        course.append((observation, policy.act(env)))
    return course
