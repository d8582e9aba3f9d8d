"""A batch that draws its rows in compiled code plays the episodes that single environments generate in Python."""

import pickle

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from support import make_vec

from mecgym.episodes.source import Source
from mecgym.schema.records import fields_of

CASES = [
    ("placement", {"num_stations": 5, "num_users": 30}),
    ("placement", {"num_stations": 1, "num_users": 1, "num_services": 1}),
    ("profit", {"num_stations": 5, "max_neighbours": 2, "num_services": 6, "fairness": 0.5, "fetch_price": 0.3}),
    ("profit", {"num_stations": 1, "num_services": 2}),
    ("qoe", {"num_servers": 3, "num_users": (2, 9), "num_requesters": 3, "num_quotas": 4}),
    ("qoe", {"num_servers": 1, "num_quotas": 0}),
    ("calendaring", {"num_nodes": 7, "num_edges": 15, "num_requests": 9, "max_slack": 20, "max_duration": 5}),
    ("calendaring", {"online": True, "num_slots": 7}),
    ("calendaring", {"num_nodes": 1, "num_edges": 0, "num_ingress": 1}),
]


def unusual(problem):
    """Every real parameter at a value of its own, so that a recipe can neither ignore one nor mistake it."""
    scenario, rng = Source(problem, "small").scenario, np.random.default_rng(0)
    values = {name: getattr(scenario, name) for name in fields_of(type(scenario))}
    reals = {name: np.array(value) for name, value in values.items() if np.array(value).dtype == float}
    return {name: (np.where(value, value, 0.5) * rng.uniform(0.7, 0.95)).tolist() for name, value in reals.items()}


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(("name", "sizes"), CASES)
def test_drawn_rows_equal_single_environments(name, sizes, mode, monkeypatch):
    monkeypatch.setattr("mecgym.engine.threads._WORTH_A_THREAD", 1e-12)
    arguments = {"preset": "small"} | unusual(name) | sizes
    native = make_vec(name, 9, autoreset_mode=mode, threads=2, **arguments)
    singles = make_vec(name, 9, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    assert native.source.scenario.recipe() is not None
    outcome, rng, episodes = native.reset(seed=5), np.random.default_rng(0), 0
    assert data_equivalence(outcome, singles.reset(seed=5), exact=True)
    while episodes < 40:
        actions = (rng.random(outcome[0]["action_mask"].shape) + 0.9 * outcome[0]["action_mask"]).argmax(axis=1)
        outcome = native.step(actions)
        assert data_equivalence(outcome, singles.step(actions), exact=True)
        before, episodes = episodes, episodes + outcome[2].sum()
        if before < 20 <= episodes:
            native = pickle.loads(pickle.dumps(native))
    assert [native.history(row) for row in range(9)] == [env.unwrapped.history() for env in singles.envs]


def test_rare_draws_agree_too():
    """One exponential draw in a hundred takes a slower way through NumPy's sampler, and one in 2000 the slowest."""
    native = make_vec("qoe", 300, num_users=50)
    singles = make_vec("qoe", 1, vectorization_mode="sync", num_users=50)
    expected = np.concatenate([singles.reset(seed=seed)[0]["candidates"] for seed in range(300)])
    assert (native.reset(seed=0)[0]["candidates"] == expected).all()


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("placement", {"aging": 1}),
        ("placement", {"periods": 2}),
        ("profit", {"periods": 2}),
        ("qoe", {"periods": 2}),
        ("calendaring", {"periods": 2}),
        ("calendaring", {"workload": "table"}),
        ("calendaring", {"network": "city"}),
    ],
)
def test_other_episodes_have_no_recipe(name, arguments):
    assert Source(name, **arguments).scenario.recipe() is None
