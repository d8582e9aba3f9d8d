"""A user's problem with periods that carry, and with a hidden future."""

import dataclasses
import importlib

import pytest
from support import ROOT, run_example

import mecgym
from mecgym.bench import compare
from mecgym.testing import check_problem


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr("mecgym.problems._registered", {})
    return importlib.import_module("task_offloading")


def test_it_passes_the_check_and_its_rule_beats_random(tmp_path):
    costs = run_example(tmp_path, "task_offloading.py")
    assert costs["earliest-finish"] < 0.6 * costs["random"]


def test_a_period_inherits_the_backlog_of_the_last(example):
    tasks = {"arrival": [8, 9], "computing": [2, 3], "sending": [1, 1]}
    instance = example.Instance(tasks=tasks, backlog=[0, 0])
    assert example.carry(instance, instance, example.Plan(queue=[0, 0])).backlog.tolist() == [3, 0]


def test_the_check_finds_a_feature_that_reads_the_future(example):
    def peeks(state, candidates, context, legal):
        example.observe(state, candidates, context, legal)
        candidates["work"][0] = state.tasks.computing[-1] / 2

    kernel = dataclasses.replace(example.PROBLEM.kernel, observe=peeks)
    with pytest.raises(AssertionError, match=r"with another future after step .* the observation of step 0 changes"):
        check_problem(dataclasses.replace(example.PROBLEM, kernel=kernel), episodes=1)


def test_the_check_finds_a_future_that_is_not_hidden(example):
    future = dataclasses.replace(example.PROBLEM.future, known=lambda instance, state: instance)
    with pytest.raises(AssertionError, match="the whole instance is known"):
        check_problem(dataclasses.replace(example.PROBLEM, future=future), episodes=1)


def test_its_planners_are_marked_and_samples_do_not_replay_it(example):
    problem = dataclasses.replace(example.PROBLEM, planners={"idle": lambda one: example.PROBLEM.idle_plan(one)})
    assert compare(problem, ["idle"], episodes=1).results[0]["clairvoyant"]
    from mecgym_train import ScorerNetwork

    with pytest.raises(mecgym.InputError, match="would be chosen in hindsight"):
        mecgym.make_policy(problem, ScorerNetwork, samples=4)(mecgym.generate(problem))


def test_its_later_periods_count_in_full_unless_it_says_otherwise(example):
    from mecgym_train import GroupPPO, SB3VecEnv

    batches = (SB3VecEnv(problem, 2, group_size=2) for problem in (example.PROBLEM, "placement"))
    assert [GroupPPO("ScorerPolicy", batch).gamma for batch in batches] == [1.0, 0.5]
