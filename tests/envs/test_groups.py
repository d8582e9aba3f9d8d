"""Groups, splits and mixtures: which instance each row plays, and what it is paid."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from support import finish, make, make_vec

import mecgym
from mecgym.engine.seeds import SPLITS
from mecgym.episodes import Source
from mecgym.wrappers import GroupRelativeReward


def random_episode(env, seed=0):
    """The step × row actions, rewards and ends up to the step in which the last row ends, and every info."""
    rng, observation, steps, ended = np.random.default_rng(0), env.reset(seed=seed)[0], [], False
    while not np.all(ended):
        actions = (rng.random(observation["action_mask"].shape) + observation["action_mask"]).argmax(axis=1)
        observation, rewards, over, _, info = env.step(actions)
        steps.append((actions, rewards * ~np.array(ended), over & ~np.array(ended), info))
        ended = ended | over
    *arrays, infos = zip(*steps, strict=True)
    return *map(np.array, arrays), infos


def test_a_group_shares_its_instance_and_groups_differ(problem):
    env = make_vec(problem, 6, group_size=3, preset="small")
    for seed in (5, None):
        seeds = env.reset(seed=seed)[1]["seed"].tolist()
        played = [env.history(row)[0][0] for row in range(6)]
        assert played == [mecgym.generate(problem, "small", one) for one in seeds]
        assert played[0] == played[1] == played[2] != played[3] == played[4] == played[5]
        assert seed is None or seeds == [SPLITS["train"][index] for index in (5, 5, 5, 6, 6, 6)]


def test_a_groups_instance_is_generated_once():
    calls = []

    def generator(rng):
        calls.append(rng)
        return mecgym.generate("placement", "small")

    env = make_vec("placement", 8, group_size=4, generator=generator)
    calls.clear()
    env.reset(seed=0)
    assert len(calls) == 2


def test_each_play_of_a_group_is_a_single_environments_episode_and_then_waits(problem):
    arguments = {"preset": "small", "periods": 2}
    actions, rewards, over, infos = random_episode(make_vec(problem, 4, group_size=4, **arguments), seed=3)
    assert over[-1].all()
    for row in range(4):
        single, own = make(problem, **arguments), iter(actions[:, row])
        single.reset(seed=3)
        earned = finish(single, lambda _, own=own: next(own))
        waits = len(rewards) - len(earned)
        assert rewards[:, row].tolist() == earned + [0] * waits
        assert [info["waiting"][row] for info in infos] == [False] * len(earned) + [True] * waits


@pytest.mark.parametrize("at_end", [None, True, False])
def test_relative_rewards_sum_to_the_lead_over_the_group_and_statistics_stay_true(problem, at_end):
    def batch():
        return make_vec(problem, 4, group_size=4, preset="small")

    returns = random_episode(batch())[1].sum(axis=0)
    assert len(set(returns)) > 1
    for inner in (batch(), RecordEpisodeStatistics(batch())):
        _, relative, _, infos = random_episode(GroupRelativeReward(inner, at_end))
        assert relative.sum(axis=0) == pytest.approx(returns - returns.mean(), abs=1e-6)
        assert relative.sum(axis=1) == pytest.approx(0, abs=1e-6)
        assert infos[-1]["true_episode"]["r"] == pytest.approx(returns)
    assert infos[-1]["episode"]["r"] == pytest.approx(returns)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: make_vec("placement", 6, group_size=4), "must be a multiple of group_size"),
        (lambda: GroupRelativeReward(make_vec("placement", 4)), "group_size: must be at least 2"),
        (lambda: make_vec("placement", 4, group_size=2).reset(seed=[1, 2, 3, 4]), "one for each group"),
        (lambda: make_vec("placement", 4).reset(options={"num_users": 5}), "no option 'num_users'"),
        (lambda: make("placement", split="training"), "did you mean 'train'"),
        (lambda: make("calendaring", split="uniform"), "unknown split 'uniform'"),
        (lambda: make("placement", split=None), "unknown split None"),
        (lambda: make("placement", num_users="800..100"), "num_users"),
        (lambda: make("placement", zipf="0..2:log"), "must begin above 0"),
        (lambda: make("placement", mixture=2), "mixture"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(mecgym.InputError, match=message):
        build()


@pytest.mark.parametrize("split", SPLITS)
def test_every_reset_stays_in_its_split(problem, split):
    given = [0, None, 999_999, 1_000_000, None, 2_000_000, 2**60]
    for kind in ("", "Plan"):
        env = make(problem, kind, preset="small", split=split)
        seeds = [env.reset(seed=seed)[1]["seed"] for seed in given]
        assert env.unwrapped.instance == mecgym.generate(problem, "small", seeds[-1], split)
        assert all(seed in SPLITS[split] for seed in seeds)
    for group_size in (1, 2):
        env = make_vec(problem, 4, preset="small", split=split, group_size=group_size, autoreset_mode="SameStep")
        infos = [*(env.reset(seed=seed)[1] for seed in given), *random_episode(env)[3]]
        seeds = [seed for info in infos if "seed" in info for seed in info["seed"][info["_seed"]].tolist()]
        assert len(seeds) > 4 * len(given)
        assert all(seed in SPLITS[split] for seed in seeds)


def test_every_form_plays_the_same_training_instance_unless_told_otherwise(problem):
    instances = {}
    for split, arguments in {"train": {}, "test": {"split": "test"}}.items():
        instances[split] = mecgym.generate(problem, "small", 3, **arguments)
        for kind in ("", "Flat", "Plan"):
            env = make(problem, kind, preset="small", **arguments).unwrapped
            env.reset(seed=3)
            assert (env.episode_seed, env.instance) == (SPLITS[split][3], instances[split])
        batch = make_vec(problem, 2, preset="small", **arguments)
        assert batch.reset(seed=3)[1]["seed"].tolist() == list(SPLITS[split][3:5])
    assert instances["train"] != instances["test"] == Source(problem, "small").episode(3)[0]


def test_bench_plays_test_seeds_unless_it_is_asked_for_validation(cli):
    def first_seed(*flags):
        return cli("bench", "placement", "--preset", "small", "--policies", "first-fit", *flags)[1]["seed"]

    assert (first_seed(), first_seed("--split", "validation", "--seed", 2)) == (0, 1_000_002)
    assert "split: cannot be combined" in cli("bench", "placement", "--suite", "standard", "--split", "validation")[1]


@pytest.mark.parametrize("kind", ["", "Flat", "Plan"])
def test_reset_refuses_an_unknown_option(kind):
    with pytest.raises(mecgym.InputError, match="reset takes no option 'preset'"):
        make("placement", kind, preset="small").reset(seed=0, options={"preset": "large"})


def test_a_range_draws_each_episodes_value_from_its_seed():
    env = make_vec("placement", 200, preset="small", num_users="3..6")
    env.reset(seed=0)
    played = [env.history(row)[0][0] for row in range(200)]
    assert {len(instance.users) for instance in played} == {3, 4, 5, 6}
    for seed, instance in enumerate(played[:8]):
        assert instance == mecgym.generate("placement", "small", seed, num_users=len(instance.users))


def test_a_logarithmic_range_has_its_median_at_the_geometric_mean():
    source = Source("placement", "small", storage="1..10000:log")
    assert 50 < np.median([source.episode(seed)[0].stations.storage[0] for seed in range(200)]) < 200


@pytest.mark.filterwarnings("ignore:.*traffic has no feasible plan")
def test_a_mixture_plays_to_its_objective_on_the_native_batch(problem):
    env = make_vec(problem, 8, preset="small", mixture=0.5, autoreset_mode="Disabled", group_size=2)
    env.end_together = 8
    returns = random_episode(env)[1].sum(axis=0)
    played = [env.history(row)[0] for row in range(8)]
    assert any(played[2 * seed][0] != mecgym.generate(problem, "small", seed) for seed in range(4))
    assert returns == pytest.approx([env.problem.reward(one, mecgym.evaluate(one, plan)) for one, plan in played])


def test_a_batch_takes_a_step_limit_an_array_of_seeds_and_gives_masks_to_sample_with():
    env = gym.make_vec("mecgym/Placement-v0", 3, preset="small", split="test", strict=True, max_episode_steps=4)
    assert env.reset(seed=np.array([7, 1, 4]))[1]["seed"].tolist() == [7, 1, 4]
    env.action_space.seed(0)
    truncated = [env.step(env.action_space.sample(mask=env.sample_mask()))[3].all() for _ in range(10)]
    assert truncated == [False, False, False, True, False] * 2  # the fifth step resets
    single = make("placement", preset="small", strict=True)
    single.reset(seed=0)
    assert len(finish(single, lambda env: env.action_space.sample(mask=env.sample_mask()))) == 100


def test_a_batch_refuses_a_seed_that_it_cannot_report():
    for seed in (2**63, 2**63 - 1, [0, 2**63]):
        with pytest.raises(mecgym.InputError, match=r"below 2\*\*63"):
            make_vec("placement", 2, preset="small").reset(seed=seed)
