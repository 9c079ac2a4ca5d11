"""Draws the manual's pictures again: `python docs/images/make.py [NAME ...]`.

Those named paper-* come from `tnc-pyomo paper`, and report.png is a screenshot of report.html.
"""

import re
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


def from_the_manual(name):
    """A result that the code in backtests.md makes."""
    page, found = (HERE.parent / "backtests.md").read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        if name not in found:
            exec(code, found)
    return found[name]


def top(figure, count):
    """A run's figure, cut down to its first panels."""
    grid = figure.add_gridspec(count, 1)
    for axes in figure.axes[count:]:
        axes.remove()
    for axes, place in zip(figure.axes, grid, strict=True):
        axes.set_subplotspec(place)
    figure.axes[-1].tick_params(labelbottom=True)
    figure.suptitle("")
    figure.set_figheight(0.3 + 1.35 * count)
    return figure


def towers():
    return tnc.solve(tnc.load("water-towers"), solver="piqp").plot()


def limits():
    source = tnc.Source(capacity=1.3, ramp=4)
    scenario = tnc.load("paper-stochastic").replace(source=source).replace_arc("v3", capacity=0.75)
    return tnc.solve(scenario, seed=1, step=0.01).plot()


def density():
    scenario = tnc.load("paper-stochastic")
    return tnc.simulate(scenario, tnc.solve(scenario, seed=1)).plot()


def study():
    scenario = tnc.load("paper-stochastic")
    return tnc.study(scenario, 500, method="analytic", sweep=[0, 1, 3, 12, 48]).plot()


def variants():
    vary = {"source.capacity": [0.9, 1.1, 1.3, 1.5]}
    return tnc.study(tnc.load("capacity-limited"), 100, vary=vary, solver="piqp", step=0.05).plot()


PICTURES = {
    "front": lambda: top(towers(), 3),
    "water-towers": lambda: top(towers(), 5),
    "pump-station": lambda: top(tnc.solve(tnc.load("pump-station"), solver="piqp").plot(), 4),
    "production-line": lambda: top(
        tnc.solve(tnc.load("production-line"), hedge=True, solver="piqp").plot(), 4
    ),
    "tutorial-network": lambda: valley().plot(),
    "tutorial": lambda: tnc.solve(valley(), seed=1).plot(),
    "limits": limits,
    "simulator-density": density,
    "study": study,
    "study-vary": variants,
    "backtest": lambda: from_the_manual("result").plot(),
    "backtest-tower": lambda: from_the_manual("priced").plot(),
    "fit": lambda: tnc.fit("water-districts", until="2022-07-04").plot(),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        PICTURES[name]().savefig(HERE / f"{name}.png", dpi=110)
