"""How well learned demand forecasts real meters: `python benchmarks/forecasts.py FOLDER [CASES]`.

The folder holds `water_districts.csv`, `water_holidays.csv`, `grid_load.csv` and
`heat_flensburg.csv`, whose sources are in docs/measured.md. The cases are listed in `main`, and
the default is all of them.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import tnc_pyomo as tnc
from tnc_pyomo.demand.learned.learner import Learner
from tnc_pyomo.profiles.calendar import Calendar

START = "2022-07-01"
CONTEST_WEEKS = ["2022-07-25", "2022-10-31", "2023-01-16", "2023-03-06"]
HEAT_START = "2016-01-01"
SEASONS = ["winter", "spring", "summer", "autumn"]  # the first from December to February
LEADS = [2, 24]
BAND = 1.6449  # deviations to each side that hold 90% of a normal law


def replay(readings, start, holidays):
    """Hourly readings from `start` on, one by one as a controller gets them.

    Gives the errors and deviations of flow and volume, indexed [origin, consumer, lead], the share
    of readings that the guard held back, and the CPU seconds per step.
    """
    calendar = Calendar(pd.Timestamp(start, tz=readings.index.tz), pd.Timedelta("1h"))
    learner = Learner.from_history(readings[readings.index < calendar.origin], calendar, holidays)
    values = readings[calendar.origin :].to_numpy()
    guard, held, seconds, rows = learner.guard, 0, 0.0, []
    mean, deviation = learner.mean(np.zeros(1))[0], np.sqrt(learner.variance(np.zeros(1))[0])
    padded = np.pad(values, [(0, LEADS[-1]), (0, 0)], constant_values=np.nan)
    for now, read in enumerate(values):
        guard, kept, flags = guard.screen(now, read, mean[:, 0], deviation[:, 0], learner.scale)
        began, t = time.process_time(), now + np.arange(LEADS[-1] + 1.0)
        learner = learner.observe(now, kept[None])
        mean = learner.mean(t)[0]
        seconds += time.process_time() - began
        deviation = np.sqrt(learner.variance(t)[0])
        missed = padded[now : now + len(t)].T - mean
        in_volume = missed.cumsum(axis=1) - (missed + missed[:, :1]) / 2
        of_volume = np.sqrt(learner.volume_variance(now, t[LEADS])[0])
        rows.append([missed[:, LEADS], deviation[:, LEADS], in_volume[:, LEADS], of_volume])
        mean, deviation, held = mean[:, 1:], deviation[:, 1:], held + len(flags)
    return *np.swapaxes(rows, 0, 1), held / np.isfinite(values).sum(), seconds / len(values)


def best_naive(readings, start, lead):
    """The least RMSE among the last reading, and the last at that local time of day or week."""
    clock, errors = readings.index, []
    guess = readings.ffill().shift(lead)
    for same in (None, [clock.hour], [clock.day_of_week, clock.hour]):
        if same:
            guess = readings.groupby(same).ffill().groupby(same).shift().fillna(guess)
        errors.append(((readings - guess)[start:].iloc[lead:] ** 2).mean() ** 0.5)
    return np.min(errors, axis=0)


def ahead(readings, holidays, start=START):
    errors, deviations, in_volume, of_volume, held, seconds = replay(readings, start, holidays)
    ratios = np.sqrt(np.nanmean(errors[..., 0] ** 2, axis=0)) / best_naive(readings, start, 2)
    show("RMSE / best naive, 2 h ahead", ratios)
    for kind, missed, sizes in [
        ("readings", errors, deviations),
        ("volumes", in_volume, of_volume),
    ]:
        inside = (np.abs(missed) <= BAND * sizes).sum(axis=0) / np.isfinite(missed).sum(axis=0)
        for lead, shares in zip(LEADS, inside.T, strict=True):
            show(f"% of {kind} inside the 90% band, {lead} h ahead", 100 * shares)
    show("% of readings held back", [100 * held])
    show("ms of CPU to take a reading and forecast a day", [1e3 * seconds])


def by_season(readings, holidays):
    errors, deviations = (each[:, 0] for each in replay(readings, HEAT_START, holidays)[:2])
    inside = np.where(np.isnan(errors), np.nan, 100 * (np.abs(errors) <= BAND * deviations))
    for lead, each in zip(LEADS, inside.T, strict=True):
        months = (readings[HEAT_START:].index + pd.Timedelta(hours=lead)).month
        for season, share in pd.Series(each).groupby(months % 12 // 3).mean().items():
            show(f"% inside the 90% band, {lead} h ahead, in {SEASONS[season]}", [share])
        show(f"The same by month, {lead} h ahead", pd.Series(each).groupby(months).mean())
    show("Mean absolute error, 24 h ahead", [np.nanmean(np.abs(errors[:, -1]))])


def contest(readings, holidays):
    scores = []
    for monday in CONTEST_WEEKS:
        frame = tnc.forecast(readings, "7d", holidays=holidays, until=monday).to_frame()
        means = frame.set_index("time")[[f"mean:{name}" for name in readings]]
        missed = (readings.loc[means.index] - means.to_numpy()).abs()
        scores.append([missed[:24].mean(), missed[:24].max(), missed[24:].mean()])
    for name, each in zip(["PI1", "PI2", "PI3"], np.nanmean(scores, axis=0), strict=True):
        show(name, each)


def show(measure, values):
    listed = " ".join(f"{value:.3g}" for value in values) * (len(values) > 1)
    print(f"| {measure} | {np.mean(values):.4g} | {listed} |", flush=True)


def main(folder, *cases):
    warnings.simplefilter("ignore", tnc.InputWarning)
    water = tnc.read_demand(Path(folder) / "water_districts.csv", timezone="Europe/Rome")
    grid = tnc.read_demand(Path(folder) / "grid_load.csv", timezone="Europe/Berlin")
    local = pd.read_csv(Path(folder) / "water_holidays.csv")["date"].tolist()
    heat = tnc.read_demand(Path(folder) / "heat_flensburg.csv", timezone="Europe/Berlin")
    known = {
        "water": (water, local),
        "water-IT": (water, "IT"),
        "water-plain": (water, None),
        "grid": (grid, "DE"),
        "grid-plain": (grid, None),
        "heat": (heat[["heat_MW"]], "DE-SH"),
    }
    for case in cases or known:
        print(f"\n| {case} | Mean | Each consumer |\n|---|---|---|")
        (by_season if case == "heat" else ahead)(*known[case])
        if case.startswith("water"):
            contest(*known[case])


if __name__ == "__main__":
    main(*sys.argv[1:])
