"""A user's own problem in the flat form."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import mecgym
from mecgym.bench import compare


def with_kernel(problem, **changes):
    return mecgym.register_problem(dataclasses.replace(problem, kernel=dataclasses.replace(problem.kernel, **changes)))


def test_the_rewards_sum_to_the_lead_over_first_fit(example):
    mecgym.register_problem(example.PROBLEM)
    env, rng = gym.make("mecgym/OffloadingFlat-v0", split="test", periods=2), np.random.default_rng(0)
    env.reset(seed=0)
    total, over = 0.0, False
    while not over:
        _, reward, over, _, info = env.step(rng.integers(4))
        total += reward
    cost = sum(example.evaluate(*played).objective for played in env.unwrapped.history())
    (first_fit,) = compare("offloading", ["first-fit"], episodes=1, periods=2).results
    assert total * info["reward_unit"] == pytest.approx(-cost - first_fit["mean_return"])


def test_stock_ppo_learns_it(example):
    mecgym.register_problem(example.PROBLEM)
    model = PPO("MlpPolicy", gym.make("mecgym/OffloadingFlat-v0"), seed=0).learn(6000)
    learned, first_fit = (one["mean_return"] for one in compare("offloading", [model, "first-fit"]).results)
    assert learned > first_fit + 0.1 * abs(first_fit)


def test_rank_by_puts_the_cheapest_server_first(example):
    mecgym.register_problem(example.PROBLEM)
    env = gym.make("mecgym/OffloadingFlat-v0", num_servers=9)
    env.reset(seed=0)
    env.step(0)
    instance = env.unwrapped.instance
    assert env.unwrapped.plan().server[0] == example.added_costs(example.start(instance, 10)).argmin()
    with pytest.raises(mecgym.InputError, match="rank_by: '-price'"):
        with_kernel(example.PROBLEM, rank_by="-price")


def test_an_unranked_list_says_when_it_leaves_candidates_out(example):
    with_kernel(example.PROBLEM, rank_by=None)
    assert gym.make("mecgym/OffloadingFlat-v0", preset="small").action_space.n == 4
    with pytest.warns(UserWarning, match="up to 10 candidates, but only 4 are listed"):
        gym.make("mecgym/OffloadingFlat-v0", num_servers=9)
    assert gym.make("mecgym/OffloadingFlat-v0", num_servers=9, choices=10).action_space.n == 10
