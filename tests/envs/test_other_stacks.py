"""The masked environments under other libraries' wrappers and algorithms."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers.vector import RecordEpisodeStatistics, TransformReward
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize
from support import make, make_team, make_vec

import mecgym
from mecgym.wrappers import GroupRelativeReward, TianshouMask
from mecgym_train import GroupPPO, SB3VecEnv, ScorerPolicy


def batch(**arguments):
    return SB3VecEnv("placement", 8, **{"group_size": 4, "preset": "small", "num_users": 20} | arguments)


@pytest.mark.parametrize("algorithm", [GroupPPO, MaskablePPO, PPO])
def test_a_normalised_or_stacked_mask_is_refused(algorithm):
    with pytest.raises(mecgym.InputError, match="norm_obs_keys"):
        algorithm(ScorerPolicy, VecNormalize(batch())).learn(100)
    with pytest.raises(mecgym.InputError, match="VecFrameStack"):
        algorithm(ScorerPolicy, VecFrameStack(batch(), 2))


def test_no_agent_predicts_from_a_normalised_mask():
    observation = VecNormalize(batch()).reset()
    for agent in (GroupPPO(ScorerPolicy, batch()), mecgym.make_policy("placement", "pretrained")):
        with pytest.raises(mecgym.InputError, match="norm_obs_keys"):
            agent.predict(observation)


@pytest.mark.parametrize("algorithm", [PPO, A2C])
def test_algorithms_without_masks_train_a_scorer_on_legal_actions(algorithm):
    model = algorithm(ScorerPolicy, batch(strict=True), n_steps=16, seed=0, policy_kwargs={"critic": True})
    before = model.policy.parameters_to_vector()
    assert (model.learn(256).policy.parameters_to_vector() != before).any()


def test_an_evaluation_on_groups_warns():
    agent = mecgym.make_policy("placement", "rule")
    with pytest.raises(mecgym.InputError, match="count each instance up to 4 times"):
        evaluate_policy(agent, batch(), 8)
    assert evaluate_policy(agent, batch(group_size=1, split="test"), 8)[0] > 0


@pytest.mark.parametrize("between", [lambda env: env, lambda env: TransformReward(env, lambda rewards: rewards)])
def test_statistics_outside_the_relative_rewards_record_those_and_the_true_return_stays(between):
    plain = make_vec("placement", 2, preset="small", num_users=20, group_size=2)
    env = RecordEpisodeStatistics(between(GroupRelativeReward(plain)))
    env.reset(seed=0)
    for _ in range(20):
        info = env.step([plain.action_masks()[0].argmax(), plain.single_action_space.n - 1])[4]
    served = mecgym.evaluate(*plain.history(0)[0]).objective
    assert info["true_episode"]["r"].tolist() == [served, 0]
    assert info["episode"]["r"].tolist() == [served / 2, -served / 2] != [0, 0]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("group_size", [1, 2])
def test_a_batchs_info_always_has_the_same_keys_and_each_rows_seed(mode, group_size):
    env = make_vec("placement", 2, preset="small", num_users=3, autoreset_mode=mode, group_size=group_size)
    first = env.reset(seed=0)[1]
    for _ in range(9):
        info = env.step(env.action_masks().argmax(axis=1))[4]
        assert {key for key in info if "final" not in key} == set(first)
        assert env.history(1)[0][0] == mecgym.generate("placement", "small", info["seed"][1], num_users=3)


def test_a_teams_info_always_has_the_same_keys():
    env = make_team("qoe", preset="small")
    first = env.reset(seed=4)[1]
    assert env.step({agent: env.action_space(agent).n - 1 for agent in env.agents})[4] == first


def test_a_batch_draws_its_episodes_from_its_np_random():
    def seeds(seed, seeded_before):
        env = make_vec("placement", 3, preset="small")
        if seeded_before:
            env.reset(seed=9)
        env.np_random = np.random.default_rng(seed)
        return [*env.reset()[1]["seed"], *env.reset()[1]["seed"]]

    assert seeds(1, False) == seeds(1, True) != seeds(2, True)
    assert len(set(seeds(1, False))) == 6


@pytest.mark.parametrize("rows", [None, 4])
def test_mostly_masked_actions_get_one_warning_that_names_the_flat_form(rows):
    arguments = {"preset": "small", "num_users": 400, "num_actions": 50}
    env = make("placement", **arguments) if rows is None else make_vec("placement", rows, **arguments)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="100 of 100 actions were masked.*mecgym/PlacementFlat-v0") as caught:
        for _ in range(300):
            env.step(np.full(rows or (), 40))
    assert len(caught) == 1


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped version")
def test_tianshous_keys(problem):
    plain, env = make(problem, preset="small"), TianshouMask(make(problem, preset="small"))
    ours, theirs = plain.reset(seed=0)[0], env.reset(seed=0)[0]
    assert theirs["mask"].tolist() == plain.unwrapped.action_masks().tolist()
    assert theirs["obs"].tolist() == [*ours["candidates"], *ours["context"]]
    check_env(env, skip_render_check=True)


def test_options_for_a_reset_are_refused():
    env = batch()
    with pytest.raises(mecgym.InputError, match="no option 'num_users'"):
        env.env_method("reset", options={"num_users": 5})
    env.set_options({"num_users": 5})
    with pytest.raises(mecgym.InputError, match="no option 'num_users'"):
        env.reset()
