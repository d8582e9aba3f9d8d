"""Users' models are played as they were trained, or refused before the first episode."""

import csv
import functools
import json
import pickle
import random
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, NormalizeObservation, TransformAction
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from support import ROOT, make, make_team

import mecgym
from mecgym.bench import compare
from mecgym.bench.workers.packing import packed

SMALL = {"preset": "small", "episodes": 2}
QUICK = {PPO: {"n_steps": 32, "batch_size": 32, "n_epochs": 1}, DQN: {"buffer_size": 100}, SAC: {"buffer_size": 100}}


def flat(**arguments):
    return make("placement", "Flat", preset="small", **arguments)


def scored(**arguments):
    return flat(action="box", **arguments)


def steps(**arguments):
    return make("placement", preset="small", **arguments)


def trained(algorithm, env, **arguments):
    network = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    return algorithm(network, env, seed=0, **QUICK[algorithm] | arguments).learn(32)


def reloaded(model, folder, **arguments):
    model.save(folder / "model.zip")
    return type(model).load(folder / "model.zip", **arguments)


def benched(model, **options):
    report = compare("placement", [mecgym.make_policy("placement", model, **options)], **SMALL)
    (episodes,) = report.episodes.values()
    assert not any(episode.failed for episode in episodes)
    return [episode.episode_return for episode in episodes]


def played(model, env, change=lambda observation: observation):
    """The returns of the first two test episodes in the environment itself."""
    returns = []
    for seed in range(2):
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            observation, _, over, _, _ = env.step(model.predict(change(observation), deterministic=True)[0][()])
        returns.append(mecgym.evaluate(env.unwrapped.instance, env.unwrapped.plan()).objective)
    return returns


class Negated(gym.ObservationWrapper):
    def observation(self, observation):
        return -observation


def negated_scores(env):
    return TransformAction(env, np.negative, env.action_space)


def reversed_actions(env):
    return TransformAction(env, lambda place: env.action_space.n - 1 - place, env.action_space)


@pytest.mark.parametrize(
    ("form", "wrap", "algorithm"),
    [
        (flat, Negated, PPO),
        (flat, reversed_actions, DQN),
        (steps, FlattenObservation, PPO),
        (scored, negated_scores, SAC),
    ],
)
@pytest.mark.filterwarnings("ignore:.*actions were masked")
def test_a_model_is_played_through_its_wrappers(tmp_path, form, wrap, algorithm):
    model = trained(algorithm, wrap(form()))
    expected = played(model, wrap(form(split="test")))
    assert benched(model) == benched(reloaded(model, tmp_path), wrappers=wrap(form())) == expected
    if form is not steps:
        assert expected != played(model, form(split="test"))


def test_gymnasiums_normalisation_is_frozen_and_needed(tmp_path):
    model = trained(PPO, env := NormalizeObservation(flat()))
    env.obs_rms.mean[:] = np.linspace(-3, 3, len(env.obs_rms.mean))
    count, frozen = env.obs_rms.count, NormalizeObservation(flat(split="test"))
    frozen.obs_rms, frozen.update_running_mean = env.obs_rms, False
    assert benched(model) == played(model, frozen) != played(model, flat(split="test"))
    assert (env.obs_rms.count, env.update_running_mean) == (count, True)
    for options in ({}, {"flat": True}):
        with pytest.raises(mecgym.InputError, match="wrappers="):
            mecgym.make_policy("placement", reloaded(model, tmp_path), **options)


def test_a_module_without_spaces_takes_them_from_its_wrappers():
    torch.manual_seed(0)
    network = torch.nn.Linear(flat().observation_space.shape[0], flat().action_space.n)
    expected = benched(lambda seen: network(torch.tensor(-seen)).argmax().item(), flat=True)
    assert benched(network, wrappers=Negated(flat())) == expected != benched(network, flat=True)


@pytest.mark.parametrize("form", [flat, steps])
@pytest.mark.parametrize("algorithm", [PPO, DQN])
@pytest.mark.filterwarnings("ignore:.*actions were masked")
def test_a_model_that_lost_its_normaliser_is_refused_and_no_other(tmp_path, algorithm, form):
    keys = {"norm_obs_keys": ["candidates", "context"]} if form is steps else {}
    model = trained(algorithm, normaliser := VecNormalize(DummyVecEnv([form]), **keys))
    expected = played(model, form(split="test"), normaliser.normalize_obs)
    with pytest.raises(mecgym.InputError, match="VecNormalize"):
        mecgym.make_policy("placement", reloaded(model, tmp_path))
    stored = pickle.loads(pickle.dumps(normaliser))
    assert benched(model) == benched(reloaded(model, tmp_path), wrappers=stored) == expected
    assert benched(reloaded(model, tmp_path, env=normaliser)) == expected
    assert benched(pickle.loads(packed(mecgym.make_policy("placement", model, wrappers=stored)))) == expected
    for env in (form(), VecNormalize(DummyVecEnv([form]), norm_obs=False)):
        plain = trained(algorithm, env)
        assert benched(reloaded(plain, tmp_path)) == played(plain, form(split="test"))


class ReadsTheEnvironment(gym.ObservationWrapper):
    def observation(self, observation):
        return observation * (self.unwrapped.period + 1)


class Secretive(gym.Wrapper):
    def reset(self, **arguments):
        observation, info = self.env.reset(**arguments)
        return -observation, info


@pytest.mark.parametrize(
    ("wrap", "name"),
    [
        (functools.partial(FrameStackObservation, stack_size=2), "FrameStackObservation"),
        (lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 2), "VecFrameStack"),
        (ReadsTheEnvironment, "ReadsTheEnvironment reads period"),
        (Secretive, "Secretive"),
    ],
)
def test_a_wrapper_that_cannot_be_replayed_is_refused(wrap, name):
    with pytest.raises(mecgym.InputError, match=f"its wrapper {name}"):
        compare("placement", [PPO("MlpPolicy", wrap(flat()))], **SMALL)


def test_wrappers_of_the_reward_need_nothing():
    class Bonus(gym.Wrapper):
        def step(self, action):
            observation, reward, *rest = self.env.step(action)
            return observation, reward + 1, *rest

    model = trained(PPO, Bonus(gym.wrappers.NormalizeReward(flat())))
    assert benched(model) == played(model, flat(split="test"))


def test_a_step_model_of_another_problem_is_refused():
    with pytest.raises(mecgym.InputError, match=r"takes \d+ features, but mecgym/QoE-v\d has"):
        mecgym.make_policy("qoe", PPO("MultiInputPolicy", steps()))


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_model_that_samples_repeats_from_the_seed(algorithm):
    model = trained(algorithm, flat())
    model.exploration_rate = 0.5
    policy = mecgym.make_policy("placement", model, deterministic=False)
    instance = mecgym.generate("placement", "small")

    def plan(seed):
        policy.reseed(seed)
        return policy(instance).plan

    assert plan(1) == plan(1) != plan(2)
    assert benched(policy) == benched(policy)


def test_global_generators_follow_the_seed_and_are_given_back():
    drawn = []

    def draw():
        return random.random(), np.random.random(), torch.rand(1).item()  # noqa: NPY002

    def planner(instance):
        drawn.append(draw())
        return mecgym.make_policy("placement", "greedy")(instance)

    def users_next(between):
        random.seed(5), np.random.seed(5), torch.manual_seed(5)  # noqa: NPY002
        between()
        return draw()

    assert users_next(lambda: benched(planner)) == users_next(lambda: None)
    benched(planner)
    assert drawn[:2] == drawn[2:]
    assert len({number for numbers in drawn for number in numbers}) == 6


def test_masked_actions_are_counted_in_the_row():
    class EveryOther:
        calls = masked = 0

        def predict(self, observation):
            mask = observation["action_mask"]
            action = int(mask.argmin() if self.calls % 2 else mask.argmax())
            self.calls, self.masked = self.calls + 1, self.masked + (mask[action] == 0)
            return action

    report = compare("placement", [agent := EveryOther(), "first-fit"], **SMALL)
    assert 0 < agent.masked < agent.calls
    assert [result["masked_rate"] for result in report.results] == [agent.masked / agent.calls, 0]
    assert "masked" in report.sheets()[0].tables[0].rows[0]


def test_an_agent_may_answer_with_scores_and_never_gets_a_masked_action():
    class Earliest:
        def predict(self, observation):
            return -np.arange(len(observation["action_mask"]), dtype=float)

    assert benched(Earliest()) == benched("first-fit")


def test_a_teams_members_get_their_masks():
    class OneServer(gym.Env):
        team = make_team("qoe", preset="small")
        observation_space, action_space = team.observation_space("server_0"), team.action_space("server_0")

    model = MaskablePPO("MultiInputPolicy", OneServer(), seed=0)
    members = {
        "model": model,
        "masked": lambda seen: model.predict(seen, deterministic=True, action_masks=seen["action_mask"] > 0),
        "careless": lambda seen: model.predict(seen, deterministic=True),
    }
    teams = {name: mecgym.make_policy("qoe", member, team=True) for name, member in members.items()}
    given, masked, careless = compare("qoe", teams, **SMALL).results
    assert (given["mean_return"], given["masked_rate"]) == (masked["mean_return"], 0)
    assert careless["masked_rate"] > 0


def test_a_worker_gets_no_buffer_and_no_logger(tmp_path):
    model = trained(DQN, flat(), buffer_size=100_000, tensorboard_log=str(tmp_path))
    for given in (model, lambda seen: model.predict(seen, deterministic=True)):
        sent = packed(mecgym.make_policy("placement", given, flat=True))
        assert len(sent) < 10**6 < model.replay_buffer.observations.nbytes
        assert benched(pickle.loads(sent)) == benched(model)
    assert model.replay_buffer.size() == 32


def test_a_script_needs_no_guard_for_its_workers(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "from mecgym.bench import compare\n"
        "print(compare('placement', ['greedy'], preset='small', episodes=2, jobs=2).results[0]['mean_return'])"
    )
    assert float(subprocess.check_output([sys.executable, script])) == np.mean(benched("greedy"))


def test_a_module_is_not_run_to_find_out_what_it_is():
    calls = []

    class Scores(torch.nn.Module):
        def forward(self, observation):
            calls.append(observation)

    class Plans(torch.nn.Module):
        def forward(self, instance):
            calls.append(instance)

    assert [mecgym.make_policy("placement", kind()).obeys_masks for kind in (Scores, Plans)] == [True, False]
    assert calls == []


def test_results_record_the_reward_that_trained_an_agent(tmp_path):
    taught = {"reward": "advantage", "baseline": "pretrained", "teacher": True}
    pupil = reloaded(trained(PPO, flat(baseline="pretrained")), tmp_path)
    wrapped = trained(PPO, NormalizeObservation(flat()))
    policies = {"pupil": pupil, "wrapped": wrapped, "ours": "pretrained", "greedy": "greedy"}
    report = compare("placement", policies, out=tmp_path / "out", **SMALL)
    stored = json.loads((tmp_path / "out" / "results.json").read_text())["results"]
    assert [result.get("trained_on") for result in stored] == [
        taught,
        {"reward": "advantage", "baseline": "rule", "teacher": False},
        {"reward": "objective", "teacher": False},
        None,
    ]
    rows = csv.DictReader((tmp_path / "out" / "episodes.csv").read_text().splitlines())
    assert [row["trained_on.baseline"] for row in rows][::2] == ["pretrained", "rule", "", ""]
    (note,) = (note for note in report.notes if "teacher" in note)
    assert note.startswith("pupil had a teacher")
    assert note.endswith("the lead over pretrained.")


def test_an_agent_of_format_3_had_a_teacher():
    file = ROOT / "tests" / "format-3" / "flat.json"
    report = compare(json.loads(file.read_text())["problem"], {"old": file}, **SMALL)
    assert report.results[0]["trained_on"] == {"reward": "advantage", "baseline": "pretrained", "teacher": True}
