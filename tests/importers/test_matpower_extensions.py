"""Losses, DC lines, bus ties, interfaces and reserves, on cases small enough to solve by hand."""

import pytest
from pytest import approx

import marketsim
from tests.markets import by, refusal


def branch(ends, r=0, x=0.1, limit=0, status=1):
    return f"{ends} {r} {x} 0 {limit} 0 0 0 0 {status}"


def dcline(low, high, fixed=0, rate=0, ends="1 2"):
    return f"mpc.dcline = [{ends} 1 0 0 0 0 1 1 {low} {high} 0 0 0 0 {fixed} {rate}];"


def case(branches=(), more="", prices=(20, 50), load=100, ramps=(0, 0, 0)):
    """A 200 MW unit at each bus, and the load at bus 2, on a base of 200 MVA."""
    buses = range(1, len(prices) + 1)
    fields = {
        "bus": [f"{bus} 1 {load * (bus == 2)} 0 0 0 1" for bus in buses],
        "gen": [f"{bus} 0 0 0 0 1 100 1 200 0 0 0 0 0 0 0 0 {ramps[bus - 1]}" for bus in buses],
        "branch": branches,
        "gencost": [f"2 0 0 2 {price} 0" for price in prices],
    }
    rows = "".join(f"mpc.{name} = [{'; '.join(rows)}];\n" for name, rows in fields.items())
    return f"mpc.baseMVA = 200;\n{rows}{more}\n"


@pytest.fixture
def cleared(write, tmp_path):
    def cleared(text, **options):
        imported = marketsim.import_matpower(write("case.m", text), tmp_path / "out", **options)
        result = marketsim.clear(imported.scenario)
        assert marketsim.check(imported.scenario, result).failures == ()
        return result, " ".join(imported.notes)

    return cleared


def test_resistance_gives_losses_only_on_request(cleared, cli):
    text = case([branch("1 2", r=0.1, limit=150)])
    assert cleared(text)[0].dispatch.mw.tolist() == [100, 0]
    # 0.05 on 100 MVA loses 0.025, 0.075 and 0.125 per MW, so 95 MW of the first 100 arrive.
    later = marketsim.load("out/scenario.yaml").with_changes({"network.loss_segments": 3})
    assert cli("import", "matpower", "case.m", "--out", "lossy", "--loss-segments", 3).status == 0
    for result in map(marketsim.clear, (later, "lossy/scenario.yaml")):
        assert result.dispatch.mw.tolist() == approx([100 + 5 / 0.875, 0])
        assert result.prices.lmp.tolist() == approx([20, 20 / 0.875])


@pytest.mark.parametrize(
    ("r", "limit", "reason"),
    [(0.1, 0, "no limit"), (-0.1, 150, "negative resistance"), (0.1, 9900, "rated so high")],
)
def test_a_line_without_chords_is_lossless_and_named(cleared, r, limit, reason):
    result, notes = cleared(case([branch("1 2", r=r, limit=limit)]), loss_segments=3)
    assert result.dispatch.mw.tolist() == [100, 0]
    assert reason in notes
    assert "have no losses: 1-2" in notes


@pytest.mark.parametrize(
    ("low", "high", "ends", "prices", "flow"),
    [
        (-10, 60, "1 2", (20, 50), 60),
        (-10, 60, "2 1", (20, 50), -10),
        (0, 60, "2 1", (20, 50), 0),
        ("-Inf", 0, "2 1", (20, 50), -100),
        (15, 60, "1 2", (50, 20), 15),
        (-60, -15, "2 1", (50, 20), -15),
    ],
)
def test_a_dc_line_keeps_both_its_limits(cleared, low, high, ends, prices, flow):
    result, _ = cleared(case(more=dcline(low, high, ends=ends), prices=prices))
    assert result.flows.mw.item() == approx(flow)


def test_a_dc_line_loses_a_fixed_and_a_proportional_part_on_request(cleared):
    text = case(more=dcline(0, 150, fixed=2, rate=0.04))
    assert cleared(text)[0].flows.mw.item() == 100
    result, _ = cleared(text, loss_segments=1)
    assert result.flows.mw.item() == approx(102 / 0.96)
    assert result.prices.lmp.tolist() == approx([20, 20 / 0.96])


def test_zero_reactance_ties_two_buses(cleared):
    lines = [branch("1 3", x=0), branch("1 2"), branch("3 2", x=0.3)]
    result, notes = cleared(case(lines, prices=(20, 50, 60)))
    assert by(result.flows, "line", "mw") == approx({"1-3": 25, "1-2": 75, "3-2": 25})
    assert "bus ties: 1-3" in notes


INTERFACES = """
mpc.if.map = [
  1 -1;  % out of service
  1 -2;
  1 3;
  2 2;
];
mpc.if.lims = [1 -70 5];
"""
PARALLEL = [branch("1 2", status=0), branch("1 2"), branch("2 1")]


def test_an_interface_limits_a_signed_sum_of_branches(cleared):
    result, notes = cleared(case(PARALLEL, INTERFACES))
    assert result.dispatch.mw.tolist() == approx([70, 30])
    assert by(result.constraints, "constraint", "value") == approx({"interface 1": -70})
    assert result.constraints.shadow_price.item() == approx(30)
    assert "no limits are dropped: interface 2" in notes


RESERVES = """
mpc.reserves.zones = [
  0 1 1;
  0 0 1
];
mpc.reserves.req = [60; 20];
mpc.reserves.cost = [2; 5];
mpc.reserves.qty = [50; 35];
"""
THREE = {"branches": [branch("1 2"), branch("2 3")], "prices": (20, 50, 60)}


@pytest.mark.parametrize(
    ("text", "ramps", "awards", "prices"),
    [
        (RESERVES, (0, 0, 0), [40, 20], [2, 3]),
        (RESERVES.replace("[2;", "[9; 2;").replace("[50;", "[9; 50;"), (0, 0, 0), [40, 20], [2, 3]),
        (RESERVES, (0, 30, 0), [30, 30], [5, 0]),
        (RESERVES, (0, 10, 99), [10, 35], [2500, 0]),
    ],
)
def test_reserve_counts_in_each_zone_that_holds_it(cleared, text, ramps, awards, prices):
    result, notes = cleared(case(**THREE, more=text, ramps=ramps))
    assert by(result.awards, "resource", "mw") == approx({"G2": awards[0], "G3": awards[1]})
    assert result.requirements.shadow_price.tolist() == approx(prices)
    assert "$2,500/MWh by assumption" in notes
    assert "not read" not in notes


@pytest.mark.parametrize(
    ("more", "fault"),
    [
        (RESERVES.replace("[2; 5]", "ones(2, 1)"), "case.m:12: 'ones(2, 1)' is code"),
        (RESERVES.replace("[2; 5]", "[2]"), "in a zone (2) or each generator (3), not 1"),
        (RESERVES.replace("[60; 20]", "60"), "case.m:11: mpc.reserves.req: give one value"),
        (RESERVES.replace("0 0 1", "0 0 2"), "case.m:9: mpc.reserves.zones: give a 0 or a 1"),
        (RESERVES.replace("mpc.reserves.req", "%"), "needs mpc.reserves.req"),
        (INTERFACES, "case.m:10: mpc.if.map: there is no branch 3"),
        ("mpc.if.map = [1 1];\nmpc.if.lims = [2 0 9];", "interface 2 has no branch"),
        (dcline(9, 5), "case.m:6: DC 1-2: Pmin is above Pmax"),
    ],
)
def test_a_faulty_extension_is_placed(write, tmp_path, more, fault):
    path = write("case.m", case(**THREE, more=more))
    assert fault in refusal(marketsim.import_matpower, path, tmp_path / "out")
