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
    env = gym.make("mecgym/OffloadingFlat-v0", split="test", reward="advantage", periods=2)
    rng = np.random.default_rng(0)
    env.reset(seed=0)
    total, over = 0.0, False
    while not over:
        _, reward, over, _, info = env.step(rng.integers(4))
        total += reward
    cost = sum(example.evaluate(*played).objective for played in env.unwrapped.history())
    (first_fit,) = compare("offloading", ["first-fit"], episodes=1, periods=2).results
    assert total * info["reward_unit"] == pytest.approx(-cost - first_fit["mean_return"])


@pytest.mark.slow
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
    assert env.unwrapped.plan().server[0] == example.remote_costs(example.start(instance, 10), 0).argmin()
    with pytest.raises(mecgym.InputError, match="rank_by: '-price'"):
        with_kernel(example.PROBLEM, rank_by="-price")


def test_an_unranked_list_that_would_leave_candidates_out_is_refused(example):
    with_kernel(example.PROBLEM, rank_by=None)
    assert gym.make("mecgym/OffloadingFlat-v0", preset="small").action_space.n == 4
    with pytest.raises(
        mecgym.InputError, match=r"up to 10 candidates, but the flat environment lists only 4.*choices=10"
    ):
        gym.make("mecgym/OffloadingFlat-v0", num_servers=9)
    assert gym.make("mecgym/OffloadingFlat-v0", num_servers=9, choices=10).action_space.n == 10


def test_a_kernel_may_list_all_candidates_and_need_no_shaping(example):
    with_kernel(example.PROBLEM, rank_by=None, choices="all", flat_reward="objective")
    env = gym.make("mecgym/OffloadingFlat-v0", num_servers=9)
    assert env.action_space.n == 10
    assert env.observation_space.trained_on == {"reward": "objective", "teacher": False}
    shaped = gym.make("mecgym/OffloadingFlat-v0", baseline="first-fit")
    assert shaped.observation_space.trained_on["reward"] == "advantage"
    with pytest.raises(mecgym.InputError, match="flat_reward of the Kernel: 'lead'"):
        with_kernel(example.PROBLEM, flat_reward="lead")
