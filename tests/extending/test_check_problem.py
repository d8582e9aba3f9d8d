"""`check_problem` on the example, broken in one way at a time."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

import mecgym
from mecgym.testing import check_problem


def fails(example, advice, kernel=None, **changes):
    problem = replace(example.PROBLEM, kernel=replace(example.PROBLEM.kernel, **kernel or {}), **changes)
    with pytest.raises(AssertionError, match=advice):
        check_problem(problem, most_steps=200)


def test_the_example_passes(example):
    assert check_problem("own_problem:PROBLEM", periods=2) is None


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        (lambda reward, over: (1.001 * reward, over), "the rewards sum to .* pay each change"),
        (lambda reward, over: (-reward, over), "Correct the problem's `sign`"),
        (lambda reward, over: (np.nan, over), "the reward is nan"),
        (lambda reward, over: reward, r"Return \(reward, over\)"),
    ],
)
def test_wrong_rewards(example, change, advice):
    fails(example, advice, {"advance": lambda state, action: change(*example.advance(state, action))})


def test_an_endless_episode(example):
    fails(example, "has not ended", {"advance": lambda state, action: (0.0, False)})


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (lambda candidates, context, legal: legal.fill(False), "no action is legal"),
        (
            lambda candidates, context, legal: (legal.fill(True), candidates["use"].fill(0)),
            "violates slots at server 0.* Mask such actions",
        ),
        (lambda candidates, context, legal: candidates["use"].fill(3), "'use' is 3. Scale it"),
        (lambda candidates, context, legal: context.__setitem__("burden", np.nan), "'burden' is nan"),
        (lambda candidates, context, legal: candidates["use"].fill(random.random()), "a second `observe`"),
    ],
)
def test_wrong_observations(example, spoil, advice):
    fails(example, advice, {"observe": lambda state, *out: (example.observe(state, *out), spoil(*out))})


def test_a_generator_with_its_own_randomness(example):
    class Loose(example.Scenario):
        def instance(self, rng):
            return super().instance(np.random.default_rng())

    fails(example, "Seed 0 gave two different instances", scenario=Loose)


def test_a_generator_that_outgrows_the_action_space(example):
    class Growing(example.Scenario):
        def instance(self, rng):
            return example.Scenario(num_servers=10 - int(rng.integers(9))).instance(rng)

    fails(example, "needs .* actions.*`width` method", scenario=Growing)


def test_state_outside_the_state(example):
    starts = itertools.count(1)

    def start(instance, width):
        state = example.start(instance, width)
        state.number = next(starts)
        return state

    def observe(state, candidates, context, legal):
        example.observe(state, candidates, context, legal)
        context["burden"] = 1 / state.number

    fails(example, "went another way at step 0", {"start": start, "observe": observe})


def test_wrong_plans_and_verdicts(example):
    fails(example, "Return the problem's Plan", {"plan": lambda instance, state: state.chosen})
    fails(example, "invalid Plan: server: has 1 entries", {"plan": lambda instance, state: example.Plan(server=[0])})
    fails(example, "Return an Evaluation", evaluate=lambda instance, plan: 1.0)


def test_failure_that_pays(example):
    def crowded(instance):
        return example.Plan(server=[0] * len(instance.devices))

    fails(example, "would reward failure", idle=crowded, failure_objective=lambda instance: 0.0)
    fails(example, "planner crowded violates slots", planners={"crowded": crowded})


def test_a_false_bound(example):
    def proud(instance):
        return mecgym.Result(example.PROBLEM.idle_plan(instance), bound=1e9)

    fails(example, "planner proud gives the bound", planners={"proud": proud})


def test_a_partial_plan_that_is_not_paid_for(example):
    def settle(instance, plan, state):
        return 0.0, example.settle(instance, plan, state)[1]

    fails(example, "Let `settle` return the reward", {"settle": settle})
