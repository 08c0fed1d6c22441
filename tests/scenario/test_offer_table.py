"""Offers from tables. Every expected value is worked by hand."""

import hashlib
import json

import numpy as np
import pytest

import marketsim
from marketsim import ScenarioError, limits

HEAD = "time,resource,up_to,price\n"
TWO_HOURS = HEAD + "2,B,100,55\n1,A,150,30\n2,A,120,22\n1,B,100,50\n1,A,100,20\n"
A_LEAVES = HEAD + "1,A,100,20\n1,B,200,50\n2,B,200,55\n"
UNAVAILABLE = {"missing": "unavailable"}
SPIN = {"spin": {"requirement": 20, "shortage_cost": 850}}


@pytest.fixture
def market(write):
    def market(table, options=None, **keys):
        given = {"file": write("offers.csv", table), **(options or {})}
        return marketsim.Scenario.from_dict({"demand": 50, "offer_table": given, **keys})

    return market


def resource(scenario, name="A"):
    return next(r for r in scenario._system.resources if r.name == name)


def full(scenario, values):
    return np.broadcast_to(values, scenario._system.time.count).tolist()


def blocks(scenario, name="A"):
    return [
        (full(scenario, block.up_to), full(scenario, block.price))
        for block in resource(scenario, name).blocks
    ]


def lmps(scenario):
    result = marketsim.clear(scenario)
    assert marketsim.check(scenario, result).failures == ()
    return result.prices.lmp.tolist()


@pytest.mark.parametrize(
    "table",
    [
        TWO_HOURS,
        "interval,resource,mw,price\n1,A,100,20\n2,B,100,55\n1,B,100,50\n1,A,50,30\n2,A,120,22\n",
        "hour,unit,block,MW,Price\n1,A,2,50,30\n1,A,1,100,20\n2,A,1,120,22\n1,B,1,100,50\n"
        "2,B,1,100,55\n",
        "time,name,mw1,mw2,bid1,bid2\n1,A,100,150,20,30\n1,B,100,,50,\n2,A,120,0,22,0\n"
        "2,B,100,0,55,\n",
        "time;resource;Block 1 MW (GW);Block 1 price;Block 2 MW;Block 2 price\n"
        "1;A;0,1;20;150;30,0\n1;B;0,1;50;;\n2;A;0,12;22;;\n2;B;0,1;55;;\n",
    ],
)
def test_every_form_gives_the_same_market(market, table):
    scenario = market(table, demand=[120, 150])
    assert blocks(scenario) == [([100, 120], [20, 22]), ([150, 120], [30, 22])]
    assert full(scenario, resource(scenario).capacity) == [150, 120]
    assert lmps(scenario) == [30, 55]
    assert ["`widths" in warning for warning in scenario.warnings] == [True] * ("Block 1" in table)


def test_a_utc_column_beside_a_local_one_and_other_columns(market):
    scenario = market(
        "bid_datetime_beginning_utc,bid_datetime_beginning_ept,unit_code,bid_slope_flag,"
        "mw1,mw2,bid1,bid2,no_load_cost\n"
        "11/2/2025 5:00:00 AM,11/2/2025 1:00:00 AM,A,False,40,90,10,15,7\n"
        "11/2/2025 6:00:00 AM,11/2/2025 1:00:00 AM,A,False,60,,12,,7\n"
    )
    assert lmps(scenario) == [15, 12]
    assert [t.isoformat()[11:] for t in scenario._system.time.starts] == [
        "01:00:00-04:00",
        "01:00:00-05:00",
    ]
    assert scenario.warnings[0].endswith("not read: 'bid_slope_flag', 'no_load_cost'")


def test_families_of_pairs_are_not_guessed_between(market):
    table = (
        "SCED Time Stamp,Repeated Hour Flag,Resource Name,SCED1 Curve-MW1,SCED1 Curve-Price1,"
        "SCED2 Curve-MW1,SCED2 Curve-Price1\n"
        "06/14/2025 00:00:17,N,A,90,10,90,11\n06/14/2025 00:05:12,N,A,90,20,90,21\n"
    )
    with pytest.raises(ScenarioError, match="choose one, as with `pairs: SCED1 Curve-MW1`"):
        market(table)
    time = {"interval": "5min", "start": "2025-06-14 00:00", "end": "2025-06-14 00:10"}
    assert lmps(market(table, {"pairs": "SCED1 Curve-MW1"}, time=time)) == [10, 20]
    scenario = market(table, {"pairs": "sced2 curve"}, time=time)
    assert lmps(scenario) == [11, 21]
    assert "in force at its middle" in scenario.warnings[-1]


def test_coarser_offers_are_held_and_finer_ones_refused(market):
    table = (
        "Delivery Date,Hour Ending,resource,mw,price\n07/14/2025,1,A,90,10\n07/14/2025,2,A,90,20\n"
    )
    scenario = market(table, time={"interval": "30min"})
    assert str(scenario._system.time.starts[0]) == "2025-07-14 00:00:00"
    assert lmps(scenario) == [10, 10, 20, 20]
    assert lmps(market(table, time={"start": "2025-07-14 01:00"})) == [20]
    with pytest.raises(ScenarioError, match=r"cannot be averaged; set `time\.interval: 1h`"):
        market(table, time={"interval": "2h"})


def test_a_table_without_times_holds_throughout(market):
    assert lmps(market("resource,mw,price\nA,60,10\nA,60,25\n", demand=[50, 70])) == [10, 25]


@pytest.mark.parametrize("size", ["mw", "up_to"])
@pytest.mark.parametrize("newest_first", [False, True])
def test_the_repeated_hour_is_told_by_the_order_of_rows(market, size, newest_first):
    hours = list(zip((0, 1, 1, 2), (10, 11, 12, 13), strict=True))[:: -1 if newest_first else 1]
    table = f"time,resource,{size},price\n" + "".join(
        f"2025-11-02 0{hour}:00,A,{mw},{price + mw}\n" for hour, price in hours for mw in (20, 60)
    )
    assert lmps(market(table, time={"timezone": "America/New_York"})) == [70, 71, 72, 73]


def test_a_repeated_hour_in_doubt_is_refused(market):
    rows = zip((2, 1, 0, 3, 1), (10, 20, 30, 40, 50), strict=True)
    table = "time,resource,mw,price\n" + "".join(f"2025-11-02 0{h}:00,A,60,{p}\n" for h, p in rows)
    with pytest.raises(ScenarioError, match="does not tell the two hours apart"):
        market(table, {"timezone": "America/New_York", **UNAVAILABLE})


def test_a_clock_change_without_a_zone_is_pointed_out(market):
    def table(day, hours):
        rows = (f"{day} 0{hour}:00,A,60,{price}\n" for price, hour in enumerate(hours))
        return "time,resource,mw,price\n" + "".join(rows)

    assert "01:00 has twice the usual rows" in market(table("2025-11-02", (0, 1, 1, 2))).warnings[0]
    with pytest.raises(ScenarioError, match="if the clocks change there"):
        market(table("2025-03-09", (0, 1, 3, 4)))


def test_reserve_from_a_second_table(market, write):
    reserve = write(
        "reserve.csv",
        "time,resource,product,up_to,price,share_of_output\n"
        "1,A,Spin,10,1,\n1,A,Spin,50,2,5%\n1,C,Spin,30,9,\n2,C,Spin,25,7,\n",
    )
    tables = [write("energy.csv", TWO_HOURS), reserve]
    scenario = market(HEAD, offer_table=tables, demand=[120, 150], reserves=SPIN)
    result = marketsim.clear(scenario)
    awards = result.awards.groupby("resource", observed=True).mw.agg(list).to_dict()
    # A holds its first 10 MW, and 5% of its 120 MW.
    assert awards == {"A": pytest.approx([16, 0]), "C": pytest.approx([4, 20])}
    assert result.reserve_prices.price.tolist() == [9, 7]
    assert full(scenario, resource(scenario, "C").capacity) == [30, 25]


def test_capacity_above_the_blocks_is_for_reserve(market):
    entries = {"A": {"capacity": 180, "reserve_offers": {"spin": 3}}, "B": {"capacity": 110}}
    scenario = market(TWO_HOURS, demand=[160, 150], resources=entries, reserves=SPIN)
    result = marketsim.clear(scenario)
    assert result.dispatch.mw.tolist() == [150, 10, 120, 30]
    assert result.reserve_prices.price.tolist() == [3, 3]
    (warning,) = scenario.warnings
    assert "end below the capacity, so the rest is available for reserve only" in warning


@pytest.mark.parametrize(
    ("options", "entry"),
    [
        (UNAVAILABLE, {}),
        (UNAVAILABLE, {"capacity": 100, "minimum": 30}),
        (UNAVAILABLE, {"minimum": 30, "commitment": {"start_cost": 1}}),
        ({}, {"capacity": [100, 0]}),
    ],
)
def test_a_resource_may_be_unavailable(market, options, entry):
    scenario = market(A_LEAVES, options, resources={"A": entry})
    assert full(scenario, resource(scenario).capacity) == [100, 0]
    assert lmps(scenario) == [20, 55]


def test_a_resource_may_offer_only_reserve_for_a_time(market):
    table = "time,resource,product,mw,price\n1,A,,90,20\n2,A,spin,30,4\n"
    scenario = market(table, UNAVAILABLE, reserves=SPIN)
    assert full(scenario, resource(scenario).capacity) == [90, 30]
    assert full(scenario, resource(scenario).maximum) == [90, 0]


def test_a_store_is_offered(market):
    store = {"capacity": 100, "charge_capacity": 40, "energy_capacity": 200}
    store |= {"initial_energy": 200, "final_energy": 0}
    scenario = market(A_LEAVES, UNAVAILABLE, storage={"A": store})
    assert full(scenario, resource(scenario).storage.charge_capacity) == [40, 0]
    assert lmps(scenario) == [20, 55]


def test_labels_come_from_columns_and_an_entry_overrules_them(market):
    scenario = market(
        "resource,bus,zone,owner,type,mw,price\nA,n,z,Acme,coal,90,10\nB,s,z,,gas,90,30\n",
        demand={"s": 50},
        network={"buses": ["n", "s"], "lines": {"L": {"from": "n", "to": "s", "limit": 20}}},
        resources={"B": {"type": "oil"}},
    )
    assert lmps(scenario) == [10, 30]
    labels = [(r.name, r.zone, r.owner, r.type) for r in scenario._system.resources]
    assert labels == [("B", "z", None, "oil"), ("A", "z", "Acme", "coal")]
    assert "differs for B.type" in scenario.warnings[0]


WIDE = "time,resource,mw1,price1,mw2,price2\n"
SHARES = "time,resource,product,mw,price,share_of_output\n"


@pytest.mark.parametrize(
    ("table", "keys", "line", "message"),
    [
        (HEAD + "1,A,50,30\n1,A,90,20\n", {}, 3, "price of 'A' falls to 20 from 30 on row 2"),
        (WIDE + "1,A,50,30,90,20\n", {}, 2, "'price2': the price of 'A' falls to 20 from 30 in"),
        (WIDE + "1,A,50,20,40,30\n", {}, 2, "MW of 'A' falls to 40 from 50 in 'mw1'; give the"),
        ("resource,block,up_to,price\nA,1,50,1\nA,2,40,2\n", {}, 3, "MW of 'A' falls to 40"),
        (HEAD + "1,A,50,20\n1,A,50,30\n", {}, 3, "has this block for the same time on row 2"),
        (WIDE + "1,A,50,20,,\n1,A,60,20,,\n", {}, 3, "has an offer for the same time on row 2"),
        (WIDE + "1,A,50,20,90,\n", {}, 2, "'price2': the cell is blank, but the other"),
        (WIDE + "1,A,50,20,,\n2,A,,,,\n", {}, 2, "no energy offer in interval 2"),
        (A_LEAVES, {}, 2, "put `missing: unavailable`"),
        (HEAD + "1,A,50,\n", {}, 2, "the cell is blank"),
        (HEAD + "1,A,50,1\n1,,50,1\n", {}, 3, "the name is blank"),
        (HEAD + "1,A,-5,1\n1,A,50,2\n", {}, 2, "has a block of negative MW"),
        ("resource,mw,price\nA,-5,1\n", {}, 2, "the value is negative"),
        ("resource,mw,up_to,price\nA,5,5,1\n", {}, 1, "give one column of MW"),
        ("resource,mw1,bid1,mw2\nA,5,5,9\n", {}, 1, "'mw2' is half of a pair"),
        ("plant,mw,price\nA,5,1\n", {}, 1, "with `resource_column`"),
        ("resource,zone,mw,price\nA,x,5,1\nA,y,5,2\n", {}, 3, "'A' has 'x' on row 2"),
        (SHARES + "1,A,,5,1,0.1\n", {}, 2, "only reserve has a share"),
        (SHARES + "1,A,r,5,1,0.1\n2,A,r,5,1,0.2\n", {}, 3, "has another share on row 2"),
        (TWO_HOURS, {"resources": {"A": {"energy_offer": 5}}}, 3, "energy in its own entry too"),
        (TWO_HOURS, {"resources": {"A": {"minimum": 130}}}, 4, "below its minimum in interval 2"),
        (TWO_HOURS, {"bids": {"A": [{"up_to": 5, "price": 9}]}}, 3, "is under `bids`"),
        (HEAD + "1,A,5,1\n", {"network": {"buses": ["n", "s"]}, "demand": {}}, 2, "`bus: n`"),
    ],
)
def test_bad_input_names_the_file_and_the_row(market, table, keys, line, message):
    with pytest.raises(ScenarioError) as raised:
        market(table, **keys)
    (problem,) = raised.value.problems
    assert problem.file.endswith("offers.csv")
    assert problem.line == line
    assert message in str(problem)


def test_widths_that_are_alike_both_count_aloud(market):
    scenario = market("resource,mw,price\nA,30,10\nA,30,10\n")
    assert full(scenario, resource(scenario).capacity) == [60]
    assert "rows 2 and 3 are alike" in scenario.warnings[0]


def test_names_that_differ_in_case_are_kept_apart_aloud(market):
    table = HEAD + "1,Coal,90,10\n2,COAL,90,20\n"
    with pytest.raises(ScenarioError, match="if 'COAL' is the same, spell them alike"):
        market(table)
    assert market(table, UNAVAILABLE).warnings[0].endswith("kept apart from it: 'Coal', 'COAL'")


def test_too_many_blocks_are_refused(market, monkeypatch):
    monkeypatch.setattr(limits, "INTERVALS_BY_BLOCKS", 5)
    with pytest.raises(ScenarioError, match="pass the limit of 5"):
        market(TWO_HOURS)


def test_changes_reach_the_table_and_its_resources(market, write):
    scenario = market(TWO_HOURS, demand=[120, 150])
    assert lmps(scenario.with_changes({"resources.A.capacity": 90})) == [50, 55]
    assert lmps(scenario.with_changes({"resources.A": None, "demand": 10})) == [50, 55]
    other = {"offer_table": write("other.csv", A_LEAVES), "offer_table.missing": "unavailable"}
    assert lmps(scenario.with_changes(other | {"demand": 10})) == [20, 55]


def test_the_table_is_described_and_hashed(cli, write, tmp_path):
    table = write("offers.csv", TWO_HOURS)
    write("s.yaml", "demand: 10\noffer_table: offers.csv\n")
    shown = cli("validate", "s.yaml").out
    assert "5 rows, no dates, 2 intervals from 'time'" in shown
    assert "'up_to' (total MW) and 'price' → energy of 2 resources" in shown
    assert cli("run", "s.yaml", "--out", "out").status == 0
    record = json.dumps(json.loads((tmp_path / "out/run.json").read_text(encoding="utf-8")))
    assert hashlib.sha256(table.read_bytes()).hexdigest() in record


def test_the_resource_table_takes_owner_hub_maximum_and_shares(write):
    fleet = write(
        "fleet.csv",
        "name,owner,hub,capacity,maximum,energy_offer,spin_offer,Spin share of output (%)\n"
        "A,Acme,H,100,80,20,1,25\n",
    )
    network = {"buses": ["n", "s"], "hubs": {"H": ["n", "s"]}}
    keys = {"demand": {}, "resource_table": fleet, "network": network, "reserves": SPIN}
    unit = resource(marketsim.Scenario.from_dict(keys))
    assert (unit.owner, unit.buses, unit.maximum[0]) == ("Acme", {"n": 0.5, "s": 0.5}, 80)
    assert unit.reserve_offers["spin"][0].share_of_output == 0.25


def test_in_service_is_read_from_words(market, write):
    states = {"file": write("line.csv", "up\nTRUE\nno\nYes\nfalse\n1\n0\n")}
    network = {"buses": ["n", "s"], "lines": {"L": {"from": "n", "to": "s", "in_service": states}}}
    scenario = market("resource,bus,mw,price\nA,n,90,10\n", demand={}, network=network)
    assert scenario._system.lines[0].in_service.tolist() == [1, 0, 1, 0, 1, 0]
