from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest


def series(*times):
    return "\n".join(["time;q", *(f"{time};{n}" for n, time in enumerate(times))]).encode()


@pytest.mark.parametrize(
    "times",
    [
        ("2026-01-13", "2026-01-14 13:30"),
        ("2026-01-13T00:00:00Z", "2026-01-14T14:30:00+01:00"),
        ("2026/1/13 0:00", "2026/1/14 13:30"),
        ("13.01.2026", "14.01.2026 13:30:00"),
        ("13/01/26 00:00", "14/01/26 13:30"),
        ("1/13/2026 12:00 AM", "1/14/2026 1:30:00 PM"),
        ("13-Jan-26", "14-Jan-26 13:30"),
        ("Tuesday, January 13th, 2026", "Jan 14, 2026 1:30 pm"),
        ("12JAN2026 2400", "14JAN2026 1330"),
        ("202601130000", "202601141330"),
    ],
)
def test_spellings_of_dates(read, times):
    reading = read(series=series(*times))
    assert list(reading["series"]["time"]) == [0, 135_000]
    assert reading.inputs.start == datetime(2026, 1, 13)


@pytest.mark.parametrize("times", [("0", "135000"), ("0:00", "37:30:00"), ("0", "37h 30min")])
def test_spellings_of_durations(read, times):
    reading = read(series=series(*times))
    assert (list(reading["series"]["time"]), reading.inputs.start) == ([0, 135_000], None)


def test_day_and_month_in_doubt(read):
    data = series("01/02/2026", "01/03/2026 06:00")
    assert 'date_format = "%d/%m/%Y %H:%M"' in read(series=data).told("error")
    for form, hours in (("%d/%m/%Y %H:%M", 28 * 24 + 6), ("%m/%d/%Y", 30)):
        assert read(series={"source": data, "date_format": form})["series"]["time"][1] == hours * 3600


def test_date_and_time_in_two_columns(read):
    frame = read(series=b"Date,Time,q\n2026-01-13,23:00,1\n2026-01-14,01:00,2\n")["series"]
    assert frame.to_dict("list") == {"time": [0, 7200], "profile": ["", ""], "q": [1, 2]}


def test_time_zones_meet_on_the_clock_of_the_start(read):
    start = {"time": {"duration": 60, "start": datetime(2026, 3, 29, tzinfo=UTC)}}
    times = pd.date_range("2026-03-29 01:00", periods=3, freq="h", tz="Europe/Berlin")  # summer time begins
    reading = read(start, series=pd.DataFrame({"q": [1, 2, 3]}, index=times))
    assert list(reading["series"]["time"]) == [0, 3600, 7200]
    assert reading.inputs.start == datetime(2026, 3, 29)


def test_observations_count_from_the_start(read):
    observed = b"station,time,quantity,value\na,2026-01-13 02:00,level,1\n"
    assert read(series=series("2026-01-13"), observations=observed)["observations"]["time"][0] == 7200
    assert "no start date" in read(observations=observed).told("error")
    assert np.isnan(read({"kind": "steady"}, observations=observed)["observations"]["time"][0])


def test_rows_are_sorted_and_repeats_dropped(read):
    reading = read(series=b"time, Q in ,h,remarks\n60,2,,peak\n0,1,5,\n60,2,,\n120,-999,NA,ice\n")
    frame = reading["series"]
    assert list(frame.columns) == ["time", "profile", "Q in", "h"]
    np.testing.assert_array_equal(
        frame[["time", "Q in", "h"]].T, [[0, 60, 120], [1, 2, np.nan], [5, np.nan, np.nan]]
    )
    assert reading.inputs.layers["series"].place(0)["feature"] == "row 3"
    assert all(
        repair in reading.told("note") for repair in ("sorted", "1 repeated row", "field remarks", "-999")
    )


def test_profiles_keep_their_order(read):
    frame = read({"kind": "steady"}, series=b"profile,q\n100,9\n010,4\n")["series"]
    assert list(frame["profile"]) == ["100", "010"]


def test_a_series_can_be_renamed_and_warns_of_its_unit(read):
    reading = read(series={"source": b"t,Q (cfs)\n0,1\n", "fields": {"time": "t", "inflow": "Q (cfs)"}})
    assert reading["series"]["inflow"][0] == 1
    assert "headed cfs" in reading.told("warning")


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (series(60, 0, 60), "'row 4', field time: Its time is that of an earlier row"),
        (series(0, ""), "'row 3', field time: It is empty"),
        (series(0, "Total"), "'Total' is neither seconds nor a date"),
        (series("2026-01-13", "2026-02-30"), "'2026-02-30' is neither"),
        (series("2026-01-13", 3600), "stands among dates"),
        (series("13/01/2026", "01/14/2026"), "Some dates start with the day"),
        (b"time,profile,q\n0,a,1\n", "both time and profile"),
        (b"hour,q\n0,1\n", "no filled column time or profile"),
        (b"time (h),q\n0,1\n", "is in h"),
        (b"time,q,q\n0,1,2\n", "two columns 'q'"),
        (b"time,q\n0,1\n60,l.5\n", "'l.5' is not a number"),
    ],
)
def test_wrong_series(read, data, told):
    assert told in read(series=data).told("error")


def test_day_numbers_of_a_spreadsheet_warn(read):
    assert "day numbers" in read(series=series(46035, 46035.25)).told("warning")
    assert not read(series=series(43200, 46800)).told("warning")
