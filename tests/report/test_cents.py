"""A price is shown in the same cents everywhere, and its parts add up."""

import json
import re

import pytest

import marketsim
from marketsim.text import as_sum
from tests.markets import unit


def market(offer, shortage_cost, reserve_offer=0):
    resources = {"A": unit(100, offer, reserve_offer)}
    reserves = {"spin": {"requirement": 20, "shortage_cost": shortage_cost}}
    return json.dumps({"demand": 90, "resources": resources, "reserves": reserves}, indent=1)


def figures(text, start):
    line = next(line for line in text.splitlines() if line.strip().startswith(start))
    return re.findall(r"[-+]?\$[\d,.]*\d", line)


@pytest.mark.parametrize(
    ("offer", "adder", "shown"),
    [
        (20.106, 7.207, ["$27.31", "$20.10", "$7.21"]),
        (20.104, 7.203, ["$27.31", "$20.11", "$7.20"]),
        (20.11, 7.125, ["$27.24", "$20.11", "$7.13"]),
    ],
)
def test_every_command_and_chart_shows_the_same_split(cli, write, offer, adder, shown):
    case = write("s.yaml", market(offer, adder))
    for command in ("run", "explain"):
        assert figures(cli(command, case).out, "LMP") == shown
    hours = cli("run", case, "--set", "demand=[90, 90]").out
    assert figures(hours, "Load-weighted") == figures(hours, "1 ")[:3] == shown
    assert figures(cli("sweep", case, "--demand", "90").out, "90 ")[:3] == shown
    compared = cli("compare", case, case).out
    rows = ("LMP, load", "Marginal cost", "Scarcity adder")
    assert [figures(compared, row)[0] for row in rows] == shown

    result = marketsim.clear(case)
    assert figures(marketsim.plot(result).to_dict()["title"]["text"], "LMP") == shown
    for chart in (
        marketsim.plot(result, "prices"),
        marketsim.plot(result, "nodal"),
        marketsim.plot(marketsim.sweep(case, [90])),
        marketsim.plot(marketsim.compare([case, case])),
    ):
        tips = {
            tuple(f"${row[key]:.2f}" for key in ("lmp", "marginal_cost", "scarcity_adder"))
            for rows in chart.to_dict()["datasets"].values()
            for row in rows
            if "lmp" in row
        }
        assert tips == {tuple(shown)}


def test_a_change_is_that_between_the_figures_shown(cli, write):
    out = cli(
        "compare", write("a.yaml", market(20.104, 7.204)), write("b.yaml", market(21.306, 8.406))
    ).out
    assert figures(out, "LMP, load") == ["$27.31", "$29.71", "+$2.40"]
    assert figures(out, "Marginal cost") == ["$20.11", "$21.30", "+$1.19"]
    assert figures(out, "Scarcity adder") == ["$7.20", "$8.41", "+$1.21"]
    assert figures(out, "spin price") == ["$7.20", "$8.41", "+$1.21"]


def test_a_reserve_price_adds_up_as_explain_tells_it(cli, write):
    case = write("s.yaml", market(20, 7.125, 1.11))
    assert figures(cli("run", case).out, "spin reserve") == ["$7.13", "$1.11", "$6.02"]
    assert figures(cli("explain", case).out, "spin reserve") == ["$7.13", "$6.02"]


def test_a_cost_in_whole_cents_is_shown_as_it_is():
    for mills in range(-2000, 2000, 5):
        assert "= $1.11 marginal cost" in as_sum(1.11 + mills / 1000, mills / 1000)
