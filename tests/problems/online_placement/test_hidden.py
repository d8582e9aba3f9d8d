"""Hidden durations: their law, when they are paid, and that nothing gives them away."""

from copy import deepcopy

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from problems.online_placement.samples import at_step, instance_of
from scipy.stats import lognorm
from support import any_legal, finish, make

import mecgym
from mecgym.problems.online_placement.stays import expected_left, expected_within
from mecgym.testing import check_problem

SHORT = {"preset": "hidden", "length": 2}


def test_the_service_and_the_user_predict_a_duration():
    instance = mecgym.generate("online-placement", "hidden", length=200)
    requests = instance.requests
    by_user = requests.forecast / instance.public.law.mean_stay[requests.service]
    by_chance = requests.duration / requests.forecast
    assert [by_user.mean(), by_chance.mean()] == pytest.approx([1, 1], abs=0.03)
    assert np.log([by_user, by_chance]).std(axis=1) == pytest.approx([0.6, 0.5], abs=0.02)
    assert np.log(instance.public.law.mean_stay).std() == pytest.approx(0.6, abs=0.2)
    moved = np.flatnonzero(requests.previous >= 0)
    assert (requests.forecast[moved] == requests.forecast[requests.previous[moved]]).all()


@pytest.mark.parametrize("time", [0, 0.3, 2, 9])
def test_the_means_agree_with_numerical_integration(time):
    law = lognorm(0.7, scale=2 * np.exp(-(0.7**2) / 2))
    assert expected_left(2.0, 0.7, time) == pytest.approx(law.expect(lambda d: d - time, lb=time, conditional=True))
    assert expected_within(2.0, 0.7, time) == pytest.approx(law.expect(ub=time) + time * law.sf(time), abs=1e-8)


def test_a_request_that_outlasts_an_exact_forecast_is_still_there():
    assert [expected_left(2.0, 0.0, age) for age in (0.5, 5.0)] == pytest.approx([1.5, 0.02])


def test_a_step_pays_what_is_earned_until_the_next_arrival():
    requests = instance_of().requests.replace(duration=[0.25, 1, 2, 0.5], forecast=[9, 9, 9, 9])
    env = make("online-placement", instance=instance_of(requests=requests))
    env.reset(seed=0)
    earned = [1 * 0.25, 2 * 0.5, (2 + 3) * 0.5, 3 * 1.5 + 2 * 0.5]
    assert finish(env, lambda env: 0) == pytest.approx(np.subtract(earned, [0.1, 0.04, 0.05, 0]))


def with_other_secrets(instance, step):
    """The requests that are present at this step stay for other times, and fewer and other ones come later."""
    requests, rng = instance.requests.take(slice(step + 30)), np.random.default_rng(0)
    age = np.maximum(requests.arrival[step] - requests.arrival, 0)
    duration = np.where(requests.duration > age + 1e-9, age + rng.uniform(0.01, 3, len(age)), requests.duration)
    service = np.where(np.arange(len(requests)) > step, 0, requests.service)
    return instance.replace(requests=requests.replace(duration=duration, service=service))


def columns_of(table):
    return {name: table[name] for name in table.dtype.names} if table.dtype.names else table


@pytest.mark.parametrize("step", [25, 60])
def test_no_observation_reward_or_situation_depends_on_a_hidden_duration(step):
    real = mecgym.generate("online-placement", seed=3, **SHORT)
    seen = []
    for instance in (real, with_other_secrets(real, step)):
        shown = {"observation": "both", "features": "**", "graph_sizes": {"served": 128}, "num_actions": 5}
        env, choose = make("online-placement", instance=instance, **shown), any_legal(0)
        steps = [env.reset(seed=0), *(env.step(choose(env.unwrapped)) for _ in range(step))]
        for observation, *_ in steps:
            del observation["key"]
        known, state, future = at_step(instance, step, lambda now: (now.instance, deepcopy(now.state), now.future()))
        seen.append((tuple(steps), known, future, tuple(map(columns_of, state))))
    assert seen[0][1].requests.duration.tolist() != real.requests.duration[: step + 1].tolist()
    for first, second in zip(*seen, strict=True):
        assert data_equivalence(first, second, exact=True)


def test_it_keeps_the_contract():
    check_problem("online-placement", episodes=2, preset="small", hidden_durations=True, length=1.5, features="**")


def test_a_stream_is_refused():
    with pytest.raises(mecgym.InputError, match="endless: cannot be combined with hidden_durations"):
        mecgym.generate("online-placement", "hidden", endless=True)


def test_a_traces_forecast_is_the_mean_of_the_services_requests_that_have_left(tmp_path):
    rows = (f"{second},s{second % 2},{(2.5, 5.5)[second % 2]}\n" for second in range(1000))
    (tmp_path / "trace.csv").write_text("time,service,duration\n" + "".join(rows))
    instance = mecgym.generate("online-placement", "hidden", trace=tmp_path / "trace.csv", period_seconds=40)
    requests = instance.requests
    for request, forecast in enumerate(requests.forecast):
        gone = (requests.service == requests.service[request]) & (requests.end < requests.arrival[request])
        assert forecast == pytest.approx(np.mean([1, *requests.duration[gone]]))
    assert (instance.public.horizon, instance.public.rate) == (pytest.approx(10), None)
