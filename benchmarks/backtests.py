"""Back-tests on real meters and prices: `python benchmarks/backtests.py FOLDER [CASES]`.

The folder holds `water_districts.csv`, `water_holidays.csv`, `grid_load.csv` and
`electricity_prices.csv`, whose sources are in docs/measured.md. The cases are listed in `main`,
and the default is all of them. `towers=2022-05-02` scores the four weeks from another date, and
`speed=52` takes a year with limits in place of two weeks.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
from measuring import ratio, report, timed
from release import RELEASE, seconds_now_and_then

import tnc_pyomo as tnc

START, ZONE = "2022-07-01", "Europe/Rome"
NAIVE = ["persistence", "yesterday", "last_week"]


def districts(folder):
    return tnc.read_demand(folder / "water_districts.csv", timezone=ZONE)


def local_holidays(folder):
    return pd.read_csv(folder / "water_holidays.csv")["date"].tolist()


def errors(folder):
    grid = tnc.read_demand(folder / "grid_load.csv", timezone="Europe/Berlin")
    for name, data, holidays in [
        ("water, local holidays", districts(folder), local_holidays(folder)),
        ("water", districts(folder), None),
        ("grid, DE", grid, "DE"),
        ("grid", grid, None),
    ]:
        seconds, result = timed(lambda: tnc.backtest(data, START, lead="2h", holidays=holidays))  # noqa: B023
        rmse = pd.DataFrame(result.summary["rmse"])
        ratios = rmse["MS2"] / rmse[NAIVE].min(axis=1)
        report(
            f"MS2 / best naive: {name}", ratios.mean(), f"worst {ratios.max():.3g}, {seconds:.3g} s"
        )
        print(f"\n{result}\n" * (name == "water, local holidays"), end="")


def five_towers(folder, start):
    """Sizes go by the mean demand before the start. Pumping a m³ takes 0.5 kWh."""
    data = districts(folder)
    mean = data[data.index < start].mean()
    hour = 3.6 * mean  # m³
    prices = tnc.read_demand(folder / "electricity_prices.csv", timezone=ZONE).iloc[:, 0]
    hours = (prices.index - start) / pd.Timedelta("1h")
    tariff = tnc.Table(hours, prices * 0.5e-3, interpolation="step")
    arcs = [tnc.Arc("pump", "fork", delay="1.5h")]
    arcs += [tnc.Arc("fork", name, delay="0.5h", capacity=2.5 * mean[name]) for name in data]
    return tnc.Scenario(
        arcs,
        {name: tnc.Learned(data) for name in data},
        source=tnc.Source(capacity=2 * mean.sum(), price=tariff),
        tanks={
            name: tnc.Tank(12 * each, 8 * each, min_level=2 * each, service_level=0.99)
            for name, each in hour.items()
        },
        start=start,
        updates="1h",
        holidays=local_holidays(folder),
        units={"flow": "L/s", "volume": "m3", "currency": "EUR"},
        name="five towers",
    )


def towers(folder, start="2022-09-05", **options):
    start = pd.Timestamp(start, tz=ZONE)
    options |= {"scenario": five_towers(folder, start), "until": start + pd.Timedelta("673h")}
    seconds, result = timed(
        lambda: tnc.backtest(districts(folder), start, solver="piqp", **options)
    )
    print(f"\n{result}\n")
    summary = result.summary
    for policy in ("MS2", "MS3"):
        below = [each["share_below_min_level"] for each in summary["tanks"][policy].values()]
        report(f"{policy}: % of the saving of foresight", 100 * summary["saving"][policy])
        report(f"{policy}: % of the time below min_level, worst tower", 100 * max(below))
    report("CPU seconds", seconds)
    return result


def hedged_towers(folder, start="2022-09-05"):
    return towers(folder, start, hedge=True)


def own_seconds(folder, case, weeks):
    """Prints the CPU time of a back-test, in calls that the release knows too."""
    data, keywords = districts(folder), {"lead": "2h"}
    if case == "limits":
        mean = float(data.mean().sum())
        limits = tnc.Source(capacity=1.25 * mean, ramp=0.15 * mean)
        keywords = {
            "scenario": tnc.load("water-districts").replace(source=limits),
            "solver": "piqp",
        }
        tnc.backtest(data[-200:], data.index[-5], **keywords)  # loads the solver
    start = pd.Timestamp("2022-03-28")
    until = start + pd.Timedelta(weeks=float(weeks))
    print(timed(lambda: tnc.backtest(data, start, until=until, **keywords))[0])


def speed(folder, weeks="2"):
    for case, length in (("plain", "13"), ("limits", weeks)):
        seconds = seconds_now_and_then(__file__, folder, f"own-seconds={case},{length}")
        ratio(f"{case}, {length} weeks / at {RELEASE}", *seconds)


def main(folder, *cases):
    warnings.simplefilter("ignore", tnc.InputWarning)
    known = {"errors": errors, "towers": towers, "hedged-towers": hedged_towers, "speed": speed}
    for case in cases or known:
        name, _, arguments = case.partition("=")
        run = (known | {"own-seconds": own_seconds})[name]
        run(Path(folder), *filter(None, arguments.split(",")))


if __name__ == "__main__":
    main(*sys.argv[1:])
