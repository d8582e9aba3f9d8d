"""`GroupPPO`, `ScorerPolicy` and `SB3VecEnv` as parts of stable-baselines3."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3.common.callbacks import CheckpointCallback, ConvertCallback, EvalCallback
from support import finish, make, make_vec

import mecgym
from mecgym.bench import compare
from mecgym.engine.seeds import TRAINING_SEEDS
from mecgym_train import GroupPPO, SB3VecEnv, ScorerNetwork, ScorerPolicy, VecGroupRelativeReward
from mecgym_train.group_ppo import _sample, advantages


def batch(problem="placement", rows=8, **arguments):
    return SB3VecEnv(problem, rows, **{"group_size": 4, "preset": "small", "split": "train"} | arguments)


def same_weights(one, other):
    return all(map(torch.equal, one.policy.state_dict().values(), other.policy.state_dict().values()))


def test_the_advantage_is_the_lead_over_the_group_in_deviations():
    rewards = np.array([[1.0, 0, 0, 10, 40, 10], [0, 2, 6, 10, 10, 10]])
    # Returns 1, 2, 6: mean 3, variance 14/3. Returns 20, 50, 20: mean 30, variance 200.
    expected = [*np.array([-2, -1, 3]) / (14 / 3) ** 0.5, *np.array([-10, 20, -10]) / 200**0.5]
    assert advantages(rewards, np.zeros((2, 6), int), 3, 0.5) == pytest.approx(np.array([expected, expected]))


def test_a_step_answers_for_its_period_and_less_for_later_ones():
    rewards, periods = np.array([[1.0, 2], [3, 0], [8, 0]]), np.array([[0, 0], [0, 1], [1, 1]])
    # Period 0: 4 + 8/2 against 2, a lead of 3 over the mean. Period 1: 8 against 0, a lead of 4.
    expected = np.array([[3, -3], [3, -4], [4, -4]]) / 12.5**0.5
    assert advantages(rewards, periods, 2, 0.5) == pytest.approx(expected)


def test_rounding_is_no_advantage():
    rewards = np.array([[0.1, 0.3], [0.2, 0.0]])
    assert advantages(rewards, np.zeros((2, 2), int), 2, 1.0) == pytest.approx(0, abs=1e-9)


def test_actions_follow_the_softmax_and_the_weights_make_up_for_steps_left_out():
    odds, count = np.array([0.9, 0.0, 0.08, 0.02]), 100_000
    logits = np.tile(np.log(odds + 1e-300).astype(np.float32), (count, 1))
    actions, (logarithms, weights) = np.zeros(count, np.int64), np.zeros((2, count), np.float32)
    _sample(logits, np.arange(count), np.random.default_rng(0).random((count, 2)), actions, logarithms, weights)
    assert np.bincount(actions) / count == pytest.approx(odds, abs=0.004)
    assert np.bincount(actions, weights) / count == pytest.approx(odds, abs=0.01)
    assert np.exp(logarithms) == pytest.approx(odds[actions], rel=1e-5)
    assert (weights == 0).mean() > 0.4


@pytest.mark.slow
def test_a_short_run_beats_first_fit(problem):
    model = GroupPPO(ScorerPolicy, batch(problem, 64, group_size=16), seed=0)
    model.learn(1)
    model.learn(30 * model.num_timesteps)
    agent, rule = compare(problem, {"mine": model, "rule": "first-fit"}, preset="small", episodes=20).results
    assert agent["mean_return"] > rule["mean_return"] + 0.01 * abs(rule["mean_return"])


@pytest.mark.parametrize(
    "env",
    [
        batch,
        lambda: make("placement", preset="small"),
        lambda: make_vec("placement", 8, group_size=4, preset="small"),
        lambda: "mecgym/Slicing-v1",
    ],
)
def test_no_training_reset_touches_a_test_seed(env, monkeypatch):
    model, seeds = GroupPPO(ScorerPolicy, env(), seed=0), []
    source = model.env.env.source
    monkeypatch.setattr(source, "episode", lambda seed, own=source.episode: seeds.append(seed) or own(seed))
    model.learn(2000)
    assert len(set(seeds)) >= 4
    assert all(seed in TRAINING_SEEDS for seed in seeds)


def test_the_seed_decides_the_weights():
    one, again, other = (GroupPPO(ScorerPolicy, batch(), seed=seed).learn(2400) for seed in (0, 0, 1))
    assert same_weights(one, again)
    assert not same_weights(one, other)


def test_saving_loading_and_going_on(tmp_path):
    model = GroupPPO(ScorerPolicy, batch(), seed=0, device="cpu").learn(2400)
    model.save(tmp_path / "model")
    loaded = GroupPPO.load(tmp_path / "model")
    assert same_weights(model, loaded)
    observation = make("placement", preset="default").reset(seed=0)[0]
    action = loaded.predict(observation, deterministic=True)[0]
    assert action == model.predict(observation, deterministic=True)[0]
    allowed = np.arange(len(observation["action_mask"])) != action
    other = loaded.predict(observation, action_masks=allowed)[0]
    assert other != action
    assert observation["action_mask"][other]
    with pytest.raises(mecgym.InputError, match="has no environment"):
        loaded.learn(1)
    loaded = GroupPPO.load(tmp_path / "model", env=batch()).learn(800, reset_num_timesteps=False)
    assert loaded.num_timesteps == 3200
    assert not same_weights(model, loaded)


@pytest.mark.filterwarnings("ignore:rich is experimental", "ignore:Training and eval env are not of the same type")
def test_callbacks_schedules_and_logs(tmp_path):
    remaining = []
    evaluation = EvalCallback(batch(rows=2, group_size=1, split="validation"), eval_freq=100, verbose=0)
    model = GroupPPO(ScorerPolicy, batch(), lambda left: remaining.append(left) or 0.01, tensorboard_log=str(tmp_path))
    model.learn(3200, [evaluation, CheckpointCallback(200, str(tmp_path))], progress_bar=True)
    model.logger.close()
    assert remaining[-1] == 0.25
    assert evaluation.best_mean_reward > 10
    assert len(list(tmp_path.glob("*.zip"))) == 2
    assert list(tmp_path.glob("GroupPPO_1/events*"))
    assert all(episode["r"] > 10 and episode["l"] == 100 for episode in model.ep_info_buffer)
    model.tensorboard_log = None
    assert model.learn(10**9, ConvertCallback(lambda *_: model.num_timesteps < 1000)).num_timesteps == 1000


@pytest.mark.parametrize(
    ("env", "message"), [(lambda: batch(group_size=1), "at least 2"), (lambda: gym.make("CartPole-v1"), "mecgym step")]
)
def test_an_environment_without_groups_is_refused(env, message):
    with pytest.raises(mecgym.InputError, match=message):
        GroupPPO(ScorerPolicy, env())


def test_the_compiled_scorer_agrees_with_torch(problem):
    env = make_vec(problem, 16, preset="small")
    observation = env.reset(seed=0)[0]
    tensors = {key: torch.tensor(value) for key, value in observation.items()}
    torch.manual_seed(0)
    network = ScorerNetwork(env.single_observation_space)
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter, std=0.3)
    expected = network(tensors).detach().masked_fill(tensors["action_mask"] == 0, -torch.inf).log_softmax(dim=1)
    found = torch.tensor(network.snapshot().scores(observation)).log_softmax(dim=1)
    assert found.numpy() == pytest.approx(expected.numpy(), abs=2e-3)


def test_relative_rewards_for_stable_baselines_keep_the_true_statistics():
    env = VecGroupRelativeReward(batch())
    rng, observation, total = np.random.default_rng(0), env.reset(), 0.0
    for _ in range(100):
        observation, rewards, _, infos = env.step((rng.random((8, 5)) + observation["action_mask"]).argmax(axis=1))
        total = total + rewards
    returns = np.reshape([info["episode"]["r"] for info in infos], (2, 4))
    assert returns.min() > 10
    assert total == pytest.approx((returns - returns.mean(axis=1, keepdims=True)).ravel())


def test_the_adapter_serves_plain_maskable_ppo():
    env = SB3VecEnv("placement", 2, preset="small", strict=True)
    model = MaskablePPO("MultiInputPolicy", env, n_steps=128, n_epochs=1, seed=0).learn(256)
    assert [episode["l"] for episode in model.ep_info_buffer] == [100, 100]
    assert all(info["seed"] in TRAINING_SEEDS for info in env.reset_infos)
    env.seed(3)
    returns, _ = evaluate_policy(model, env, 2, return_episode_rewards=True)
    single = make("placement", preset="small")
    single.reset(seed=3)
    assert returns[0] == sum(finish(single, mecgym.make_policy("placement", model).act))


def test_the_adapter_answers_for_each_row_as_a_single_environment_does(problem):
    env, singles = SB3VecEnv(problem, 2, preset="small"), [make(problem, preset="small").unwrapped for _ in range(2)]
    env.seed(4)
    actions = env.reset()["action_mask"].argmax(axis=1)
    env.step(actions)
    for row, single in enumerate(singles):
        single.reset(seed=4 + row)
        single.step(actions[row])
    ((observation, info),) = env.env_method("reset", seed=9, indices=[0])
    assert gym.utils.env_checker.data_equivalence((observation, info), singles[0].reset(seed=9))
    assert env.get_attr("instance") == [single.instance for single in singles]
    assert env.env_method("plan") == [plan() for plan in env.get_attr("plan")] == [one.plan() for one in singles]
    assert env.env_method("history", indices=1) == [singles[1].history()]
    env.set_attr("label", "first", indices=0)
    assert env.get_attr("label", indices=0) == ["first"]
    assert not env.has_attr("label")
