"""Tables as ISOs and spreadsheets save them."""

import csv
import io
import random
import zipfile

import pandas as pd
import pytest
import xlsxwriter
from pytest import approx

import marketsim
from tests.markets import by, refusal, scenario, unit

NEW_YORK = {"timezone": "America/New_York"}


def demand(path, time=None, **keys):
    case = scenario(demand={"file": path, **keys}, time=time, resources={"A": unit(1e6, 20)})
    return marketsim.clear(case).prices.set_index("interval").demand


def starts(series):
    return series.index.astype(str).tolist()


def test_the_shared_inputs(shared):
    folder = shared / "inputs"
    clocks = demand(folder / "two-clocks.csv", column="mw")
    assert clocks.tolist() == [120, 125, 141, 160]
    assert starts(clocks)[1:3] == ["2025-11-02 01:00:00-04:00", "2025-11-02 01:00:00-05:00"]
    assert demand(
        folder / "long-form.csv", {"interval": "5min"}, column="Load", where={"Name": "NORTH"}
    ).tolist() == [100, 120, 140]
    repeated = refusal(demand, folder / "long-form.csv", column="Load")
    assert "11/22/2017 00:00:00" in repeated and "where: {Name: NORTH}" in repeated
    ending = demand(folder / "hour-ending.csv", column="TOTAL")
    assert (ending.tolist(), starts(ending)[0]) == ([1200.5, 1150, 1100], "2024-07-31 22:00:00")
    sheet = demand(folder / "spreadsheet.csv", column="load (mw)")
    assert (sheet.tolist(), starts(sheet)[0]) == ([120.5, 141], "2025-01-13 00:00:00")
    assert "gap.csv:3: row 3, column 'load'" in refusal(demand, folder / "gap.csv", column="load")
    typed = marketsim.clear(folder / "typed.yaml")
    assert by(typed.dispatch, "resource", "mw") == {"007": 91, "7": 50}
    assert (typed.prices.lmp.item(), typed.reserve_prices.zone[0]) == (1100, "NO")


TIME_STYLES = (
    lambda t: {"time": f"{t:%Y-%m-%d %H:%M}"},
    lambda t: {"Time Stamp": f"{t:%Y-%m-%dT%H:%M:%S}.000"},
    lambda t: {"when": f"{t.month}/{t.day}/{t.year} {t:%I:%M:%S %p}"},
    lambda t: {"Datum": f"{t:%d.%m.%Y}", "Uhrzeit": f"{t:%H:%M}"},
    lambda t: {"Date": f"{t:%d/%m/%y}", "Hour Ending": t.hour + 1},
    lambda t: {"Date": f"{t:%d-%b-%Y}", "HE": f"{t.hour + 1:02}:00"},
    lambda t: {"Hour Ending": f"{t:%m/%d/%Y} {t.hour + 1:02}:00"},
    lambda t: {"Year": t.year, "Month": t.month, "Day": t.day, "Period": t.hour + 1},
    lambda t: {"date": f"{t:%Y%m%d}", "hour": t.hour},
    lambda t: {"Date": f"{t:%B %d, %Y}", "Time": f"{t:%I %p}"},
    lambda t: {"Interval Start": str(t), "Interval End": str(t + pd.Timedelta(hours=1))},
    lambda t: {"time": f"{(t - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.6f}"},
)


@pytest.mark.parametrize("seed", range(120))
def test_random_tables_survive_any_layout(tmp_path, seed):
    rng = random.Random(seed)
    times = pd.date_range("2025-03-13", periods=rng.choice((48, 48, 1104)), freq="1h")
    values = [round(rng.uniform(-200, 30_000), 2) for _ in times]
    style, form = (
        TIME_STYLES[seed % len(TIME_STYLES)],
        rng.choice(("csv", "csv", "csv", "xlsx", "parquet")),
    )
    comma, grouping, long = (
        form == "csv" and rng.random() < 0.4,
        rng.choice(("", ",")),
        rng.random() < 0.4,
    )

    def cell(value):
        text = f"{value:{grouping}.2f}"
        return (
            value if form != "csv" else text.translate(str.maketrans(".,", ",.")) if comma else text
        )

    rows = []
    for t, value in zip(times, values, strict=True):
        wide = {"Süd": cell(1.5), "Nörd": cell(value)}
        rows += (
            [style(t) | {"Zone": k, "MW": v} for k, v in wide.items()]
            if long
            else [style(t) | wide]
        )
    if rng.random() < 0.5:
        rng.shuffle(rows)
    grid = [
        [rng.choice((str, str.upper, " {} ".format))(name) for name in rows[0]],
        *([*row.values()] for row in rows),
    ]
    if rng.random() < 0.5:
        grid = [["Load report, by zone"], [], *grid[:9], [], *grid[9:], [], ["Source: invented"]]
    path = tmp_path / f"load.{form}"
    if form == "parquet":
        pd.DataFrame(rows).to_parquet(path)
    elif form == "xlsx":
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for index, row in enumerate(grid):
                sheet.write_row(index, 0, row)
    else:
        text = io.StringIO()
        csv.writer(
            text,
            delimiter=rng.choice(",;\t|"),
            lineterminator=rng.choice(("\n", "\r\n")),
            quoting=rng.choice((0, 1)),
        ).writerows(grid)
        path.write_bytes(
            text.getvalue().encode(rng.choice(("utf-8", "utf-8-sig", "utf-16", "cp1252")))
        )
    read = demand(
        path, **({"column": "MW", "where": {"Zone": "Nörd"}} if long else {"column": "Nörd"})
    )
    assert (read.tolist(), read.index.tolist()) == (values, times.tolist())


@pytest.mark.parametrize(
    ("text", "time", "hours"),
    [
        (
            (
                "time,mw\n2025-11-02 00:00,1\n2025-11-02 01:00,2\n2025-11-02 01:00,3\n"
                "2025-11-02 02:00,4"
            ),
            NEW_YORK,
            4,
        ),
        (
            (
                "time,mw\n2025-11-02 02:00,4\n2025-11-02 01:00,3\n2025-11-02 01:00,2\n"
                "2025-11-02 00:00,1"
            ),
            NEW_YORK,
            4,
        ),
        (
            "time,mw\n2025-11-02T01:00-05:00,3\n2025-11-02T00:00-04:00,1\n2025-11-02T01:00-04:00,2",
            None,
            3,
        ),
        (
            (
                "time,Time Zone,mw\n11/02/2025 00:00,EDT,1\n11/02/2025 01:00,EDT,2\n"
                "11/02/2025 01:00,EST,3"
            ),
            None,
            3,
        ),
        (
            "Hour Ending,mw\n2025-11-02 01:00,1\n2025-11-02 02:00 DST,3\n2025-11-02 02:00,2",
            NEW_YORK,
            3,
        ),
        ("Hour Ending,mw\n2025-11-02 01:00,1\n2025-11-02 01:00,2\n2025-11-02 02:00,3", NEW_YORK, 3),
        ("date,HE,mw\n" + "".join(f"2025-11-02,{h},{h}\n" for h in range(1, 26)), NEW_YORK, 25),
        ("date,HE,mw\n" + "".join(f"2025-03-09,{h},{h}\n" for h in range(1, 24)), NEW_YORK, 23),
        ("date,HE,mw\n2025-03-09,1,1\n2025-03-09,2,2\n2025-03-09,4,3", NEW_YORK, 3),
        ("date,HE,mw\n2025-03-09,1,1\n2025-03-09,3,2\n2025-03-09,4,3", NEW_YORK, 3),
        ("time,mw\n2025-03-09 00:00,1\n2025-03-09 01:00,2\n2025-03-09 03:00,3", NEW_YORK, 3),
    ],
)
def test_clock_changes(write, text, time, hours):
    read = demand(write("load.csv", text), time, column="mw")
    assert read.tolist() == list(range(1, hours + 1))
    assert (read.index[0].hour, str(read.index.tz)) == (0, "America/New_York")


def test_series_are_aligned_by_time(write):
    fine = write(
        "fine.csv",
        "time,mw\n"
        + "".join(f"2025-01-13 {m // 60:02}:{m % 60:02},{m}\n" for m in range(0, 240, 20)),
    )
    coarse = write("coarse.csv", "date,price\n2025-01-12,9\n2025-01-13,30.1\n2025-01-14,")
    utc = pd.Series([5.0, 6, 7], pd.date_range("2025-01-13 05:00", periods=3, freq="1h", tz="UTC"))
    time = {"interval": "1h", "start": "2025-01-13 01:00", "end": "2025-01-13 03:00"} | NEW_YORK
    result = marketsim.clear(
        scenario(
            time=time,
            demand={"file": fine},
            resources={"A": unit(500, {"file": coarse}), "B": unit(utc, 0)},
        )
    )
    assert result.prices.demand.tolist() == [80, 140]
    assert result.prices.lmp.tolist() == [30.1, 30.1]
    assert result.dispatch.mw.tolist() == [74, 6, 133, 7]


@pytest.mark.parametrize(
    ("text", "second"),
    [("01/02/2025,1\n01/03/2025,2", "2025-01-03"), ("01/02/2025,1\n02/02/2025,2", "2025-02-02")],
)
def test_regular_spacing_decides_between_day_and_month(write, text, second):
    assert starts(demand(write("load.csv", "date,mw\n" + text)))[1] == second


@pytest.mark.parametrize(
    ("text", "keys", "values"),
    [
        ("mw\n120,5\n141\n", {}, [120.5, 141]),
        ("mw\n1,200.5\n(30)\n", {}, [1200.5, -30]),
        ("hour,mw\n2,20\n1,10\n3,30\n", {}, [10, 20, 30]),
        (",mw\n0,10\n1,20\n", {"column": "mw"}, [10, 20]),
        ("t mw\n1 10\n2   20\n", {}, [10, 20]),
        ("sep=;\nt;mw\n1;1.200\n", {"decimal": ","}, [1200]),
        ("time,load\n,MW\n2025-01-13 00:00,7\nTotal,7\n", {"column": "load"}, [7]),
        ("a,b,load\n,,[MW]\nx,y,7\n", {"column": "load"}, [7]),
        ("share\n45%\n", {"scale": 200}, [90]),
        ("t;mw\n1;1 200,5\n", {}, [1200.5]),
        ("Load (GW)\n1.5\n", {"scale": 1000}, [1500]),
        (
            "date,"
            + ",".join(f"HE{h}" for h in range(1, 25))
            + "\n2025-01-13,"
            + ",".join(map(str, range(24))),
            {},
            list(range(24)),
        ),
    ],
)
def test_other_layouts(write, text, keys, values):
    assert demand(write("load.csv", text), **keys).tolist() == values


@pytest.mark.parametrize(
    ("text", "time", "first", "values"),
    [
        (
            "Time (UTC-05:00),mw\n2025-07-15 12:00,1\n2025-07-15 13:00,2",
            NEW_YORK,
            "13:00:00-04:00",
            [1, 2],
        ),
        ("Time (Eastern),mw\n2025-07-15 12:00,1", None, "12:00:00-04:00", [1]),
        ("Time (Europe/Berlin),mw\n2025-07-15 12:00,1", None, "12:00:00+02:00", [1]),
        ("Time (hour ending),mw\n2025-07-15 01:00,1\n2025-07-15 02:00,2", None, "00:00:00", [1, 2]),
        (
            "Load (hour ending)\ntime,mw\n2025-07-15 01:00,1\n2025-07-15 02:00,2",
            None,
            "00:00:00",
            [1, 2],
        ),
        (
            "Date,HE,mw\n2025-07-15,23:00,1\n2025-07-15,00:00,2\n2025-07-16,01:00,3",
            None,
            "22:00:00",
            [1, 2, 3],
        ),
        ("time,mw\n2025-07-15 08:00-09:00,1\n2025-07-15 09:00-10:00,2", None, "08:00:00", [1, 2]),
        ("Date,Hours,mw\n2025-07-15,08-09,1\n2025-07-15,09-10,2", None, "08:00:00", [1, 2]),
        ("Date,HE,mw\n2025-07-15 00:00:00,3,1\n2025-07-15 00:00:00,4,2", None, "02:00:00", [1, 2]),
        ("Date,Settlement Period,mw\n2025-07-15,2,1\n2025-07-15,3,2", None, "00:30:00", [1, 2]),
        ("MTU (CET/CEST),mw\n15.07.2025 00:00 - 15.07.2025 01:00,1", None, "00:00:00+02:00", [1]),
        ("H,Date,HE,mw\nD,07/15/2025,01,1\nD,07/15/2025,02,2\nT,2 lines", None, "00:00:00", [1, 2]),
        (
            "Date,HE,DeliveryInterval,mw\n"
            + "".join(f"07/15/2025,2,{i},{i}\n" for i in (1, 2, 3, 4)),
            None,
            "01:00:00",
            [1, 2, 3, 4],
        ),
    ],
)
def test_how_isos_tell_the_time(write, text, time, first, values):
    read = demand(write("load.csv", text), time, column="mw")
    assert (str(read.index[0]), read.tolist()) == (f"2025-07-15 {first}", values)


def test_blank_hours_at_a_clock_change(write):
    header = "date," + ",".join(f"HE{h}" for h in range(1, 26))
    autumn = f"{header}\n2025-11-01,{'1,' * 24}\n2025-11-02,{'2,' * 24}2"
    assert demand(write("a.csv", autumn), NEW_YORK).tolist() == [1] * 24 + [2] * 25
    assert len(demand(write("b.csv", f"{header}\n2025-03-09,1,1,,{'1,' * 21}"), NEW_YORK)) == 23
    spring = "Time (CET),mw\n30.03.2025 01:00,1\n30.03.2025 02:00,\n30.03.2025 03:00,2"
    assert demand(write("c.csv", spring)).tolist() == [1, 2]


def test_a_series_indexed_by_text_keeps_its_times():
    loads = pd.Series([3, 1, 2], ["2025-01-13 02:00", "2025-01-13 00:00", "2025-01-13 01:00"])
    case = scenario(demand=loads, resources={"A": unit(9, 1)})
    assert marketsim.clear(case).prices.demand.tolist() == [1, 2, 3]
    assert "DatetimeIndex" in refusal(case.with_changes, {"demand": pd.Series([1], ["noon"])})


HOURLY = "time,mw\n2025-01-13 00:00,1\n2025-01-13 01:00,2\n"


@pytest.mark.parametrize(
    ("text", "time", "fault"),
    [
        (
            HOURLY + "2025-01-13 03:00,3",
            None,
            "a gap: no data from 2025-01-13 02:00 to 2025-01-13 03:00",
        ),
        (HOURLY + "2025-01-13 02:00,n/a", None, "row 4, column 'mw': 'n/a' is not a number"),
        (HOURLY + "2025-01-13 02:00,1,200", None, "load.csv:4: the row has more cells"),
        (HOURLY + "2025-01-32 02:00,3", None, "row 4, column 'time'"),
        (HOURLY + "2025-01-13 01:00,3", None, "set `time.timezone`"),
        (HOURLY + '2025-01-13 02:00,"3\n2025-01-13 03:00,4\n', None, "quote is not closed"),
        (HOURLY, {"end": "2025-01-13 05:00"}, "covers 2025-01-13 00:00 to 2025-01-13 02:00"),
        ("time,mw\n01/02/2025 00:00,1\n01/02/2025 01:00,2", None, "`dates: month-first`"),
        ("date,hour,mw\n2025-01-13,1,1\n2025-01-13,2,2", None, "`stamps: end`"),
        ("time,mw\n2025-03-09 01:00,1\n2025-03-09 02:00,2", NEW_YORK, "skip or repeat"),
        ("t;mw\n1;1.200\n2;1.300", None, "decimal mark or a thousands mark"),
        ("t;mw\n1;1.5\n2;1,5", None, "use one mark"),
        ("mw\n1\n\n3\n", None, "the cell is blank"),
        ("hour,mw\n1,1\n3,3\n", None, "follows a gap"),
        ("mw,mw\n1,2\n", None, "2 columns are named"),
        ("time,mw (MWh)\n2025-01-13 00:00,1\n2025-01-13 00:15,1", None, "add `scale: 4`"),
        ("mw ($/MMBtu)\n1\n", None, "is not in MW"),
        ("time,mw\n16:00,1\n17:00,2", {"start": "2025-01-13"}, "does not begin at the hour"),
        ("MW (kW)\n1\n", None, "add `scale: 0.001`"),
        ("1\n2\n", None, "no header"),
        ("time,mws\n2025-01-13,1", None, "did you mean 'mws'"),
    ],
)
def test_what_is_missing_or_ambiguous_is_refused(write, text, time, fault):
    assert fault in refusal(demand, write("load.csv", text), time, column="mw")


def test_workbooks(tmp_path):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path, {"default_date_format": "d/m/yy h:mm"}) as book:
        book.add_worksheet("Notes").write(0, 0, "invented")
        sheet = book.add_worksheet("Load")
        sheet.write_row(2, 1, ["time", "mw"])
        for row, t in enumerate(pd.date_range("2025-01-02", periods=3, freq="5min"), 3):
            sheet.write_datetime(row, 1, t.to_pydatetime())
            sheet.write_formula(row, 2, f"={row}+0.125", value=row + 0.125)
    read = demand(path, sheet="load")
    assert (read.tolist(), starts(read)[-1]) == ([3.125, 4.125, 5.125], "2025-01-02 00:10:00")
    assert "choose one with `sheet`" in refusal(demand, path)
    assert "did you mean 'Load'" in refusal(demand, path, sheet="Lod")


def test_a_workbook_that_would_expand_too_far_is_refused(tmp_path, monkeypatch):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "mw")
        sheet.write(1_000_000, 16_000, 1)
    assert "pass the limit" in refusal(demand, path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2_000_000)
    monkeypatch.setattr("marketsim.limits.TABLE_BYTES", 1_000_000)
    assert "unpacks past the limit" in refusal(demand, path)


FLEET = """\
Fleet, invented
Name;Capacity (GW);Up to;Energy offer;Spin offer;Spin limit;Zone
007;0,1;100;30,5;1,5;20;NO
007;;60;20;;;
B;0,05;;45;;;NO
"""


def test_a_resource_table(write):
    case = scenario(
        demand=[70, 120],
        resource_table=write("fleet.csv", FLEET),
        reserves={"spin": {"requirement": 10, "shortage_cost": 99}},
    )
    result = marketsim.clear(case)
    assert result.dispatch.mw.tolist() == [70, 0, 90, 30]
    assert result.reserve_prices.price.tolist() == approx([1.5, 1.5 + 45 - 30.5])
    assert marketsim.clear(
        case.with_changes({"resources.B.energy_offer": 50})
    ).prices.lmp.tolist() == [30.5, 50]


def test_remarks_in_a_resource_table_are_passed_over_aloud(write):
    case = scenario(demand=1, resource_table=write("fleet.csv", FLEET.replace("Zone", "Remarks")))
    assert "the text column 'Remarks' is not read" in case.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("Up to", "Pmin", "unknown column 'Pmin'"),
        ("B;0,05;;45;;;NO", "B;0,05;;45;;;NO\nUnit 9", "Unit 9.capacity: the cell under"),
        ("Zone", "Zoen", "did you mean 'zone'"),
        ("B;0,05", "B;lots", "fleet.csv:5: resources.B.capacity: 'lots' is not a number"),
        ("007;;", "007;0,2;", "capacity differs from row 3"),
        ("B;0,05;;45", "B;0,05;;", "energy_offer: this key is required"),
    ],
)
def test_faults_in_a_resource_table(write, old, new, fault):
    assert fault in refusal(
        scenario, demand=1, resource_table=write("fleet.csv", FLEET.replace(old, new))
    )


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize(
    "label",
    [str, lambda n: f"{(n - 1) // 2:02}:{(n - 1) % 2 * 30:02} - {n // 2:02}:{n % 2 * 30:02}"],
)
def test_numbered_periods_and_ranges_are_not_moved_by_stamps(write, stamps, label):
    rows = "".join(f"2025-01-13,{label(n)},{n}\n" for n in range(1, 49))
    demand = {"file": write("load.csv", "date,period,load\n" + rows), "stamps": stamps}
    fleet = {"A": {"capacity": 100, "energy_offer": 1}}
    first = marketsim.clear(
        marketsim.Scenario.from_dict({"demand": demand, "resources": fleet})
    ).prices.iloc[0]
    assert (str(first.interval), first.demand) == ("2025-01-13 00:00:00", 1)
