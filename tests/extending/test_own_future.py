"""A user's problem says what it hides before a policy that must not see the future plays it."""

import dataclasses
import importlib

import pytest
from support import ROOT

import mecgym
from mecgym.bench import compare


@pytest.fixture
def own(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr("mecgym.problems._registered", {})
    return importlib.import_module("own_problem").PROBLEM


@mecgym.fair
def first(now):
    return now.legal[0]


def test_a_fair_function_plays_only_a_problem_that_says_what_is_hidden(own):
    played, first_fit = compare(own, [first, "first-fit"], preset="small", episodes=2).results
    assert played["mean_return"] == first_fit["mean_return"]
    with pytest.raises(mecgym.InputError, match=r'does not say what is hidden.*future="known"'):
        compare(dataclasses.replace(own, future=None), [first], preset="small", episodes=2)


def test_an_agent_replays_only_a_period_that_is_said_to_be_known(own):
    from mecgym_train import ScorerNetwork

    with pytest.raises(mecgym.InputError, match="does not say what is hidden"):
        mecgym.make_policy(dataclasses.replace(own, future=None), ScorerNetwork, samples=4)


def test_any_other_future_is_refused(own):
    with pytest.raises(mecgym.InputError, match=r'future must be a mecgym.Future or "known"'):
        dataclasses.replace(own, future="hidden")
