"""Names that JavaScript, SVG or Vega's expressions would take for something else."""

from xml.etree import ElementTree as ET

import pandas as pd
import pytest

import marketsim
from marketsim.report.plots import charts_of
from tests.markets import scenario, unit

# Each name, and how a chart shows it.
NAMES = {
    "constructor": "constructor\N{ZERO WIDTH SPACE}",
    "a\x01\x00b\ufffe": r"a\x01\x00b\ufffe",
    'a.b[0]\\"\n</script>': 'a.b[0]\\"',
}


def market(name):
    place = {"zone": name, "type": name}
    return scenario(
        name=name,
        time={"start": "2025-01-31 22:00"},
        demand={name: [50, 120, 155], "b": [5, 5, 5]},
        resources={
            name: unit(100, 20, bus="b", owner=name, reserve_offers={name: 0}, **place),
            "B": unit(80, 50, bus=name, owner="other", reserve_offers={name: 1}, **place),
        },
        network={"buses": [name, "b"], "lines": {name: {"from": name, "to": "b", "limit": 80}}},
        reserves={name: {"requirement": 30, "shortage_cost": 100}},
        real_time={},
        uncertainty={"demand_error": {"deviation": 3}},
    )


def results(name):
    case = market(name)
    return (
        marketsim.clear(case),
        marketsim.sweep(case, demand=[100, 170]),
        marketsim.compare({name: case, "other": case}, draws=2),
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES, ids=range(len(NAMES)))
def test_every_chart_draws_any_name(name, tmp_path):
    texts = {}
    for result in results(name):
        for kind in charts_of(result):
            marketsim.save_plot(marketsim.plot(result, kind), tmp_path / "chart.svg")
            texts[kind] = "".join(ET.parse(tmp_path / "chart.svg").getroot().itertext())
    assert NAMES[name] in texts["revenue-by-owner"]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES, ids=range(len(NAMES)))
def test_every_page_draws_any_name(name, tmp_path, visit):
    pages = [tmp_path / f"{index}.html" for index in range(4)]
    for result, page in zip(results(name), pages, strict=False):
        marketsim.write_report(result, page)
    marketsim.explore(market(name), pages[3], (100, 170), interval="2025-01-31 22:00")
    for path in pages:
        page = visit(path)
        page.wait_for_selector(".chart svg")
        assert page.locator(".chart svg").count() == page.locator(".chart").count()


@pytest.mark.parametrize("format", ["csv", "xlsx"])
@pytest.mark.parametrize("name", NAMES, ids=range(len(NAMES)))
def test_any_name_is_saved_and_read_back(name, format, tmp_path):
    for result in results(name):
        result.save(tmp_path, format)
        for table, frame in marketsim.load_result(tmp_path).tables.items():
            pd.testing.assert_frame_equal(frame, result.tables[table])
