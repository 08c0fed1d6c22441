"""Operators' downloads and fleet lists, as they are saved. The numbers are invented."""

import gzip
import zipfile

import pandas as pd
import pytest
import xlwt

import marketsim
from marketsim.names import closest
from marketsim.scenario.schema import keys
from tests.markets import refusal

UNIT = {"G": {"capacity": 9000, "energy_offer": 10}}


@pytest.fixture
def stand_ins(shared):
    return shared / "faults" / "files"


def demand(case):
    system = case._system
    return list(system.total_demand()), system.time.starts


def in_folder(folder):
    return marketsim.load(next(folder.glob("*.yaml")))


def days(*firsts, hours=24):
    return [first + hour for first in firsts for hour in range(hours)]


@pytest.mark.parametrize(
    ("name", "start", "step", "values"),
    [
        ("aemo-interval-end", "2024-01-01 00:00", "30min", days(1001, hours=48)),
        ("bad-row-outside-span", "2017-11-06 06:00-05:00", "1h", [306, 307, 308]),
        ("caiso-two-tables", None, None, days(101)),
        ("day-first-hyphens", "2017-12-31 01:00", "1h", [100, 110, 120]),
        (
            "gb-settlement-periods",
            "2024-03-30 00:00+00:00",
            "30min",
            days(101, hours=48) + days(201, hours=46) + days(301, hours=48),
        ),
        ("isone-days-across", "2025-02-26 00:00", "1h", days(201)),
        (
            "kaggle-pjm-days-reversed",
            "2017-11-04 00:00-04:00",
            "1h",
            days(100) + days(200, hours=25) + days(300),
        ),
        ("miso-day-heading-rows", "2025-03-09 00:00", "1h", days(901, 1001)),
        ("ninja-json-comment", "2025-01-01 00:00+00:00", "1h", [1, 2, 3]),
        ("utc-in-camelcase-header", "2025-07-01 02:00+02:00", "1h", [10.25, 20.25, 30.25]),
    ],
)
def test_each_stand_in_is_read_as_it_is_meant(stand_ins, name, start, step, values):
    read, starts = demand(in_folder(stand_ins / name))
    assert read == values
    if start:
        assert list(starts) == list(pd.date_range(start, periods=len(values), freq=step))


def test_inferred_ends_draw_a_warning_and_a_line_from_run(stand_ins, cli):
    ran = cli("run", next((stand_ins / "aemo-interval-end").glob("*.yaml")))
    (note,) = (line for line in ran.err.splitlines() if line.startswith("note:"))
    assert "'SETTLEMENTDATE'" in note and "each stamp ends 30min" in note
    assert "`stamps: end`" in ran.err


def test_a_floor_says_how_many_values_it_raised(stand_ins):
    file = next((stand_ins / "negative-solar").glob("*.yaml"))
    message = refusal(marketsim.load, file)
    assert "data.csv:2" in message and "`at_least: 0`" in message
    solar = {"file": file.with_name("data.csv"), "at_least": "0 MW"}
    case = market(resources=UNIT | {"S": {"capacity": solar, "energy_offer": 0}})
    assert list(case._system.resources[1].capacity) == [0, 0, 40]
    assert "raised 2 of 3 values" in case.warnings[0]


def test_foreign_headers_give_one_error_whose_remedy_works(stand_ins):
    file = next((stand_ins / "fleet-foreign-headers").glob("*.yaml"))
    message = refusal(marketsim.load, file)
    assert "\n" not in message
    assert "{capacity: p_nom, energy_offer: marginal_cost, type: carrier}" in message
    columns = {"capacity": "p_nom", "energy_offer": "marginal_cost", "type": "carrier"}
    table = {"file": file.with_name("fleet.csv"), "columns": columns}
    result = marketsim.clear(market(demand=250, resources={}, resource_table=table))
    assert result.prices.lmp.item() == 50
    assert result.resources.type.tolist() == ["Gas", "Hard Coal"]


def test_a_history_with_a_constant_requirement(stand_ins, cli):
    roles = ("--column", "reserves=prc_mw", "--column", "lmp=rtordpa", "--bands", "none")
    file = stand_ins / "tight-day-constant-requirement" / "data.csv"
    assert "--requirement MW" in cli("curve", "tight-day", file, *roles).err
    assert cli("curve", "tight-day", file, *roles, "--requirement", 3000, "--out", "o").status == 0
    assert pd.read_csv("o/days.csv").tight.sum() == 1


@pytest.mark.parametrize(
    ("name", "cause"), [("matpower-no-gencost", "no costs"), ("matpower-version-1", "version 1")]
)
def test_a_matpower_case_is_called_what_it_is(stand_ins, tmp_path, name, cause):
    message = refusal(marketsim.import_matpower, stand_ins / name / "c.m", tmp_path / "out")
    assert cause in message and "truncated" not in message and "is code" not in message


def test_an_unlimited_generator_is_read(stand_ins, tmp_path):
    text = (stand_ins / "matpower-no-gencost" / "c.m").read_text().replace("1 100 0;", "1 Inf 0;")
    (tmp_path / "c.m").write_text(text + "mpc.gencost = [2 0 0 2 20 0];\n")
    imported = marketsim.import_matpower(tmp_path / "c.m", tmp_path / "out")
    assert marketsim.clear(imported.scenario).prices.lmp.tolist() == [20, 20]
    assert "unlimited Pmax" in imported.scenario.read_text()


def market(**keys):
    return marketsim.Scenario.from_dict({"demand": 100, "resources": UNIT} | keys)


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="data.csv"):
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return saved


GAPPY = "time,mw|2025-01-01 00:00,10|2025-01-01 01:00,|2025-01-01 03:00,40|2025-01-01 04:00,90"


@pytest.mark.parametrize(
    ("rules", "values", "told"),
    [
        ({"gaps": "hold"}, [10, 10, 10, 40, 90], "filled 2 of 5 values, at most 2h in a row"),
        ({"gaps": "interpolate", "scale": 2}, [20, 40, 60, 80, 180], "filled 2 of 5"),
        ({"gaps": 0, "at_most": "0.05 GW"}, [10, 0, 0, 40, 50], "lowered 1 of 5"),
    ],
)
def test_gaps_are_filled_only_by_a_rule(saved, rules, values, told):
    case = market(demand={"file": saved(GAPPY)} | rules)
    assert demand(case)[0] == values and told in " ".join(case.warnings)
    assert "`gaps`" in refusal(market, demand={"file": saved(GAPPY)})


def test_no_rule_fills_past_the_data(saved):
    assert "data.csv:2" in refusal(market, demand={"file": saved("t,mw|1,|2,5"), "gaps": "hold"})
    assert "hold, interpolate" in refusal(market, demand={"file": saved(GAPPY), "gaps": "guess"})


def test_a_day_of_fifty_half_hours_needs_its_clock(saved):
    file = saved("Date,TradingPeriod,MW|" + "|".join(f"2024-04-07,{p},{p}" for p in range(1, 51)))
    assert "`time.timezone`" in refusal(market, demand={"file": file})
    values, starts = demand(market(demand={"file": file}, time={"timezone": "Pacific/Auckland"}))
    assert (values[6], starts[6]) == (7, pd.Timestamp("2024-04-07 02:00+12:00"))


def test_an_old_workbook_and_archives(saved, tmp_path):
    book = xlwt.Workbook()
    sheet, stamp = book.add_sheet("Load"), xlwt.easyxf(num_format_str="M/D/YY h:mm")
    sheet.write(0, 0, "time"), sheet.write(0, 1, "load")
    for hour in range(3):
        sheet.write(hour + 1, 0, pd.Timestamp(2025, 1, 2, hour).to_pydatetime(), stamp)
        sheet.write(hour + 1, 1, 100.5 + hour)
    book.save(tmp_path / "old.xls")
    plain = saved("time,load|" + "|".join(f"2025-01-02 0{h}:00,{100.5 + h}" for h in range(3)))
    (tmp_path / "load.gz").write_bytes(gzip.compress(plain.read_bytes()))
    with zipfile.ZipFile(tmp_path / "load.zip", "w") as archive:
        archive.write(plain, "load.csv")
    for name in ("old.xls", "load.gz", "load.zip"):
        values, starts = demand(market(demand={"file": tmp_path / name}))
        assert (values, starts[0]) == ([100.5, 101.5, 102.5], pd.Timestamp(2025, 1, 2))


FLEET = (
    "Generators in operation|Plant,Unit,State,Technology,Summer (kW),Cost (EUR/MWh),Year|"
    "Alder,1,VT,Gas,100000,NA,1990|Alder,2,VT,Gas,50000,44,1995|Birch,1,NH,Wind,80000,,2010|"
    "Cedar,1,ME,Coal,900000,20,1960"
)


def test_a_fleet_list_is_read_by_columns_where_and_defaults(saved):
    table = {
        "file": saved(FLEET),
        "columns": {
            "name": ["Plant", "Unit"],
            "type": "technology",
            "capacity": "Summer",
            "energy_offer": "Cost",
        },
        "where": {"State": ["VT", "NH"]},
        "defaults": {
            "energy_offer": 0,
            "by_type": {"Gas": {"energy_offer": 60, "Spin_offer": 2}, "Oil": {"ramp_rate": 1}},
        },
    }
    reserves = {"Spin": {"requirement": 10, "shortage_cost": 300}}
    case = market(demand=150, resources={}, resource_table=table, reserves=reserves)
    result = marketsim.clear(case)
    assert dict(result.dispatch[["resource", "mw"]].values) == {
        "Alder 1": 20,
        "Alder 2": 50,
        "Birch 1": 80,
    }
    assert (result.prices.lmp.item(), result.reserve_prices.price.item()) == (60, 2)
    assert "not converted" in case.warnings[0] and "the type 'Oil'" in case.warnings[1]
    changed = case.with_changes({"resource_table.defaults.by_type.Gas.energy_offer": 70})
    assert marketsim.clear(changed).prices.lmp.item() == 70


def test_repeated_names_are_numbered(saved):
    file = saved("name,capacity,energy_offer|A,10,5|A,20,6|A_1,30,7")
    case = market(resources={}, resource_table=file)
    assert [(r.name, r.capacity.item()) for r in case._system.resources] == [
        ("A_2", 10),
        ("A_3", 20),
        ("A_1", 30),
    ]
    assert "repeated" in case.warnings[0]


def test_one_fault_on_many_rows_is_one_error(saved):
    file = saved("name,capacity|" + "|".join(f"U{n},{n}" for n in range(1, 900)))
    message = refusal(market, resources={}, resource_table=file)
    assert "\n" not in message and "data.csv:2" in message and "892 more" in message


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"columns": {"p_nom": "capacity"}}, "our key comes first"),
        ({"columns": {"name": "Plants"}}, "did you mean 'Plant'?"),
        ({"columns": {"name": "Plant"}, "where": {"State": "XX"}}, "choose from VT, NH, ME"),
        ({"defaults": {"Gas": {"energy_offer": 1}}}, "under `by_type`"),
    ],
)
def test_a_wrong_map_is_refused_once(saved, keys, remedy):
    message = refusal(market, resource_table={"file": saved(FLEET)} | keys)
    assert remedy in message and "\n" not in message


def test_offers_curves_and_series_take_columns_too(saved):
    offers = saved("Stamp,Gen,Size,Bid,price|2025-01-01 00:00,A,60,20,1|2025-01-01 00:00,B,60,30,1")
    load = saved("Issued,For,Forecast,Other|2024-12-30 10:00,2025-01-01 00:00,100,3", "load.csv")
    curve = saved("Design,Extra,Value,Note|old,5,7,x|new,30,11,y", "curve.csv")
    steps = {"additional_reserve": "Extra", "price": "Value"}
    case = market(
        demand={"file": load, "columns": {"time": "For", "value": "Forecast"}},
        resources={"B": {"reserve_offers": {"spin": 0}}},
        offer_table={
            "file": offers,
            "columns": {"resource": "Gen", "mw": "Size", "price": "Bid"},
            "defaults": {"owner": "Ann"},
        },
        reserves={
            "spin": {
                "requirement": 1,
                "shortage_cost": 300,
                "demand_curve": {
                    "table": {"file": curve, "columns": steps, "where": {"Design": "new"}}
                },
            }
        },
    )
    result = marketsim.clear(case)
    assert (result.prices.lmp.item(), result.reserve_prices.price.item()) == (41, 11)
    assert set(result.resources.owner) == {"Ann"}


def test_wide_offers_under_other_headers(saved):
    file = saved("Gen,QA,PA,QB,PB|A,60,20,150,35")
    columns = {"resource": "Gen", "mw1": "QA", "price1": "PA", "mw2": "QB", "price2": "PB"}
    case = market(resources={}, offer_table={"file": file, "columns": columns})
    assert marketsim.clear(case).prices.lmp.item() == 35


def test_a_faulty_offer_matters_only_within_the_run(saved):
    rows = (f"2025-01-01 0{hour}:00,A,200,{'oops' if hour == 3 else hour}" for hour in range(5))
    keys = {"resources": {}, "offer_table": saved("time,resource,mw,price|" + "|".join(rows))}
    case = market(**keys, time={"start": "2025-01-01 01:00", "end": "2025-01-01 03:00"})
    assert marketsim.clear(case).prices.lmp.tolist() == [1, 2]
    assert "does not use it" in case.warnings[0]
    for time in (
        {},
        {"start": "2025-01-01 01:00"},
        {"start": "2025-01-01 01:00", "end": "2025-01-01 04:00"},
    ):
        assert "data.csv:5" in refusal(market, **keys, time=time)


def test_the_tables_of_curves_take_columns(saved):
    file = saved("Reserve,Value|0,10|100,0")
    assert "--column mw=NAME" in refusal(marketsim.sloped_curve, file)
    curve = marketsim.sloped_curve(file, 5, columns={"mw": "Reserve", "price": "Value"})
    assert curve.steps[-1] == (100, 5)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("p_nom", "capacity"),
        ("marginal_cost", "energy_offer"),
        ("capacty", "capacity"),
        ("Min Up Time", "min_up"),
        ("capacity_factor", None),
        ("shutdown_ramp", None),
        ("capital_cost", None),
    ],
)
def test_a_suggestion_is_close_in_meaning(written, meant):
    names = [*keys.Resource.model_fields, *keys.Commitment.model_fields, "up_to"]
    assert closest(written, names) == meant
