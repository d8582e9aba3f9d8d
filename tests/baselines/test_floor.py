"""What an oracle gives when its time is too short for its own search."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import solve

import mecgym
from mecgym.problems import get_problem
from mecgym_baselines.clock import Clock


def test_an_oracle_without_time_is_as_good_as_the_rule(problem):
    instance, sign = mecgym.generate(problem), get_problem(problem).sign
    result, evaluation = solve(instance, "oracle", time_limit=1e-6)
    assert evaluation.feasible
    assert sign * evaluation.objective >= sign * solve(instance, "rule")[1].objective
    assert sign * result.bound >= sign * evaluation.objective


@pytest.mark.parametrize("seed", range(3))
def test_online_placements_is_as_good_as_prices(seed):
    from mecgym_baselines.online_placement.prices import plan_by_prices

    instance = mecgym.generate("online-placement", "small", seed)
    result, evaluation = solve(instance, "prices")
    assert plan_by_prices(instance) == result.plan
    assert solve(instance, "oracle", time_limit=1e-6)[1].objective >= evaluation.objective


def test_online_placements_annealing_ends_with_its_clock(monkeypatch):
    """The clock counts moves here, so the test takes no time into account."""
    from mecgym_baselines.online_placement import annealing, timeline

    line, move, made = timeline.timeline_of(mecgym.generate("online-placement")), annealing._moves, []
    monkeypatch.setattr(annealing, "_moves", lambda *given: (made.append(given[3]), move(*given)))
    monkeypatch.setattr("mecgym_baselines.clock.time", SimpleNamespace(perf_counter=lambda: sum(made)))
    annealing.anneal(line, np.zeros(len(line.value)), Clock(200_000), np.random.default_rng(0), 10**9)
    assert 150_000 < sum(made) < 220_000
