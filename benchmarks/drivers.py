"""What drivers gain on real meters: `python benchmarks/drivers.py FOLDER [CASES]`.

The folder holds `heat_flensburg.csv`, `electricity_victoria.csv`, `water_districts.csv` and
`water_weather.csv`, whose sources are in docs/measured.md. The cases are listed in `CASES`.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import tnc_pyomo as tnc
from tnc_pyomo.demand.learned.drivers import Drivers
from tnc_pyomo.demand.learned.starting import learner_from
from tnc_pyomo.profiles.calendar import Calendar

LEAD = 24  # hours
BAND = 1.6449  # deviations to each side that hold 90% of a normal law
SEASONS = ["December to February", "March to May", "June to August", "September to November"]


def errors(data, start, holidays, drivers):
    """Behind a pipe of 24 hours, what MS2 supplies is what it forecast a day before."""
    result = tnc.backtest(data, start, lead=f"{LEAD}h", holidays=holidays, drivers=drivers, step=1)
    frame = result.to_frame()
    return np.array([(frame[f"MS2:{n}"] - frame[f"demand:{n}"]).abs().mean() for n in data])


def inside(data, start, holidays, drivers):
    """Whether each reading lay in its band. A back-test has none, so this asks its learner."""
    calendar = Calendar(pd.Timestamp(start, tz=data.index.tz), pd.Timedelta("1h"))
    tables = dict.fromkeys(data, Drivers.of("drivers", drivers, calendar, has_dates=True))
    learner = learner_from(data[data.index < calendar.origin], calendar, holidays, tables)
    readings, found = data[calendar.origin :].asfreq("h"), {}
    values = readings.to_numpy()
    for now, (read, later) in enumerate(zip(values, values[LEAD:, 0], strict=False)):
        learner, t = learner.observe(now, read[None]), np.array([now + LEAD])
        if not np.isnan(later):
            missed, variance = later - learner.mean(t).item(), learner.variance(t).item()
            found[readings.index[now + LEAD]] = missed**2 <= BAND**2 * variance
    return pd.Series(found)


def with_temperature(file, zone, start, holidays):
    table = tnc.read_demand(file, timezone=zone)
    data, celsius = table.iloc[:, :1], table[["temperature_C"]]
    for name, drivers in [("no drivers", None), ("°C", celsius), ("°F", 1.8 * celsius + 32)]:
        show(f"Mean absolute error with {name}, MW", errors(data, start, holidays, drivers))
    held = 100 * inside(data, start, holidays, celsius)
    for season, share in zip(SEASONS, held.groupby(held.index.month % 12 // 3).mean(), strict=True):
        show(f"% inside the 90% band, {season}", [share])
    show("The same for each month", held.groupby(held.index.month).mean())


def heat(folder):
    with_temperature(folder / "heat_flensburg.csv", "Europe/Berlin", "2016-01-01", "DE-SH")


def electricity(folder):
    file = folder / "electricity_victoria.csv"
    with_temperature(file, "Australia/Melbourne", "2014-01-01", "AU-VIC")


def water(folder):
    files = (folder / f"water_{name}.csv" for name in ("districts", "weather"))
    data, weather = (tnc.read_demand(file, timezone="Europe/Rome") for file in files)
    plain, driven = (errors(data, "2022-04-01", "IT", each) for each in (None, weather))
    show("Mean absolute error with no drivers, L/s", plain)
    show("With rain, temperature, humidity and wind, relative to that", driven / plain)


def show(measure, values):
    listed = " ".join(f"{value:.4g}" for value in values) * (len(values) > 1)
    print(f"| {measure} | {np.mean(values):.4g} | {listed} |", flush=True)


CASES = {each.__name__: each for each in (heat, electricity, water)}


def main(folder, *cases):
    warnings.simplefilter("ignore", tnc.InputWarning)
    for case in cases or CASES:
        print(f"\n| {case} | Mean | Each |\n|---|---|---|")
        CASES[case](Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
