"""Fleet lists and offers under others' headers, with their odd rows."""

import pytest

import marketsim
from tests.markets import refusal

COLUMNS = {"name": "Unit", "capacity": "MW"}


@pytest.fixture
def fleet(write):
    def fleet(rows, columns=COLUMNS, defaults=None, **keys):
        table = {"file": write("fleet.csv", rows.replace("|", "\n") + "\n"), "columns": columns}
        table |= {"defaults": defaults or {"energy_offer": 5}} | keys
        fuels = {"gas": {"price": 2}}
        return marketsim.Scenario.from_dict({"demand": 10, "fuels": fuels, "resource_table": table})

    return fleet


def sizes(case):
    return {resource.name: resource.capacity.item() for resource in case._system.resources}


@pytest.mark.parametrize("header", ["SizeKW", "Installed [kW] net", "Size (kWp)", "kW installed"])
def test_capacity_in_kilowatts(fleet, header):
    case = fleet(f"Unit,{header}|A,20000", COLUMNS | {"capacity": header})
    assert (sizes(case), case.warnings) == ({"A": 20}, ())


@pytest.mark.parametrize(
    ("header", "rate"), [("Ramp MW/hr", 2), ("ramp_mw_per_hour", 2), ("Ramp MW/min", 120)]
)
def test_a_ramp_rate_in_its_unit(fleet, header, rate):
    case = fleet(f"Unit,MW,{header}|A,200,120", COLUMNS | {"ramp_rate": header})
    assert case._system.resources[0].ramp_rate == rate


def test_cents_do_not_pass_for_dollars(fleet):
    case = fleet("Unit,MW,Cost ct/kWh|A,20,4", COLUMNS | {"energy_offer": "Cost ct/kWh"})
    assert "is read in $/MWh; if not" in case.warnings[0]


def test_a_duration_takes_its_unit_from_the_header_or_from_columns(fleet):
    def hours(header, named):
        case = fleet(f"Unit,MW,{header}|A,20,120", COLUMNS | {"min_up": named})
        return case._system.resources[0].commitment.min_up

    assert hours("Min Up Time Hr", "Min Up Time Hr") == 120
    assert hours("Min Up", "Min Up (min)") == 2
    assert '`columns: {min_up: "Min Up (h)"}`' in refusal(hours, "Min Up", "Min Up")


def test_a_heat_rate_in_thousands(fleet):
    def read(named):
        case = fleet("Unit,MW,HR|A,20,7000", COLUMNS | {"heat_rate": named}, {"fuel": "gas"})
        return case._system.resources[0].blocks[0].price.item(), " ".join(case.warnings)

    assert read("HR")[0] == 14 and "Btu/kWh" in read("HR")[1]
    assert read("HR (kJ/kWh)") == (pytest.approx(14 / 1.055056), "")


def test_subtotals_are_left_out(fleet):
    case = fleet("Unit,MW|A,50|B,60|Total coal,110|C,10|Gas subtotal,10|Total Energy 1,7")
    assert sizes(case) == {"A": 50, "B": 60, "C": 10, "Total Energy 1": 7}
    assert "4, 6" in case.warnings[0] and "'Total Energy 1'" in case.warnings[1]
    assert len(sizes(fleet("Unit,MW|A,50|Total Gas,50|B,1"))) == 3
    assert sizes(fleet("Unit,MW|A,5|B,6|Sum A,11|C,1", where={"Unit": "Sum A"})) == {"Sum A": 11}


@pytest.mark.parametrize(
    ("odd", "at"), [("TBD", 0), ("-", 3), ("NA", 8), ("later", 1), ("soon", 6)]
)
def test_a_row_with_no_number_is_not_the_header(fleet, odd, at):
    rows = [f"U{n},VT,{n + 1}" for n in range(8)]
    rows.insert(at, f"New,{'VT' if odd == 'later' else 'ME'},{odd}")
    text = "|".join(["Unit,State,MW", *rows])
    assert f"fleet.csv:{at + 2}: resources.New.capacity" in refusal(fleet, text)
    assert sum(sizes(fleet(text, where={"Unit": ["U1", "U7"]})).values()) == 10


def test_titles_as_wide_as_the_header_are_still_titles(fleet):
    case = fleet("Title,Fleet|Year,2025|Unit,Size|A,50", COLUMNS | {"capacity": "Size"})
    assert sizes(case) == {"A": 50}


def test_an_unnamed_first_column_holds_the_names(fleet):
    case = fleet(",node,p_nom,carrier|g1,b,80,coal|g2,b,90,gas", {"capacity": "p_nom"})
    assert sizes(case) == {"g1": 80, "g2": 90}


def test_a_blank_cell_is_told_in_the_tables_words(fleet):
    message = refusal(fleet, "Unit,MW|A,50|B,|C,5")
    assert all(part in message for part in ("fleet.csv:3", "'MW'", "`defaults", "`where`"))
    assert (
        sizes(fleet("Unit,MW|A,50|B,|C,5", defaults={"capacity": 1, "energy_offer": 5}))["B"] == 1
    )
    priced = COLUMNS | {"energy_offer": "Cost"}
    assert "'Cost'" in refusal(fleet, "Unit,MW,Cost|A,50,1|B,5,", priced, {"owner": "Ann"})


@pytest.fixture
def offers(write):
    def offers(rows, **keys):
        table = {"file": write("offers.csv", rows.replace("|", "\n") + "\n")} | keys
        case = marketsim.Scenario.from_dict({"demand": 10, "offer_table": table})
        blocks = case._system.resources[0].blocks
        return [(b.up_to.item(), b.price.item()) for b in blocks], " ".join(case.warnings)

    return offers


def test_pairs_of_widths(offers):
    head = "Unit,Segment 1 MW,Segment 1 Price,Segment 2 MW,Segment 2 Price|"
    assert offers(head + "A,40,10,60,30", widths=True) == ([(40, 10), (100, 30)], "")
    assert offers(head + "A,40,10,60,30", widths=False) == ([(40, 10), (60, 30)], "")
    assert "`widths: true`" in offers(head + "A,40,10,60,30")[1]
    assert "`widths: true`" in refusal(offers, head + "A,60,10,40,30")
    assert "`up_to` is total MW" in refusal(offers, "Unit,up_to,price|A,40,10", widths=True)


def test_offers_for_hour_25(write):
    hours = [1, 2, 25, 3]
    rows = [f"2025-11-02,{h},{unit},50,{k}" for unit in "AB" for k, h in enumerate(hours)]
    file = write("offers.csv", "\n".join(["Date,HE,Unit,up_to,price", *rows]))
    keys = {"demand": 10, "offer_table": file, "time": {"timezone": "America/Denver"}}
    for resource in marketsim.Scenario.from_dict(keys)._system.resources:
        assert resource.blocks[0].price.tolist() == [0, 1, 2, 3]


def test_dollars_per_mw_head_a_price(offers):
    rows = "Unit,Dispatch MW1,Dispatch MW2,Dispatch $/MW1,Dispatch $/MW2|A,40,100,10,24"
    assert offers(rows) == ([(40, 10), (100, 24)], "")


def test_where_takes_every_spelling(fleet):
    rows = "Unit,MW,State|A,1,in use|B,2,In Use|C,4,in use.|D,8,shut"
    case = fleet(rows, where={"State": "in use"})
    assert sizes(case) == {"A": 1, "B": 2}
    assert (
        "'In Use'" in case.warnings[0] and "leaves out the rows with 'in use.'" in case.warnings[1]
    )
    case = fleet(rows, where={"State": ["in use", "In Use", "in use."]})
    assert (sum(sizes(case).values()), case.warnings) == (7, ())
    assert sizes(fleet(rows, where={"State": "in use"}, match_case=True)) == {"A": 1}


@pytest.mark.parametrize(
    "rows",
    [
        "Unit,MW|Alder,300|Alder 1,100|Alder 2,200|Birch,150|Birch B1,70|Birch B2,80",
        "Unit,MW|Alder,300|Alder2,200|Birch,150|Alder1,100|Birch-2,80|Birch-1,70",
        "Unit,MW,Code|Alder,300,|A1,100,a|A2,200,b|Birch,150,|B1,70,c|B2,80,d",
        "Unit,MW,Burns|A1,100,|A2,200,|Alder,300,coal|B1,70,|B2,80,|Birch,150,gas",
        "Unit,MW,Burns|Alder,300,coal|Alder 1,100,|Alder 2,200,|Birch,150,gas|Birch 1,150,",
        "Unit,MW,Code|Alder,301,|A1,100,a|A2,200,b|Birch,100,|B1,70,c|B2,30,d|Cedar,50,",
        "Unit,MW|Alder,300|Alder 1,100|Alder 2,200|Birch,150|Birch 1,70|Birch 2,80|Total,450",
    ],
)
def test_a_station_is_not_counted_beside_its_units(fleet, rows):
    case = fleet(rows)
    assert sum(sizes(case).values()) == 450 and "`totals: keep`" in case.warnings[0]
    assert fleet(rows, totals="drop").warnings == ()
    assert "Alder" in sizes(fleet(rows, totals="keep"))


@pytest.mark.parametrize(
    "rows",
    [
        "Unit,MW|Alder,300|Alder 2,100|Alder 3,200|Birch,150",
        "Unit,MW,Level|X,300,site|A,100,set|B,200,set|Y,150,site|C,70,set|D,80,set",
        "Unit,MW|Country,450|A,100|B,200|C,70|D,80",
    ],
)
def test_rows_that_may_be_totals_count_with_a_warning(fleet, rows):
    case = fleet(rows)
    assert len(sizes(case)) == rows.count("|") and "`totals: drop`" in case.warnings[0]
    assert sum(sizes(fleet(rows, totals="drop")).values()) == 450


def test_a_sum_by_chance_is_no_total(fleet):
    case = fleet("Unit,MW,Burns|Coal,200,coal|CT 1,100,gas|CT 2,100,gas|Hydro,50,water")
    assert (len(sizes(case)), case.warnings) == (4, ())


def test_stations_picked_without_their_units_count(fleet):
    rows = "Unit,MW,Burns|A,3,coal|A 1,1,|A 2,2,|B,5,coal|B 1,1,|B 2,4,"
    case = fleet(rows, where={"Burns": "coal"})
    assert (sizes(case), case.warnings) == ({"A": 3, "B": 5}, ())


@pytest.mark.parametrize(
    ("header", "mw"), [("出力(万kW)", 200), ("MW (thousand kW)", 20), ("Мощность (кВт)", 0.02)]
)
def test_capacity_in_other_words(fleet, header, mw):
    assert sizes(fleet(f"Unit,{header}|A,20", COLUMNS | {"capacity": header})) == {"A": mw}


def test_capacity_in_an_unknown_unit(fleet):
    def read(header, more=""):
        return fleet(f"Unit,{header}|A,20", COLUMNS | {"capacity": header + more})

    assert '"Size (MVA) (MW)"' in refusal(read, "Size (MVA)")
    assert '"Size (quads) (MW)"' in read("Size (quads)").warnings[0]
    assert sizes(read("Size (MVA)", " (GW)")) == {"A": 20_000}


def test_an_error_is_no_label(fleet):
    message = refusal(fleet, "Unit,MW,Zone|A,20,#REF!", COLUMNS | {"zone": "Zone"})
    assert "row 2, column 'Zone': '#REF!' is a spreadsheet error" in message
