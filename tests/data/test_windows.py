"""Which rows of a trace an episode plays, and that it plays them as they are."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import quiet, refused, trace, written

import mecgym
from mecgym.data.scenario import independent_episodes
from mecgym.engine.seeds import SPLITS
from mecgym.episodes.source import Source

pytestmark = quiet


def text_of(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@settings(max_examples=60)
@given(st.sets(st.integers(0, 3000), min_size=15, max_size=19), st.integers(1, 3))
def test_no_two_episodes_share_a_row_and_the_splits_follow_each_other(tmp_path, times, periods):
    loaded = trace(tmp_path, text_of("time,service", [(time, f"s{time}") for time in times]))
    played = []
    for seeds in SPLITS.values():
        windows = loaded.windows(seeds[0], periods, None)
        episodes = [loaded.periods(windows.edges(seed)) for seed in seeds[7 : 7 + len(windows.begins)]]
        services = [np.concatenate([period.service for period in episode]) for episode in episodes]
        assert all(map(len, services))
        played.append(np.concatenate(services))
    assert len(set(np.concatenate(played))) == sum(map(len, played))
    train, validation, test = (loaded.time[np.isin(loaded.service, services)] for services in played)
    assert train.max() < validation.min() <= validation.max() < test.min()


def test_the_stretches_are_shares_of_the_rows(tmp_path):
    times = [*range(0, 6000, 10), *range(6000, 6400)]
    loaded = trace(tmp_path, text_of("time", [(time,) for time in times]))
    firsts = [loaded.windows(seeds[0], 1, 10).begins.min() for seeds in SPLITS.values()]
    assert firsts == pytest.approx([0, 6000, 6200], abs=1e-6)


def test_more_episodes_than_a_trace_holds_are_refused(tmp_path):
    path = written(tmp_path, text_of("time", [(second,) for second in range(1001)]))
    usual, long = (
        Source("profit", "small", trace=path, period_seconds=seconds).instances.scenario for seconds in (None, 50)
    )
    assert [independent_episodes(scenario, 0, None, 10) for scenario in (usual, long, None)] == [10, 4, 10]
    assert independent_episodes(long, SPLITS["train"][0], 12, 10) == 12
    with refused("Ask for at most 4, or make them shorter with period_seconds, which is now 50"):
        independent_episodes(long, 0, 5, 10)


@pytest.mark.parametrize(("stray", "side"), [("2009-01-01", "before"), ("2038-01-19", "after")])
def test_a_stray_date_is_refused_by_its_line(tmp_path, stray, side):
    days = [f"2022-05-{day:02} 10:00" for day in range(1, 31)]
    with pytest.raises(mecgym.InputError, match=rf"line 12, column time: 1 of the rows.* {side} .*{stray}"):
        trace(tmp_path, "\n".join(["time", *days[:10], f"{stray} 00:04", *days[10:]]))


@pytest.mark.parametrize(
    ("problem", "table"), [("calendaring", "requests"), ("online-placement", "requests"), ("placement", "users")]
)
def test_each_request_is_played_once_and_none_is_made_up(tmp_path, problem, table):
    times = [*range(800), 800, 801, 802, 803, 830, *range(900, 1095)]
    path = written(tmp_path, text_of("time", [(time,) for time in times]))
    source = Source(problem, "small", trace=path, periods=2, period_seconds=10)
    held = independent_episodes(source.instances.scenario, 0, None, 100)
    episodes = [[len(getattr(instance, table)) for instance in source.episode(seed)] for seed in range(held)]
    assert sorted(episodes) == [[1], [4], *[[10, 10]] * 9]


def test_rates_are_the_traces_unless_they_are_set(tmp_path):
    rows = [(3600 * hour, service, 720) for hour in range(24) for service in "abcdefg"]
    path = written(tmp_path, text_of("time,service,count", rows))
    assert mecgym.generate("profit", "small", trace=path).demand.sum() == pytest.approx(1.4)
    assert mecgym.generate("qoe", "small", trace=path, num_requested=None).demand.rate.sum() == pytest.approx(1.4)
    assert mecgym.generate("profit", "small", trace=path, rate=5).demand.sum() == pytest.approx(3 * 5)
    assert len(mecgym.generate("calendaring", "small", trace=path, num_requests=8).requests) == 8
    assert len(mecgym.generate("placement", "small", trace=path, num_users=8).users) == 8
    with refused("period_seconds: must be a multiple of 3600"):
        mecgym.generate("profit", "small", trace=path, period_seconds=600)


def test_calendarings_requests_last_as_long_as_the_trace_says(tmp_path):
    path = written(tmp_path, text_of("time,duration", [(10 * k, (10, 25)[k % 2]) for k in range(1000)]))
    requests = mecgym.generate("calendaring", "small", trace=path, period_seconds=40, num_slots=4).requests
    assert (requests.earliest.tolist(), requests.duration.tolist()) == ([0, 1, 2, 3], [1, 3, 1, 3])
    with refused("raise period_seconds, which makes the slots longer"):
        mecgym.generate("calendaring", "small", trace=path, period_seconds=1e-5)


def test_qoes_users_keep_their_distance_from_the_nearest_site(tmp_path):
    sites = written(tmp_path, "x,y\n0,0\n100,0\n5000,0", "sites")
    near, far = (
        mecgym.generate("qoe", "small", sites=sites, users=written(tmp_path, f"x,y\n0,{metres}")).users.channel_gain
        for metres in (20, 400)
    )
    assert near / far == pytest.approx(20**4)


def test_a_named_user_needs_positions_and_xml_is_no_table(tmp_path):
    with refused('no columns are known to be the position. Name them as in --columns "trace.x=TITLE,trace.y=TITLE"'):
        trace(tmp_path, "time,car,car_x,car_y\n0,a,1,2\n1,a,3,4", "user=car")
    with refused("is XML or HTML, not a table"):
        trace(tmp_path, '<?xml version="1.0"?>\n<steps>\n<step time="0"/>\n</steps>')
