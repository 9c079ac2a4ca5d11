"""Prints what the page of a year of 44 consumers costs: to write, to store and to open."""

import os
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from conftest import FLAGS
from playwright.sync_api import sync_playwright

from tnc_pyomo.views.page.document import write_page
from tnc_pyomo.views.run import RunView

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from made_up import a_year

REPEATS = 3


def opening(browser, path):
    """The seconds until every chart is drawn, by the clock and of the page's own processor time."""
    page = browser.new_page()
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")
    start = time.perf_counter()
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")
    elapsed = time.perf_counter() - start
    metrics = {m["name"]: m["value"] for m in session.send("Performance.getMetrics")["metrics"]}
    page.close()
    return elapsed, metrics["ThreadTime"]


with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
    program = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
    for step in (1, 0.25):
        run, path = a_year(step), Path(folder) / "report.html"
        frame, start = run.to_frame(), time.process_time()
        write_page(path, RunView(frame, run.summary).page())
        writing = time.process_time() - start
        times = zip(*(opening(browser, path) for _ in range(REPEATS)), strict=True)
        clock, processor = map(statistics.median, times)
        print(
            f"step {step} h: {path.stat().st_size / 1e6:.1f} MB, written in {writing:.2f} s, "
            f"open in {clock:.1f} s ({processor:.1f} s of processor time)"
        )
