"""`load` sizes capacities to the demand, and a note points to it."""

import re

import numpy as np
import pytest
from support import make, make_vec, solve

import mecgym
from mecgym.episodes.source import Source
from mecgym.problems.load import load_notes

pytestmark = pytest.mark.filterwarnings("ignore::mecgym.DataWarning")

PLACES = {"placement": "stations", "profit": "stations", "qoe": "servers", "calendaring": "nodes"}
PLACES["online-placement"] = "stations"


@pytest.fixture
def town(tmp_path):
    """Twelve sites with five users around each, and one site and one user that are out of everyone's range."""
    rng = np.random.default_rng(0)
    sites = np.array([(x, y) for x in range(200, 1000, 200) for y in range(200, 800, 200)], float)
    users = np.repeat(sites, 5, axis=0) + rng.uniform(-90, 90, (60, 2))
    for name, points in (("sites", [*sites, (1300, 200)]), ("users", [*users, (200, 1000)])):
        np.savetxt(tmp_path / f"{name}.csv", points, "%.1f", ",", header="x,y", comments="")
    return {name: tmp_path / f"{name}.csv" for name in ("sites", "users")}


def test_placements_demand_is_that_many_times_its_capacity(town):
    instance = mecgym.generate("placement", load=2.5, **town)
    pairs = zip(instance.users.coverage.tolist(), instance.users.service.tolist(), strict=True)
    asked = [(in_range[0], service) for in_range, service in pairs if in_range]
    assert len(asked) == 60
    for resource in ("storage", "cpu", "uplink", "downlink"):
        need = getattr(instance.services, resource)
        demand = sum(need[service] for _, service in (set(asked) if resource == "storage" else asked))
        assert getattr(instance.stations, resource).tolist() == pytest.approx([demand / 2.5 / 12] * 13)


def test_the_note_comes_where_nearly_everything_fits_and_load_ends_that(town):
    def served_and_notes(**parameters):
        source = Source("placement", **parameters)
        episode = source.episode(0)
        return solve(episode[0], "first-fit")[1].metrics["served"], load_notes(source.instances.scenario, episode)

    served, (note,) = served_and_notes(**town)
    assert served >= 57
    assert "--set load=2" in note
    served, notes = served_and_notes(load=2, **town)
    assert (served < 45, notes) == (True, [])
    assert served_and_notes(cpu=1, **town)[1] == served_and_notes(num_users=10)[1] == load_notes(None, []) == []


@pytest.mark.parametrize("problem", PLACES)
def test_only_capacities_change_and_all_periods_share_them(problem):
    plain, light, heavy = (Source(problem, "small", periods=2, load=load).episode(3) for load in (None, 0.1, 0.2))
    table = PLACES[problem]
    for before, after in zip(plain, heavy, strict=True):
        assert after == before.replace(**{table: getattr(heavy[0], table)})
    assert getattr(light[0], table).storage == pytest.approx(2 * getattr(heavy[0], table).storage)


@pytest.mark.parametrize("problem", PLACES)
def test_a_batch_plays_the_sized_instances(problem):
    batch, fixed = (
        make_vec(problem, 1, **arguments).reset(seed=5)[0]
        for arguments in ({"preset": "small", "load": 3}, {"instance": mecgym.generate(problem, "small", 5, load=3)})
    )
    assert batch["context"] == pytest.approx(fixed["context"])
    assert batch["candidates"].sum() == pytest.approx(fixed["candidates"].sum())


def test_profits_and_calendarings_demand_by_hand():
    instance = mecgym.generate("profit", "small", load=4)
    stations, services = instance.stations, instance.services
    assert stations.bandwidth.sum() == pytest.approx((instance.demand * services.data).sum() / 4)
    assert stations.cpu.sum() == pytest.approx(((instance.demand + 1 / 0.4) * services.cycles).sum() / 4)
    instance = mecgym.generate("calendaring", "small", num_nodes=1, num_edges=0, num_ingress=1, load=4)
    requests = instance.requests
    slots = {slot for window in zip(requests.earliest, requests.deadline, strict=True) for slot in range(*window)}
    assert instance.nodes.cpu[0] * len(slots) == pytest.approx((requests.rate + 1) @ (requests.duration + 1) / 4)
    assert instance.nodes.storage[0] == 10  # room for one request is left


def test_qoes_quotas_keep_their_room():
    instance = mecgym.generate("qoe", "default", load=1000)
    assert solve(instance, "first-fit")[1].objective > 0


def test_the_note_names_what_raises_the_load_of_online_placement(town, tmp_path):
    (tmp_path / "trace.csv").write_text("time,service\n" + "".join(f"{time},s{time % 9}\n" for time in range(2000)))

    def served_and_notes(**parameters):
        source = Source("online-placement", sites=town["sites"], trace=tmp_path / "trace.csv", **parameters)
        episode = source.episode(0)
        return solve(episode[0], "first-fit")[1].metrics["serving_rate"], load_notes(source.instances.scenario, episode)

    served, (note,) = served_and_notes()
    assert served > 0.95
    served, notes = served_and_notes(load=float(re.search(r"--set load=(\d+)", note)[1]))
    assert (served < 0.8, notes) == (True, [])


def test_online_placements_new_users_appear_at_the_listed_positions(town):
    requests = mecgym.generate("online-placement", length=50, **town).requests
    listed = np.loadtxt(town["users"], delimiter=",", skiprows=1)
    new = np.c_[requests.x, requests.y][requests.previous < 0]
    assert np.unique(new - new.min(axis=0), axis=0) == pytest.approx(np.unique(listed - listed.min(axis=0), axis=0))
    assert requests.duration.sum() / 50 == pytest.approx(len(listed), rel=0.15)
    with pytest.raises(mecgym.InputError, match="users: needs sites too"):
        mecgym.generate("online-placement", users=town["users"])


def test_online_placements_windows_keep_the_capacities_of_the_first():
    env = make("online-placement", preset="small", length=1, load=3, endless=True)
    env.reset(seed=0)
    first = env.unwrapped.instance
    while env.unwrapped.instance is first:
        env.step(env.action_space.n - 1)
    assert env.unwrapped.instance.stations == first.stations != mecgym.generate("online-placement", "small").stations
