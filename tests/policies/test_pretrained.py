"""The agents that come with the package: on presets that they were not trained for, and in either order."""

import numpy as np
import pytest
from support import finish, make

import mecgym
from mecgym.bench import compare
from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym.problems import get_problem

PROBLEMS = ("placement", "profit", "qoe", "calendaring", "slicing", "online-offloading")
GIVEN_ORDER = get_problem("placement").shipped.agent_file("default")


def presets():
    for problem in PROBLEMS:
        for preset in get_problem(problem).presets:
            is_slow = preset == "large" and problem in ("profit", "online-offloading")
            yield pytest.param(problem, preset, marks=[pytest.mark.slow] if is_slow else [])


def behind_first_fit(problem, preset, agents):
    """Those that earn over 2% less. All must end with a feasible plan."""
    episodes = 1 if preset == "large" else 4
    report = compare(problem, ["first-fit", *agents], preset=preset, seed=VALIDATION_SEEDS.start, episodes=episodes)
    assert {episode.status for row in report.episodes.values() for episode in row} == {"feasible"}
    returns = {result["policy"]: result["mean_return"] for result in report.results}
    least = returns["first-fit"] - 0.02 * abs(returns["first-fit"])
    return [agent for agent in agents if returns[agent] < least]


@pytest.mark.parametrize(("problem", "preset"), list(presets()))
def test_no_agent_fails_or_is_clearly_behind_first_fit(problem, preset):
    agents = [f"pretrained+preset={own}" for own in get_problem(problem).shipped.pretrained]
    if problem == "profit" and preset not in ("paper", "large"):
        agents.remove("pretrained+preset=large")  # the next test has it
    assert behind_first_fit(problem, preset, ["linear", *agents]) == []


@pytest.mark.xfail(strict=True, reason="it was trained only on uncongested networks, and is 13% behind here")
def test_profits_agent_of_large_is_not_behind_first_fit_on_small():
    assert behind_first_fit("profit", "small", ["pretrained+preset=large"]) == []


def stepped(policy, **arguments):
    env = make("placement", split="validation", **arguments)
    env.reset(seed=0)
    return sum(finish(env, mecgym.make_policy("placement", policy).act))


def test_placements_agent_earns_more_in_its_own_order():
    arguments = {"seed": VALIDATION_SEEDS.start, "episodes": 20}
    own, given = (
        result["mean_return"] for result in compare("placement", ["pretrained", GIVEN_ORDER], **arguments).results
    )
    assert own > 1.01 * given


@pytest.mark.parametrize("arguments", [{}, {"aging": 3}, {"aging": 3, "order": "density"}])
def test_without_that_order_its_other_network_takes_the_steps(arguments):
    expected = stepped(GIVEN_ORDER, **arguments | {"order": "given"})
    assert stepped("pretrained", **arguments) == expected
    env = make("placement", split="validation", **arguments)
    env.reset(seed=0)
    assert mecgym.make_policy("placement", "pretrained").finish(env) == expected


def test_it_predicts_from_a_batch_of_default_observations():
    env = make("placement")
    observations = [env.reset(seed=seed)[0] for seed in range(8)]
    batch = {key: np.stack([observation[key] for observation in observations]) for key in observations[0]}
    ours, given = (mecgym.make_policy("placement", name).predict(batch)[0] for name in ("pretrained", GIVEN_ORDER))
    assert ours.tolist() == given.tolist()
