"""The step environment's own rules: sizing, splitting, paths and failure."""

import numpy as np
import pytest
from support import any_legal, finish, followed, make, solve

import mecgym
from mecgym.bench import compare
from mecgym.problems.slicing import Instance, failure_objective
from mecgym_baselines.clock import Clock
from mecgym_baselines.slicing.annealing import Annealer
from mecgym_baselines.slicing.incumbent import Incumbent
from mecgym_baselines.slicing.layouts import Route, graph_of, layout_of


def star(rate, bandwidth=100.0, **changes):
    """Traffic enters at node 0, the centre of a star of five."""
    links = {"source": [0] * 4, "target": [1, 2, 3, 4], "bandwidth": [bandwidth] * 4}
    fields = {"max_latency": [5] * len(rate), "levels": [30, 50], "budget": 300, "weight": 0.1} | changes
    ingress = {"node": [0], "capacity": [sum(rate) + 10]}
    return Instance(**{"nodes": {"cost": [0.1] * 5}, "links": links, "ingress": ingress, "rate": [rate]} | fields)


def play(instance, choose=lambda env: env.action_masks().argmax()):
    env = make("slicing", instance=instance)
    env.reset(seed=0)
    return finish(env, choose), env.unwrapped.plan()


def test_rewards_by_hand():
    rewards, plan = play(star([12, 8]))
    # Opening at level 30 costs 0.3. The two types share 10 of radio slack and 10 of CPU slack evenly.
    assert rewards == pytest.approx([-0.3, 0, -2 * (1 / 5 + 1 / 5)])
    assert plan.radio.tolist() == [pytest.approx([17, 13])]


def test_a_flow_above_the_top_level_is_split():
    instance = star([110])
    _, plan = play(instance)
    assert mecgym.evaluate(instance, plan).feasible
    assert len(plan.pieces) >= 3


def test_a_path_avoids_a_narrow_link():
    links = {"source": [0, 0, 2], "target": [1, 2, 1], "bandwidth": [21, 100, 100]}
    env = make("slicing", instance=star([20], links=links))
    env.reset(seed=0)
    env.step(2)
    assert env.unwrapped.plan().pieces.path.tolist() == [[0, 2, 1]]


@pytest.mark.parametrize("instance", [star([20, 20], budget=30), star([60], 5.0), star([5], max_latency=[0.05])])
def test_a_dead_end_earns_the_failure_value(instance):
    rewards, plan = play(instance)
    assert sum(rewards) == pytest.approx(-failure_objective(instance))
    assert not mecgym.evaluate(instance, plan).feasible


@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        (star([20, 20], budget=30), "with 1 of 2 flows still to route, no node in reach had room within the budget"),
        (star([5], max_latency=[0.05]), "with 1 of 1 flows still to route"),
    ],
)
def test_a_dead_end_is_called_one(instance, cause):
    (episode,) = compare("slicing", ["first-fit"], instance=instance, episodes=1).episodes["first-fit"]
    assert episode.message.startswith(f"its steps reached a dead end: {cause}")


@pytest.mark.parametrize(
    "changes",
    [
        {"weight": 0},
        {"rate_scale": 0},
        {"radio_scale": 0.5},
        {"bandwidth_scale": 0},
        {"bandwidth": 12},
        {"budget": 0},
        {"weight": 50, "cost_spread": 0.5},
        {"levels": list(range(10, 60, 2))},
        {"num_nodes": 1, "num_edges": 0, "num_ingress": 1, "rate_scale": 0.5},
    ],
)
def test_extreme_instances_play_to_their_objective(changes):
    env = make("slicing", split="test", **changes)
    for seed in range(5):
        observation, _ = env.reset(seed=seed)
        choose, total, over = any_legal(seed), 0.0, False
        while not over:
            assert observation in env.observation_space
            observation, reward, over, _, _ = env.step(choose(env.unwrapped))
            total += reward
        inner = env.unwrapped
        assert total == pytest.approx(
            inner.problem.reward(inner.instance, mecgym.evaluate(inner.instance, inner.plan()))
        )


@pytest.mark.parametrize(
    ("preset", "seed", "policy"),
    [("paper", 15, "first-fit"), ("city", 16, "first-fit"), ("large", 11, "pretrained+preset=default")],
)
def test_slices_are_found_where_several_limits_bind(preset, seed, policy):
    """In these instances the latencies are still a few ten-thousandths above their limits after 300 rounds."""
    result = mecgym.make_policy("slicing", policy)(instance := mecgym.generate("slicing", preset, seed, "validation"))
    assert mecgym.evaluate(instance, result.plan).violations == ()


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_random_play_seldom_fails(preset):
    env = make("slicing", preset=preset)
    feasible = []
    for seed in range(20):
        env.reset(seed=seed)
        finish(env, any_legal(seed))
        feasible.append(mecgym.evaluate(env.unwrapped.instance, env.unwrapped.plan()).feasible)
    assert np.mean(feasible) >= 0.8


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_slices_are_as_good_as_the_convex_programs(preset):

    for seed in range(4):
        instance = mecgym.generate("slicing", preset, seed)
        rewards, plan = play(instance, any_legal(seed))
        pieces, graph, best = plan.pieces, graph_of(instance), Incumbent(instance)
        flows = pieces.ingress * len(instance.types) + pieces.type
        routes = zip(flows, pieces.path, pieces.fraction, strict=True)
        layout = layout_of(
            (Route(flow, path[-1], graph.links(path), part) for flow, path, part in routes), plan.capacity
        )
        assert best.complete(layout, Clock(None))
        assert best.objective * (1 - 1e-6) <= -sum(rewards) <= best.objective * 1.005


@pytest.mark.parametrize("seed", range(3))
def test_following_a_good_plan_keeps_its_objective(seed):

    instance = mecgym.generate("slicing", "default", seed)
    best = Incumbent(instance)
    assert best.complete(Annealer(instance, np.random.default_rng(0)).cool(100_000, Clock(None)), Clock(None))
    assert -followed(instance, best.plan) <= 1.02 * best.objective
    assert best.objective < solve(instance, "first-fit")[1].objective / 1.05
