"""The generator, and users' files."""

import numpy as np
import pytest

import mecgym
from mecgym.bench import compare
from mecgym.episodes import Source
from mecgym.problems.online_offloading.demand import chances

NAME = "online-offloading"


def test_paper_is_the_authors_setting():
    instance = mecgym.generate(NAME, "paper")
    tasks = instance.tasks
    assert (instance.devices.ghz.tolist(), instance.servers.ghz.tolist()) == ([2.5] * 50, [41.8] * 5)
    assert (instance.slot_seconds, instance.drop_penalty, instance.energy_weight) == (0.1, 1, 0)
    assert (set(tasks.uplink.ravel()), set(tasks.deadline), tasks.slot[-1]) == ({14}, {10}, 99)
    assert [tasks.megabits.min(), tasks.megabits.max()] == pytest.approx([2, 5], abs=0.02)
    assert tasks.gigacycles == pytest.approx(0.297 * tasks.megabits)
    assert len(tasks) == pytest.approx(0.3 * 50 * 100, rel=0.07)


def test_default_has_bursts_and_devices_that_change_their_servers():
    tasks = mecgym.generate(NAME, slots=1000).tasks
    has_task = np.zeros((1000, 30), bool)
    has_task[tasks.slot, tasks.device] = True
    assert has_task.mean() == pytest.approx(0.25, rel=0.07)
    assert has_task[1:][has_task[:-1]].mean() > 1.3 * has_task.mean()
    ranges = [len(np.unique(tasks.uplink[tasks.device == device] > 0, axis=0)) for device in range(30)]
    assert np.mean(np.array(ranges) > 1) > 0.5


@pytest.mark.parametrize("mean", [0.1, 0.6, 1.0])
def test_bursts_keep_the_mean_chance(mean):
    quiet, in_burst = chances(mean, 4, 0.2)
    assert 0 < quiet <= in_burst + 1e-12 <= 1 + 1e-12
    assert 0.8 * quiet + 0.2 * in_burst == pytest.approx(mean)


@pytest.fixture
def write(tmp_path):
    def written(name, header, rows):
        (tmp_path / name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return tmp_path / name

    return written


@pytest.fixture
def sites(write):
    return write("sites.csv", "name,x,y", [("west", 0, 0), ("east", 1000, 0)])


def in_range(tasks):
    return [np.flatnonzero(uplink).tolist() for uplink in tasks.uplink]


def test_listed_users_stand_where_the_file_has_them(write, sites):
    users = write("users.csv", "x,y", [(10, 0), (990, 50), (500, 0)])
    instance = mecgym.generate(NAME, sites=sites, users=users)
    assert (instance.servers.name, len(instance.devices)) == (("west", "east"), 3)
    assert in_range(instance.tasks) == [[[0], [1], []][device] for device in instance.tasks.device]


def test_a_mobility_trace_moves_its_users_in_real_time(write, sites):
    """One user changes sites every 3 s, and the other has left before the test episodes."""
    rows = [(second, "a", 1000 * (second // 3 % 2), 0) for second in range(0, 600, 3)] + [
        (0, "b", 0, 0),
        (9, "b", 0, 0),
    ]
    trace = write("moves.csv", "time,user,x,y", rows)
    instance = mecgym.generate(NAME, sites=sites, trace=trace, task_chance=1, slots=90, split="test")
    servers = np.ravel(in_range(instance.tasks))
    assert (len(instance.devices), set(instance.tasks.device), len(servers)) == (2, {0}, 90)
    assert np.flatnonzero(np.diff(servers)).tolist() == [29, 59]


def test_a_demand_trace_gives_each_task_its_time_and_place(write, sites):
    times = np.cumsum(np.tile([0.3, 0.3, 1.4], 200)).round(1)
    trace = write("asks.csv", "time,place", zip(times, ["west", "east", "east"] * 200, strict=True))
    tasks = mecgym.generate(NAME, sites=sites, trace=trace, spacing=100).tasks
    assert tasks.slot.tolist() == [slot + 20 * round_ for round_ in range(5) for slot in (0, 3, 17)]
    assert in_range(tasks) == [[0], [1], [1]] * 5
    scaled = mecgym.generate(NAME, sites=sites, trace=trace, num_devices=8)
    assert len(scaled.tasks) == pytest.approx(8 * 0.25 * 100, rel=0.02)


def test_stated_speeds_and_positions_are_played_as_they_are(write):
    sites = write("sites.csv", "x,y,cpu (GHz)", [(0, 0, 3), (1000, 0, 7)])
    trace = write("asks.csv", "time,x,y", [(second, (20, 500, 900)[second % 3], 0) for second in range(600)])
    instance = mecgym.generate(NAME, sites=sites, trace=trace, slots=30, columns="trace.user=")
    assert instance.servers.ghz.tolist() == [3, 7]
    assert in_range(instance.tasks) == [[0], [], [1]]
    assert np.diff(instance.tasks.x).tolist() == [480, 400]


def test_bench_replays_no_row_and_says_that_light_demand_is_trivial(write):
    trace = write("asks.csv", "time", [(0.7 * number,) for number in range(300)])
    report = compare(NAME, ["first-fit"], trace=trace)
    assert len(report.episodes["first-fit"]) == 4  # a fifth of 210 s, in episodes of 10 s
    assert any("--set num_devices=N scales" in note for note in report.notes)


def test_files_that_do_not_go_together_are_refused(write, sites):
    users = write("users.csv", "x,y", [(500, 0)])
    moves = write("moves.csv", "time,user,x,y", [(second, "a", 0, 0) for second in range(200)])
    for arguments, message in [
        ({"users": users}, "users: needs sites"),
        ({"sites": sites, "users": users}, "no user is within 190 m of a site"),
        ({"sites": sites, "users": users, "trace": moves}, "cannot be combined with a mobility trace"),
        ({"sites": sites, "trace": moves, "num_devices": 2}, "has only 1 users"),
        ({"trace": moves}, "a mobility trace needs sites"),
    ]:
        with pytest.raises(mecgym.InputError, match=message):
            Source(NAME, **arguments).episode(0)
