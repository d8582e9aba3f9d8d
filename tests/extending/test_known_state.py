"""`now.state` in a user's problem without `Future.cut`: right, free of the future, and found without a replay."""

import dataclasses
import importlib
from types import SimpleNamespace

import numpy as np
import pytest
from support import ROOT

import mecgym
from mecgym.envs import StepEnv
from mecgym.policies.situation import Situation, Workspace
from mecgym.testing import check_problem


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr("mecgym.problems._registered", {})
    return importlib.import_module("task_offloading")


def variant(example, extend=lambda state: {}, note=lambda state, queue: None, known=None, cut=None):
    """The example with more in its state, which `note` changes at each step. Also gives a list of all steps taken."""
    advanced = []

    def start(instance, width):
        state = example.start(instance, width)
        return SimpleNamespace(**vars(state), **extend(state))

    def advance(state, queue):
        advanced.append(queue)
        note(state, queue)
        return example.advance(state, queue)

    kernel = dataclasses.replace(example.KERNEL, start=start, advance=advance)
    future = mecgym.Future(known=known or example.known, draw=example.draw, cut=cut)
    return dataclasses.replace(example.PROBLEM, kernel=kernel, future=future), advanced


def as_data(state):
    return {
        name: value.to_json() if name == "tasks" else repr(np.asarray(value).tolist())
        for name, value in vars(state).items()
    }


def replayed(problem, instance, actions):
    state = problem.kernel.start(instance, 2)
    for action in actions:
        problem.kernel.advance(state, action)
    return state


def steps_for_right_states(problem, advanced, every=1):
    """Compare `now.state` with a replay throughout an episode. Gives the kernel's steps for each real one."""
    env = StepEnv(problem, periods=2)
    env.reset(seed=0)
    workspace, rng, real_steps, spent = Workspace(env), np.random.default_rng(0), 0, 0
    while not env.terminated:
        if real_steps % every == 0:
            now, before = Situation(env, rng, {}, workspace), len(advanced)
            state = now.state
            spent += len(advanced) - before
            assert as_data(state) == as_data(replayed(problem, now.instance, env.taken))
            state.empty_at[:], state.chosen[:] = -1, []  # a policy may do as it likes with its copy
        env.step(rng.integers(2))
        real_steps += 1
    return spent / real_steps


def with_a_table_of_choices(state):
    return {"queue": np.full(len(state.tasks), np.nan), "count": len(state.tasks), "total": state.tasks.sending.sum()}


def note_the_choice(state, queue):
    state.queue[len(state.chosen)] = queue


@pytest.mark.parametrize("every", [1, 3])
def test_tables_that_grow_need_one_step_for_each_real_one(example, every):
    assert steps_for_right_states(*variant(example), every) <= 1
    assert steps_for_right_states(*variant(example, with_a_table_of_choices, note_the_choice), every) <= 1


def test_so_do_forecasts_that_give_way_to_the_truth(example):
    def known(instance, state):
        tasks = instance.tasks
        is_known = np.arange(len(tasks)) <= len(state.chosen)
        return instance.replace(tasks=tasks.replace(computing=np.where(is_known, tasks.computing, 0.4)))

    assert steps_for_right_states(*variant(example, with_a_table_of_choices, note_the_choice, known)) <= 1


def count_down(state, queue):
    state.left -= 1


def test_a_number_that_both_change_is_found_by_a_replay_and_does_not_tell_what_is_left(example):
    assert steps_for_right_states(*variant(example, lambda state: {"left": len(state.tasks)}, count_down)) > 10


def test_so_is_a_state_that_depends_on_what_is_learnt_about_earlier_tasks(example):
    def known(instance, state):
        """The time that a task would have taken in the other queue comes out three steps later."""
        tasks = example.known(instance, state).tasks
        is_late = (np.arange(len(tasks)) >= len(tasks) - 3) & np.array([*state.chosen, 0], bool)
        return instance.replace(tasks=tasks.replace(computing=np.where(is_late, 0.4, tasks.computing)))

    def add_up(state, queue):
        state.regret += state.tasks.computing[len(state.chosen)]

    assert steps_for_right_states(*variant(example, lambda state: {"regret": 0.0}, add_up, known)) > 5


def test_many_replays_are_reported_with_their_cause(example):
    problem, _ = variant(example, lambda state: {"left": len(state.tasks)}, count_down)
    instance = mecgym.generate(problem, rate=12)
    with pytest.warns(UserWarning, match=r"now.state is slow.* change state.left\. Give the Future a `cut`"):
        mecgym.make_policy(problem, "earliest-finish")(instance)


def test_the_state_follows_an_environment_that_is_restored(example):
    env = StepEnv(example.PROBLEM)
    env.reset(seed=0)
    workspace, snapshot = Workspace(env), env.snapshot()
    for queue in (example.CPU, example.RADIO):
        env.restore(snapshot)
        env.step(queue)
        assert Situation(env, np.random.default_rng(0), {}, workspace).state.chosen == [queue]


def test_the_check_finds_a_cut_that_keeps_the_future(example):
    def cut(state):
        return SimpleNamespace(**vars(state) | {"tasks": state.tasks.take(slice(len(state.chosen) + 1))})

    check_problem(variant(example, cut=cut)[0], episodes=1)
    problem, _ = variant(example, lambda state: {"count": len(state.tasks)}, cut=cut)
    with pytest.raises(AssertionError, match="Correct the Future's `cut`"):
        check_problem(problem, episodes=1)
