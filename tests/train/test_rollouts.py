"""`--algorithm rollouts`: the lessons, and that a student learns from them."""

from pathlib import Path

import numpy as np
import pytest
from problems.online_placement.samples import instance_of
from support import interrupt_at

import mecgym
from mecgym.bench import compare
from mecgym.envs import StepEnv
from mecgym.policies.stored import Weights
from mecgym_train import train
from mecgym_train.lessons import Checks, Teacher, lessons_of

QUICK = {"validation_episodes": 4, "validations": 2, "baselines": []}


def test_a_correction_is_what_the_rollouts_add_to_the_teachers_score():
    teacher = Teacher(
        scores=lambda now: np.array([0.0, -1.0]),
        outcomes=lambda now, actions, futures, lead: np.tile([5.0, 5.0 + lead], (futures, 1)),
    )
    env, unit = StepEnv("online-placement", instance=instance_of()), (10 - 0.19) / 4
    lessons = lessons_of(env, 0, teacher, Checks(doubt=1.0, steps=2, futures=3, options={"lead": 2.0}))
    assert lessons.scores == pytest.approx(np.tile([0, -1 / unit], (4, 1)))
    checked = lessons.corrections[lessons.corrections.any(axis=1)]
    assert checked == pytest.approx(np.tile([-1.5, 1.5], (2, 1)) / unit * 4 / 2)
    assert not lessons_of(env, 0, teacher, Checks(doubt=0.4, steps=2, futures=3, options={})).corrections.any()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:too few steps")
def test_it_learns_from_a_problems_teacher_and_a_resumed_run_ends_alike(tmp_path):
    settings = QUICK | {"rollouts": {"episodes": 4, "checks": 5, "futures": 4}}
    how = {"algorithm": "rollouts", "preset": "hidden", "steps": 200_000, "settings": settings, "features": "**"}
    agent = Path(train("online-placement", out=tmp_path / "whole", **how)["agent"])
    with pytest.raises(KeyboardInterrupt):
        train("online-placement", out=tmp_path / "halves", progress=interrupt_at(("rollouts", 2)), **how)
    resumed = train("online-placement", out=tmp_path / "halves", resume=True, **how)["agent"]
    problem = mecgym.problems.get_problem("online-placement")
    assert Weights.load(agent, problem).linear.tolist() == Weights.load(resumed, problem).linear.tolist()
    assert not (tmp_path / "halves" / "lessons").exists()
    student, first_fit = compare("online-placement", [agent, "first-fit"], preset="hidden", episodes=10).results
    assert student["mean_return"] > 1.03 * first_fit["mean_return"]
    assert student["trained_on"]["teacher"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:too few steps")
def test_any_agent_can_be_the_base_of_the_rollouts(tmp_path):
    settings = QUICK | {"rollouts": {"base": "rule", "episodes": 2, "checks": 5, "futures": 2}}
    how = {"algorithm": "rollouts", "preset": "small", "steps": 5000, "settings": settings}
    summary = train("online-placement", out=tmp_path, **how)
    assert (list(summary["stages"]), summary["trained_on"]["teacher"]) == (["rollouts"], False)


@pytest.mark.parametrize(
    ("problem", "arguments", "message"),
    [
        ("qoe", {}, "rollouts draws futures, but qoe has no mecgym.Future"),
        ("online-placement", {"endless": True}, "episodes that end"),
        ("online-placement", {"time_limit": 5}, "time_limit: the work of rollouts"),
        (
            "online-placement",
            {"settings": {"rollouts": {"teacher": "json"}}},
            "cannot load rollouts.teacher: .* no attribute 'scores'",
        ),
    ],
)
def test_what_it_refuses(problem, arguments, message, tmp_path):
    with pytest.raises(mecgym.InputError, match=message):
        train(problem, algorithm="rollouts", preset="small", out=tmp_path, **arguments)
