"""Ctrl-C reaches Python while a solver runs, and stops the solver."""

import os
import signal
import sys
import threading

import highspy
import numpy as np
import pytest

import mecgym
from mecgym_baselines.interrupts import interruptibly
from mecgym_baselines.linear import Program

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="a process cannot send itself Ctrl-C on Windows")


@pytest.fixture
def press():
    """Presses Ctrl-C. The test's runner may have been started with that signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: os.kill(os.getpid(), signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def solvers_end():
    solvers = [thread for thread in threading.enumerate() if thread.name == "mecgym-solver"]
    for thread in solvers:
        thread.join(120)
    return not any(thread.is_alive() for thread in solvers)


def test_an_interrupt_does_not_wait_for_a_solver_that_goes_on(press):
    released, told = threading.Event(), []
    with pytest.raises(KeyboardInterrupt):
        interruptibly(lambda: (press(), told.append(released.wait(120))), lambda: told.append("stop"))
    assert told == ["stop"]
    released.set()
    assert solvers_end()


def test_a_solvers_answer_and_error_reach_the_caller():
    assert interruptibly(lambda: 7, pytest.fail) == 7
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0, pytest.fail)


def test_highs_stops_in_a_search_that_would_take_days(press):
    """A market split problem, after Cornuéjols and Dawande."""
    weights, program = np.random.default_rng(0).integers(100, size=(7, 60)), Program()
    chosen, halves = program.add_variables(np.zeros(60), upper=1.0, integer=True), weights.sum(axis=1) // 2
    program.add_rows(7, (np.arange(7)[:, None], chosen, weights), lower=halves, upper=halves)
    pressed = []
    program.highs.cbMipInterrupt.subscribe(lambda _: pressed or pressed.append(press()))
    with pytest.raises(KeyboardInterrupt):
        program.solve()
    assert solvers_end()
    assert program.highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit


def test_the_interior_point_solver_stops(press):
    rng, program = np.random.default_rng(0), Program(solver="ipm", presolve="off")
    amounts = program.add_variables(rng.random(200), upper=1.0)
    program.add_rows(100, (np.arange(100)[:, None], amounts, rng.random((100, 200))), upper=20.0)
    pressed = threading.Event()

    def press_once_and_wait(_):
        if not pressed.is_set():
            pressed.set()
            press()
            program._stopped.wait(120)

    program.highs.cbIpmInterrupt.subscribe(press_once_and_wait)
    with pytest.raises(KeyboardInterrupt):
        program.solve()
    assert solvers_end()
    assert program.highs.getInfo().ipm_iteration_count <= 1
    assert program.solve().optimal
    assert program.highs.getInfo().ipm_iteration_count > 5


def test_ipopt_stops_and_does_not_swallow_the_interrupt(press, monkeypatch):
    pytest.importorskip("casadi")
    from mecgym_baselines.qoe.nlp import _Brake

    ask, answers = _Brake.eval, []

    def press_and_ask(brake, point):
        press()
        brake.pulled.wait(120)
        answers.append(ask(brake, point))
        return answers[-1]

    monkeypatch.setattr(_Brake, "eval", press_and_ask)
    with pytest.raises(KeyboardInterrupt):
        mecgym.make_policy("qoe", "nlp", time_limit=600)(mecgym.generate("qoe", "small"))
    assert solvers_end()
    assert answers == [[1.0]]
