"""`rule`, `local-search`, and the compiled loop in which agents play."""

import importlib
import math

import numpy as np
import pytest
from support import finish, make, solve, with_presets

import mecgym
from mecgym.bench import compare
from mecgym.policies.playing import Ratio
from mecgym.problems import get_problem
from mecgym.registration import PAPERS
from mecgym_baselines.calendaring.annealing import anneal
from mecgym_baselines.calendaring.columns import Calendar
from mecgym_baselines.clock import Clock
from mecgym_baselines.search.cooling import cooling
from mecgym_baselines.slicing.annealing import Annealer


def earned(instance, plan):
    return get_problem(instance.problem).reward(instance, mecgym.evaluate(instance, plan))


@with_presets("default", "dynamic")
@pytest.mark.parametrize("name", ["pretrained", "rule", "first-fit"])
def test_the_compiled_loop_earns_what_the_environments_steps_do(problem, name, preset):
    policy = mecgym.make_policy(problem, name).suited_to(preset)
    env = make(problem, order=policy.order, preset=preset, num_actions=70, split="test")
    env.reset(seed=1)
    (result,) = compare(problem, [name], preset=preset, seed=1, episodes=1).results
    assert result["mean_return"] == pytest.approx(sum(finish(env, policy.act)), rel=1e-9)


def test_a_ratio_scores_as_it_says():
    observation = {
        "candidates": np.float32([0.5, 0.24, 0.25, -0.49, 1, 1, 0, 0]),
        "action_mask": np.array([1, 1, 0, 1]),
    }
    assert Ratio(0, 1, -1, 0.3).scores(observation).tolist() == pytest.approx([-2, -0.5, -math.inf, 0.3])
    assert Ratio(1).scores(observation).tolist() == pytest.approx([0.24, -0.49, -math.inf, 0])


@with_presets("default", "dynamic")
def test_the_rule_is_above_first_fit(problem, preset):
    rule, first_fit = compare(problem, ["rule", "first-fit"], preset=preset, episodes=4).results
    assert rule["mean_return"] > first_fit["mean_return"]


def test_the_rule_plays_in_every_order():
    env = make("calendaring", order="worth", strict=True)
    env.reset(seed=0)
    assert sum(finish(env, mecgym.make_policy("calendaring", "rule").act)) > 0


@pytest.mark.parametrize("seconds", [1e-6, 0.05])
@pytest.mark.parametrize("start", ["pretrained", "first-fit"])
@pytest.mark.parametrize("problem", PAPERS)
def test_local_search_is_never_worse_than_its_start(problem, start, seconds):
    instance = mecgym.generate(problem, seed=2)
    result, _ = solve(instance, f"local-search+start={start}", time_limit=seconds)
    assert earned(instance, result.plan) >= earned(instance, solve(instance, start)[0].plan)


@pytest.mark.parametrize("has_start", [True, False])
@pytest.mark.parametrize("problem", PAPERS)
def test_the_search_itself_gives_feasible_plans_that_improve_on_first_fit(problem, has_start, monkeypatch):
    """Paced by a count of moves, so that no clock decides."""
    module = importlib.import_module(f"mecgym_baselines.{problem}.local_search")
    moves = {"placement": 200_000, "profit": 100_000, "qoe": 2000, "calendaring": 1000, "slicing": 10_000}[problem]
    monkeypatch.setattr(f"mecgym_baselines.{problem}.annealing.cooling", lambda *_: cooling(Clock(None), moves))
    env = make(problem, "Plan", preset="dynamic", periods=2)
    first_fit = mecgym.make_policy(problem, "first-fit")
    instance = env.step(first_fit(env.reset(seed=0)[0]))[0]
    start = first_fit(instance).plan
    plans = list(module.improve(instance, start if has_start else None, Clock(None), np.random.default_rng(0)))
    assert [mecgym.evaluate(instance, plan).violations for plan in plans] == [()] * len(plans)
    assert min(earned(instance, plan) for plan in plans) > earned(instance, start)


def test_profits_search_is_not_set_up_where_that_would_outlast_the_limit():
    improve = importlib.import_module("mecgym_baselines.profit.local_search").improve
    instance, rng = mecgym.generate("profit", "paper"), np.random.default_rng(0)
    assert list(improve(instance, solve(instance, "first-fit")[0].plan, Clock(0.0), rng)) == []
    (without_start,) = improve(instance, None, Clock(0.0), rng)
    assert mecgym.evaluate(instance, without_start).violations == ()


def test_calendarings_search_begins_with_the_bookings_of_its_start():
    instance = mecgym.generate("calendaring")
    result, evaluation = solve(instance, "online")
    calendar = Calendar(instance)
    pieces, fraction = calendar.pieces(result.plan)
    assert calendar.profit(pieces, fraction) == pytest.approx(evaluation.objective)
    taken, kept = anneal(
        calendar, pieces, 1, np.random.default_rng(0), Clock(None), start=(np.arange(len(fraction)), fraction)
    )
    assert calendar.profit(pieces.take(taken), kept) >= evaluation.objective - 1e-6


def test_slicings_search_begins_with_the_layout_of_its_start():
    instance = mecgym.generate("slicing")
    result, evaluation = solve(instance, "pretrained")
    annealer = Annealer(instance, np.random.default_rng(0))
    annealer.begin(result.plan)
    annealer.advance(1, 1.0)
    assert mecgym.evaluate(instance, annealer.plan()).objective == pytest.approx(evaluation.objective, rel=0.01)


def test_a_start_may_be_a_plan_and_an_infeasible_one_is_left_behind():
    instance = mecgym.generate("placement", "small")
    crowded = get_problem("placement").plan(placement=[list(range(50))] * 4, routing=[0] * 100)
    assert not mecgym.evaluate(instance, crowded).feasible
    assert solve(instance, "local-search", start=crowded, time_limit=0.01)[1].objective > 0


def test_the_start_is_the_presets_own_agent():
    agents = (mecgym.make_policy("placement", "pretrained", preset=preset) for preset in ("dynamic", "default"))
    policies = {"own": next(agents).__call__, "other": next(agents).__call__}
    policies["searched"] = "local-search+start=pretrained+time_limit=1e-9"
    own, other, searched = compare("placement", policies, preset="dynamic", episodes=1).results
    assert searched["mean_return"] == own["mean_return"] != other["mean_return"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("local-search+start=pretraned", r"unknown placement policy 'pretraned' \(did you mean 'pretrained'"),
        ("local-search+time_limit=-1", "time_limit: must be above 0"),
        ("rule+preset=tiny", "unknown preset with a placement rule: 'tiny'"),
    ],
)
def test_bad_options(name, message):
    with pytest.raises(mecgym.InputError, match=message):
        mecgym.make_policy("placement", name)


def test_cooling_makes_its_moves_with_rising_progress():
    bursts, progress = zip(*cooling(Clock(None), 10_000), strict=True)
    assert 10_000 <= sum(bursts) < 10_000 + bursts[-1]
    assert list(progress) == [done / 10_000 for done in np.cumsum([0, *bursts[:-1]])]
    assert list(cooling(Clock(0.0))) == [(1, 1.0)]
