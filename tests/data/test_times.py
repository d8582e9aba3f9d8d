"""The spellings of a time, and what to write where one is in doubt."""

import pytest
from reading import quiet, refused, told, trace

DAY = 86400
SPAN = 2 * DAY - 23 * 3600 + 3600 + 1800  # from 23:00 on 28 February 2024 to 01:30 on 1 March


@quiet
@pytest.mark.parametrize(
    "text",
    [
        "time|202402282300|202403010130",
        "time|20240228230000|20240301013000",
        "time|20240228T230000Z|20240301T023000+0100",
        "time|20240228 2300|20240301 0130",
        "time|20240228 23:00|20240301 01:30",
        "time|2024/02/28 23:00|2024/3/1 1:30",
        "time|2024-02-28 23:00 UTC|2024-03-01 02:30 GMT+01:00",
        "time|28/Feb/2024:23:00:00 +0000|01/Mar/2024:02:30:00 +0100",
        "time|28 Feb 2024 11pm|1 Mar 2024 1:30 am",
        "time|Wed 28/02/2024 23:00|Fri 01/03/2024 01:30",
        "time|28/02/2024 23:00|2024-03-01 01:30",
        "time|2024-02-28 23:00:00.0000000+00:00|2024-03-01 01:30:00.0000000+00:00",
        "time (yy-mm-dd)|24-02-28 23:00|24-03-01 01:30",
        "date,time|20240228,11:00 PM|20240301,1:30 AM",
        "date,time (h)|20240228,23|20240301,1.5",
        "timestamp,date,hour,minute|2024-02-28 23:00,2024-02-28,23,0|2024-03-01 01:30,2024-03-01,1,30",
        "time,day,hour|82800,0,23|178200,2,1",
    ],
)
def test_every_spelling_gives_the_same_span(tmp_path, text):
    assert trace(tmp_path, text.replace("|", "\n")).time[-1] == SPAN


@quiet
@pytest.mark.parametrize(
    ("text", "words", "columns"),
    [
        ("time|2024-02-28_23-00|2024-03-01_01-30", "or have a pattern as in", "time=(%Y-%m-%d_%H-%M)"),
        ("time|20240228230000000|20240301013000000", "or their pattern", "time=(%Y%m%d%H%M%S%f)"),
        ("time|2.024022823E11|2.0240301013E11", "would reach over years", None),
        ("date|45350.9583333333|45352.0625", "plain numbers could be days", "date=(d)"),
        ("time|45350.9583333333|45352.0625", "seconds or a spreadsheet's dates", "time=(d)"),
        ("date,time|20240228,2300|20240301,130", "a clock's digits", "time=(%H%M)"),
        ("date,time|2024-02-28,82800|2024-03-01,5400", "plain numbers could be", "time=(s)"),
        ("date,time|280224,23:00|10324,01:30", "or their pattern", "date=(%d%m%y)"),
        ("date (ddmmyy),time|280224,23:00|10324,01:30", "or a pattern like %y%m%d", "date=(%d%m%y)"),
        ("date,hour|2024-02-28,23|2024-03-01,1.5", "but 'hour' could be", "time=hour (h)"),
        ("date,Uhrzeit|2024-02-28,23:00|2024-03-01,01:30", "but 'Uhrzeit' could be", "time=Uhrzeit"),
        ("Datum,time|2024-02-28,23:00|2024-03-01,01:30", "but 'Datum' could be", "date=Datum"),
        ("day,time|1,23:00|3,01:30", "but 'day' could be", "date=day (d)"),
        ("minute|0|1590", "needs a header with a time", "time=minute (min)"),
        ("time (s),date|0,2024-02-01|95400,2024-02-02", "if it runs on from day to day", "date="),
        ("time|24-02-28 23:00|24-03-01 01:30", "does not show the order", "time=(yy-mm-dd)"),
    ],
)
def test_a_doubtful_time_is_refused_until_it_is_stated(tmp_path, text, words, columns):
    with refused(words):
        trace(tmp_path, text.replace("|", "\n"))
    if columns:
        assert trace(tmp_path, text.replace("|", "\n"), columns).time[-1] == pytest.approx(SPAN)


@quiet
@pytest.mark.parametrize(
    ("text", "span"),
    [
        ("date|20231231|20240301", 61 * DAY),
        ("time|20231231.0|20240301.0", 61 * DAY),
        ("time|2023123123|2024010101", 7200),
        ("date (dd/mm/yyyy)|01/02/2024|01/03/2024", 29 * DAY),
        ("date (mm/dd/yyyy)|01/02/2024|01/03/2024", DAY),
        ("time|01/02/2024 10:00|01/02/2024 11:00", 3600),
        ("time|2024-02-01 10:00:00.000001|2024-02-01 10:00:00.25", 0.249999),
        ("time|20000000|20000090", 90),
    ],
)
def test_other_spans(tmp_path, text, span):
    assert trace(tmp_path, text.replace("|", "\n")).time[-1] == span


def test_a_guess_is_told_and_can_be_overruled(tmp_path):
    with told('are read as dates, year first; for seconds, add --columns "trace.time=(s)"'):
        assert trace(tmp_path, "time\n20240101\n20240102").time[-1] == DAY
    assert trace(tmp_path, "time\n20240101\n20240102", "time=(s)").time[-1] == 1


@pytest.mark.parametrize(
    ("text", "columns", "words"),
    [
        ("date|20240228|20240229|20240230", (), "line 4, column date: must be a date, year first"),
        ("time|01/02/2024 3pm|01/03/2024 4pm", (), "line 2, column time: does not show the order of day, month"),
        ("time|13/02/2024|14/02/2024|02/15/2024", (), "line 4, column time: must be a number of seconds, or a date"),
        ("time|2024-02-28 10:00 CET|2024-07-28 10:00 CEST", (), "line 2, column time: must be"),
        ("time|Feb 28 10:00|Feb 29 11:00", (), "line 2, column time: must be"),
        ("time|0|315360000", (), "would reach over years"),
        ("time|095959|100001", (), "could be seconds, or the digits of a date or a clock"),
        ("time|240228|240301", (), "could be seconds, or the digits of a date or a clock"),
        ("time|28022024|01032024", (), "could be seconds, or the digits of a date or a clock"),
        ("time|5|6", "time=(%Q)", "must have the pattern %Q"),
        ("time (s)|1700000000000|1700000005000", (), "would be thousands of years in the stated unit"),
        ("year,month,day,hour|2023,2,28,1|2023,3,1,2", (), "all its parts in one column"),
        ("month,day,time|2,28,10:00|3,1,11:00", "date=day (d)", "'month' seems to be a part of the time"),
        ("date,hour,minutes|2024-02-28,5,0|2024-02-28,6,30", "time=hour (h)", "'minutes' seems to be a part"),
        ("hour,minute|5,10|6,30", "time=minute (min)", "'hour' seems to be a part"),
        ("timestamp,hr|2024-02-28,23|2024-03-01,1", (), "'hr' seems to be a part"),
        ("time,second|10:00,59|10:01,1", (), "'second' seems to be a part"),
        ("time,usec|1700000000,750000|1700000001,0", (), "'usec' seems to be a part"),
        ("time,half|01:00,am|02:00,pm", (), "'half' seems to be a part"),
        ("time,tz|2024-02-28 05:00,+01|2024-02-28 06:00,+05", (), "'tz' seems to be a part"),
    ],
)
def test_a_time_that_cannot_be_read(tmp_path, text, columns, words):
    with refused(words):
        trace(tmp_path, text.replace("|", "\n"), columns)
