"""Offers, losses, constraints and risks as operators have them. Figures are by hand."""

import pytest
from pytest import approx

import marketsim
from tests.markets import by, cleared, refusal, scenario, unit

SEGMENTS = [
    {"up_to": 50, "rate": 0.025},
    {"up_to": 100, "rate": 0.075},
    {"up_to": 150, "rate": 0.125},
]


def feeder(offer=20, demand=100, line=None, network=None, source=None, **more):
    line = {"from": "a", "to": "b", "reactance": 0.1} | (line or {"losses": SEGMENTS})
    return {
        "demand": {"b": demand},
        "resources": {"G": unit(200, offer, bus="a") | (source or {})},
        "network": {"buses": ["a", "b"], "lines": {"L": line}} | (network or {}),
    } | more


@pytest.mark.parametrize("offer", [20, 0, -20])
@pytest.mark.parametrize("ends", [{}, {"from": "b", "to": "a"}])
def test_losses_are_physical_at_any_price(offer, ends):
    result = cleared(**feeder(offer, line={"losses": SEGMENTS} | ends))
    assert result.dispatch.mw.item() == approx(92.5 / 0.875)
    assert result.flows.lost_mw.item() == approx(92.5 / 0.875 - 100)
    assert result.prices.lmp.tolist() == approx([offer, offer / 0.875])
    assert result.prices.loss.tolist() == approx([offer - offer / 0.875, 0])
    assert (result.prices.congestion.abs().max(), result.prices.scarcity_adder.abs().max()) == (
        0,
        0,
    )
    assert result.warnings == ()


@pytest.mark.parametrize("offer", [20, -20])
def test_at_the_end_of_a_segment_the_price_is_that_of_the_next(offer):
    assert cleared(**feeder(offer, 48.75)).prices.lmp.tolist() == approx([offer, offer / 0.925])


def test_surplus_is_dumped_and_not_burnt():
    result = cleared(**feeder(demand=19.5, source={"minimum": 150}))
    assert (result.flows.mw.item(), result.prices.surplus.tolist()) == (20, [130, 0])


def test_a_large_window_is_physical_even_if_the_search_is_cut_short(monkeypatch):
    monkeypatch.setattr("marketsim.clearing.dispatch.dispatcher._BRANCHING_EFFORT", 0)
    result = cleared(**feeder(-20))
    assert result.dispatch.mw.item() == approx(92.5 / 0.875)
    assert "may not be the cheapest" in result.warnings[0]


def test_resistance_gives_chords_on_request():
    """Chords of 0.05 × flow² / 100 over 150 MW have just the rates of the segments above."""
    line = {"resistance": 0.05, "limit": 150}
    assert cleared(**feeder(line=line)).dispatch.mw.item() == 100
    result = cleared(**feeder(line=line, network={"loss_segments": 3}))
    assert result.dispatch.mw.item() == approx(92.5 / 0.875)


def test_loss_and_congestion_are_told_apart():
    data = feeder(line={"losses": SEGMENTS, "limit": 80})
    data["resources"]["Dear"] = unit(100, 50, bus="b")
    result = cleared(**data)
    # The last MW sent loses 0.075 MW, at $50.
    assert result.prices[["loss", "congestion"]].values[0].tolist() == approx([-3.75, -26.25])
    totals = result.totals.iloc[0]
    assert (totals.congestion_rent, totals.loss_surplus) == approx(
        (80 * 26.25, 80 * 3.75 - 3.5 * 50)
    )


def test_limits_go_by_direction_and_interval():
    line = {"from": "a", "to": "b", "limit": [30, 60, 60], "reverse_limit": [10, 10, 0]}
    result = cleared(
        demand={"a": [0, 0, 0], "b": 100},
        resources={"A": unit(500, [20, 20, 90], bus="a", minimum=-50), "B": unit(500, 50, bus="b")},
        network={"buses": ["a", "b"], "lines": {"L": line}},
    )
    assert (result.flows.mw.tolist(), result.flows.shadow_price.tolist()) == (
        [30, 60, 0],
        [30, 30, 40],
    )


def triangle(**third):
    wire = {"reactance": 0.1}
    lines = {
        "ab": {"from": "a", "to": "b"} | wire,
        "bc": {"from": "b", "to": "c"} | wire,
        "ac": {"from": "a", "to": "c"} | wire | third,
    }
    resources = {"A": unit(500, 20, bus="a"), "C": unit(500, 50, bus="c")}
    return {
        "demand": {"c": 90},
        "resources": resources,
        "network": {"buses": list("abc"), "lines": lines},
    }


def test_an_outage_moves_the_flow_and_may_form_islands():
    data = triangle(in_service=[1, 0, 0])
    data["network"]["lines"]["bc"]["in_service"] = ["yes", "yes", "no"]
    result = cleared(**data)
    assert result.flows.mw.tolist() == approx([30, 30, 60, 90, 90, 0, 0, 0, 0])
    assert result.prices.lmp.tolist()[6:] == [20, 20, 50]


def test_a_bus_tie_holds_angles_equal_where_a_link_would_not():
    assert cleared(**triangle(reactance=0, limit=40)).flows.mw.tolist() == [0, 0, 40]
    assert cleared(**triangle(reactance=None, limit=40)).flows.mw.tolist() == [50, 50, 40]


def test_a_resource_at_a_hub_is_spread_and_paid_by_its_weights():
    data = triangle(limit=50)
    data["network"]["hubs"] = {"H": {"a": 1, "c": 3}}
    data["resources"]["Spread"] = unit(8, 0, hub="H", owner="Town")
    result = cleared(**data)
    assert by(result.dispatch, "resource", "mw") == approx({"A": 73, "C": 9, "Spread": 8})
    assert result.hub_prices.lmp.item() == 42.5
    assert result.settlement[["owner", "energy_revenue"]].values[2].tolist() == ["Town", 340]


def test_block_sizes_vary_by_interval():
    offer = [{"up_to": [30, 80, 0], "price": 10}, {"up_to": 100, "price": 40}]
    result = cleared(demand=50, resources={"A": {"energy_offer": offer}})
    assert (result.prices.lmp.tolist(), result.totals.offer_cost.tolist()) == (
        [40, 10, 40],
        [1100, 500, 2000],
    )


def test_capacity_beyond_the_maximum_holds_only_reserve():
    result = cleared(
        demand=80,
        resources={"A": unit(100, 10, 2, maximum=60), "B": unit(100, 50)},
        reserves={"spin": {"requirement": 40, "shortage_cost": 30}},
    )
    assert (result.dispatch.mw.tolist(), result.awards.mw.item()) == ([60, 20], 40)


@pytest.mark.parametrize(("label", "held"), [("first", [20, 0]), ("second", [20, 20])])
def test_products_for_different_events_use_the_same_room(label, held):
    result = cleared(
        demand=80,
        resources={"A": unit(100, 10, reserve_offers={"fast": 0, "slow": 0})},
        products={"fast": {"headroom": "first"}, "slow": {"headroom": label}},
        reserves={
            n: {"requirement": 30, "shortage_cost": c} for n, c in (("fast", 90), ("slow", 40))
        },
    )
    assert result.awards.mw.tolist() == held
    assert result.prices.lmp.item() == 10 + 90 + 40 * (label == "second")
    if label == "second":
        assert result.reserve_prices.scarcity_adder.tolist() == [90, 40]


def station(**limit):
    return cleared(
        demand=100,
        resources={"U": unit(200, 10, 0), "Dear": unit(200, 50)},
        reserves={"spin": {"requirement": 30, "shortage_cost": 500}},
        constraints={"Station": limit},
    )


def test_the_energy_only_run_keeps_a_constraint_with_no_awards():
    result = station(outputs="U", awards={"U": "spin"}, at_most=110)
    assert result.dispatch.mw.tolist() == [80, 20]
    assert result.prices[["lmp", "energy_only_price"]].values.tolist() == [[50, 10]]
    assert result.constraints[["value", "shadow_price", "side"]].values.tolist() == [[110, 40, 1]]


def test_a_violation_is_energy_cost():
    result = station(outputs="U", at_most=60, violation_cost=25)
    assert (result.constraints.violation.item(), result.totals.total_cost.item()) == (40, 2000)
    assert result.prices[["lmp", "scarcity_adder"]].values.tolist() == [[35, 0]]


@pytest.mark.parametrize("outputs", [None, "U"])
def test_a_limit_that_only_awards_can_meet_is_no_bar_to_the_energy_only_run(outputs):
    result = station(outputs=outputs, awards={"U": {"spin": 20}}, at_least=1500)
    assert result.constraints.violation.item() == 0


@pytest.mark.parametrize("awards", [None, {"U": "spin"}])
def test_a_hard_limit_that_cannot_be_met_is_named(awards):
    with pytest.raises(
        marketsim.SolverError, match="constraint Station is missed by 30 MW in interval 1"
    ):
        station(outputs="U", awards=awards, at_least=230)


def test_no_unit_covers_its_own_loss(shipped):
    case = shipped("largest-risk").with_changes({"resources.A.reserve_offers.spin": 0})
    result = marketsim.clear(case)
    assert marketsim.check(case, result).failures == ()
    assert result.awards.mw[result.awards.resource == "A"].tolist() == [0, 0]


def test_a_reserve_price_that_equals_no_offer_is_explained(shipped):
    text = str(marketsim.explain(shipped("largest-risk"), 2))
    for line in (
        "$30  B produces 1 MW more at $30",
        "- $10  A produces 1 MW less at $10",
        "= $20  the price",
        "set by the loss of A",
    ):
        assert line in text


@pytest.mark.parametrize(
    ("need", "required", "risk"),
    [
        ({"risks": "all"}, 70, "A"),
        ({"risks": "all", "requirement": 90}, 90, None),
        ({"risks": {"Both": {"resources": ["A", "B"], "offset": -15}}}, 85, "Both"),
    ],
)
def test_what_sets_the_requirement(need, required, risk):
    resources = {
        "A": unit(70, 10),
        "B": unit(70, 30),
        "Load": {"reserve_offers": {"spin": {"price": 1, "limit": 200}}},
    }
    row = cleared(
        demand=100, resources=resources, reserves={"spin": need | {"shortage_cost": 99}}
    ).requirements
    assert (row.requirement.item(), row.risk.fillna("").item()) == (required, risk or "")


def test_a_risk_on_a_line_is_what_arrives():
    need = {"risks": {"Trip": {"flows": {"L": 1}}}, "shortage_cost": 7}
    result = cleared(**feeder(reserves={"spin": need}))
    assert (result.requirements.requirement.item(), result.prices.lmp[1]) == approx(
        (100, 20 / 0.875 + 7)
    )


def test_lent_reserve_counts_for_both_zones(shipped):
    south = {"products": "spin", "zones": "south", "requirement": 35, "shortage_cost": 500}
    result = marketsim.clear(shipped("shared-reserve").with_changes({"reserves.south": south}))
    assert (result.requirements.cleared.tolist(), result.awards.mw.tolist()) == ([50, 40], [18, 40])


def test_lent_reserve_bears_the_losses_that_calling_it_adds(shipped):
    """The flow goes from 60 MW to 100 MW, at a rate of 0.075."""
    case = shipped("shared-reserve").with_changes(
        {"reserves.north.sharing.losses": SEGMENTS, "expect": {}}
    )
    result = marketsim.clear(case)
    assert result.sharing.counted.item() == approx(0.8 * 40 * 0.925)
    assert (marketsim.check(case, result).failures, result.warnings) == ((), ())


@pytest.mark.parametrize(
    ("name", "changes", "fault"),
    [
        (
            "interface",
            {"constraints.West export.flows": ["Onee"]},
            "unknown line 'Onee'; did you mean 'One'",
        ),
        ("interface", {"constraints.West export.outputs": {"Coal": 1}}, "unknown resource 'Coal'"),
        ("interface", {"constraints.West export.awards": {"Gas": "spin"}}, "unknown offer of Gas"),
        ("interface", {"constraints.West export.at_least": 300}, "is above `at_most`"),
        ("interface", {"constraints.West export.at_mots": 3}, "did you mean 'at_most'"),
        (
            "interface",
            {
                "network.lines.One.resistance": 0.1,
                "network.lines.One.limit": None,
                "network.loss_segments": 2,
            },
            "need a limit",
        ),
        (
            "losses",
            {"network.lines.Long line.losses.1.rate": 0.01},
            "losses.1.rate: the rate falls from 0.025",
        ),
        ("losses", {"network.hubs.Middle": ["town"]}, "unknown bus 'town'"),
        ("largest-risk", {"reserves.spin.risks": ["Z"]}, "unknown resource 'Z'"),
        (
            "largest-risk",
            {"reserves.spin.demand_curve": [{"up_to": 9, "price": 5}]},
            "give an `offset`",
        ),
        ("shared-reserve", {"reserves.north.sharing.zone": "north"}, "counts already"),
        ("shared-reserve", {"reserves.north.sharing.lines": "Lnk"}, "did you mean 'Link'"),
        (
            "stepped-offers",
            {"bids.Smelter.1.price": 400},
            "rises; put the higher-priced block first",
        ),
        (
            "stepped-offers",
            {"resources.Hydro.reserve_offers.fast.1.price": 0},
            "falls; put the cheaper",
        ),
        ("stepped-offers", {"resources.Hydro.minimum": -5}, "never consumes"),
    ],
)
def test_bad_input_is_named(shipped, name, changes, fault):
    assert fault in refusal(shipped(name).with_changes, changes)


def test_a_missing_energy_offer_is_remarked_on():
    resources = {"A": unit(100, 20), "B": {"capacity": 50, "reserve_offers": {"spin": 1}}}
    case = scenario(
        demand=10, resources=resources, reserves={"spin": {"requirement": 5, "shortage_cost": 9}}
    )
    assert "offers only reserve" in case.warnings[0]


def test_an_idle_line_prices_its_first_segment_at_a_negative_price():
    losses = [{"up_to": 30, "rate": 0.02}, {"up_to": 200, "rate": 0.05}]
    line = {"from": "a", "to": "b", "reactance": 0.1, "losses": losses}
    result = cleared(
        demand={"a": 10},
        network={"buses": ["a", "b"], "lines": {"ab": line}},
        resources={"Wind": unit(100, -49, bus="a")},
    )
    assert result.prices.lmp.tolist() == pytest.approx([-49, -49 / 0.98])


@pytest.mark.parametrize(
    "others", [{}, {"C": {"capacity": 300, "maximum": 0, "reserve_offers": {"r": 25}}}]
)
def test_a_unit_that_produces_nothing_is_no_risk_though_it_holds_all_the_reserve(others):
    holder = unit(600, 30, reserve_offers={"r": {"price": 4, "limit": 150}})
    case = {
        "demand": [120, 140],
        "resources": {"A": unit(400, 10), "B": holder} | others,
        "reserves": {"r": {"risks": "all", "shortage_cost": 1000}},
    }
    result = cleared(**case)
    assert (result.prices.lmp.tolist(), result.reserve_prices.price.tolist()) == ([14] * 2, [4] * 2)
    assert result.requirements.risk.tolist() == ["A", "A"]
    told = str(marketsim.explain(result, 1))
    assert "A is the largest risk for r" in told and "$1,000" not in told and "$25" not in told


def two_zones(reserve, product="up", limit=100, **more):
    return {
        "demand": {"b": 100},
        "network": {"buses": ["a", "b"], "lines": {"ab": {"from": "a", "to": "b", "limit": limit}}},
        "products": {"r": {"direction": product}},
        "resources": {
            "G": unit(200, 20, bus="a", zone="N", reserve_offers={"r": 1}),
            "H": unit(100, 50, bus="b", zone="S"),
        },
        "reserves": {
            "r": {"zones": ["S"], "requirement": 20, "shortage_cost": 100}
            | {"sharing": {"zone": "N", "lines": ["ab"]} | more}
            | reserve
        },
    }


def test_a_downward_loan_needs_room_the_other_way():
    result = cleared(**two_zones({}, "down"))
    assert (result.flows.mw[0], result.totals.total_cost[0]) == (100, 100 * 20 + 20 * 1)


def test_a_loan_that_fills_its_lines_is_named():
    told = str(marketsim.explain(scenario(**two_zones({}, limit=150, capacity=60)), bus="b"))
    assert "60 MW limit on ab is filled by a flow of 40 MW and the 20 MW of reserve that N" in told
    assert "that N exports to r" in told


@pytest.mark.parametrize(("risks", "name"), [(["G"], "G"), ({"link": {"flows": ["ab"]}}, "ab")])
def test_a_loan_that_would_be_lost_with_the_risk_is_told(risks, name):
    (warning,) = scenario(**two_zones({"risks": risks})).warnings
    assert f"the shared reserve depends on {name}" in warning


def test_a_bus_that_cannot_take_less_load_is_explained():
    case = two_zones({}) | {"demand": {"a": 10}, "reserves": {}, "products": {}}
    case["network"]["lines"]["ab"]["reverse_limit"] = 0
    case["resources"] = {"G": unit(200, 20, bus="a")}
    assert marketsim.explain(scenario(**case), bus="b").to_dict()["lmp"] == 20


def test_a_closed_direction_is_priced_by_its_first_segment():
    """A MW sent back would save $1,000 of surplus, and 0.98 MW at $300."""
    losses = [{"up_to": 30, "rate": 0.02}, {"up_to": 150, "rate": 0.1}]
    line = {"from": "a", "to": "b", "limit": 95, "reverse_limit": 0, "losses": losses}
    result = cleared(
        demand={"a": 50, "b": 30},
        network={"buses": ["a", "b"], "lines": {"ab": line}},
        resources={"G": unit(100, 300, bus="a"), "N": unit(75, 50, bus="b", minimum=40)},
    )
    assert result.flows.shadow_price[0] == approx(1000 + 0.98 * 300)


@pytest.mark.parametrize("offer", [20, -20])
def test_power_that_circulates_to_burn_losses_is_told(offer):
    pole = {"from": "a", "to": "b", "limit": 150, "losses": [{"up_to": 150, "rate": 0.1}]}
    result = cleared(
        demand={"a": 10, "b": 10},
        network={"buses": ["a", "b"], "lines": {"one": pole, "two": pole}},
        resources={"Wind": unit(200, offer, bus="a")},
    )
    assert ("power circulates" in " ".join(result.warnings)) == (offer < 0)


def test_a_hub_with_a_dead_bus_is_told():
    line = {"from": "a", "to": "b", "reactance": 0.1, "in_service": [True, False]}
    result = cleared(
        demand={"a": [50, 50]},
        network={"buses": ["a", "b"], "lines": {"ab": line}, "hubs": {"H": ["a", "b"]}},
        resources={"G": unit(100, 20, bus="a")},
    )
    (warning,) = result.warnings
    assert warning.startswith("in 1 interval, a hub includes a bus")


def test_an_adder_that_a_constraint_on_awards_makes_is_told(tmp_path):
    case = scenario(
        demand=100,
        resources={"A": unit(200, 20), "B": unit(200, 50, reserve_offers={"r": 1})},
        reserves={"r": {"requirement": 60, "shortage_cost": 500}},
        constraints={"B/r": {"outputs": ["B"], "awards": {"B": {"r": 1}}, "at_least": 150}},
    )
    for resume in (False, True):
        warnings = marketsim.clear(case, checkpoint=tmp_path / "kept", resume=resume).warnings
        assert "output alone must keep constraint B/r" in " ".join(warnings)


@pytest.mark.parametrize("demand", [40, 80])
def test_load_that_is_shed_for_a_bid_is_told(demand):
    bids = {"Mill": [{"up_to": 50, "price": 12_000}]}
    result = cleared(demand=demand, resources={"G": unit(100, 20)}, bids=bids)
    assert ("firm load is shed while a bid" in " ".join(result.warnings)) == (demand > 50)


def test_a_committed_unit_with_no_energy_offer_is_offline(write):
    write("offers.csv", "time,resource,product,up_to,price\n1,A,,200,20\n2,A,r,50,1\n3,A,,200,20\n")
    path = write(
        "case.yaml",
        """
        demand: [100, 100, 100]
        reserves: {r: {requirement: 20, shortage_cost: 100}}
        resources:
          A: {minimum: 60, commitment: {initially_online: true, min_down: 2h}}
          B: {capacity: 200, energy_offer: 50}
        offer_table: {file: offers.csv, missing: unavailable}
        """,
    )
    assert marketsim.clear(path).dispatch.query("resource == 'A'").online.tolist() == [1, 0, 0]
