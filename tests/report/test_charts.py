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
    text = words(marketsim.plot(marketsim.clear(shipped("pjm-case-6"))), tmp_path / "c.svg")
    for shown in (
        "LMP $110 = $100 marginal cost + $10 scarcity adder",
        "offer $100, rent $1,200",
        "| 82 |",
        "| 38 |",
        "| 31 |",
    ):
        assert shown in text


def test_an_exact_sweep_is_drawn_with_its_true_steps(shipped):
    (rows,) = (
        marketsim.plot(marketsim.exact_sweep(shipped("pjm-case-1"), 100, 160))
        .to_dict()["datasets"]
        .values()
    )
    adders = [
        (r["demand_from"], r["demand_to"], r["high"] - r["low"])
        for r in rows
        if r["part"] == "Scarcity adder"
    ]
    assert adders == [(100, 126, 0), (126, 132, 7), (132, 150, 18), (150, 160, 50)]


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


def test_studies_are_drawn_by_their_commands(cli, tmp_path):
    cases = marketsim.examples()
    one = cases["pjm-case-1"]
    commands = [
        ("sweep", one, "--demand", "100:160:1"),
        ("sweep", one, "--demand", "100:160:20", "--vary", "price_cap=110,130"),
        ("sweep", one, "--vary", "scarcity_rule=energy-only,marginal-unit"),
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
