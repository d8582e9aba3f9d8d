import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from support import finish, make, make_vec

import mecgym
from mecgym.problems.placement import Plan
from mecgym.wrappers import ConstraintCosts, ScoreActions


def first_fit(env):
    return env.action_masks().argmax()


def test_scores_become_the_best_legal_action(problem):
    plain, scored = make(problem, preset="small"), ScoreActions(make(problem, preset="small", strict=True))
    plain.reset(seed=0)
    scored.reset(seed=0)
    assert finish(scored, lambda env: np.linspace(1, -1, env.action_space.n)) == finish(plain, first_fit)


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
        ScoreActions(gym.make("CartPole-v1"))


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
