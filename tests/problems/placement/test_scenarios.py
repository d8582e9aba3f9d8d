import numpy as np
import pytest
from support import make, shared

import mecgym
from mecgym.episodes.source import Source
from mecgym.problems.placement.coverage import Area


def distances(instance):
    users, stations = instance.users, instance.stations
    return np.hypot(users.x[:, None] - stations.x, users.y[:, None] - stations.y)


def test_coverage_lists_the_stations_in_range_nearest_first():
    for instance in Source("placement", "dynamic", periods=2).episode(0):
        expected = [[n for n in np.argsort(row) if row[n] <= 150] for row in distances(instance)]
        assert instance.users.coverage.tolist() == expected


def test_users_are_even_over_the_covered_area():
    # Two unit discs a radius apart overlap in 2π/3 - √3/2.
    _, coverage = Area(np.array([[0.0, 0.0], [1.0, 0.0]]), 1.0).scatter(np.random.default_rng(0), 100_000)
    lens = 2 * np.pi / 3 - np.sqrt(3) / 2
    assert (coverage[:, 0] >= 0).all()
    assert (coverage[:, 1] >= 0).mean() == pytest.approx(lens / (2 * np.pi - lens), abs=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_the_action_space_covers_the_deepest_overlap(seed):
    rng = np.random.default_rng(seed)
    stations, points = rng.uniform(0, 5, (12, 2)).round(1), rng.uniform(-1, 6, (200_000, 1, 2))
    stations[1] = stations[0]
    deepest = (np.linalg.norm(points - stations, axis=2) <= 1.03).sum(axis=1).max()
    assert deepest <= Area(stations, 1.03).most_in_range <= deepest + 1


def test_services_follow_table_one():
    services = mecgym.generate("placement", "paper", ar_weight=3).services
    video, gzip, ar = services.uplink == 0, services.storage == 0.02, services.weight == 3
    face = ~(video | gzip | ar)
    ranges = {
        "video": (video, [[1, 0, 0, 1], [10, 0, 0, 25]]),
        "face": (face, [[2, 0.375, 1, 0], [10, 3, 8, 0]]),
        "gzip": (gzip, [[0.02, 0.04, 1, 0.25], [0.02, 0.32, 8, 2]]),
        "ar": (ar, [[2, 0.375, 1, 0.25], [20, 3, 8, 2]]),
    }
    for rows, (low, high) in ranges.values():
        assert 200 < rows.sum() < 300
        assert services.matrix()[rows].max(axis=0) == pytest.approx(high, rel=0.03)
        assert (services.matrix()[rows].min(axis=0) >= low).all()
    assert services.downlink[gzip | ar] == pytest.approx(services.uplink[gzip | ar] / 4)


def test_popularity_is_zipf():
    service = mecgym.generate("placement", num_users=100_000, num_services=3, zipf=1).users.service
    assert np.bincount(service) / 100_000 == pytest.approx([6 / 11, 3 / 11, 2 / 11], abs=0.005)


def test_aging_shifts_requests_by_up_to_l_ranks():
    instance = mecgym.generate("placement", aging=4)
    assert set(instance.users.service - instance.users.forecast) == {0, 1, 2, 3, 4}
    assert len(instance.services) == 504


def test_the_observation_shows_the_forecast_and_not_later_requests():
    instance = mecgym.generate("placement", "small", aging=4)
    service = instance.users.service.copy()
    service[30:] = service[30:][::-1]
    envs = [
        make("placement", instance=one)
        for one in (instance, instance.replace(users=instance.users.replace(service=service)))
    ]
    seen = [env.reset(seed=0)[0] for env in envs]
    for _ in range(30):
        np.testing.assert_equal(*seen)
        seen = [env.step(seen[0]["action_mask"].argmax())[0] for env in envs]


def test_demand_features_equal_a_recount():
    env = make("placement", preset="small").unwrapped
    observation, _ = env.reset(seed=1)
    users = env.instance.users
    for user in range(len(users)):
        stored = env.plan().placement.tolist()
        rows = observation["candidates"].reshape(env.action_space.n, -1)
        for slot in np.flatnonzero(env.action_masks()[:-1]):
            station, service = users.coverage[user][slot], users.service[user]
            later = [u for u in range(user + 1, len(users)) if station in users.coverage[u]]
            alike = [u for u in later if users.service[u] == service]
            stranded = [u for u in alike if not any(service in stored[n] for n in users.coverage[u])]
            to_come = sum(1 / len(users.coverage[u]) for u in later)
            features = dict(zip(env.feature_names, rows[slot], strict=True))
            assert features["placed"] == (service in stored[station])
            assert features["alike"] == pytest.approx(len(alike) / (len(alike) + 2))
            assert features["alike_stranded"] == pytest.approx(len(stranded) / (len(stranded) + 2))
            assert features["requests_to_come"] == pytest.approx(to_come / (to_come + 20), abs=1e-6)
        observation = env.step(env.action_masks().argmax())[0]


def test_dynamic_drifts_and_moves():
    first, *_, last = Source("placement", "dynamic").episode(0)
    assert 60 < np.hypot(last.users.x - first.users.x, last.users.y - first.users.y).mean() < 200
    popular = [set(np.argsort(-np.bincount(one.users.service))[:10]) for one in (first, last)]
    assert len(popular[0] & popular[1]) < 8


@pytest.mark.filterwarnings("ignore:.*1 of its 3 sites are 111 km")
def test_sites_and_users_from_files(tmp_path):
    (tmp_path / "sites.csv").write_text("name,lat,lon\nwest,60,10\neast,60,10.004\nfar,61,10\n")
    (tmp_path / "users.csv").write_text("Latitude,Longitude\n60,10.0015\n60.001,10.004\n60.5,10\n")
    files = {"sites": tmp_path / "sites.csv", "users": tmp_path / "users.csv"}
    instance = mecgym.generate("placement", **files)
    assert instance.stations.name == ("west", "east", "far")
    assert sorted(instance.users.coverage.tolist()) == [[], [0, 1], [1]]
    assert np.hypot(*np.diff([instance.stations.x[:2], instance.stations.y[:2]])) == pytest.approx(222.39, abs=0.02)
    assert mecgym.generate("placement", num_stations=2, **files).stations.name == ("west", "east")
    with pytest.raises(mecgym.InputError, match=r"num_users: is 9, but .*users.csv has only 3 rows"):
        mecgym.generate("placement", num_users=9, **files)
    with pytest.raises(mecgym.InputError, match="no user is within 5 m"):
        mecgym.generate("placement", radius=5, **files)
    with pytest.raises(mecgym.InputError, match="users: needs sites too"):
        mecgym.generate("placement", users=files["users"])


@pytest.mark.filterwarnings("ignore:.*not used. .SITE_ID")
def test_melbourne():
    files = {
        "sites": shared("data/eua/site-optus-melbCBD.csv"),
        "users": shared("data/eua/users-melbcbd-generated.csv"),
    }
    instance = mecgym.generate("placement", **files)
    assert (len(instance.stations), len(instance.users)) == (125, 816)
    assert [len(near) for near in instance.users.coverage] == (distances(instance) <= 150).sum(axis=1).tolist()
