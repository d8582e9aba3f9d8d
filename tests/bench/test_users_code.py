"""Whatever a user's policy or generator does, no other figure changes and no wrong one appears."""

import logging
import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from support import ROOT, any_legal, finish, make, make_vec

import mecgym
from mecgym.bench import compare
from mecgym.problems import get_problem
from mecgym.schema.records import fields_of


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield value
    for part in vars(value).values() if hasattr(value, "__dict__") else value if isinstance(value, tuple) else ():
        yield from arrays_in(part)


def unlocked(array):
    """The same memory as compiled code sees it, without NumPy's read-only flag."""
    return np.asarray(
        SimpleNamespace(__array_interface__=array.__array_interface__ | {"data": (array.ctypes.data, False)})
    )


def vandalise(document):
    """Halve every amount."""
    for array in arrays_in(document):
        if array.dtype.kind == "f" and array.ndim == 1:
            unlocked(array)[:] *= 0.5


@pytest.mark.parametrize("fixed", [True, False])
def test_a_policy_that_writes_to_what_it_gets_changes_no_other_figure(problem, fixed):
    rule, answers = mecgym.make_policy(problem, "first-fit"), []

    def vandal(instance, previous):
        answers.append(rule(instance).plan)
        vandalise((instance, previous, *answers[:-1]))
        return answers[-1]

    instance = mecgym.generate(problem, "small")
    where = {"instance": instance} if fixed else {"preset": "small"}
    (clean,) = compare(problem, ["first-fit"], episodes=2, periods=2, **where).results
    own, other = compare(problem, [vandal, "first-fit"], episodes=2, periods=2, **where).results
    assert other["mean_return"] == clean["mean_return"] == pytest.approx(own["mean_return"])
    assert instance == mecgym.generate(problem, "small")


def test_a_plan_is_judged_on_the_true_instance():
    def cheat(instance):
        for name in ("storage", "cpu", "uplink", "downlink"):
            unlocked(getattr(instance.stations, name))[:] += 1e6
        return mecgym.make_policy("placement", "first-fit")(instance)

    (result,) = compare("placement", [cheat], preset="small", episodes=1).results
    assert (result["mean_return"], result["statuses"]) == (0, {"violation": 1})


@pytest.mark.parametrize("grows", [True, False])
def test_periods_of_different_sizes_are_played_exactly_or_refused(problem, grows):
    scenario, tried = mecgym.episodes.Source(problem, "small").instances.scenario, 0
    for name in (name for name in fields_of(type(scenario)) if name.startswith("num_")):
        try:
            sizes = [
                np.add(getattr(scenario, name) or 2, more).tolist() for more in ((0, 1, 2) if grows else (2, 1, 0))
            ]
            periods = [mecgym.generate(problem, "small", 1, **{name: size}) for size in sizes]
        except mecgym.InputError:
            continue
        tried += 1
        try:
            steps, plans = (make(problem, kind, generator=lambda _, own=periods: own) for kind in ("", "Plan"))
            batch = make_vec(problem, 2, generator=lambda _, own=periods: own)
        except mecgym.InputError as error:
            assert "generator: period 1 has" in str(error)
            continue
        for env in (steps, plans, batch):
            env.reset(seed=0)
        actions, choose = [], any_legal(0)
        total = sum(finish(steps, lambda env, own=actions, choose=choose: own.append(choose(env)) or own[-1]))
        assert sum(plans.step(plan)[1] for _, plan in steps.unwrapped.history()) == pytest.approx(total), name
        assert sum(batch.step([action] * 2)[1] for action in actions) == pytest.approx([total] * 2), name
    assert tried >= 2


@pytest.mark.integration
def test_the_contract_holds_with_numbas_bounds_checks(tmp_path):
    files = ["tests/contract/test_contract.py", "tests/problems/calendaring/test_orders.py", __file__]
    command = [sys.executable, "-m", "pytest", "-q", "-x", "--numprocesses", "2", *files, "-k", "not checker"]
    settings = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, cwd=ROOT, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]


@pytest.mark.parametrize("name", ["plan", "agent"])
@pytest.mark.parametrize("fault", ["sys.exit()", "1 / 0"])
def test_a_policy_that_always_fails_shows_one_traceback_and_status_1(cli, caplog, monkeypatch, name, fault):
    monkeypatch.delitem(sys.modules, "broken", raising=False)
    Path("broken.py").write_text(
        f"import sys, types\ndef plan(instance):\n    {fault}\nagent = types.SimpleNamespace(predict=plan)"
    )
    with caplog.at_level(logging.WARNING, "mecgym"):
        status, report = cli("bench", "placement", "--preset", "small", "--policies", f"broken:{name},first-fit")
    assert status == 1
    assert [result["failure_rate"] for result in report["results"]] == [1, 0]
    assert caplog.text.count("Traceback") == caplog.text.count('broken.py", line 3') == 1


def test_a_module_that_exits_on_import_gets_a_message(cli):
    Path("script.py").write_text("raise SystemExit(0)")
    status, message = cli("bench", "placement", "--policies", "script:plan")
    assert status != 0
    assert "script" in message


def test_an_overrun_is_reported():
    idle = get_problem("placement").idle_plan
    policies = {"slow": lambda instance: time.sleep(1.5) or idle(instance), "rule": "first-fit"}
    report = compare("placement", policies, preset="small", episodes=1, time_limit=1)
    assert report.results[0]["overrun_rate"] == 1
    assert any("slow" in note and "limit" in note for note in report.notes)


def test_an_overrun_of_a_default_limit_is_reported_by_bench_and_solve(cli):
    Path("slow.py").write_text(
        "import time, mecgym\n"
        "def plan(instance, time_limit=0.01):\n"
        "    time.sleep(0.3)\n"
        "    return mecgym.problems.get_problem('placement').idle_plan(instance)\n"
    )
    cli("generate", "placement", "--preset", "small", "--out", "it.json")
    solve = ("solve", "it.json", "--policy", "slow:plan")
    for words in (solve, ("bench", "placement", "--preset", "small", "--episodes", 1, "--policies", "slow:plan")):
        assert "slow:plan overran its time limit of 0.01 s" in cli(*words)[1]["notes"][0]
    assert cli(*solve, "--time-limit", 60)[1]["notes"] == []


def test_a_hard_limit_ends_a_policy_that_hangs():
    policies = {"hangs": lambda instance: time.sleep(10**6), "rule": "greedy"}
    hung, rule = compare("placement", policies, preset="small", episodes=1, hard_limit=3).results
    assert (hung["mean_return"], hung["statuses"]) == (0, {"timeout": 1})
    assert rule["mean_return"] == compare("placement", ["greedy"], preset="small", episodes=1).results[0]["mean_return"]


@pytest.mark.parametrize("planner", [lambda instance, previous=None: 0, lambda instance, last: 0])
def test_previous_is_no_option(planner):
    with pytest.raises(mecgym.InputError, match="previous"):
        mecgym.make_policy("placement", planner, previous=1)


@pytest.mark.parametrize("name", ["first-fit", "pretrained", "greedy"])
def test_acting_before_a_reset(name):
    with pytest.raises(ResetNeeded, match="reset"):
        mecgym.make_policy("placement", name).act(make("placement", preset="small"))
