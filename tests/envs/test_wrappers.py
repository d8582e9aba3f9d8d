import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from support import finish, make, make_vec

import mecgym
from mecgym.problems.placement import Plan
from mecgym.wrappers import ConstraintCosts, TianshouMask


def first_fit(env):
    return env.action_masks().argmax()


def test_constraint_costs():
    env = ConstraintCosts(make("placement", preset="small", num_actions=9))
    env.reset(seed=0)
    assert [env.step(action)[4]["cost"] for action in (7, 8)] == [1, 0]
    env = ConstraintCosts(make("placement", "Plan", preset="small"))
    instance, _ = env.reset(seed=0)
    info = env.step(Plan(placement=[range(50)] * 4, routing=[-1] * 100))[4]
    assert (info["cost"], info["costs"]) == (
        1,
        {"storage (6)": pytest.approx(4 * (instance.services.storage.sum() - 20))},
    )
    with pytest.raises(mecgym.InputError, match="needs a mecgym step environment"):
        TianshouMask(gym.make("CartPole-v1"))


def _broken_by_each_request(instance, plan):
    return [mecgym.Violation("own", "all requests", float(len(instance.requests)))]


@pytest.mark.parametrize("kind", ["", "Flat"])
def test_constraint_costs_judge_each_window_of_a_stream(kind):
    arguments = {"preset": "small", "length": 1, "endless": True, "constraint": _broken_by_each_request}
    env = ConstraintCosts(gym.make(f"mecgym/OnlinePlacement{kind}-v0", **arguments))
    env.reset(seed=0)
    while (window := env.unwrapped.period) < 5:
        requests = len(env.unwrapped.instance.requests)
        costs = env.step(env.action_space.n - 1)[4]["costs"]
        assert costs.get("own") == (requests if env.unwrapped.period > window else None)


@pytest.mark.parametrize("batch", [False, True])
def test_gymnasiums_usual_wrappers(batch):
    plain = make("placement", preset="small")
    plain.reset(seed=0)
    expected = sum(finish(plain, first_fit))
    kinds = wrappers.vector if batch else wrappers
    env = make_vec("placement", 2, preset="small") if batch else plain
    env = kinds.NormalizeReward(
        kinds.NormalizeObservation(kinds.FlattenObservation(kinds.RecordEpisodeStatistics(env)))
    )
    env.reset(seed=0)
    for _ in range(100):
        observation, _, _, _, info = env.step(env.unwrapped.action_masks().argmax(axis=-1))
    assert np.isfinite(observation).all()
    assert np.ravel(info["episode"]["r"])[0] == expected


@pytest.mark.filterwarnings("ignore:.*Overwriting existing videos", "ignore::ResourceWarning")
def test_video(tmp_path):
    pytest.importorskip("moviepy")
    env = wrappers.RecordVideo(make("placement", preset="small", num_users=2, render_mode="rgb_array"), tmp_path)
    env.reset(seed=0)
    finish(env, first_fit)
    env.close()
    assert next(tmp_path.glob("*.mp4")).stat().st_size > 5000


def test_human_mode_draws_each_step_and_closes_its_window():
    from matplotlib import pyplot

    env = make("placement", preset="small", render_mode="human")
    env.reset(seed=0)
    env.step(0)
    assert pyplot.gcf().get_suptitle().startswith("1 of 100")
    env.close()
    assert pyplot.get_fignums() == []
