"""The step environment: its sizing rule, what it may know, and following a plan."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support import any_legal, case, finish, followed, make, solve

import mecgym
from mecgym.problems.calendaring import Plan, Requests

POSTPONE, REJECT = -2, -1


def begin(instance, **arguments):
    env = make("calendaring", instance=instance, strict=True, **arguments).unwrapped
    env.reset(seed=0)
    return env


def take(env, action):
    return env.step(action % env.action_space.n)[1]


def test_pieces_take_what_fits_and_pay_when_the_request_is_whole(build):
    env = begin(build(2, [(0, 1)], rate=12))
    # Three starts; the last leaves no slot for the link, and the source alone is too small.
    assert np.flatnonzero(env.action_masks()).tolist() == [0, 1, 10, 11, 31]
    assert take(env, 10) == 0
    assert np.flatnonzero(env.action_masks()).tolist() == [11, 31]
    assert env.plan().bookings == (None,)
    assert take(env, 11) == pytest.approx(100 - 4 * (0.1 * (10 + 4) + 0.2 * 4 + 0.3 * 4))
    assert env.plan().bookings[0].to_json() == {
        "start": 1,
        "pieces": [
            {"path": [0], "fraction": 0.75, "cpu": 10, "bandwidth": []},
            {"path": [0, 1], "fraction": 0.25, "cpu": 4, "bandwidth": [4]},
        ],
    }


def test_rejecting_gives_back_the_pieces(build):
    env = begin(build(2, [(0, 1)], rate=12, revenue=[200, 100]))
    assert [take(env, action) for action in (0, REJECT, 0)] == [0, 0, 0]
    assert take(env, 1) > 0
    assert [booking is None for booking in env.plan().bookings] == [True, False]


def test_a_postponed_request_comes_back_once_after_the_others(build):
    env = begin(build(1, [], rate=2, revenue=[100, 300, 200]))
    rewards = [take(env, action) for action in (POSTPONE, 0, POSTPONE)]
    assert not env.action_masks()[POSTPONE]
    rewards += [take(env, 0), take(env, 0)]
    assert rewards == pytest.approx([0, 197.2, 0, 297.2, 97.2])


def test_a_piece_waits_a_slot_longer_to_stay_whole(build):
    env = begin(build(1, [], rate=9.4))
    take(env, 0)
    assert env.plan().bookings[0].pieces[0].cpu == pytest.approx(9.9)


@pytest.mark.parametrize(
    "arguments",
    [
        {"slot_length": 0.05, "max_slack": 40},
        {"density": 0, "request_storage": 0, "cpu_price": 0, "storage_price": 0, "link_price": 0},
        {"density": 2.5, "bandwidth": 7},
        {"cpu": 0},
        {"rate_scale": 0, "revenue_scale": 0, "online": True},
    ],
)
def test_odd_scenarios_play_to_their_objective(arguments):
    env = make("calendaring", **arguments).unwrapped
    rng = np.random.default_rng(0)

    def choose(env):
        assert env.observe() in env.observation_space
        return rng.choice(np.flatnonzero(env.action_masks()))

    env.reset(seed=0)
    total = sum(finish(env, choose))
    evaluation = mecgym.evaluate(env.instance, env.plan())
    assert evaluation.violations == ()
    assert total == pytest.approx(evaluation.objective)


def with_another_future(instance, now):
    """The same requests up to slot `now`, and after it a different number of quite different ones."""
    other = mecgym.generate("calendaring", "dynamic", 99, num_requests=200, num_slots=50, max_slack=6, rate_scale=1)
    past, future = instance.requests.arrival <= now, other.requests.arrival > now
    columns = {
        name: np.r_[np.array(column)[past], getattr(other.requests, name)[future]]
        for name, column in instance.requests.to_json().items()
    }
    return instance.replace(requests=Requests(**columns)), int(past.sum())


@pytest.mark.parametrize("order", ["work", "worth"])
@pytest.mark.parametrize("now", [0, 3, 11])
def test_no_feature_leaks_the_future(now, order):
    instance = mecgym.generate("calendaring", "dynamic", 5)
    changed, known = with_another_future(instance, now)
    assert instance.has_secrets
    one, other = (begin(each, num_actions=80, order=order) for each in (instance, changed))
    choose, decided = any_legal(now), 0
    while decided < known:
        assert data_equivalence(one.observe(), other.observe(), exact=True)
        action = choose(one)
        completes = one.observe()["candidates"].reshape(80, -1)[action, one.feature_names.index("completes")]
        assert take(one, action) == take(other, action)
        decided += bool(completes) or action == 79
    assert not data_equivalence(one.observe(), other.observe())


def test_the_online_planner_does_not_read_the_future():
    instance = mecgym.generate("calendaring", "dynamic", 5, num_requests=50, num_slots=10)
    changed, known = with_another_future(instance, 6)
    one, other = (solve(each, "online", moves=10, reserve=0.2)[0].plan.bookings[:known] for each in (instance, changed))
    assert [booking is None for booking in one] == [booking is None for booking in other]
    started = [request for request, booking in enumerate(one) if booking and booking.start <= 6]
    assert len(started) > 10
    assert [one[request] for request in started] == [other[request] for request in started]


def test_following_leaves_room_for_a_later_request(build):
    # Node 0 must keep 5 for the second request, and node 1 must keep 5 for the third: no order of whole fills does.
    instance = build(2, [(0, 1)], source=[0, 0, 1], rate=[8, 4, 4], deadline=[5, 4, 5], revenue=[900, 100, 100])
    half = {"fraction": 0.5, "cpu": 5}
    whole = {"fraction": 1, "cpu": 5, "bandwidth": []}
    split = [half | {"path": [0], "bandwidth": []}, half | {"path": [0, 1], "bandwidth": [5]}]
    pieces = (split, [whole | {"path": [0]}], [whole | {"path": [1]}])
    plan = Plan(bookings=[{"start": 0, "pieces": each} for each in pieces])
    evaluation = mecgym.evaluate(instance, plan)
    assert evaluation.feasible
    assert followed(instance, plan) == pytest.approx(evaluation.objective)


@pytest.mark.parametrize(("preset", "planner"), [("default", "sfs"), ("default", "online"), ("dynamic", "online")])
def test_a_planner_can_be_followed(preset, planner):
    instance = mecgym.generate("calendaring", preset, 0)
    result, evaluation = solve(instance, planner)
    assert followed(instance, result.plan) >= 0.98 * evaluation.objective


def test_following_resumes_after_other_actions():
    instance = mecgym.generate("calendaring", "small", 0)
    plan, env, stray = solve(instance, "sfs")[0].plan, begin(instance), any_legal(0)
    turns = iter(range(1000))
    total = sum(finish(env, lambda env: env.follow(plan) if next(turns) % 2 else stray(env)))
    assert total == pytest.approx(mecgym.evaluate(instance, env.plan()).objective)


@pytest.mark.parametrize("name", ["5N5E3R", "CittaStudi30R"])
def test_following_the_reference_plans(name):
    instance, plan, values = case(f"calendaring-{name}")
    assert followed(instance, plan) >= 0.999 * values["best_known"]
