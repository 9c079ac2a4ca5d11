"""What reading a long meter file costs, next to pandas, which only splits it into columns."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import in_new_process, ratio, same

import tnc_pyomo as tnc

METERS = 50


def write(path, step):
    times = pd.date_range("2023-01-01", "2025-01-01", freq=step, inclusive="left")
    table = {
        "time": times.repeat(METERS),
        "meter": np.tile([f"M{number:02}" for number in range(METERS)], len(times)),
        "value": np.random.default_rng(0).gamma(9, 3, METERS * len(times)).round(3),
    }
    pd.DataFrame(table).to_csv(path, index=False)


def our_sum(read_demand, path):
    return read_demand(path).to_numpy().sum()


def pandas_sum(path):
    return pd.read_csv(path)["value"].sum()


def long_file():
    for step, label in (("h", "hours"), ("15min", "quarter-hours")):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "long.csv"), step)
            ours = in_new_process(partial(our_sum, tnc.read_demand, path))
            theirs = in_new_process(partial(pandas_sum, path))
        same(ours[2], theirs[2], 1e-3)
        measure = f"`read_demand` / `pandas.read_csv`: {METERS} meters, two years of {label}"
        ratio(f"{measure}, time", ours[0], theirs[0])
        ratio(f"{measure}, peak memory", ours[1], theirs[1], "MB")


BENCHMARKS = [long_file]
