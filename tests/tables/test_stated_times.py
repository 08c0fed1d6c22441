"""What a file states of its times and units is read, and what it leaves open is warned of."""

import pandas as pd
import pytest

import marketsim
from tests.markets import refusal

NEW_YORK = {"timezone": "America/New_York"}
LONG_DAY = "2025-11-02"


@pytest.fixture
def read(write):
    def read(rows, time=None, **keys):
        file = write("load.csv", "\n".join(rows) + "\n")
        case = marketsim.Scenario.from_dict(
            {
                "demand": {"file": file} | keys,
                "time": time or {},
                "resources": {"G": {"capacity": 9000, "energy_offer": 10}},
            }
        )
        system = case._system
        return list(system.total_demand()), system.time.starts, " ".join(case.warnings)

    return read


def two_rows(time="Time", value="MW", more=""):
    return [f"{time},{value}", f"2025-07-14 10:00{more},2", f"2025-07-14 10:15{more},3"]


@pytest.mark.parametrize(
    ("header", "first", "told"),
    [
        ("Load [MWh] as measured", 8, "`scale: 4`"),
        ("Load (GW) - North|South", 2000, "`scale: 1000`"),
        ("NetLoadMWh", 8, "`scale: 4`"),
        ("UsekWh", 0.008, "`scale: 0.004`"),
        ("LoadGW", 2000, "`scale: 1000`"),
        ("GW Bridge feeder", 2, "may name another unit"),
        ("Load [MW] near the 2 GW link", 2, ""),
        ("Output of 5 kW roofs", 2, ""),
        ("GWENT", 2, ""),
    ],
)
def test_a_unit_anywhere_in_the_header(read, header, first, told):
    values, _, warnings = read(two_rows(value=header))
    assert values[0] == first and (told in warnings if told else not warnings)
    assert read(two_rows(value=header), scale=1)[::2] == ([2, 3], "")


@pytest.mark.parametrize(
    ("header", "interval", "last", "warned"),
    [
        ("Trading Interval", None, "23:00", True),
        ("Trading Interval", "1h", "23:00", False),
        ("Trading Interval", "30min", "11:30", False),
        ("Settlement Period", None, "11:30", True),
        ("Settlement Period", "1h", "23:00", False),
    ],
)
def test_one_day_of_24_periods(read, header, interval, last, warned):
    rows = [f"Day,{header},MW", *(f"2025-07-14,{p:02},{p}" for p in range(1, 25))]
    values, starts, warnings = read(rows, interval and {"interval": interval})
    assert (values, f"{starts[-1]:%H:%M}") == ([*range(1, 25)], last)
    assert ("`time.interval`" in warnings) == warned


@pytest.mark.parametrize("way", [1, -1])
def test_hour_25_among_the_rows_is_the_repeated_hour(read, way):
    hours = [1, 2, 25, *range(3, 25)]
    rows = [f"{LONG_DAY},{hour},{k}" for k, hour in enumerate(hours)]
    assert read(["Date,HE,MW", *rows[::way]], NEW_YORK)[::2] == ([*range(25)], "")
    parts = [(hour, part) for hour in hours[:4] for part in range(1, 13)]
    rows = [f"{LONG_DAY},{hour},{part},{k}" for k, (hour, part) in enumerate(parts)]
    assert read(["Date,HE,Interval,MW", *rows[::way]], NEW_YORK)[::2] == ([*range(48)], "")


def test_hour_25_at_the_end_is_settled_by_a_key_or_a_short_day(read):
    hours = [*range(1, 26)]
    wide = ["Date," + ",".join(f"HE{h}" for h in hours), f"{LONG_DAY},{','.join(map(str, hours))}"]
    values, _, warnings = read(wide, NEW_YORK)
    assert values == hours and "`hour_25: repeated`" in warnings
    assert read(wide, NEW_YORK, hour_25="last")[::2] == (hours, "")
    assert read(wide, NEW_YORK, hour_25="repeated")[::2] == ([1, 2, 25, *range(3, 25)], "")
    short = "2025-03-09," + ",".join(map(str, hours[:23])) + ",,"
    assert read([*wide, short], NEW_YORK | {"start": LONG_DAY})[::2] == (hours, "")


@pytest.mark.parametrize(
    ("zone", "day", "header", "hours"),
    [
        ("America/New_York", LONG_DAY, "HE", "1|2|2A|3"),
        ("Europe/Berlin", "2025-10-26", "HE", "1|2|2A|3|4"),
        ("Europe/Berlin", "2025-10-26", "von", "00:00|01:00|02A:00|02B:00|03:00"),
        ("Europe/Berlin", "2025-10-26", "Hours", "00\xa0-\xa001|01 - 02|02 - 03|02 - 03|03 - 04"),
        ("America/New_York", LONG_DAY, "HE,DST Flag", "1,Y|2,Y|2,N|3,N"),
        ("America/New_York", LONG_DAY, "HE,DST Flag", "1,N|2,N|25,Y|3,N"),
        ("UTC", LONG_DAY, "Hour Ending", "Hour 01|Hour 02"),
    ],
)
def test_ways_to_write_an_hour(read, zone, day, header, hours):
    rows = [f"{day},{hour},{k}" for k, hour in enumerate(hours.split("|"))]
    values, starts, _ = read([f"Date,{header},MW", *rows], {"timezone": zone})
    assert (values, starts[0].hour) == ([*range(len(rows))], 0)


def test_midnight_at_the_foot_of_its_date_is_an_end(read):
    clocks = [f"{hour % 24}:00" for hour in range(1, 25)]
    long = [f"2025-07-14,{clock},{k}" for k, clock in enumerate(clocks)]
    wide = ["Date,Total," + ",".join(clocks), "2025-07-14,276," + ",".join(map(str, range(24)))]
    for rows in (["Date,Time,MW", *long], wide):
        values, starts, warnings = read(rows)
        assert (values, starts[0]) == ([*range(24)], pd.Timestamp("2025-07-14"))
        assert "`stamps: end`" in warnings


@pytest.mark.parametrize(("first", "count"), [("04:30", 48), ("00:30", 6)])
def test_times_that_could_be_ends_draw_a_warning(read, first, count):
    times = pd.date_range(f"2025-07-14 {first}", periods=count, freq="30min")
    rows = ["Time,MW", *(f"{time},1" for time in times)]
    _, starts, warnings = read(rows)
    assert starts[0] == times[0] and "`stamps: end`" in warnings
    assert not read(rows, stamps="start")[2]


@pytest.mark.parametrize(
    ("title", "header", "start"),
    [
        ("", "MKTHOUREND", "09:45"),
        ("", "PREDISPATCHINTERVALEND", "09:45"),
        ("", "Ende", "09:45"),
        ("", "WEEKEND", "10:00"),
        ("Time stamps mark the end of the interval", "Time", "09:45"),
        ("By hour beginning; hour ending is elsewhere", "Time", "10:00"),
    ],
)
def test_words_for_ends(read, title, header, start):
    assert f"{read([title, *two_rows(header)])[1][0]:%H:%M}" == start


@pytest.mark.parametrize("minutes", [(0, 15, 30, 45), (15, 30, 45, 60), (15, 30, 45, 0)])
def test_minutes_lie_within_the_hour_that_ends(read, minutes):
    rows = [f"2025-07-14,{h},{m},{4 * h + k}" for h in (1, 2) for k, m in enumerate(minutes)]
    values, starts, _ = read(["Date,Hour Ending,Minute,MW", *rows])
    assert (values, starts[0]) == ([*range(4, 12)], pd.Timestamp("2025-07-14"))


@pytest.mark.parametrize(
    "rows",
    [
        ["OPR_DT,HE,MW", "20250715,1,2", "20250714,24,1"],
        ["Giorno,Ora,MW", "20250715,1,2", "20250714,24,1"],
        ["time,MW", "2025071500,2", "2025071423,1"],
        ["Date,Hour (UTC),Hour (EPT),MW", "2025-07-14,23:00,19:00,0", "2025-07-14,00:00,20:00,0"]
        + [f"2025-07-14,0{h - 20}:00,{h}:00,{h // 23}" for h in (21, 22, 23)]
        + ["2025-07-15,04:00,00:00,2"],
    ],
)
def test_rows_go_by_their_dates(read, rows):
    assert read(rows, {"start": "2025-07-14 23:00"}, column="MW")[0] == [1, 2]


@pytest.mark.parametrize("months", [("2025-02", "2025-01"), ("Feb 2025", "Jan 2025")])
def test_a_row_for_each_month(read, months):
    rows = ["Month,MW", f"{months[0]},2", f"{months[1]},1"]
    assert read(rows, {"start": "2025-01-01", "interval": "1d"})[0] == [1] * 31 + [2] * 28
    assert read(rows, {"start": "2025-01-31 23:00", "end": "2025-02-01 01:00"})[0] == [1, 2]
    values, starts, warnings = read(rows)
    assert (values, starts) == ([1, 2], None) and "`time.start`" in warnings


def test_dates_that_are_not_read_draw_a_warning(read):
    assert "by position" in read(["Period Name,MW", "2025 Q1,1", "2025 Q2,2"], column="MW")[2]


@pytest.mark.parametrize(
    ("rows", "utc"),
    [
        (two_rows("Time,Zeitzone", more=",UTC"), "10:00"),
        (two_rows("Time,Local Time Zone", more=",Europe/Paris"), "08:00"),
        (two_rows("Time,GMT Offset", more=",-7"), "17:00"),
        (two_rows("Time (UTC),Local Time Zone", more=",Europe/Paris"), "10:00"),
        (two_rows("Time,Zone", more=",EST"), "14:00"),
        (["All times are in Coordinated Universal Time", *two_rows()], "10:00"),
        (["Timestamps are Greenwich Mean Time", *two_rows()], "10:00"),
        (["Dates are in GMT", *two_rows()], "10:00"),
        (["All data in UTC", *two_rows()], "10:00"),
        (["Times are GMT not BST", *two_rows()], "10:00"),
        (["Data: Central region; values in MT; made at 09:00 UTC", *two_rows()], "14:00"),
        (two_rows("Time (+01:00)"), "09:00"),
        (two_rows("Time UTC + 1"), "09:00"),
        (two_rows("Time (UTC+5.5)"), "04:30"),
        (two_rows("Time (GMT/BST)"), "09:00"),
        (two_rows("Time (AWST)"), "02:00"),
        (two_rows("Time (Central Europe Time)"), "08:00"),
        (two_rows("Time (Australian Central Standard Time)"), "00:30"),
    ],
)
def test_a_stated_zone(read, rows, utc):
    _, starts, warnings = read(rows, NEW_YORK, column="MW")
    assert (f"{starts[0].tz_convert('UTC'):%H:%M}", warnings) == (utc, "")


@pytest.mark.parametrize(
    "rows",
    [
        two_rows("Time (IST)"),
        two_rows("Time (Central Africa Standard Time)"),
        two_rows("Time,Local Time Zone", more=",ours"),
        ["Report (UTC)", *two_rows()],
    ],
)
def test_a_zone_that_is_not_read_draws_a_warning(read, rows):
    _, starts, warnings = read(rows, NEW_YORK, column="MW")
    assert starts[0].hour == 10 and "`timezone`" in warnings
    assert not read(rows, NEW_YORK, column="MW", timezone="UTC")[2]


def test_an_abbreviation_may_be_the_markets_own(read):
    assert read(two_rows("Time (AST)"), {"timezone": "UTC"})[1][0].hour == 14
    assert read(two_rows("Time (AST)"), {"timezone": "Asia/Riyadh"})[1][0].hour == 10


def test_a_local_clock_that_one_file_names_holds_for_the_rest(write):
    def market(header):
        files = [write(f"{i}.csv", "\n".join(two_rows(h))) for i, h in enumerate((header, "Time"))]
        unit = {"capacity": {"file": files[1]}, "energy_offer": 1}
        return marketsim.Scenario.from_dict(
            {"demand": {"file": files[0]}, "resources": {"G": unit}}
        )

    case = market("Time (AWST)")
    assert list(case._system.resources[0].capacity) == [2, 3]
    assert "`time.timezone`" in case.warnings[0]
    assert "`time.timezone`" in refusal(market, "Time (UTC)")


@pytest.mark.parametrize(
    "rows",
    [
        [
            "I,SETTLEMENTDATE,MW,LASTCHANGED",
            "D,2025/07/14 00:00:00,1,2025/07/13 23:55:03",
            "D,2025/07/14 00:30:00,2,2025/07/14 00:25:09",
            'C,"END OF REPORT",4',
        ],
        [
            "evaluated_at,interval_start,MW",
            "2025-07-13 18:00,2025-07-14 00:00,1",
            "2025-07-13 18:00,2025-07-14 00:30,2",
        ],
        [
            "DATE_GMT,TIME_GMT,SETT_DATE,SETT_PERIOD,MW",
            "2025-07-13T00:00:00,23:30,2025-07-14T00:00:00,1,1",
            "2025-07-14T00:00:00,00:00,2025-07-14T00:00:00,2,2",
        ],
    ],
)
def test_other_times_and_trailers_are_passed_over(read, rows):
    values, starts, _ = read(rows, column="MW")
    assert (values, [f"{start:%d %H:%M}" for start in starts]) == ([1, 2], ["14 00:00", "14 00:30"])


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M:%S"])
def test_rows_that_share_a_day_or_a_time_of_day_each_keep_their_own_moment(read, form):
    hours = pd.date_range("2025-01-12 19:00", periods=60, freq="h")
    rows = [f"{hour.strftime(form)},{mw}" for mw, hour in enumerate(hours)]
    demand, starts, _ = read(["Time,MW", *reversed(rows)])
    assert (demand, list(starts)) == (list(range(60)), list(hours))
