"""Draws the manual's pictures again: `python docs/images/make.py [NAME ...]`.

Those named paper-* come from `tnc-pyomo paper`. The screenshot needs what `make browser-test` does.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import tnc_pyomo as tnc

HERE = Path(__file__).parent


def valley():
    page = (HERE.parent / "tutorial.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "valley.toml")
        file.write_text(re.search(r"```toml.*?\n(.*?)```", page, re.DOTALL)[1], encoding="utf-8")
        return tnc.load(file)


def top(figure, count):
    """A figure of one column, cut down to its first panels."""
    grid = figure.add_gridspec(count, 1)
    label = figure.axes[-1].get_xlabel()
    for axes in figure.axes[count:]:
        axes.remove()
    for axes, place in zip(figure.axes, grid, strict=True):
        axes.set_subplotspec(place)
    figure.axes[-1].tick_params(labelbottom=True)
    figure.axes[-1].set_xlabel(label)
    figure.suptitle("")
    figure.set_figheight(0.6 + 1.45 * count)
    return figure


def run(name, **how):
    return tnc.solve(tnc.load(name), **how)


def density():
    return tnc.simulate(tnc.load("paper-stochastic"), run("paper-stochastic", seed=1)).plot()


def variants():
    vary = {"tanks.hill.capacity": [600, 1000, 1400]}
    return top(tnc.study(tnc.load("water-towers"), 20, settings="MS2", vary=vary).plot(), 2)


def forecast():
    town = tnc.load("district-heat").demands["town"]
    return tnc.forecast(town.history, "3d", drivers=town.drivers).plot()


def backtest():
    how = {"until": "2022-07-08", "lead": "2h", "holidays": "IT"}
    result = tnc.backtest("water-districts", "2022-07-01", **how)
    return result.plot(consumers=["DMA 4 (L/s)", "DMA 5 (L/s)"])


def screenshot():
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        run("water-towers").save(folder)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True, viewport={"width": 1100, "height": 730})
        page.goto(Path(folder, "report.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        page.screenshot(path=HERE / "report.png")


PICTURES = {
    "front": lambda: top(run("water-towers").plot(), 3),
    "pump-station": lambda: top(run("pump-station").plot(), 4),
    "production-line": lambda: top(run("production-line", hedge=True, solver="piqp").plot(), 3),
    "tutorial-network": lambda: valley().plot(),
    "tutorial": lambda: tnc.solve(valley(), seed=1).plot(),
    "simulator-density": density,
    "study-vary": variants,
    "forecast": forecast,
    "backtest": backtest,
    "report": screenshot,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        if (figure := PICTURES[name]()) is not None:
            figure.savefig(HERE / f"{name}.png", dpi=110)
