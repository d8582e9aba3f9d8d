import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support import any_legal, finish, make

import mecgym
from mecgym.problems.profit import Instance, evaluate

HERE, CLOUD, REJECT = 0, 1, 2


def one_station(cpu=5.0, backhaul=50.0, demand=(4, 3)):
    return Instance(
        stations={"storage": [10], "cpu": [cpu], "bandwidth": [100], "storage_price": [0.1], "cpu_price": [2]},
        cloud={"storage_price": 0.01, "cpu_price": 0.5},
        links={"source": [0], "target": [-1], "bandwidth": [backhaul], "propagation": [0.1], "price": [0.5]},
        services={"storage": [4, 8], "cycles": [0.1, 0.2], "data": [5, 2], "max_delay": [0.5, 0.5], "revenue": [15, 6]},
        demand=[demand],
        delay_split=0.5,
    )


def play(instance, *actions):
    env = make("profit", instance=instance, strict=True)
    env.reset(seed=0)
    return env, [env.step(action)[1] for action in actions]


def test_a_step_pays_for_the_least_cpu():
    env, rewards = play(one_station(), HERE)
    assert rewards == [pytest.approx(60 - 0.4 - 2 * 0.1 * (4 + 2) - 0.12)]
    assert env.unwrapped.action_masks().tolist() == [False, True, True]  # 8 GB no longer fit


def test_what_does_not_fit_is_offered_again():
    env, _ = play(one_station(cpu=0.3), HERE, CLOUD, REJECT)
    flows = env.unwrapped.plan().flows
    assert (flows.server.tolist(), flows.fraction.tolist()) == ([0, -1], pytest.approx([0.25, 0.75]))


def test_the_last_step_pays_for_the_headroom_that_later_traffic_made_necessary():
    _, rewards = play(one_station(), CLOUD, CLOUD)
    before, after, second = 1 / (0.4 - 5 / 30), 1 / (0.4 - 5 / 24), 1 / (0.4 - 2 / 24)
    assert rewards[0] == pytest.approx(60 - 10 - 0.05 * (4 + before) - 0.12)
    assert rewards[1] == pytest.approx(18 - 3 - 0.1 * (3 + second) - 0.05 * (after - before))


def test_later_flows_leave_a_link_the_room_that_earlier_ones_need():
    env, _ = play(one_station(backhaul=36, demand=(4, 5)), CLOUD, CLOUD, REJECT)
    at_server = 0.4 * 0.05**0.5 / (0.05**0.5 + 15**0.5)
    evaluation = evaluate(env.unwrapped.instance, env.unwrapped.plan())
    assert evaluation.violations == ()
    assert evaluation.details["link_load"] == pytest.approx([36 - 5 / (0.4 - at_server)])


@pytest.mark.parametrize(
    "changes",
    [
        {"fairness": 0.5},
        {"fairness": 1, "periods": 2, "fetch_price": 0.2},
        {"link_bandwidth": 40, "backhaul": 25},
        {"bandwidth": 20, "cpu": 0.3},
        {"max_delay": 0.04},
        {"revenue": 0},
        {"revenue_spread": 1},
        {"revenue_spread": 0.8, "fairness": 0.5, "periods": 2},
        {"rate": 0},
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_random_play_is_feasible_and_wastes_no_cpu(changes, seed):
    env = make("profit", preset="default", num_services=25, **changes)
    env.reset(seed=seed)
    total = sum(finish(env, any_legal(seed)))
    for instance, plan in env.unwrapped.history():
        evaluation = evaluate(instance, plan)
        assert evaluation.violations == ()
        total -= evaluation.objective
        worst = np.zeros((len(instance.stations) + 1, len(instance.services)))
        np.maximum.at(worst, (plan.flows.server, plan.flows.service), evaluation.details["delay"])
        assert worst[plan.cpu.server, plan.cpu.service] == pytest.approx(instance.services.max_delay[plan.cpu.service])
    assert total == pytest.approx(0, abs=1e-6)


def test_a_factor_on_a_whole_service_plays_like_a_change_of_its_revenue():
    instance = mecgym.generate("profit", "default", 0, num_services=25)
    services, factors = instance.services, 2.0 ** np.random.default_rng(0).integers(-2, 3, 25)
    weighted = instance.replace(revenue_factor=np.tile(factors, (6, 1)))
    repriced = instance.replace(services=services.replace(revenue=factors * services.revenue))
    one, other = (make("profit", instance=each) for each in (weighted, repriced))
    assert data_equivalence(one.reset(seed=0), other.reset(seed=0))
    choose, over = any_legal(0), False
    while not over:
        action = choose(one.unwrapped)
        outcome = one.step(action)
        assert data_equivalence(outcome, other.step(action))
        over = outcome[2]


def test_the_graph_refuses_weights_that_it_cannot_show():
    with pytest.raises(mecgym.InputError, match="revenue_factor: the graph has no column"):
        make("profit", preset="small", revenue_spread=1, observation="graph")


def test_features_stay_within_their_box_when_everything_binds():
    env = make("profit", preset="default", link_bandwidth=40, bandwidth=60, num_services=30)
    observation, _ = env.reset(seed=0)
    over = False
    while not over:
        assert observation in env.observation_space
        observation, _, over, _, _ = env.step(observation["action_mask"].argmax())
