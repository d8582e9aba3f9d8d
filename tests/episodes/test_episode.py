"""`Episode`: every way of playing goes from one period to the next alike."""

import dataclasses

import pytest
from support import finish, make

import mecgym
from mecgym.bench import compare
from mecgym.episodes import Episode, Source
from mecgym.problems.placement import PROBLEM

LINKED = {"preset": "small", "periods": 3, "migration_budget": 10}


def test_it_shows_the_current_period_with_what_the_last_one_left():
    periods = Source("placement", **LINKED).episode(0)
    episode, policy = Episode(PROBLEM, periods), mecgym.make_policy("placement", "first-fit")
    assert (episode.instance, episode.previous, episode.periods_left) == (periods[0], None, pytest.approx(2 / 3))
    plan = policy(episode.instance).plan
    assert episode.submit(plan).reward == mecgym.evaluate(periods[0], plan).objective > 0
    assert (episode.period, episode.previous, episode.generated) == (1, plan, periods[1])
    assert episode.instance == periods[1].replace(previous_placement=plan.placement)
    assert episode.submit(None).violations[0].constraint == "no plan"
    assert episode.instance.previous_placement.tolist() == [[]] * 4
    assert not episode.over
    episode.submit(None)
    assert (episode.over, episode.period, len(episode.past)) == (True, 2, 3)


def test_a_dead_end_of_the_steps_leaves_nothing_behind():
    def judge(instance, plan):
        broken = (mecgym.Violation("own", "anywhere", 1.0),) * bool((plan.routing >= 0).any())
        return dataclasses.replace(PROBLEM.evaluate(instance, plan), violations=broken)

    problem = dataclasses.replace(PROBLEM, evaluate=judge, failure_objective=lambda _: -1.0)
    episode = Episode(problem, Source("placement", **LINKED).episode(0))
    episode.end_steps(plan := mecgym.make_policy("placement", "first-fit")(episode.instance).plan)
    assert episode.past[0][1] == plan
    assert episode.instance.previous_placement.tolist() == [[]] * 4


def fails_at_first(instance, plan):
    fails = instance.previous_placement is None and plan.routing.max() >= 0
    return [mecgym.Violation("own", "here", 1.0)] if fails else []


def test_steps_plans_and_bench_agree_after_a_failed_period():
    arguments = LINKED | {"constraint": fails_at_first}
    steps, plans = (make("placement", kind, split="test", **arguments) for kind in ("", "Plan"))
    steps.reset(seed=0), plans.reset(seed=0)
    total = sum(finish(steps, lambda env: env.action_masks().argmax()))
    rewards = [plans.step(plan)[1] for _, plan in steps.unwrapped.history()]
    assert rewards[0] == 0 < rewards[1]
    report = compare("placement", ["first-fit", "first-fit+compiled=false"], episodes=1, **arguments)
    assert [sum(rewards), *(row["mean_return"] for row in report.results)] == [total] * 3
