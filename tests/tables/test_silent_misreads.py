"""Files that could pass for other data: each is read as it is meant, or draws a message."""

import io
import re
import zipfile

import pandas as pd
import pytest
import xlsxwriter
import xlwt

import marketsim
from tests.markets import refusal

UNIT = {"G": {"capacity": 9e6, "energy_offer": 10}}


@pytest.fixture
def read(write):
    """Return the demand in a table whose rows are parted by bars, its times, and the warnings."""

    def read(rows, time=None, **keys):
        content = rows if isinstance(rows, bytes) else rows.replace("|", "\n") + "\n"
        demand = {"file": write("load.csv", content)} | keys
        case = marketsim.Scenario.from_dict(
            {"demand": demand, "resources": UNIT, "time": time or {}}
        )
        system = case._system
        return list(system.total_demand()), system.time, " ".join(case.warnings)

    return read


def days(start, end, **more):
    return {"start": start, "end": end, "interval": "1d"} | more


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-01-15", "2024-02-15", "2024-03-15"),
        ("2024-01-31", "2024-02-29", "2024-03-31"),
        ("2024-01-31", "2024-02-29", "2024-03-28"),
        ("2024-01-02", "2024-02-01", "2024-03-04"),
        ("2024-01-16 12:00", "2024-02-15 12:00", "2024-03-16 12:00"),
        ("1/15/2024", "2/15/2024", "3/15/2024"),
    ],
)
@pytest.mark.parametrize("zone", [{}, {"timezone": "Asia/Tokyo"}])
def test_a_row_a_month_stands_for_its_calendar_month(read, dates, zone):
    rows = "Date,MW|" + "|".join(f"{date},{mw}" for mw, date in enumerate(dates, 1))
    time, expected = days("2024-01-01", "2024-04-01", **zone), [1] * 31 + [2] * 29 + [3] * 31
    values, _, warnings = read(rows, time)
    assert values == expected and "`stamps: within`" in warnings
    assert read(rows, time, stamps="within")[::2] == (expected, "")


@pytest.mark.parametrize("dates", [("2023-12-31", "2024-03-31"), ("2023-06-30", "2024-06-30")])
def test_quarters_and_years_are_calendar_periods_too(read, dates):
    rows = "Date,MW|{},1|{},2".format(*dates)
    assert read(rows, days("2023-12-31", "2024-01-02"))[0] == [1, 2]


def test_monthly_rows_may_hold_from_their_dates(read):
    time = days("2024-02-14", "2024-02-16")
    assert read("Date,MW|2024-01-15,1|2024-02-15,2", time, stamps="start")[::2] == ([1, 2], "")
    assert read("Valid from,MW|2024-01-15,1|2024-02-15,2", time)[::2] == ([1, 2], "")
    values, _, warnings = read("Date,MW|2024-01-22,1|2024-02-22,2", time)
    assert values == [1, 1] and "`stamps: within`" in warnings
    assert "one row for each" in refusal(read, "Date,MW|2024-01-15,1|2024-01-16,2", stamps="within")


def test_where_takes_every_spelling_of_a_series(read):
    rows = "time,zone,MW|2024-01-01 00:00,North,1|2024-01-01 01:00,NORTH,2|2024-01-01 00:00,S,9"
    values, _, warnings = read(rows, column="MW", where={"zone": "North"})
    assert values == [1, 2] and "`match_case: true`" in warnings
    assert read(rows, column="MW", where={"zone": "North"}, match_case=True)[::2] == ([1], "")


def test_spellings_with_the_same_times_are_different_series(read):
    rows = "time,zone,MW|2024-01-01 00:00,a,1|2024-01-01 00:00,A,9"
    assert read(rows, column="MW", where={"zone": "a"})[::2] == ([1], "")


@pytest.mark.parametrize(
    "cell", ["#N/A", "#DIV/0!", "#NAME?", "#NV", "#WERT!", "#¡REF!", "NA", "-"]
)
@pytest.mark.parametrize("row", ["{0},20", "{0},{0}", "{0},"])
def test_an_error_in_the_first_column_keeps_its_row(read, cell, row):
    row = row.format(cell)
    for rows, line in ((f"100,10|{row}|300,30", 3), (f"100,10|300,30|{row}", 4)):
        assert f"load.csv:{line}" in refusal(read, f"load,wind|{rows}", column="load")
    assert read(f"load,wind|100,10|{row}|300,30", column="load", gaps="hold")[0] == [100, 100, 300]


@pytest.mark.parametrize(
    "rows", ["load|#N/A|2|3", "load,w|#N/A,#N/A|2,2|3,3", "load,w|####,1|2,2|3,3"]
)
def test_an_error_in_the_first_row_keeps_it(read, rows):
    assert read(rows, column="load", gaps=7)[0] == [7, 2, 3]


@pytest.mark.parametrize("cell", ["", "NA", "#DIV/0!"])
def test_a_first_day_without_a_value_is_no_row_of_headers(read, cell):
    rows = f"Date,MW|2024-01-01,{cell}|2024-01-02,2.5|2024-01-03,3.5"
    assert read(rows, gaps=7)[0] == [7, 2.5, 3.5]
    assert "row 2, column 'MW'" in refusal(read, rows)


def test_comments_are_still_left_out(read):
    rows = "load,wind|1,1|# a remark|#2,2|#####|#Note!|3,3"
    assert read(rows, column="load")[0] == [1, 3]


def xlsx(formula, value):
    with xlsxwriter.Workbook(data := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["name", "capacity", "energy_offer", "spin_offer"])
        sheet.write_row(1, 0, ["A", 120, 100])
        sheet.write_formula(1, 3, formula, None, value)
    return data.getvalue()


def rewritten(data, pattern, replacement):
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(copy := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return copy.getvalue()


def xls(as_formula):
    book = xlwt.Workbook()
    sheet = book.add_sheet("fleet")
    for row, cells in enumerate(
        [["name", "capacity", "energy_offer", "spin_offer"], ["A", 120, 9]]
    ):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    if as_formula:
        sheet.write(1, 3, xlwt.Formula("1/0"))
    else:
        sheet.row(1).set_cell_error(3, "#DIV/0!")
    book.save(data := io.BytesIO())
    # xlwt saves an empty text as a formula's result, where a spreadsheet would save the error.
    return data.getvalue().replace(b"\3\0\0\0\0\0\xff\xff", b"\2\0\7\0\0\0\xff\xff")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (xlsx("=1/0", "#DIV/0!"), "'#DIV/0!' is a spreadsheet error"),
        (xlsx("=Z1", "#REF!"), "'#REF!' is a spreadsheet error"),
        (rewritten(xlsx("=1+76", 77), b"<v>77</v>", b"<v/>"), "formula has no saved value"),
        (xls(as_formula=False), "'#DIV/0!' is a spreadsheet error"),
        (xls(as_formula=True), "'#DIV/0!' is a spreadsheet error"),
    ],
    ids=["xlsx", "xlsx reference", "xlsx uncalculated", "xls value", "xls formula"],
)
def test_an_error_in_a_workbook_is_no_blank(write, data, cause):
    keys = {"demand": 1, "reserves": {"spin": {"requirement": 2, "shortage_cost": 850}}}
    message = refusal(marketsim.Scenario.from_dict, keys | {"resource_table": write("f.xls", data)})
    assert "f.xls:2" in message and "spin" in message and cause in message


def test_a_formula_whose_result_is_an_empty_text_is_a_blank(write):
    data = rewritten(xlsx('=""', "gone"), b"<v>gone</v>", b"<v></v>")
    case = marketsim.Scenario.from_dict({"demand": 1, "resource_table": write("f.xlsx", data)})
    assert not case._system.resources[0].reserve_offers


def changing(header="MW", skip=None, shift=0):
    """Return twelve hourly rows of 100, and then eight quarter hours of 1 to 8."""
    hours = pd.date_range("2025-09-30 12:00", periods=12, freq="1h") + pd.Timedelta(hours=shift)
    quarters = pd.date_range("2025-10-01", periods=8, freq="15min") + pd.Timedelta(hours=shift / 4)
    rows = [*(f"{t},100" for t in hours), *(f"{t},{n}" for n, t in enumerate(quarters, 1))]
    return "|".join([f"time,{header}", *(row for row in rows if not row.endswith(f",{skip}"))])


@pytest.mark.parametrize(("shift", "stamps"), [(0, "start"), (1, "end")])
def test_the_interval_is_the_finest_step_within_the_run(read, shift, stamps):
    def demand(**time):
        return read(changing(shift=shift), time, stamps=stamps)[::2]

    values, warnings = demand(start="2025-10-01 00:00")
    assert values == [*range(1, 9)] and "`time.interval`" in warnings
    assert demand()[0] == [100] * 48 + [*range(1, 9)]
    assert demand(end="2025-10-01 00:00") == ([100] * 12, "")
    assert demand(start="2025-10-01 00:00", interval="1h") == ([2.5, 6.5], "")


def test_a_missing_row_among_the_finer_ones_is_a_gap(read):
    assert "no data from 2025-10-01 00:30 to 2025-10-01 00:45" in refusal(read, changing(skip=3))


def test_energy_is_converted_by_the_length_of_its_own_row(read):
    time = {"start": "2025-09-30 23:45", "end": "2025-10-01 00:30"}
    assert read(changing("Load (MWh)"), time)[0] == [100, 4, 8]


def two_rows(header):
    return f'time,"{header}"|2025-07-14 10:00,2000|2025-07-14 11:00,3000'


@pytest.mark.parametrize(
    ("header", "mw"),
    [
        ("実績(万kW)", 20_000),
        ("需要（万ｋＷ）", 20_000),
        ("负荷(万千瓦)", 20_000),
        ("電力量[千kWh]", 2000),
        ("需要kW", 2),
        ("Нагрузка, тыс. кВт", 2000),
        ("Нагрузка (ГВт)", 2e6),
        ("Load (thousand MW)", 2e6),
        ("Load ('000 MW)", 2e6),
        ("Load (10⁴ kW)", 20_000),
        ("Load (x10 MW)", 20_000),
        ("Load in kilowatts", 2),
        ("Load (gigawatt-hours)", 2e6),
        ("Load (kWh/h)", 2),
        ("Load (MWh/day)", 2000 / 24),
        ("Load (MWh per 15 min)", 8000),
    ],
)
def test_units_in_other_words_are_converted(read, header, mw):
    assert read(two_rows(header))[0][0] == pytest.approx(mw)


@pytest.mark.parametrize(
    "header",
    [
        *("Load (MU)", "Load (TWh)", "Load [W]", "load_tw", "Load in W", "Load (kVA)", "Load (hp)"),
        *("Load (TJ/d)", "Load (lakh units)", "Load (p.u.)", "Carga (MWmed)", "Load (10 MW)"),
        *("Load MW (x1000)", "Load (000s)", "Load (quads)", "需要(百馬力)", "Load (MW/min)"),
    ],
)
def test_an_unknown_unit_is_never_silently_megawatts(read, header):
    values, _, warnings = read(two_rows(header))
    assert values == [2000, 3000] and "`scale`" in warnings
    assert read(two_rows(header), scale=2)[::2] == ([4000, 6000], "")


@pytest.mark.parametrize(
    "header",
    [
        *("Load (actual)", "Load (North)", "Load (NSW)", "Load (2024)", "Farm (250 MW)", "HP"),
        *("Load (day-ahead forecast)", "Last [MW] (berechnet)", "Load (megawatts)", "Bus 1000"),
    ],
)
def test_a_remark_is_no_unit(read, header):
    assert read(two_rows(header))[::2] == ([2000, 3000], "")


def test_a_unit_above_or_below_the_header(read):
    rows = "|2025-07-14 10:00,2|2025-07-14 11:00,3"
    assert read("time,load|,万kW" + rows)[0] == [20, 30]
    assert "'MU'" in read("time,load|,MU" + rows)[2]
    assert "`scale`" in read("All values in GW||time,load" + rows)[2]
    assert not read("Load in Texas, in MW||time,load,x" + rows.replace("0,", "0,1,"), column="x")[2]


def half_hours(header, row):
    starts = pd.date_range("2024-06-10", periods=48, freq="30min")
    return "|".join([header, *(row.format(t=t, n=n) for n, t in enumerate(starts, 1))])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("日付,自,需要", "{t:%Y%m%d},{t:%H%M},{n}"),
        ("日付,時刻,需要", "{t:%Y}年{t.month}月{t.day}日,{t:%H:%M},{n}"),
        ("日時,需要", "{t:%Y%m%d%H%M},{n}"),
    ],
)
def test_dates_and_times_under_headers_that_we_cannot_read(read, header, row):
    values, time, _ = read(half_hours(header, row), column="需要")
    assert (values, time.hours, str(time.starts[0])) == (
        [*range(1, 49)],
        0.5,
        "2024-06-10 00:00:00",
    )


def test_the_remedy_for_unread_periods_works(read):
    rows = half_hours("日付,コマ,需要", "{t:%Y%m%d},{n},7")
    assert "`time_column: [日付, HEADER]`" in refusal(read, rows, column="需要")
    assert read(rows, column="需要", time_column=["日付", "コマ"])[1].hours == 0.5


def test_undated_half_hours_do_not_pass_for_hours(read):
    assert read(half_hours("時刻,需要", "{t:%H:%M},7"), column="需要")[1].hours == 0.5
    assert read(half_hours("Time,MW", "{t:%H%M},7"))[1].hours == 0.5
    for header in ("コマ,MW", "Settlement Period,MW"):
        assert "`time.interval`" in read(half_hours(header, "{n},7"), column="MW")[2]
        assert not read(half_hours(header, "{n},7"), {"interval": "30min"}, column="MW")[2]
    assert "not read as dates" in read("Päivä,MW|10 kesäkuuta 2024,7", column="MW")[2]


def test_far_years(read):
    rows = "time,MW|2225-01-01 00:00,1|2225-01-01 01:00,2"
    values, time, _ = read(rows, {"start": "2225-01-01 01:00", "timezone": "Europe/Oslo"})
    assert (values, time.starts[0].year) == ([2], 2225)
    for wrong in (
        refusal(read, rows.replace("2225", "3025")),
        refusal(read, rows, {"end": "1825-01-01"}),
    ):
        assert "out of range; give one from 1900 to 2261" in wrong
