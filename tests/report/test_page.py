"""Reports in headless Chromium."""

import re

import pytest

import marketsim
from tests.markets import scenario, unit


@pytest.fixture
def opened(visit, tmp_path):
    def opened(subject, width=1100):
        marketsim.write_report(subject, tmp_path / "r.html")
        page = visit(tmp_path / "r.html", width)
        for chart in page.locator(".chart").all():
            sizes = chart.locator(".role-mark path").evaluate_all(
                "marks => marks.slice(0, 20).map(mark => mark.getBBox())"
                ".map(box => Math.min(box.width, box.height))"
            )
            assert max(sizes) > 1
        cut_off = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth + 1).length"
        assert page.locator(".scroll").evaluate_all(cut_off) == 0
        return page

    return opened


def titles(page):
    return page.locator("figure h3").all_inner_texts()


@pytest.mark.parametrize("width", [1100, 380])
def test_a_slide_case(opened, shipped, width):
    page = opened(marketsim.clear(shipped("pjm-case-1")), width)
    first = page.locator(".answer p").first.inner_text()
    assert first == "LMP $118 = $100 marginal cost + $18 scarcity adder"
    assert titles(page)[:2] == ["Supply and demand", "spin clears 29 MW at $18"]
    assert "turns 1 MW of spin reserve into energy" in page.locator(".explanation").inner_text()
    page.locator(".chart .role-mark path").first.hover(force=True)
    assert "Resource 2" in page.locator("#vg-tooltip-element").inner_text()


def test_a_sweep(opened, shipped):
    page = opened(marketsim.exact_sweep(shipped("pjm-case-1"), 0, 180))
    assert page.locator("table").first.locator("tbody tr").count() == 6
    assert "spin price" in page.locator(".chart").text_content()


@pytest.mark.slow
def test_the_real_year_leads_with_findings_and_zooms(opened, copperplate, tmp_path):
    page = opened(copperplate)
    text, html = page.inner_text("body"), (tmp_path / "r.html").read_text(encoding="utf-8")
    assert len(html) < 10e6
    assert 3 <= page.locator(".answer p").count() <= 4
    assert "83 h with lost load" in page.inner_text(".answer")
    assert "highest-priced month" in titles(page)[0] and "made of" in titles(page)[1]
    rent = copperplate.settlement.scarcity_rent.sum()
    assert page.inner_text(f"abbr[title='${rent:,.0f}']") == f"${rent / 1e9:#.3g}bn"
    assert "interval_hours" not in text and "--out" not in text
    assert "cases/rts-gmlc" not in html

    figure = page.locator("figure", has_text="The LMP peaks at $10,000")
    for _ in range(5):
        figure.get_by_label("Zoom in").click()
    figure.locator(".role-axis-label", has_text="2 Jul").first.wait_for()
    assert "Mar 2020" not in figure.locator(".chart").text_content()


@pytest.mark.parametrize("width", [1100, 380])
@pytest.mark.slow
def test_six_designs_fit_and_show_their_curves(opened, shipped, width):
    case, step = shipped("pjm-case-1"), "reserves.spin.demand_curve.1.price"
    designs = {f"Design at {p}": case.with_changes({step: p}) for p in (18, 10, 25, 30, 40, 50)}
    page = opened(marketsim.compare(designs), width)
    assert titles(page)[0] == "Demand curves for spin"
    row = page.locator("tr", has_text="LMP, load-weighted").locator("td").last
    assert re.fullmatch(r"\$150\s+\+\$32", row.inner_text())


@pytest.mark.slow
def test_draws_and_two_markets_have_their_charts(opened, shipped):
    simulated = marketsim.simulate(shipped("forecast-error"), 4)
    assert titles(opened(simulated)) == ["The spread of 4 draws"]
    both = opened(marketsim.clear(shipped("two-markets")))
    assert "Real time is up to $28 above day-ahead" in titles(both)


def test_a_chart_that_says_nothing_is_left_out(opened):
    alike = {f"G{n}": unit(10, 20) for n in range(14)}
    assert titles(opened(marketsim.clear(scenario(demand=70, resources=alike)))) == [
        "Supply and demand"
    ]


def test_no_path_of_this_machine_is_sent_on(tmp_path):
    for name, load in (("a b", 5), ("c", 6)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "load.csv").write_text(
            f"time,mw\n2025-01-01 01:00,{load}\n2025-01-02 00:00,7\n"
        )
        (tmp_path / name / "s.yaml").write_text(
            "demand: {file: load.csv, at_most: 6}\nresources: {A: {capacity: 9, energy_offer: 2}}"
        )
    files = [tmp_path / name / "s.yaml" for name in ("a b", "c")]
    for subject in (marketsim.clear(files[0]), marketsim.compare(files)):
        assert str(tmp_path) in subject.warnings[0]
        marketsim.write_report(subject, tmp_path / "r.html")
        assert tmp_path.name not in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_names_stay_text(opened):
    name = "</script><img src=x onerror=document.title=1><b>'\"\\"
    need = {name: {"requirement": 5, "shortage_cost": 9}}
    case = scenario(
        name=name,
        description=name,
        demand=8,
        resources={name: unit(10, 1, reserve_offers={name: 0})},
        reserves=need,
    )
    page = opened(marketsim.clear(case))
    page.locator(".chart .role-mark path").first.hover(force=True)
    assert page.title() == page.inner_text("h1") == name
    assert name in page.locator("#vg-tooltip-element").inner_text()
    assert page.locator("img, b").count() == 0


@pytest.mark.slow
def test_time_is_on_the_markets_clock_wherever_the_reader_is(browser, tmp_path):
    time = {"start": "2024-10-27 00:00", "timezone": "Europe/Berlin"}
    case = scenario(time=time, demand=[5, 5, 15, 5, 5], resources={"A": unit(10, 20)})
    marketsim.write_report(marketsim.clear(case), tmp_path / "r.html")
    page = browser.new_page(timezone_id="Asia/Kolkata", offline=True)
    page.goto((tmp_path / "r.html").as_uri())
    labels = (
        page.locator("figure", has_text="peaks").locator(".role-axis-label").first.text_content()
    )
    assert labels == "".join(["27 Oct", "01:00", "02:00 CEST", "02:00 CET", "03:00", "04:00"])
