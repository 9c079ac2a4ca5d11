"""A run written out by formula, with every column and key that the views read."""

import numpy as np
import pandas as pd

import tnc_pyomo as tnc

# Each would be markup to HTML, JavaScript, Plotly, Matplotlib, Rich or a terminal.
AWKWARD = [
    "</script><script>window.ran = 1</script>",
    '"><img src=x onerror="window.ran = 1">',
    "<b>%{y}</b> &amp; <br>",
    "$\\frac{$ ${title} <!--",
    "[bold]_Süd\x1b[31m",
]
PEAK = 999.0


def made_up_run(consumers=("farm", "mill"), rows=49, step=1.0, tank="tower", source="well"):
    """Two sources feed a tank, and it the consumers. The last of n gets 1 - n% of its demand.

    The first consumer's demand has one `PEAK`, a third of the way through.
    """
    t = step * np.arange(rows)
    wave, start = np.sin(2 * np.pi * t / 24), pd.Timestamp("2024-01-01", tz="Europe/Rome")
    is_night = t % 24 < 8
    columns = {"t": t, "time": start + pd.to_timedelta(t, "h")}
    columns[f"inflow:{source}"], columns["inflow:river"] = np.where(is_night, 40.0, 5), 10 + wave
    columns["inflow"] = columns[f"inflow:{source}"] + columns["inflow:river"]
    columns[f"tariff:{source}"] = np.where(is_night, 0.1, 0.3)
    columns[f"level:{tank}"], columns[f"min_level:{tank}"] = 450 + 350 * wave, np.full(rows, 100.0)
    columns[f"spill:{tank}"] = 1.0 * (wave > 0.99)
    noise = np.random.default_rng(0).uniform(size=(len(consumers), rows))
    for number, name in enumerate(consumers):
        demand = 10 + 3 * wave + noise[number]
        demand[rows // 3] = PEAK if number == 0 else demand[rows // 3]
        columns[f"demand:{name}"] = demand
        columns[f"supply:{name}"] = columns[f"flux:{name}"] = demand * (0.99 - number / 100)
    ends = {name: (tank, name) for name in consumers}
    for name in (source, "river"):
        ends[f"{name}->{tank}"] = name, tank
        columns[f"flux:{name}->{tank}"] = columns[f"inflow:{name}"]
    limits = {f"sources.{source}.capacity": 40.0, f"capacity:{consumers[-1]}": 14.0}
    for name, value in limits.items():
        columns[f"limit:{name}"] = np.full(rows, value)
        columns[f"binds:{name}"], columns[f"price:{name}"] = 1.0 * is_night, 0.2 * is_night
    errors = {"first_arrival": 0.0, "mean_absolute": 0.1}
    volumes = {"capacity": 800.0, "initial": 450.0, "final": 450.0, "lowest": 100.0}
    volumes |= {"highest": 800.0, "spill": 7.2, "shortage": 3e-14, "share_below_min_level": 0.0}
    summary = {
        **{"kind": "run", "format": 1, "scenario": source, "setting": "MS2", "solver": None},
        **{
            "step": step,
            "updates": [24.0],
            "complete": True,
            "held": True,
            "expected_cost": 1200.0,
        },
        "calendar": {"start": start.isoformat(), "timezone": "Europe/Rome", "unit_seconds": 3600},
        "units": {"flow": "L/s", "volume": "m3", "currency": "EUR", "time": "h"},
        "errors": {
            name: errors
            | {"rmse": 3.0 ** (number % 12), "undersupply": number + 1.0, "demand": 100.0}
            for number, name in enumerate(consumers)
        },
        "cost": {"price": 1000.0, "squared_error": 0.0, "shortage": 234.0, "total": 1234.0},
        "balance": {"initial": 450.0, "injected": 4500.0, "delivered": 4400.0, "lost": 12.8}
        | {"in_transit": 80.0, "stored": 450.0, "spilled": 7.2},
        "tanks": {tank: volumes},
        "limits": {name: {"binds": [[0.0, 7.0]], "shadow_price": 3.2} for name in limits},
        "network": {
            "arcs": [
                {"name": n, "from": a, "to": b, "travel_time": 1} for n, (a, b) in ends.items()
            ],
            **{"sources": [source, "river"], "tanks": [tank], "consumers": list(consumers)},
        },
    }
    return tnc.Run(pd.DataFrame(columns), summary)


def awkward_run():
    return made_up_run(AWKWARD, tank=f"T{AWKWARD[1]}", source=f"S{AWKWARD[2]}{AWKWARD[0]}")


def a_year(step=0.25):
    return made_up_run([f"house {n}" for n in range(44)], round(365 * 24 / step), step)


def heat_and_weather(days, warmth=(4, 4), zone="Europe/Berlin"):
    """Hourly heat with noise of 0.5, the temperature, and the heat without the noise.

    Each degree below 16 adds 2, half of it at once and half as the mean of the last 12 hours.
    The temperature wanders around a line through `warmth`.
    """
    random, hours = np.random.default_rng(0), np.arange(days * 24)
    times = pd.date_range("2024-01-01", periods=len(hours), freq="h", tz=zone)
    fronts = np.interp(hours, 18 * np.arange(2 * days), random.normal(0, 3, 2 * days))
    season = np.interp(hours, np.linspace(0, hours[-1], len(warmth)), warmth)
    weather = pd.Series(season + fronts - 2 * np.cos(hours * np.pi / 12), times, name="temperature")
    felt = (weather + weather.rolling(12, min_periods=1).mean()) / 2
    truth = 8 + 2 * (16 - felt).clip(lower=0) + 3 * np.sin(times.hour.to_numpy() * np.pi / 12)
    return (truth + random.normal(0, 0.5, len(hours))).rename("heat"), weather, truth
