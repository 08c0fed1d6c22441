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
