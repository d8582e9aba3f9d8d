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
from .envs.amended import described_actions
from .episodes.selection import EVERYTHING
from .episodes.source import Source
from .policies import Policy, make_policy
from .policies.known_state import is_same
from .policies.situation import Situation, Workspace
from .problems import get_problem
from .schema.errors import InputError
from .schema.evaluation import Evaluation

__all__ = ["check_problem"]

_MOST_KNOWN = 200  # steps before the future is changed
_MOST_COMPARED = 30  # steps at which `now.state` is checked


class _Rollout(NamedTuple):
    observations: list[Any]
    actions: list[int]
    rewards: list[float]
    history: list[tuple[Any, Any]]


def check_problem(problem: Problem | str, episodes: int = 10, most_steps: int = 100_000, **scenario: Any) -> None:
    """Run some episodes, and raise an `AssertionError` that says what to change at the first broken promise.

    Args:
        most_steps: An episode that takes more counts as endless.
        scenario: The environments' arguments. The preset is "small" if there is one.
    """
    problem = get_problem(problem)
    if "small" in problem.presets and not scenario.keys() & {"instance", "generator"}:
        scenario.setdefault("preset", "small")
    source = Source(problem, **scenario).finite()
    source = source.for_agent(features=source.view.features or EVERYTHING)  # the optional features too
    for seed in range(episodes):
        _check_instances(source, seed)
    rollouts = [_rollout(source, seed, most_steps) for seed in range(episodes)]
    for seed, rollout in enumerate(rollouts):
        _check_outcome(source.problem, rollout, seed)
    _check_replay(source, rollouts)
    _check_planners(source.problem, *rollouts[0].history[0])
    for seed in range(min(episodes, 3)):
        _check_partial_plan(source, rollouts[seed], seed)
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


def _rollout(source: Source, seed: int, most_steps: int) -> _Rollout:
    """First fit at seed 0, the safe default at seed 1, and random legal actions at the others."""
    env, rng, kernel = StepEnv(source, split="test"), np.random.default_rng(seed), source.problem.kernel
    observation, over = env.reset(seed=seed)[0], False
    rollout = _Rollout([observation], [], [], [])
    while not over:
        where = f"At seed {seed}, step {len(rollout.actions)}"
        _require(
            len(rollout.actions) < most_steps, f"{where} the episode has not ended. Let `advance` return over=True."
        )
        _check_observation(env, observation, where)
        legal = np.flatnonzero(env.action_masks())
        rollout.actions.append(int(legal[-seed] if seed < 2 else rng.choice(legal)))
        if not rollout.rewards and not kernel.is_compiled:
            answer: Any = kernel.advance(copy.deepcopy(env.kernel_state()), rollout.actions[0])
            _require(np.shape(answer) == (2,), f"`advance` returned {answer!r}. Return (reward, over).")
        observation, reward, over, _, _ = env.step(rollout.actions[-1])
        _require(math.isfinite(reward), f"{where} the reward is {reward}. Let `advance` return a finite number.")
        rollout.observations.append(observation)
        rollout.rewards.append(reward)
    return rollout._replace(history=env.history())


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


def _check_outcome(problem: Problem, rollout: _Rollout, seed: int) -> None:
    expected = 0.0
    for instance, plan in rollout.history:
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
    earned = sum(rollout.rewards)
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


def _close(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-7, abs_tol=1e-9)


def _check_replay(source: Source, rollouts: Sequence[_Rollout]) -> None:
    """The same episodes again, side by side."""
    env = StepVectorEnv(source, len(rollouts), split="test")
    observations, rewards = env.reset(seed=0)[0], None
    for step in range(min(len(rollout.actions) for rollout in rollouts) + 1):
        for seed, rollout in enumerate(rollouts):
            same = data_equivalence(rollout.observations[step], {key: rows[seed] for key, rows in observations.items()})
            _require(
                same and (rewards is None or rewards[seed] == rollout.rewards[step - 1]),
                f"Seed {seed} went another way at step {step} when it was repeated in a batch. Keep all that "
                "changes in the state that `start` returns, and draw random numbers only in the scenario.",
            )
        if all(step < len(rollout.actions) for rollout in rollouts):
            observations, rewards, *_ = env.step([rollout.actions[step] for rollout in rollouts])


def _check_planners(problem: Problem, instance: Any, plan: Any) -> None:
    reached = problem.reward(instance, problem.evaluate(instance, plan))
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


def _check_partial_plan(source: Source, rollout: _Rollout, seed: int) -> None:
    """Begin from the plan that the first steps of a rollout have built."""
    problem, instance = source.problem, rollout.history[0][0]
    steps = len(rollout.actions) // len(rollout.history) // 3
    if problem.kernel.settle is None or problem.hides(instance) or not steps:
        return
    env = StepEnv(source.for_agent(observation="features"))
    env.begin_period(instance)
    env.replay(rollout.actions[:steps])
    if env.terminated or not problem.evaluate(instance, env.plan()).feasible:
        return
    env.reset(seed=seed, options={"instance": instance, "plan": env.plan()})
    earned = make_policy(problem.name, "first-fit").finish(env)
    evaluation = problem.evaluate(instance, env.plan())
    _require(
        evaluation.feasible or problem.failure_objective is not None,
        f"At seed {seed} legal actions made a partial plan infeasible. Let `settle` use up what that plan takes.",
    )
    _require(
        _close(earned, expected := problem.reward(instance, evaluation)),
        f"At seed {seed} the rewards from a partial plan sum to {earned:.9g}, but sign × the objective of `evaluate` "
        f"is {expected:.9g}. Let `settle` return the reward for the decisions that it takes.",
    )


class _Step(NamedTuple):
    observation: Any
    reward: float
    """That of the step before."""
    action: int


def _check_future(source: Source, seed: int) -> None:
    """Part of the way in, change what is still hidden. Nothing up to there may go differently."""
    problem, real = source.problem, source.episode(seed)[0]
    if not isinstance(problem.future, Future) or not problem.hides(real):
        return
    at_random = make_policy(problem.name, "random")
    steps = len(_first_steps(StepEnv(source), at_random, real, 3 * _MOST_KNOWN)) // 3 + 1
    planners = (make_policy(problem.name, name) for name in problem.planners if name not in problem.optional_planners)
    for policy in (at_random, *(planner for planner in planners if planner.obeys_masks)):
        env = StepEnv(source.for_agent(policy.order, None, "both" if problem.graph else "features"))
        real_steps = _first_steps(env, policy, real, steps)
        now = Situation(env, policy_rng(seed), {})
        known, other = now.instance, now.future()
        _check_file(known, known, "The Future's `known`")
        _check_file(other, other, "The Future's `draw`")
        _require(
            policy is not at_random or steps < 10 or known != real,
            f"At seed {seed}, step {steps - 1} the whole instance is known. Let `known` leave out the future.",
        )
        where = f"At seed {seed}, with another future after step {steps - 1},"
        _check_same_steps(real_steps, _first_steps(env, policy, other, steps), policy.name, where)
        _require(
            Situation(env, now.rng, {}).instance == known,
            f"At seed {seed} the Future's `known` changes with the future. Let it keep nothing of that.",
        )
        if policy is at_random:
            _check_known_state(source, real, env.taken, seed)


def _first_steps(env: StepEnv, policy: Policy, instance: Any, steps: int) -> list[_Step]:
    """The last action is chosen, but not taken."""
    policy.reseed(0)
    taken = [_Step(env.begin_period(instance), 0.0, policy.act(env))]
    while len(taken) < steps:
        observation, reward, over, _, _ = env.step(taken[-1].action)
        if over:
            break
        taken.append(_Step(observation, reward, policy.act(env)))
    return taken


def _check_same_steps(real_steps: list[_Step], other_steps: list[_Step], policy: str, where: str) -> None:
    for number, (real, other) in enumerate(zip(real_steps, other_steps, strict=False)):
        _require(
            data_equivalence(real.observation, other.observation, exact=True),
            f"{where} the observation of step {number} changes. Let `observe` read only what `known` keeps, and "
            "let `draw` keep all of that.",
        )
        _require(
            _close(real.reward, other.reward),
            f"{where} the reward of step {number - 1} changes. Let `advance` pay only for what is known by then.",
        )
        _require(
            real.action == other.action,
            f"{where} {policy} takes another action at step {number}, so it reads the future.",
        )


def _check_known_state(source: Source, instance: Any, actions: Sequence[int], seed: int) -> None:
    """`now.state` is not found by repeating the steps on the known instance, but must be as if it were."""
    source = source.for_agent(observation="features")
    problem, env, repeated = source.problem, StepEnv(source), StepEnv(source)
    assert isinstance(problem.future, Future)
    workspace = Workspace(env)
    env.begin_period(instance)
    for number, action in enumerate(actions[:_MOST_COMPARED]):
        now = Situation(env, policy_rng(seed), {}, workspace)
        repeated.begin_period(now.instance)
        repeated.replay(env.taken)
        state = repeated.kernel_state()
        meaning = described_actions(problem.kernel, now.instance, state, source.view.width)
        # The layout of our own states is internal, and their `cut` does not keep to that of `start`.
        same_state = problem.shipped is not None or is_same(now.state, state)
        _require(
            same_state and is_same(now.actions, meaning) and now.plan == repeated.plan(),
            f"At seed {seed}, step {number} `now.state` is not the state that the same actions reach on the known "
            f"instance. {'Correct the' if problem.future.cut else 'Give the'} Future's `cut`.",
        )
        env.step(action)
