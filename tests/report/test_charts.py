import json
from xml.etree import ElementTree

import numpy as np
import pytest

import marketsim
from tests.markets import refusal, scenario, unit

KINDS = [
    "slide",
    "demand-curve",
    "nodal",
    "prices",
    "reserves",
    "duration",
    "revenue",
    "revenue-by-type",
    "components",
    "lines",
    "reserve-by-hour",
]


def words(chart, path):
    chart.to_dict()  # valid Vega-Lite
    marketsim.save_plot(chart, path)
    return " | ".join(ElementTree.parse(path).getroot().itertext())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["battery-shortage", "reserve-zone"])
def test_each_chart_of_a_run_is_drawn_with_units(shipped, tmp_path, name, kind):
    text = words(marketsim.plot(marketsim.clear(shipped(name)), kind), tmp_path / "c.svg")
    assert any(unit_ in text for unit_ in ("(MW)", "($/MWh", "($)"))
    assert "NaN" not in text and "undefined" not in text


def test_the_slide_shows_offers_prices_and_rents(shipped, tmp_path):
    text = words(marketsim.plot(marketsim.clear(shipped("pjm-case-5"))), tmp_path / "c.svg")
    for shown in (
        "LMP $105 = $100 marginal cost + $5 scarcity adder",
        "Demand 141 MW",
        "91 MW at $100",
        "15 MW at $5",
        "$5 × 91 = $455",
    ):
        assert shown in text


def rows_of(chart):
    return [row for rows in chart.to_dict()["datasets"].values() for row in rows]


def test_an_exact_sweep_keeps_its_small_steps_beside_lost_load(shipped):
    chart = marketsim.plot(marketsim.exact_sweep(shipped("pjm-case-1"), 100, 180))
    adders = [
        (r["x"], r["end"], r["high"] - r["low"])
        for r in rows_of(chart)
        if r.get("part") == "Scarcity adder"
    ]
    assert adders[:4] == [(100, 126, 0), (126, 132, 7), (132, 150, 18), (150, 170, 50)]
    assert "symlog" not in chart.to_json() and "Off the scale: $10,000" in chart.to_json()


def test_nothing_is_stacked_on_a_compressed_axis():
    run = marketsim.clear(scenario(demand=[5, 6, 7, 8, 15], resources={"A": unit(10, 20)}))
    spec = marketsim.plot(run).to_json()
    assert "symlog" in spec and '"area"' not in spec


def test_falling_prices_are_drawn_with_the_load(shipped, tmp_path):
    chart = marketsim.plot(marketsim.clear(shipped("morning-ramp")))
    assert "Demand (MW)" in words(chart, tmp_path / "c.svg")


def test_the_buses_that_stand_out_are_named(tmp_path):
    buses = [f"b{n}" for n in range(20)]
    lines = {f"to {b}": {"from": "b0", "to": b, "limit": 5} for b in buses[1:]}
    case = scenario(
        network={"buses": buses, "lines": lines},
        demand={"b7": 8},
        resources={"A": unit(50, 20, bus="b0"), "B": unit(50, 90, bus="b7")},
    )
    assert "b7: $90" in words(marketsim.plot(marketsim.clear(case), "nodal"), tmp_path / "c.svg")


def test_thinning_loses_no_spike():
    demand = np.full(50_000, 50.0)
    spikes = np.arange(137, 50_000, 997)
    demand[spikes] = 150
    spec = marketsim.plot(
        marketsim.clear(scenario(demand=demand, resources={"A": unit(100, 20)}))
    ).to_dict()
    drawn = {
        row["interval"]
        for rows in spec["datasets"].values()
        for row in rows
        if row.get("lmp") == 10_000
    }
    assert drawn == {str(spike + 1) for spike in spikes}
    assert len(json.dumps(spec)) < 500_000


@pytest.mark.slow
def test_studies_are_drawn_by_their_commands(cli, tmp_path):
    cases = marketsim.examples()
    one = cases["pjm-case-1"]
    commands = [
        ("sweep", one, "--demand", "100:160:1"),
        ("sweep", one, "--demand", "100:160:20", "--vary", "price_cap=110,130"),
        ("sweep", one, "--vary", "scarcity_rule=energy-only,marginal-unit"),
        ("simulate", cases["forecast-error"], "--draws", 5),
        ("compare", one, cases["pjm-case-6"]),
        ("curve", "tight-day", one.parent / "data/tight-days.csv"),
        ("curve", "lolp", "--voll", "9000", "--minimum", "2000", "--sigma", "900"),
    ]
    for index, command in enumerate(commands):
        assert cli(*command, "--plot", f"{index}.png", "--report", f"{index}.html").status == 0
        assert (tmp_path / f"{index}.png").read_bytes().startswith(b"\x89PNG")
        assert "<figure>" in (tmp_path / f"{index}.html").read_text(encoding="utf-8")


def test_an_unknown_chart_is_refused(shipped):
    assert "did you mean 'duration'" in refusal(
        marketsim.plot, marketsim.clear(shipped("ramp")), "durations"
    )
