"""Generated demand, and users' traces."""

import numpy as np
import pytest

import mecgym

SITES = "x,y\n0,0\n400,0\n"


def requests_of(seed=0, **parameters):
    return mecgym.generate("online-placement", seed=seed, split="test", **parameters).requests


def test_the_mean_number_present_is_the_parameter():
    requests = requests_of(present=50, length=400)
    assert requests.duration.sum() / 400 == pytest.approx(50, rel=0.08)
    moved = np.flatnonzero(requests.previous >= 0)
    assert len(moved) / len(requests) == pytest.approx(0.3, abs=0.02)
    assert (requests.arrival[moved] == (requests.arrival + requests.duration)[requests.previous[moved]]).all()
    assert (requests.service[moved] == requests.service[requests.previous[moved]]).all()


def test_bursts_the_hot_spot_and_the_drift_each_show():
    def measures(**parameters):
        requests = requests_of(present=200, length=40, move_chance=0, **parameters)
        spell = (requests.arrival * 2).astype(int)
        counts = np.bincount(spell)
        favourites = {np.bincount(requests.service[spell // 8 == block]).argmax() for block in range(10)}
        return counts.var() / counts.mean(), np.std(np.bincount(spell, requests.x) / counts), len(favourites)

    calm, usual = measures(burst=1, hot_share=0, drift_time=1e6), measures()
    assert calm[0] < 1.6 < 10 < usual[0]
    assert 2 * calm[1] < usual[1]
    assert calm[2] == 1 < 4 < usual[2]


def test_a_request_trace_is_played_row_by_row_at_its_own_times(tmp_path):
    times = np.cumsum(1 + np.arange(600) % 7)
    (tmp_path / "trace.csv").write_text("time,service\n" + "".join(f"{time},s{time % 3}\n" for time in times))
    requests = requests_of(trace=tmp_path / "trace.csv", period_seconds=140, length=7)
    gaps = np.diff(requests.arrival) * 140 / 7
    assert len(requests) == 35
    assert gaps == pytest.approx((round(gaps[0]) - 1 + np.arange(34)) % 7 + 1)
    assert len(set(requests.service)) == 3
    assert len(requests_of(trace=tmp_path / "trace.csv", period_seconds=140, length=7, present=20)) == pytest.approx(
        140, abs=2
    )


def test_a_mobility_trace_begins_a_request_where_the_stations_in_range_change(tmp_path):
    (tmp_path / "sites.csv").write_text(SITES)
    rows = (f"{time},walker,{400 * (time // 10 % 2)},5\n{time},sitter,3,5\n" for time in range(1001))
    (tmp_path / "moves.csv").write_text("time,user,x,y\n" + "".join(rows))
    requests = requests_of(trace=tmp_path / "moves.csv", sites=tmp_path / "sites.csv", period_seconds=100, length=10)
    moved = np.flatnonzero(requests.previous >= 0)
    assert len(requests) - len(moved) == 2
    assert len(moved) in (9, 10)
    assert np.diff(requests.arrival[moved]) == pytest.approx(1.0)
    assert (requests.end[requests.previous[moved]] <= requests.arrival[moved]).all()
    assert all(requests.coverage[k] != requests.coverage[requests.previous[k]] for k in moved)
    with pytest.raises(mecgym.InputError, match="a mobility trace needs sites"):
        requests_of(trace=tmp_path / "moves.csv")


def test_users_who_are_seldom_logged_stay(tmp_path):
    (tmp_path / "sites.csv").write_text(SITES)
    walker = [f"walker,{10 * k},{k % 2 * 400},5" for k in range(101)]
    parked = [f"p{user},{second},{10 + user},5" for user in range(20) for second in (0, 500, 1000)]
    gone = ["gone,0,0,0", "gone,100,0,0", "once,900,0,0"]
    (tmp_path / "moves.csv").write_text("\n".join(["user,time,x,y", *walker, *parked, *gone]))
    for seed in range(10):
        requests = requests_of(seed, trace=tmp_path / "moves.csv", sites=tmp_path / "sites.csv", length=3)
        assert requests.duration.sum() == pytest.approx(21 * 3)
        assert np.count_nonzero(requests.previous < 0) == 21


def test_counts_for_each_minute_are_spread_over_it_in_random_order(tmp_path):
    rows = (f"{60 * minute},{service},20\n" for minute in range(100) for service in "abc")
    (tmp_path / "trace.csv").write_text("time,service,count\n" + "".join(rows))
    requests = requests_of(trace=tmp_path / "trace.csv", length=2)
    assert len(set(requests.arrival)) == len(requests) == 120
    for service in range(3):
        assert np.bincount(requests.arrival[requests.service == service].astype(int)).tolist() == [20, 20]
    assert np.count_nonzero(np.diff(requests.service)) > 60


def test_requests_of_one_instant_keep_it_and_come_in_random_order(tmp_path):
    rows = (f"{second},{service}\n" for second in range(50) for service in "abc" * 20)
    (tmp_path / "trace.csv").write_text("time,service\n" + "".join(rows))
    requests = requests_of(trace=tmp_path / "trace.csv")
    assert (len(requests), np.ptp(requests.arrival)) == (60, 0)
    assert np.count_nonzero(np.diff(requests.service)) > 25


def test_a_traces_durations_are_the_stays_in_units_of_their_mean(tmp_path):
    rows = (f"{second},{(2, 6)[second % 2]}\n" for second in range(1000))
    (tmp_path / "trace.csv").write_text("time,duration\n" + "".join(rows))
    requests = requests_of(trace=tmp_path / "trace.csv", period_seconds=20)
    assert np.diff(requests.arrival) == pytest.approx([0.25] * 19)
    assert requests.duration == pytest.approx([0.5, 1.5] * 10)


@pytest.mark.parametrize("first", [0, 5e6, 1.7e9])
def test_back_to_back_rows_of_a_trace_do_not_overlap(tmp_path, first):
    (tmp_path / "trace.csv").write_text("time,duration\n" + "".join(f"{first + k / 10:.1f},0.1\n" for k in range(5000)))
    requests = requests_of(trace=tmp_path / "trace.csv")
    assert (requests.end[:-1] <= requests.arrival[1:]).all()
    assert requests.duration == pytest.approx(1.0)
