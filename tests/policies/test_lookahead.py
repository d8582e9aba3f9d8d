"""`lookahead+base=AGENT`, on our problems and on a user's."""

import importlib

import numpy as np
import pytest
from support import ROOT

import mecgym
from mecgym.bench import compare

SHORT = {
    "calendaring": ({"preset": "dynamic", "num_requests": 16, "num_slots": 3}, "slots=2"),
    "online-offloading": ({"preset": "small", "slots": 6}, "slots=2"),
    "online-placement": ({"preset": "small", "length": 0.3}, "stays=0.2"),
}


def returns(problem, policies, **how):
    report = compare(problem, policies, **{"episodes": 1} | how)
    assert not any(result["clairvoyant"] for result in report.results)
    return [result["mean_return"] for result in report.results]


class Declines:
    """An agent without scores."""

    def predict(self, observation):
        return np.flatnonzero(observation["action_mask"])[-1]


@pytest.mark.parametrize("problem", SHORT)
def test_it_is_the_presets_own_agent_where_it_compares_nothing(problem):
    how, _ = SHORT[problem]
    agent, checked = returns(problem, ["pretrained", "lookahead+base=pretrained+choices=1+doubt=0"], **how)
    assert checked == agent


@pytest.mark.parametrize("problem", SHORT)
def test_it_improves_on_an_agent_that_gives_no_scores(problem):
    how, length = SHORT[problem]
    checked = mecgym.make_policy(problem, f"lookahead+futures=2+choices=2+margin=0+{length}", base=Declines())
    before, after = returns(problem, {"agent": Declines(), "checked": checked}, **how)
    assert after > before


def test_it_improves_on_first_fit_in_a_users_problem(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr("mecgym.problems._registered", {})
    problem = importlib.import_module("task_offloading").PROBLEM
    before, after = returns(problem, ["first-fit", "lookahead+base=first-fit+futures=2+margin=0"], periods=1)
    assert after > before


@pytest.mark.parametrize(
    ("problem", "name", "message"),
    [
        ("calendaring", "lookahead+base=greedy", "base: must choose from each step's observation"),
        ("calendaring", "lookahead+base=rule+slots=0", "slots: must be at least 1"),
        ("calendaring", "lookahead+base=rule+futures=1", "futures: must be at least 2"),
        ("calendaring", "lookahead+base=rule+trust=1", "unknown option of .* 'trust'"),
        ("profit", "lookahead+base=rule", "has no mecgym.Future"),
    ],
)
def test_bad_options(problem, name, message):
    with pytest.raises(mecgym.InputError, match=message):
        mecgym.make_policy(problem, name)
