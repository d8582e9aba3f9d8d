"""With `nested`, a seed's larger networks contain its smaller ones."""

import numpy as np
import pytest

import mecgym


@pytest.mark.parametrize("seed", range(3))
def test_qoes_triangle_begins_with_the_line(seed):
    line, triangle = (mecgym.generate("qoe", "paper", seed, network=name, nested=True) for name in ("line", "triangle"))
    shared = {
        "servers": ("cpu", "storage", "backhaul"),
        "services": ("storage",),
        "task_types": ("bits", "cycles_per_bit"),
        "users": ("server", "cpu", "channel_gain"),
        "demand": ("user", "task_type", "rate"),
    }
    for table, columns in shared.items():
        for column in columns:
            few, many = (getattr(getattr(instance, table), column) for instance in (line, triangle))
            np.testing.assert_array_equal(few, many[: len(few)])
    assert len(np.unique(triangle.servers.cpu)) == 12


@pytest.mark.parametrize("shared_ranking", [False, True])
def test_profits_stations_join_those_before_them(shared_ranking):
    few, many = (
        mecgym.generate("profit", num_stations=count, nested=True, shared_ranking=shared_ranking) for count in (2, 6)
    )
    np.testing.assert_array_equal(few.services.storage, many.services.storage)
    np.testing.assert_array_equal(few.stations.x, many.stations.x[:2])
    np.testing.assert_array_equal(few.stations.cpu_price, many.stations.cpu_price[:2])
    np.testing.assert_array_equal(few.demand, many.demand[:2])


@pytest.mark.parametrize("problem", ["profit", "qoe"])
def test_nested_episodes_differ_by_seed_and_repeat(problem):
    first, again, other = (mecgym.generate(problem, "dynamic", seed, nested=True) for seed in (0, 0, 1))
    assert first == again != other


def test_a_shared_ranking_gives_all_stations_the_same_popularity():
    for shared in (True, False):
        demand = mecgym.generate("profit", shared_ranking=shared).demand
        popularity = demand / demand.sum(axis=1, keepdims=True)
        assert np.allclose(popularity, popularity[0]) == shared
