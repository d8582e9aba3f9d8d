import numpy as np
import pytest
from support import make

from mecgym.wrappers import GraphObservation


def test_graph_observations_lie_in_their_space_and_change(problem):
    env = GraphObservation(make(problem, preset="small"))
    first, _ = env.reset(seed=0)
    observation, over = first, False
    while not over:
        assert observation in env.observation_space
        observation, _, over, _, _ = env.step(env.unwrapped.action_masks().argmax())
    assert observation in env.observation_space
    assert first["graph"].nodes.shape[1] == len(env.columns["nodes"])
    assert (first["graph"].nodes != observation["graph"].nodes).any()


def test_the_placement_graph_holds_the_raw_numbers():
    env = GraphObservation(make("placement", preset="small"))
    env.reset(seed=0)
    observation = env.step(0)[0]
    users, services = env.unwrapped.instance.users, env.unwrapped.instance.services
    station = users.coverage[0][0]
    assert observation["graph"].nodes[station] == pytest.approx(
        [1, 20, 4, 20, 50, *services.matrix()[users.service[0]]]
    )
    assert (observation["graph"].edge_links[0].tolist(), observation["graph"].edges[0].tolist()) == (
        [4, station],
        [0, 1, 1],
    )
    assert observation["requests"][:3, -2:].tolist() == [[0, 1], [1, 0], [0, 0]]


def test_the_calendaring_graph_shows_only_requests_that_have_arrived():
    env = GraphObservation(make("calendaring", preset="dynamic"))
    observation, _ = env.reset(seed=0)
    arrival = env.unwrapped.instance.requests.arrival
    assert len(observation["requests"]) == np.count_nonzero(arrival == arrival.min()) < len(arrival)
    assert observation["requests"][:, env.columns["requests"].index("current")].sum() == 1
