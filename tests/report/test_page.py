"""Reports in headless Chromium."""

import os
import shutil

import pytest

import marketsim
from tests.markets import scenario, unit

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "no chromium on PATH, so the reports are not opened"
        )
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


def opened(browser, subject, path, charts, width=1100):
    marketsim.write_report(subject, path)
    page, faults = browser.new_page(viewport={"width": width, "height": 900}, offline=True), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
    page.goto(path.as_uri())
    page.locator(".chart svg").nth(charts - 1).wait_for()
    assert page.locator(".chart").count() == charts
    for chart in page.locator(".chart").all():
        sizes = [mark.bounding_box() for mark in chart.locator(".role-mark path").all()[:8]]
        assert any(size and size["width"] > 1 and size["height"] > 1 for size in sizes)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert faults == []
    return page


@pytest.mark.parametrize("width", [1100, 380])
def test_a_slide_case(browser, shipped, tmp_path, width):
    page = opened(browser, marketsim.clear(shipped("pjm-case-1")), tmp_path / "r.html", 3, width)
    assert (
        page.locator(".answer p").first.inner_text()
        == "LMP $118 = $100 marginal cost + $18 scarcity adder"
    )
    assert "turns 1 MW of spin reserve into energy" in page.locator(".story").inner_text()
    page.locator(".chart .role-mark path").first.hover(force=True)
    assert "Resource 2" in page.locator("#vg-tooltip-element").inner_text()


def test_a_sweep(browser, shipped, tmp_path):
    page = opened(
        browser, marketsim.exact_sweep(shipped("pjm-case-1"), 0, 180), tmp_path / "r.html", 1
    )
    assert page.locator("table").first.locator("tbody tr").count() == 6


def test_the_real_year(browser, copperplate, tmp_path):
    page = opened(browser, copperplate, tmp_path / "r.html", 6)
    assert (tmp_path / "r.html").stat().st_size < 10e6
    assert "The LMP peaks at $10,000" in page.inner_text("body")


def test_names_stay_text(browser, tmp_path):
    name = "</script><img src=x onerror=document.title=1><b>'\"\\"
    need = {name: {"requirement": 5, "shortage_cost": 9}}
    case = scenario(
        name=name,
        description=name,
        demand=8,
        resources={name: unit(10, 1, reserve_offers={name: 0})},
        reserves=need,
    )
    page = opened(browser, marketsim.clear(case), tmp_path / "r.html", 3)
    page.locator(".chart .role-mark path").first.hover(force=True)
    assert page.title() == page.inner_text("h1") == name
    assert name in page.locator("#vg-tooltip-element").inner_text()
    assert page.locator("img, b").count() == 0


def test_time_is_on_the_markets_clock_wherever_the_reader_is(browser, tmp_path):
    time = {"start": "2024-10-27 00:00", "timezone": "Europe/Berlin"}
    case = scenario(time=time, demand=[5, 5, 15, 5, 5], resources={"A": unit(10, 20)})
    marketsim.write_report(marketsim.clear(case), tmp_path / "r.html")
    page = browser.new_page(timezone_id="Asia/Kolkata", offline=True)
    page.goto((tmp_path / "r.html").as_uri())
    labels = page.locator(".role-axis-label").first.text_content()
    assert labels == "".join(["27 Oct", "01:00", "02:00 CEST", "02:00 CET", "03:00", "04:00"])
