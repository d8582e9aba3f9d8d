"""Episodes without end."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from support import any_legal, make

import mecgym
from mecgym.bench import compare
from mecgym.problems import calendaring, online_placement
from mecgym.registration import step_id

SMALL = {
    "online-placement": {"preset": "small", "length": 1, "endless": True},
    "calendaring": {"preset": "dynamic", "num_requests": 20, "num_slots": 3, "endless": True},
}


@pytest.fixture(params=list(SMALL))
def problem(request):
    return request.param


def windows(problem, count, choose):
    """Each one's instance, plan and rewards."""
    env, played, earned = make(problem, **SMALL[problem]), [], 0.0
    env.reset(seed=1)
    while len(played) < count:
        _, reward, over, truncated, _ = env.step(choose(env.unwrapped))
        assert not (over or truncated)
        earned += reward
        if env.unwrapped.period > len(played):
            played.append((*env.unwrapped.history()[-2], earned))
            earned = 0.0
    return played


def test_each_window_earns_its_objective_and_its_requests_do_not_depend_on_the_play(problem):
    played = windows(problem, 6, any_legal(0))
    for instance, plan, earned in played:
        assert type(instance).from_json(instance.to_json()) == instance
        evaluation = mecgym.evaluate(instance, plan)
        assert (evaluation.violations, evaluation.objective) == ((), pytest.approx(earned))
    assert [one[0].requests for one in played] == [one[0].requests for one in windows(problem, 6, any_legal(1))]


def first_fit(env):
    return env.action_masks().argmax()


def test_placements_windows_join_into_one_episode_that_is_played_alike():
    played = windows("online-placement", 6, first_fit)
    columns, row_of = {name: [] for name in ("service", "coverage", "arrival", "duration", "previous")}, {}
    for instance, _, _ in played:
        requests = instance.requests.to_json()
        for k in range(len(instance.settled), len(instance.requests)):
            row_of[requests["arrival"][k]], before = len(row_of), requests["previous"][k]
            requests["previous"][k] = -1 if before < 0 else row_of[requests["arrival"][before]]
            for name, column in columns.items():
                column.append(requests[name][k])
    assert any(
        0 <= before < len(played[3][0].settled)
        for before in played[3][0].requests.previous[len(played[3][0].settled) :]
    )
    whole = played[0][0].replace(requests=columns, public=None)
    plan = mecgym.make_policy("online-placement", "first-fit")(whole).plan
    assert online_placement.evaluate(whole, plan).objective == pytest.approx(sum(one[2] for one in played))


def test_calendarings_windows_join_into_one_feasible_calendar():
    played, columns, bookings = windows("calendaring", 6, first_fit), {}, []
    for number, (instance, plan, _) in enumerate(played):
        for name, column in instance.requests.to_json().items():
            shift = 3 * number * (name in ("arrival", "earliest", "deadline"))
            columns.setdefault(name, []).extend(value + shift for value in column)
        bookings += [one and one.replace(start=one.start + 3 * number) for one in plan.bookings]
    whole = calendaring.evaluate(played[0][0].replace(requests=columns), calendaring.Plan(bookings=bookings))
    assert (whole.violations, whole.objective) == ((), pytest.approx(sum(one[2] for one in played)))
    instance = played[3][0]
    careless = mecgym.make_policy("calendaring", "first-fit")(instance.replace(held=None)).plan
    assert calendaring.evaluate(instance, careless).violations
    with pytest.raises(mecgym.InputError, match="held: sfs needs an empty calendar"):
        mecgym.make_policy("calendaring", "sfs")(instance)


@pytest.mark.parametrize("form", ["", "Flat"])
def test_memory_stays_constant_and_a_limit_truncates(problem, form):
    env = make(problem, form, max_episode_steps=1500, **SMALL[problem])
    env.reset(seed=0)
    sizes, flags = [], []
    for step in range(1500):
        flags.append(env.step(step % 2 if form else first_fit(env.unwrapped))[2:4])
        if step % 100 == 99:
            sizes.append(len(pickle.dumps(env.unwrapped)))
    assert flags == [(False, False)] * 1499 + [(False, True)]
    assert env.unwrapped.period > 20
    assert np.median(sizes[-5:]) < 1.3 * np.median(sizes[:5])


def test_a_batch_goes_on_and_truncates_like_single_environments(problem):
    name, arguments = step_id(problem), SMALL[problem] | {"max_episode_steps": 90}
    native, singles = gym.make_vec(name, 2, **arguments), gym.make_vec(name, 2, "sync", **arguments)
    observation, cut = native.reset(seed=3)[0], 0
    singles.reset(seed=3)
    for _ in range(200):
        actions = observation["action_mask"].argmax(axis=1)
        observation, *ours, _ = native.step(actions)
        assert np.array_equal(ours, singles.step(actions)[1:4])
        cut += ours[2].sum()
    assert cut == 4


@pytest.mark.slow
def test_group_ppo_learns_from_windows_in_which_a_group_starts_alike():
    from stable_baselines3.common.callbacks import ConvertCallback

    from mecgym_train import GroupPPO, SB3VecEnv

    batch, starts = SB3VecEnv("online-placement", 32, group_size=8, split="train", preset="small", endless=True), []

    def note(names, _):
        if names["dones"].all():
            starts.append((batch.env.periods()[0], [batch.env.history(row)[-1][0] for row in (0, 7, 8)]))
        return True

    model = GroupPPO("ScorerPolicy", batch, seed=0).learn(250_000, ConvertCallback(note))
    assert [period for period, _ in starts[:9]] == [1, 2, 3, 4, 5, 6, 7, 0, 1]
    assert all(first is last and first != other for _, (first, last, other) in starts)
    setting = {"preset": "small", "length": 20, "episodes": 30}
    report = compare("online-placement", [model, "first-fit"], against="first-fit", **setting)
    assert report.results[0]["paired"]["ci95"][0] > 0


@pytest.mark.parametrize(
    ("problem", "arguments", "message"),
    [
        ("online-placement", {"periods": 2}, "periods: cannot be combined with endless"),
        ("calendaring", {}, "endless: needs online=true"),
        ("placement", {}, "endless"),
        ("online-placement", {}, "no return to report"),
    ],
)
def test_what_cannot_be_endless(problem, arguments, message):
    with pytest.raises(mecgym.InputError, match=message):
        compare(problem, ["first-fit"], endless=True, **arguments)


def rounds_of_group_ppo(env, count):
    """The steps of each round, and the window that follows it."""
    from stable_baselines3.common.callbacks import ConvertCallback

    from mecgym_train import GroupPPO

    rounds = []

    def note(names, _):
        if names["dones"].all():
            rounds.append((len(names["played"]), int(names["batch"].periods()[0])))
        return len(rounds) < count

    GroupPPO("ScorerPolicy", env, seed=0).learn(10**9, ConvertCallback(note))
    return rounds


@pytest.mark.parametrize("batch", [False, True])
def test_a_step_limit_holds_for_each_round_of_group_ppo(batch):
    def limited(steps):
        name, arguments = "mecgym/OnlinePlacement-v0", SMALL["online-placement"] | {"max_episode_steps": steps}
        return gym.make_vec(name, 4, group_size=2, **arguments) if batch else gym.make(name, **arguments)

    unlimited = rounds_of_group_ppo(limited(None), 4)
    lengths = [steps for steps, _ in unlimited]
    assert min(lengths) > 10
    assert rounds_of_group_ppo(limited(max(lengths) + 1), 4) == unlimited
    assert rounds_of_group_ppo(limited(10), 4) == [(10, 0)] * 4
