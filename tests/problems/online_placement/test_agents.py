"""The shipped agents, rules and prices, on every preset."""

import pytest
from support import make

from mecgym.bench import compare
from mecgym.engine.seeds import VALIDATION_SEEDS

EPISODES = {"small": 100, "default": 4, "hidden": 20, "large": 1}


@pytest.mark.parametrize("preset", EPISODES)
def test_no_agent_is_clearly_behind_first_fit(preset):
    policies = ["pretrained+preset=default", "pretrained+preset=hidden", "first-fit"]
    how = {"preset": preset, "episodes": EPISODES[preset], "seed": VALIDATION_SEEDS.start}
    *agents, first_fit = (result["mean_return"] for result in compare("online-placement", policies, **how).results)
    assert min(agents) > 0.99 * first_fit


def test_the_rule_of_hidden_is_above_first_fit():
    rule, first_fit = compare("online-placement", ["rule", "first-fit"], preset="hidden", episodes=20).results
    assert rule["mean_return"] > first_fit["mean_return"]


def test_the_flat_environment_pays_the_lead_over_that_rule():
    env = make("online-placement", "Flat", preset="hidden", length=2)
    observation, over, paid = env.reset(seed=0)[0], False, 0.0
    while not over:
        assert observation in env.observation_space
        observation, reward, over, _, info = env.step(1)
        paid += reward
    assert paid * info["reward_unit"] == pytest.approx(info["return"] - info["baseline_return"])
