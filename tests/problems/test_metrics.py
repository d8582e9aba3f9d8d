"""Each problem describes all of its metrics, and its distributions agree with the numbers of `evaluate`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mecgym
from mecgym import Distribution
from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN


def planned(name, policy, **scenario):
    instance = mecgym.generate(name, preset="small", seed=0, **scenario)
    return instance, mecgym.make_policy(name, policy)(instance).plan


def mean(distribution):
    return np.average(distribution.values, weights=distribution.weights)


def served_share(distribution):
    return distribution.served().weights.sum() / distribution.weights.sum()


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_metric_is_described(name):
    problem = get_problem(name)
    instance = mecgym.generate(name, preset="small", seed=0)
    measured = problem.evaluate(instance, problem.idle_plan(instance)).metrics
    assert {*measured, *problem.headline, *problem.totals} == set(problem.metrics)
    assert not problem.distributions.keys() & problem.metrics.keys()


def test_profits_delays_are_weighted_by_rates_and_keep_the_rejected():
    instance, plan = planned("profit", "non-cooperative")
    metrics = mecgym.evaluate(instance, plan).metrics
    delay = get_problem("profit").distributions["delay"].function(instance, plan)
    assert 0 < served_share(delay) == pytest.approx(metrics["admission_rate"]) and metrics["admission_rate"] < 1
    assert mean(delay.served()) == pytest.approx(metrics["mean_delay"])
    assert delay.served().percentile(100) == metrics["worst_delay"]


def test_qoes_tasks_on_devices_and_in_a_pause_count_too():
    problem = get_problem("qoe")
    instance, plan = planned("qoe", "most-caching")
    switching = {"period": 100, "download": 20, "reallocation": 2}
    instance = instance.replace(previous_placement=problem.idle_plan(instance).placement, switching=switching)
    metrics = mecgym.evaluate(instance, plan).metrics
    delay = problem.distributions["delay"].function
    assert delay(instance, plan).weights.sum() == pytest.approx(instance.demand.rate.sum())
    assert mean(delay(instance, plan)) == pytest.approx(metrics["mean_delay"])
    ours, idle = (mecgym.evaluate(instance, each).details for each in (plan, problem.idle_plan(instance)))
    saved = 1 - np.nansum(ours["task_energy"] * ours["task_rate"]) / (idle["task_energy"] @ idle["task_rate"])
    assert 0 < saved == pytest.approx(metrics["energy_saved_share"])


def test_offloadings_dropped_tasks_are_not_served():
    problem = get_problem("online-offloading")
    instance = mecgym.generate("online-offloading", preset="small", seed=0)
    plan = problem.idle_plan(instance)
    metrics = mecgym.evaluate(instance, plan).metrics
    for metric in problem.distributions.values():
        assert 0 < 1 - served_share(metric.function(instance, plan)) == pytest.approx(metrics["drop_rate"])


def test_percentiles_of_a_worked_example():
    delay = Distribution([3.0, 1.0, np.inf, np.nan, 1.0], [3, 4, 1, 0, 2])
    assert [delay.percentile(percent) for percent in (0, 60, 61, 90, 91)] == [1, 1, 3, 3, np.inf]
    assert delay.served().percentile(100) == 3
    assert np.isnan(Distribution([]).percentile(50))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-5, 5), st.integers(1, 4)), min_size=1), st.sampled_from([25, 50, 75, 100]))
def test_a_weight_stands_for_so_many_requests(requests, percent):
    values, weights = zip(*requests, strict=True)
    expected = np.percentile(np.repeat(values, weights), percent, method="inverted_cdf")
    assert Distribution(values, weights).percentile(percent) == expected


@pytest.mark.parametrize(
    ("values", "weights", "cause"),
    [([1, np.nan], None, "values: must be numbers"), ([1, 2], [1], "shape"), ([1], [-1], "not negative")],
)
def test_bad_distributions_are_refused(values, weights, cause):
    with pytest.raises(mecgym.InputError, match=cause):
        Distribution(values, weights)
