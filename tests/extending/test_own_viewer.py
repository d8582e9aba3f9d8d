import dataclasses

import pytest
from PIL import Image

import mecgym

PLAY = ["play", "own_problem:PROBLEM", "--preset", "small", "--set", "num_devices=3", "--out", "a.gif"]


@pytest.fixture
def shown(example):
    """The plans that the example's viewer has drawn, once it has one."""
    plans = []

    def draw(figure, instance, plan):
        plans.append(plan.server.tolist())
        figure.text(0.5, 0.5, str(plans[-1]))

    planners = {
        "oracle": example.brute_force,
        "crowd": lambda instance: example.Plan(server=[0, 0, 0]),
        "quit": lambda instance: mecgym.Result(None, status="not-found"),
    }
    example.PROBLEM = dataclasses.replace(example.PROBLEM, viewer=draw, planners=planners)
    return plans


def test_a_problem_without_a_viewer_says_what_it_needs(example, cli):
    status, error = cli(*PLAY, "--policy", "random")
    assert (status, "give the Problem a viewer" in error) == (2, True)


def test_a_planner_that_cannot_be_followed_beside_an_agent(example, shown, cli):
    status, played = cli(*PLAY, "--policy", "oracle,first-fit")
    best = example.brute_force(mecgym.generate("offloading", "small", num_devices=3))
    assert (status, played["frames"], played["results"][0]["return"]) == (0, 4, pytest.approx(-best.bound))
    assert best.plan.server.tolist() in shown
    assert [plan for plan in ([0, -1, -1], [0, 0, -1], [0, 0, 1]) if plan not in shown] == []
    with Image.open("a.gif") as gif:
        assert (gif.n_frames, gif.width) == (4, 2400)


def test_failures_are_drawn_and_earn_what_doing_nothing_earns(example, shown, cli):
    status, played = cli(*PLAY, "--policy", "crowd,quit")
    idle = example.evaluate(mecgym.generate("offloading", "small", num_devices=3), example.Plan(server=[-1] * 3))
    assert (status, [0, 0, 0] in shown) == (1, True)
    assert [(one["return"], one["failures"]) for one in played["results"]] == [
        (-idle.objective, ["period 1: infeasible: slots at server 0, by 1"]),
        (-idle.objective, ["period 1: no plan (not-found)"]),
    ]
