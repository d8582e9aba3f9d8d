"""What is public, and the futures, features and rollouts that follow it."""

import numpy as np
import pytest
from problems.online_placement.samples import at_step, instance_of
from scipy.stats import poisson
from support import ROOT, finish, make

import mecgym
from mecgym.problems.online_placement import Public, evaluate
from mecgym.problems.online_placement.sampling import draw_futures
from mecgym_baselines.online_placement import lookahead, prices


def futures_at(instance, time, stays, count):
    step = np.searchsorted(instance.requests.arrival, time)
    rng = np.random.default_rng(int(1e6 * instance.requests.duration.sum()))
    return step, at_step(instance, step, lambda now: draw_futures(rng, now.instance, now.state, stays, count))


def test_a_stored_file_states_it():
    instance = mecgym.load_instance(ROOT / "tests" / "format-4" / "online-placement-hidden.json")
    assert (instance.public.horizon, instance.public.law.hot_share, len(instance.requests.forecast)) == (1, 0.4, 6)
    with pytest.raises(mecgym.InputError, match=r"law: needs public\.rate, radius, and x and y"):
        instance.replace(radius=None)


def test_the_features_by_hand():
    public = Public(horizon=3, rate=3, burst=4, burst_chance=1 / 3, burst_time=2)
    env = make("online-placement", instance=instance_of(public=public), features="public_*,*_freed,*_held")
    env.reset(seed=0)
    env.step(1)
    observation = env.step(0)[0]  # at time 1.5 comes a request for 2, and one that takes half the CPU has 0.5 left
    seen = dict(zip(env.unwrapped.context_names, observation["context"], strict=True))
    seen |= zip(env.unwrapped.feature_names, observation["candidates"], strict=False)
    mean_stay, calm = 4 / 3, 1.5
    bursting = 1 / (1 + 2 * poisson.pmf(3, calm * 1.5) / poisson.pmf(3, 4 * calm * 1.5))
    ages = np.array([1 + 0.5 / mean_stay, 0.5 / mean_stay, 0])
    recent = np.exp(-ages).sum() / (1 - np.exp(-ages[0])) / mean_stay
    soon, later = (calm * (1 + 3 * chance) for chance in (bursting, bursting / 3 + 2 / 9))
    expected = {
        "public_late": 1 / 4,
        "public_ending": np.exp(-1.5 / mean_stay),
        "public_rate_soon": (soon - recent) / (soon + recent),
        "public_rate": (later - recent) / (later + recent),
        "cpu_freed": 0.5 / (1 + 2.5 * 0.5 / mean_stay) ** 2,
        "cpu_held": 0.5 * 0.5 / 1.5,
    }
    assert {name: seen[name] for name in expected} == pytest.approx(expected, abs=1e-6)


def test_the_public_features_are_0_where_nothing_is_stated():
    env = make("online-placement", instance=instance_of(), features="cloud,public_*")
    assert env.reset(seed=0)[0]["context"].tolist() == [0] * 5


@pytest.mark.parametrize("preset", ["small", "hidden"])
def test_futures_have_on_average_what_really_comes(preset):
    def totals(requests):
        moved = requests.previous >= 0
        return [np.count_nonzero(~moved), np.count_nonzero(moved), requests.duration.sum()]

    real, drawn = [], []
    for seed in range(40):
        instance = mecgym.generate("online-placement", preset, seed, length=2, present=60, burst=1.5)
        step, futures = futures_at(instance, 1.1, 50, 10)
        assert futures.later.arrival.max() <= futures.end == 2
        real.append(
            [*totals(instance.requests.take(slice(step + 1, None))), instance.requests.duration[futures.present].sum()]
        )
        drawn.append(np.array([*totals(futures.later), futures.durations.sum()]) / 10)
    errors = np.subtract(real, drawn)
    assert (np.abs(errors.mean(axis=0)) <= 3.5 * errors.std(axis=0) / np.sqrt(len(errors)) + 1e-9).all()


def test_futures_have_the_hot_spot_and_the_favourite_service_of_the_real_one():
    for seed in range(3):
        marked = {"hot_share": 0.8, "move_chance": 0, "zipf": 2, "drift_time": 1000}
        instance = mecgym.generate("online-placement", seed=seed, length=1.6, **marked)
        step, futures = futures_at(instance, 1.2, 1, 8)
        real, drawn = instance.requests.take(slice(step + 1, None)), futures.later
        assert np.median([drawn.x, drawn.y], axis=1) == pytest.approx(np.median([real.x, real.y], axis=1), abs=30)
        assert np.mean(drawn.service == np.bincount(real.service).argmax()) > 0.3


def test_without_a_law_futures_resemble_the_past_at_the_public_rate_up_to_the_horizon():
    instance = instance_of(public=Public(horizon=3.5, rate=50))
    futures = futures_at(instance, 1.5, 50, 40)[1]
    assert len(futures.later) / 40 == pytest.approx(100, rel=0.05)
    assert set(futures.later.duration) == {1, 2}


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("preset", ["small", "hidden"])
def test_a_rollout_earns_what_evaluate_says_of_the_same_steps(preset, stated, monkeypatch):
    """Where nothing has a price, `prices` is first fit."""
    free = np.zeros_like(prices.TUNED)
    free["base"] = -1000
    monkeypatch.setattr(lookahead, "terms_for", lambda state: free)
    instance, step = mecgym.generate("online-placement", preset, 1, length=3), 30
    instance = instance if stated else instance.replace(public=None)

    def rolled_out(now):
        drawn = draw_futures(now.rng, now.instance, now.state, 1.5, 3)
        return now.instance, now.legal, drawn, lookahead.rollouts(now.state, now.legal, drawn)

    def earned(future, action):
        env, actions = make("online-placement", instance=future, num_actions=5), iter([None] * step + [action])
        env.reset(seed=0)
        finish(env, lambda env: env.action_masks().argmax() if (given := next(actions, None)) is None else given)
        plan, requests = env.unwrapped.plan(), future.requests
        shown = requests.duration if requests.forecast is None else requests.forecast
        luck = future.services.weight[requests.service] * (requests.duration - shown)
        return evaluate(future, plan).objective - luck[plan.routing >= 0].sum()

    known, legal, drawn, outcomes = at_step(instance, step, rolled_out)
    assert len(legal) > 1
    for number, outcome in enumerate(outcomes):
        duration = known.requests.duration.copy()
        duration[drawn.present] = drawn.durations[number]
        later = drawn.later.take(slice(*drawn.starts[number : number + 2]))
        future = known.replace(requests=known.requests.replace(duration=duration).joined(later))
        expected = np.array([earned(future, action) for action in legal])
        assert outcome - outcome[0] == pytest.approx(expected - expected[0], abs=1e-9)
