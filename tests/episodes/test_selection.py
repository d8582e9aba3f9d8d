"""`features=`, in the environments, in training and in comparisons."""

import numpy as np
import pytest
from support import finish, make, make_vec

import mecgym
from mecgym.bench import compare

SMALL = {"preset": "small"}
KEPT = ("cloud", "cpu_need", "cpu_cost", "cpu_left", "cpu_pressure")
SOME = "cloud,cpu_*,-*_lighter,weight"


def columns(env, observation):
    inner = env.unwrapped
    features = np.moveaxis(observation["candidates"].reshape(*observation["action_mask"].shape, -1), -1, 0)
    return dict(zip((*inner.feature_names, *inner.context_names), (*features, *observation["context"].T), strict=True))


@pytest.mark.parametrize(
    "new", [lambda **more: make("placement", **more), lambda **more: make_vec("placement", 3, **more)]
)
def test_it_keeps_the_named_columns_of_the_whole_observation(new):
    some, whole = new(features=SOME, **SMALL), new(**SMALL)
    assert (some.unwrapped.feature_names, some.unwrapped.context_names) == (KEPT, ("weight", "periods_left"))
    seen = some.reset(seed=0)[0]
    assert seen in some.observation_space
    everything = columns(whole, whole.reset(seed=0)[0])
    assert all(np.array_equal(column, everything[name]) for name, column in columns(some, seen).items())


def test_a_first_minus_starts_from_all_and_the_flat_form_follows():
    some, whole = (make("placement", "Flat", reward="objective", **more) for more in ({"features": ["-*_left"]}, {}))
    names, everything = whole.unwrapped.observation_names, whole.reset(seed=0)[0]
    kept = [name for name in names if name == "periods_left" or not name.endswith("_left")]
    assert list(some.unwrapped.observation_names) == kept
    assert some.reset(seed=0)[0].tolist() == [everything[names.index(name)] for name in kept]


def test_our_agents_keep_their_own_features():
    agent = mecgym.make_policy("placement", "pretrained")
    env = make("placement", features=SOME, split="test", order=agent.order, **SMALL)
    env.reset(seed=0)
    report = compare("placement", ["pretrained"], features=SOME, episodes=1, **SMALL)
    assert sum(finish(env, agent.act)) == report.results[0]["mean_return"]
    assert (
        report.results[0]["mean_return"]
        == mecgym.evaluate(env.unwrapped.instance, agent(env.unwrapped.instance).plan).objective
    )
    assert any("does not bind" in note and "pretrained" in note for note in report.notes)


def test_a_comparison_shows_them_to_those_that_know_none_also_on_a_suite():
    sizes = set()

    class Mine:
        def predict(self, observation):
            sizes.add(len(observation["candidates"]) // len(observation["action_mask"]))
            return observation["action_mask"].argmax()

    def flat(vector):
        sizes.add(len(vector))
        return 0

    policies = {"mine": Mine(), "flat": mecgym.make_policy("slicing", flat, flat=True)}
    report = compare("slicing", policies, suite="paper", features=[make("slicing").unwrapped.feature_names[1]])
    assert sizes == {1, make("slicing", "Flat").action_space.n + 1}
    assert not any("does not bind" in note for note in report.notes)


@pytest.mark.filterwarnings("ignore:too few steps")
@pytest.mark.parametrize(
    ("problem", "how"),
    [
        ("placement", {"features": SOME, "steps": 60_000}),
        ("placement", {"features": SOME, "steps": 400, "algorithm": "dqn"}),
        ("placement", {"features": SOME, "steps": 20_000, "model": "mecgym_train:ScorerNetwork"}),
        ("calendaring", {"features": "cost,reject,worth,public_total,public_load", "steps": 5000}),
    ],
)
def test_a_trained_agent_remembers_its_own(problem, how, tmp_path):
    from mecgym_train import train

    (tmp_path / "quick.toml").write_text("validations = 2\nvalidation_episodes = 3\nbaselines = []\n")
    summary = train(problem, out=tmp_path / "run", config=tmp_path / "quick.toml", **how, **SMALL)
    assert "--features=" in summary["command"]
    name = summary["agent"] + (f"+model={how['model']}" if "model" in how else "")
    report = compare(problem, [name, f"{name}+compiled=false"], seed=10**6, episodes=3, **SMALL)
    assert [one["mean_return"] for one in report.results] == pytest.approx([summary["validation_return"]] * 2)


def test_so_does_a_model_of_stable_baselines_through_its_file(tmp_path):
    from stable_baselines3 import PPO

    env = make("placement", "Flat", features=SOME, split="test", **SMALL)
    PPO("MlpPolicy", env, seed=0).save(tmp_path / "model")
    model, (observation, _), over = PPO.load(tmp_path / "model"), env.reset(seed=0), False
    while not over:
        observation, _, over, _, info = env.step(model.predict(observation, deterministic=True)[0])
    assert compare("placement", [model], episodes=1, **SMALL).results[0]["mean_return"] == info["return"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"features": "cpu_lef"}, "did you mean 'cpu_left'"),
        ({"features": "weight"}, "leaves the candidates no feature"),
        ({"features": "-periods_left"}, "always shown"),
        ({"features": []}, "features: must be names or patterns"),
        ({"features": "cloud", "observation": "graph"}, "shows none"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(mecgym.InputError, match=message):
        make("placement", **arguments)


@pytest.mark.parametrize(
    ("features", "shown"),
    [
        (None, set()),
        ("*", set()),
        ("-hops", set()),
        ("*_total,*_left", set()),
        ("*,public_total,public_load", {"public_total", "public_load"}),
        ("*,public_*,-*_toll,-*_scarcity,-*total,-*_slots_*,-*_revenue", {"public_load", "public_worth"}),
    ],
)
def test_optional_features_are_shown_only_to_patterns_that_match_no_others(features, shown):
    env = make("calendaring", features=features, **SMALL).unwrapped
    assert {*env.feature_names, *env.context_names} & set(env.problem.kernel.optional) == shown
    assert ("features" in vars(env.observation_space)) == (features not in (None, "*"))


def test_optional_features_join_the_default_ones_in_both_forms():
    how = {"preset": "small", "online": True}
    usual, more = (make("calendaring", features=features, **how) for features in (None, "*,public_*"))
    seen, everything = columns(usual, usual.reset(seed=0)[0]), columns(more, more.reset(seed=0)[0])
    assert all(np.array_equal(column, everything[name]) for name, column in seen.items())
    flat = make("calendaring", "Flat", features="*,public_*", reward="objective", **how)
    vector = dict(zip(flat.unwrapped.observation_names, flat.reset(seed=0)[0], strict=True))
    assert vector["public_slots_left"] == everything["public_slots_left"] > 0
