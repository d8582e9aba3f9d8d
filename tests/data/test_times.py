"""Compact dates, and times that are spread over several columns."""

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
        "time|20240228230000000|20240301013000000",
        "time|2.024022823E11|2.0240301013E11",
        "time|20240228T230000Z|20240301T023000+0100",
        "time|20240228 2300|20240301 0130",
        "time|20240228_230000|20240301-013000",
        "time|20240228 23:00|20240301 01:30",
        "time|2024-02-28T23|2024-03-01-01:30:00",
        "time|2024-02-28_23-00-00|2024-03-01 01.30.00",
        "time|28/Feb/2024:23:00:00 +0000|01/Mar/2024:02:30:00 +0100",
        "time|28 Feb 2024 11pm|1 Mar 2024 1:30 am",
        "time|Wed 28/02/2024 23:00|Fri 01/03/2024 01:30",
        "time|2024-02-28 23:00:00.0000000+00:00|2024-03-01 01:30:00.0000000+00:00",
        "time (yy-mm-dd)|24-02-28 23:00|24-03-01 01:30",
        "date|45350.9583333333|45352.0625",
        "date,hour|2024-02-28,23|2024-03-01,1.5",
        "date,hour|2024-02-28,11 PM|2024-03-01,01:30",
        "date,hour,minute|20240228,23,0|20240301,1,30",
        "date,minute|2024-02-28,1380|2024-03-01,90",
        "timestamp,hr,min|2024-02-28,23,0|2024-03-01,1,30",
        "date,time|20240228,230000|20240301,013000",
        "date,time|20240228,2300|20240301,0130",
        "date,time (hhmm)|20240228,2300|20240301,130",
        "date,time (h)|20240228,23|20240301,1.5",
        "date,time|2024-02-28,82800|2024-03-01,5400|2024-02-28,82899",
        "year,month,day,hour,minute,second|2024,2,28,23,0,0|2024,3,1,1,30,0",
        "Year,Month,Day,Time|2024,Feb,28,23:00|2024,March,1,01:30",
        "year,day,hour|2024,59,23|2024,61,1.5",
        "day,hour,minute|1,23,0|3,1,30",
        "week,day,time|0,6,23:00|1,1,01:30",
        "hour,minute|23,0|49,30",
        "date,time,AM/PM|2024-02-28,11:00,PM|2024-03-01,1:30,AM|2024-02-29,12:10,AM",
        "date (ddmmyy),hour|280224,23|10324,1.5",
        "minute|0|1590",
        "timestamp,date,hour,minute|2024-02-28 23:00,2024-02-28,23,0|2024-03-01 01:30,2024-03-01,1,30",
        "time,day,hour|82800,0,23|178200,2,1",
    ],
)
def test_every_spelling_gives_the_same_span(tmp_path, text):
    assert trace(tmp_path, text.replace("|", "\n")).time[-1] == SPAN


@quiet
@pytest.mark.parametrize(
    ("text", "span"),
    [
        ("date|20231231|20240301", 61 * DAY),
        ("date|20231231.0|20240301.0", 61 * DAY),
        ("time|2023123123|2024010101", 7200),
        ("date (dd/mm/yyyy)|01/02/2024|01/03/2024", 29 * DAY),
        ("date (mm/dd/yyyy)|01/02/2024|01/03/2024", DAY),
        ("year,month|2023,12|2024,2", 62 * DAY),
        ("month|2023-12|2024-02", 62 * DAY),
        ("day|1|8", 7 * DAY),
        ("time|095959|100001", 2),
        ("time,second|10:00,59|10:01,1", 2),
        ("time,usec|1700000000,750000|1700000001,0", 0.25),
        ("time,day|75,0|100000,1", 99925),
        ("time,date|0,2024-02-01|50099,2024-02-02|90000,2024-02-02", 90000),
        ("time|20000000|20000090", 90),
    ],
)
def test_other_spans(tmp_path, text, span):
    assert trace(tmp_path, text.replace("|", "\n")).time[-1] == span


def test_a_guess_is_told_and_can_be_overruled(tmp_path):
    with told('are read as dates, year first; for seconds, say --columns "trace.time=(s)"'):
        assert trace(tmp_path, "time\n20240101\n20240102").time[-1] == DAY
    assert trace(tmp_path, "time\n20240101\n20240102", "time=(s)").time[-1] == 1
    with told("read as seconds, over 10 years"):
        trace(tmp_path, "time\n0\n315360000")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date|20240228|20240229|20240230", "line 4, column date: must be a number of seconds, or a date"),
        ("date|240228|240301", "must be a date such as 2024-02-01"),
        ("date|28022024|01032024", "must be a date such as 2024-02-01"),
        ("date|24-02-01|24-02-02", "does not show which part is the year"),
        ("time|01/02/2024 3pm|01/03/2024 4pm", "does not show which part is the day"),
        ("time|1 Feb 2024 10h|1 Feb 2024 11h", "line 2, column time: must be"),
        ("time|45350.5|45352.25", "could be seconds or a spreadsheet's dates"),
        ("date,time|2024-02-28,5|2024-02-29,23", "could be seconds, hours or a clock's digits"),
        ("date,hour|2024-02-28,5|2024-02-29,29", "line 3, column hour: must be from 0 to 24"),
        ("date,slot,count|2024-02-28,5,1|2024-02-29,29,1", "no column is known to be the hour, but 'slot' could be"),
        ("date,Uhrzeit|2024-02-28,05:00|2024-02-29,06:00", "'Uhrzeit' could be"),
        ("Datum,time|2024-02-28,05:00|2024-02-29,06:00", "no column is known to be the date, but 'Datum' could be"),
        ("date,hour,minutes|2024-02-28,5,0|2024-02-28,6,30", "but 'minutes' could be"),
        ("time,half|01:00,am|02:00,pm", "but 'half' could be"),
        ("time,tz|2024-02-28 05:00,+01|2024-02-28 06:00,+05", "line 3, column tz: differs between rows"),
        ("time|240228|240301", "could be seconds or dates"),
        ("time|28022024|01032024", "could be seconds or dates"),
        ("time (s)|1700000000000|1700000005000", "is thousands of years in the unit that is stated"),
        ("month,day|2,28|3,1", "has a month but no year"),
        ("year,month,day|2023,2,28|2023,2,29", "line 3, column day: must be a day of 2023-02"),
        ("year,month,day|2023,13,1|2023,2,1", "line 2, column month: must be a month"),
    ],
)
def test_a_doubtful_time_is_an_error(tmp_path, text, words):
    with refused(words):
        trace(tmp_path, text.replace("|", "\n"))
