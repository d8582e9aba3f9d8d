import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import damaged

import mecgym
from mecgym.data.traces.reader import read_trace
from mecgym.engine.seeds import TEST_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS
from mecgym.episodes.source import Source

LONG = "time,service,place,count\n60,b,x,1\n0,a,x,2\n0,b,y,5\n120,a,y,2\n"
MINUTES = "HashOwner,HashApp,HashFunction,Trigger,1,2,3\no,p,a,http,2,0,2\no,p,b,http,5,1,0\n"
CALLS = "app,func,end_timestamp,duration\np,f,12.5,10\nq,f,3,0.5\nq,f,9,0.5\n"
WALKS = "user,time,lat,lon\nann,90,50,8.01\nbob,0,50,8\nann,0,50,8\nbob,100,50,8\n"


def trace(tmp_path, text):
    (tmp_path / "trace.csv").write_text(text)
    return read_trace(tmp_path / "trace.csv")


@pytest.mark.filterwarnings("ignore:.*not used. 'HashOwner', 'Trigger'$")
@pytest.mark.parametrize("text", [LONG, MINUTES])
def test_counts_by_period(tmp_path, text):
    first, second = trace(tmp_path, text).periods(np.array([0, 120, 240]))
    assert first.by_service(2) == pytest.approx([6 / 8, 2 / 8])  # b is the more requested
    assert second.by_service(2).tolist() == [0, 1]
    assert first.volume == 4 * second.volume == pytest.approx(8 / (10 * 120 / 180))
    assert first.rate == 8 / 120


def test_places_go_by_name_or_else_by_demand(tmp_path):
    loaded, edges = trace(tmp_path, LONG), np.array([0, 61])
    assert (8 * loaded.periods(edges, ["x", "y"])[0].by_place(2, 2)).tolist() == [[1, 2], [5, 0]]
    assert (8 * loaded.periods(edges, ["n", "s"])[0].by_place(2, 2)).tolist() == [[5, 0], [1, 2]]


def test_an_invocation_counts_at_its_start_and_belongs_to_its_app(tmp_path):
    loaded = trace(tmp_path, CALLS)
    assert (loaded.time.tolist(), loaded.service.tolist()) == ([0, 0, 6], [0, 1, 0])
    assert loaded.duration.tolist() == [0.5, 10, 0.5]


@pytest.mark.filterwarnings("ignore:.*is read with")
@pytest.mark.parametrize(
    "text",
    [
        "start_time,end_time|2024-02-01 10:00,2024-02-01 10:02|2024-02-01 11:00,2024-02-01 11:00:30",
        "date,start,end|2024-02-01,10:00,10:02|2024-02-01,11:00,11:00:30",
        "time,service_time (min)|0,2|3600,0.5",
    ],
)
def test_other_ways_to_state_durations(tmp_path, text):
    loaded = trace(tmp_path, text.replace("|", "\n"))
    assert (loaded.time.tolist(), loaded.duration.tolist()) == ([0, 3600], [120, 30])


@pytest.mark.parametrize(
    "times",
    [
        ["2024-02-01 23:00:00", "2024-02-13 01:00:30"],
        ["2024-02-01T23:00Z", "2024-02-13T03:00:30.000+02:00"],
        ["01/02/2024 23:00", "13/02/2024 01:00:30"],
        ["2/1/24 11:00 PM", "2/13/24 1:00:30 am"],
        ["01.02.2024 23:00", "13.02.2024 1:00:30"],
        ["Feb 1, 2024 23:00", "13-Feb-2024 01:00:30"],
        ["1706828400", "1707786030"],
    ],
)
def test_date_spellings(tmp_path, times):
    loaded = trace(tmp_path, "time;service\n" + "".join(f"{time};a\n" for time in times))
    assert loaded.time.tolist() == [0, 11 * 86400 + 2 * 3600 + 30]


def test_date_and_time_in_two_columns(tmp_path):
    assert trace(tmp_path, "Date,Time,Service\n2024-02-02,01:00,a\n2024-02-01,23:00,a\n").time.tolist() == [0, 7200]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("01/02/2024,a\n03/02/2024,a", "line 2, column time: does not show the order of day, month and year"),
        ("2024-02-01,a\nFebruary,a", "line 3, column time: must be a number of seconds, or a date"),
        ("2024-02-01 25:00,a", "must hold a time of day"),
        ("1,a\n2,", "line 3, column service: must have a value"),
        ("1,a\n1,b", "all rows have the same time"),
    ],
)
def test_bad_traces(tmp_path, rows, message):
    with pytest.raises(mecgym.InputError, match=message):
        trace(tmp_path, f"time,service\n{rows}")


def test_training_validation_and_test_play_different_stretches(tmp_path):
    trace(
        tmp_path,
        "time,service\n" + "".join(f"{t},{'a' if t < 600 else 'b' if t < 800 else 'c'}\n" for t in range(1001)),
    )
    source = Source("placement", "small", periods=3, trace=tmp_path / "trace.csv")
    for seeds, service in ((TRAINING_SEEDS, 0), (VALIDATION_SEEDS, 2), (TEST_SEEDS, 1)):
        assert {int(s) for seed in seeds[:9] for one in source.episode(seed) for s in one.users.service} == {service}
    with pytest.raises(mecgym.InputError, match="3 periods of 100 s do not fit"):
        mecgym.generate("placement", split="test", periods=3, period_seconds=100, trace=tmp_path / "trace.csv")


def test_users_follow_a_mobility_trace(tmp_path):
    rows = (f"ann,{time},50,{8.01 if time > 90 else 8}\nbob,{time},50,8\n" for time in range(101))
    trace(tmp_path, "user,time,lat,lon\n" + "".join(rows))
    (tmp_path / "sites.csv").write_text("lat,lon\n50,8\n50,8.01\n")
    files = {"trace": tmp_path / "trace.csv", "sites": tmp_path / "sites.csv"}
    first, *_, last = Source("placement", periods=4, period_seconds=5, **files).episode(0)
    assert (first.users.coverage.tolist(), sorted(last.users.coverage.tolist())) == ([[0], [0]], [[0], [1]])
    with pytest.raises(mecgym.InputError, match="a mobility trace needs sites"):
        mecgym.generate("placement", trace=files["trace"])


@pytest.mark.filterwarnings("ignore::mecgym.DataWarning")
@settings(max_examples=400)
@given(
    st.sampled_from([LONG, MINUTES, CALLS, WALKS, "time,service\n2024-02-01 10:00,a\n13/02/2024 9:30 PM,b\n"]),
    st.data(),
)
def test_damage_raises_only_our_error(tmp_path, text, data):
    (tmp_path / "trace").write_bytes(data.draw(damaged(text.encode())))
    try:
        assert (np.diff(read_trace(tmp_path / "trace").time) >= 0).all()
    except mecgym.InputError as error:
        assert str(tmp_path) in str(error)


def test_letter_case_and_a_row_of_totals(tmp_path):
    with pytest.warns(mecgym.DataWarning, match="only in case|row of totals") as told:
        loaded = trace(tmp_path, "time,service,count\n0,Video,1\n1,VIDEO,2\nTotal,,3\n")
    assert (loaded.service.tolist(), loaded.count.tolist(), len(told)) == ([0, 0], [1, 2], 2)
