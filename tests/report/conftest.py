import os
import shutil

import pytest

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


@pytest.fixture
def visit(browser):
    """Open a page. The test fails if it logs an error, asks the network, or runs off the screen."""
    faults, pages = [], []

    def visit(path, width=1100):
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda ask: ask.url != path.as_uri() and faults.append(ask.url))
        page.goto(path.as_uri())
        page.wait_for_function("[...document.querySelectorAll('.chart')].every(c => c.firstChild)")
        pages.append((page, width))
        return page

    yield visit
    for page, width in pages:
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.close()
    assert faults == []
