"""The order "density", and the features about what a station would have left at the end."""

import numpy as np
import pytest
from support import any_legal, finish, followed, make

import mecgym
from mecgym.problems.placement import Instance

SORTED = {"order": "density", "features": "*,outlook_*"}

# Only the CPU is scarce. The four lightest requests fit into its 20 units, and the last of them takes 6.
FIVE = Instance(
    stations={"storage": [1, 1], "cpu": [10, 10], "uplink": [1, 1], "downlink": [0, 0]},
    services={"storage": [0] * 4, "cpu": [6, 3, 4, 5], "uplink": [0] * 4, "downlink": [0] * 4, "weight": [1] * 4},
    users={"service": [0, 1, 2, 3, 0], "coverage": [[0, 1], [0, 1], [0], [0, 1], [1]]},
)


def turns(instance):
    users = []

    def note_user(_, actions):
        users.append(int(actions.user[0]))
        return np.ones(len(actions.user), bool)

    env = make("placement", instance=instance, order="density", mask=note_user)
    env.reset(seed=0)
    finish(env, any_legal(0))
    return list(dict.fromkeys(users))


def test_light_requests_come_first_and_among_the_best_those_without_a_choice():
    assert turns(FIVE) == [2, 1, 3, 0, 4]


def test_a_requests_weight_counts_against_its_size():
    assert turns(FIVE.replace(services=FIVE.services.replace(weight=[3, 1, 1, 0]))) == [4, 0, 1, 2, 3]


def test_a_resource_that_is_not_scarce_has_no_say():
    ample = FIVE.services.replace(uplink=[0.1, 0.9, 0.1, 0.1])  # which is most of a station's, but all five fit
    assert turns(FIVE.replace(services=ample)) == [2, 1, 3, 0, 4]


def test_the_outlook_worked_by_hand():
    """The even spread sends users 2 and 0 to the first station, and the others to the second."""
    env = make("placement", instance=FIVE, **SORTED)
    env.reset(seed=0)
    candidates = env.step(0)[0]["candidates"].reshape(3, -1)
    features = dict(zip(env.unwrapped.feature_names, candidates.T[:, :2], strict=True))
    assert features["outlook_home"].tolist() == [0, 1]
    assert features["outlook_loss"] == pytest.approx([1 / 3, 0])
    assert features["outlook_cpu_with"] == pytest.approx([3 / (3 + 6), 2 / (2 + 6)], abs=1e-5)
    assert features["outlook_cpu_without"] == pytest.approx([0, 5 / (5 + 6)], abs=1e-5)


@pytest.mark.parametrize("arguments", [{"ar_weight": 3}, {"radius": 60, "cpu": 0}])
def test_the_steps_pay_what_their_plan_is_worth_and_keep_a_migration_budget(arguments):
    instance = mecgym.generate("placement", "small", **arguments)
    instance = instance.replace(previous_placement=[[0, 1], [2], [], [0]], migration_budget=10)
    env = make("placement", instance=instance, strict=True, **SORTED)
    observation, _ = env.reset(seed=0)
    choose, over, paid = any_legal(0), False, 0.0
    while not over:
        assert observation in env.observation_space
        observation, reward, over, _, _ = env.step(choose(env.unwrapped))
        paid += reward
    evaluation = mecgym.evaluate(instance, env.unwrapped.plan())
    assert (evaluation.violations, evaluation.objective) == ((), pytest.approx(paid))


def test_a_plan_can_be_followed_in_either_order():
    instance = mecgym.generate("placement", "small")
    plan = mecgym.make_policy("placement", "rule")(instance).plan
    env = make("placement", instance=instance, order="density", strict=True)
    env.reset(seed=0)
    assert sum(finish(env, lambda env: env.follow(plan))) == followed(instance, plan)
    assert env.unwrapped.plan() == plan


def test_under_a_forecast_the_order_and_the_features_tell_nothing():
    instance = mecgym.generate("placement", "small", aging=3)
    assert turns(instance) == list(range(len(instance.users)))
    first, second = (
        make("placement", instance=instance, **SORTED | {"order": order}) for order in ("given", "density")
    )
    assert first.reset(seed=0)[0]["candidates"].tolist() == second.reset(seed=0)[0]["candidates"].tolist()


def test_the_graph_shows_the_request_whose_turn_it_is():
    env = make("placement", instance=FIVE, order="density", observation="graph")
    observation, _ = env.reset(seed=0)
    assert observation["requests_links"][:5, 0].tolist() == [2, 1, 3, 0, 0]  # the services, in the order of the turns
    assert observation["coverage_links"][:3, :2].tolist() == [[0, 0], [1, 0], [1, 1]]  # the request and its station
