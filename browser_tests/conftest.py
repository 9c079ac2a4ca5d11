"""Opens saved results in the Chromium on PATH, or the one that CHROMIUM names."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def browser():
    program = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    assert program, "Chromium is missing; browser_tests/run installs it"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def opened(browser, tmp_path):
    """Saves a result and opens its page. Any error, or any request for another file, fails."""
    # The reader's time zone differs from that of the results.
    size = {"width": 1200, "height": 900}
    context = browser.new_context(offline=True, timezone_id="America/Denver", viewport=size)
    address, faults = (tmp_path / "report.html").as_uri(), []
    page = context.new_page()
    page.on("pageerror", faults.append)
    page.on("console", lambda said: said.type == "error" and faults.append(said.text))
    page.on("request", lambda r: r.url.startswith((address, "data:")) or faults.append(r.url))

    def open_page(result):
        result.save(tmp_path)
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    context.close()
    assert not faults
