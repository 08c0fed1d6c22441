"""The explore page, in headless Chromium, beside what `run` and `explain` give."""

import pytest
from pytest import approx

import marketsim
from marketsim.analysis.exploration import Exploration
from marketsim.clearing.commitment.scheduler import MipOptions
from tests.markets import random_market, refusal, scenario, unit

CASE = marketsim.examples()["pjm-case-5"]
OFFER = "resources.Resource 3.reserve_offers.spin"


def shown(page, part):
    page.locator("body[aria-busy=false]").wait_for()
    return " ".join(page.inner_text(part).split())


def move(page, label, value):
    page.get_by_label(label, exact=True).fill(str(value))


@pytest.mark.parametrize("width", [380, pytest.param(1100, marks=pytest.mark.slow)])
def test_the_sliders_give_the_figures_of_run(cli, visit, tmp_path, width):
    offers = [0, 5, 12.5, 20]
    assert cli("explore", CASE, "--vary", f"{OFFER}=0,5,12.5,20", "--out", "p.html").status == 0
    page = visit(tmp_path / "p.html", width)
    assert shown(page, "#price") == "LMP $105 = $100 marginal cost + $5 scarcity adder"
    assert "15 MW at $5" in page.text_content("#curves")
    for demand, stop in ((60, 1), (132, 3), (141, 2), (166, 1), (190, 0), (215, 2)):
        move(page, "Demand", demand), move(page, "Resource 3: spin offer", stop)
        changes = "--set", f"demand={demand}", "--set", f"{OFFER}={offers[stop]}"
        ran, told = (" ".join(cli(c, CASE, *changes).out.split()) for c in ("run", "explain"))
        assert shown(page, "#price") in ran and shown(page, "#terms") in told
        assert f"Demand {demand} MW" in page.text_content("#stack")
        for row in page.locator("#rents tr").all():
            name, energy, _, rent = row.locator("td").all_inner_texts()
            assert f"{name} {energy} " in ran and f" {rent}" in ran


@pytest.mark.slow
def test_the_keyboard_reaches_every_change_of_price(visit, tmp_path):
    resources = {"A": unit(50.25, 20), "B": unit(40, 30)}
    marketsim.explore(scenario(demand=50, resources=resources), tmp_path / "p.html")
    page = visit(tmp_path / "p.html")
    assert shown(page, "#range") == "Exact: these prices hold from 0 MW up to 50.25 MW."
    page.keyboard.press("Tab"), page.keyboard.press("ArrowRight")
    assert (shown(page, "output"), shown(page, "#price")[:7]) == ("50.25 MW", "LMP $30")
    page.get_by_role("button", name="Next price change").press("Enter")
    assert (shown(page, "output"), shown(page, "#price")[:11]) == ("90.25 MW", "LMP $10,000")


def test_names_stay_text(visit, tmp_path):
    name = "</script><img src=x onerror=alert(1)><b>'\"\\"
    case = scenario(
        name=name,
        description=name,
        demand=8,
        resources={name: unit(10, 1, reserve_offers={name: 0})},
        reserves={name: {"requirement": 5, "shortage_cost": 9}},
    )
    marketsim.explore(case, tmp_path / "p.html", vary={f"resources.{name}.owner": [name, "b"]})
    page = visit(tmp_path / "p.html")
    assert all(name in shown(page, part) for part in ("h1", "#terms", "#rents", "#curves h3"))
    assert page.locator("output").last.inner_text() == name
    assert page.locator("img, b").count() == 0


@pytest.mark.slow
def test_with_commitment_it_is_a_grid_and_says_so(visit, shipped, tmp_path):
    case = shipped("start-cost")
    marketsim.explore(case, tmp_path / "p.html", (0, 100))
    page = visit(tmp_path / "p.html")
    move(page, "Demand", 60)
    lmp = marketsim.clear(case.with_changes({"demand": 60})).prices.lmp.item()
    assert "grid" in shown(page, "#range") and shown(page, "#price").startswith(f"LMP ${lmp:g} ")


@pytest.mark.parametrize("seed", range(4))
def test_each_view_has_the_explanation_and_rent_of_its_own_demand(seed):
    case = scenario(**random_market(seed))
    (design,) = Exploration(case, None, {}, None, MipOptions()).designs(None)
    for view in design.views[seed::23]:
        there = case.with_changes({"demand": view.demand})
        steps, result = marketsim.explain(there).to_dict()["steps"], marketsim.clear(there)
        assert [s["text"] for s in view.next_megawatt.steps] == [s["text"] for s in steps]
        rents = list(result.settlement.scarcity_rent)
        assert [position.rent for position in view.positions] == approx(rents, abs=0.005)


def test_what_it_cannot_do_is_refused_first(shipped, tmp_path):
    out = tmp_path / "p.html"
    many = {OFFER: range(30), "price_cap": range(200, 230)}
    assert "--vary gives 900" in refusal(marketsim.explore, CASE, out, vary=many)
    assert "--interval" in refusal(marketsim.explore, shipped("ramp"), out)
    assert "--demand A:B" in refusal(marketsim.explore, CASE, out, vary={"demand": [1]})
    assert not out.exists()
    marketsim.explore(shipped("ramp"), out, interval=2)
    assert "Interval 2;" in out.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("values", [40, 250])
def test_a_slide_case_with_one_more_slider_is_under_3_mb(tmp_path, values):
    marketsim.explore(CASE, tmp_path / "p.html", vary={OFFER: [v / 5 for v in range(values)]})
    assert (tmp_path / "p.html").stat().st_size < 3e6
