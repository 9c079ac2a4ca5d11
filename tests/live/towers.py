"""Small networks and made-up meter readings for the tests of live control."""

import numpy as np
import pandas as pd

import tnc_pyomo as tnc

ZONE = "Europe/Rome"
START = pd.Timestamp("2022-10-28", tz=ZONE)  # the clocks change two days later
TARIFF = tnc.Table([0, 7, 22], [0.1, 0.3, 0.1], interpolation="step", period=24)


def meters(days_before=21, days_after=4):
    """A daily cycle with errors that last, for the consumers "hill" and "vale"."""
    hours = np.arange(-24 * days_before, 24 * days_after + 1)
    stamps = START + pd.to_timedelta(hours, "h")
    noise = (
        pd.DataFrame(np.random.default_rng(3).normal(size=(len(hours), 2))).ewm(alpha=0.3).mean()
    )
    cycle = 1 + 0.4 * np.sin(2 * np.pi * (stamps.hour.to_numpy() - 8) / 24)
    return pd.DataFrame(np.outer(cycle, [10, 20]) + 2 * noise.to_numpy(), stamps, ["hill", "vale"])


def towers(demands, **settings):
    """A pump an hour from a junction, with a tank on "hill" and none on "vale"."""
    arcs = [tnc.Arc("pump", "fork", delay=1), tnc.Arc("fork", "hill", delay=0.5, damping=0.02)]
    arcs.append(tnc.Arc("fork", "vale", delay=0.75))
    defaults = {
        "source": tnc.Source(capacity=70, price=TARIFF),
        "tanks": {"hill": tnc.Tank(150, 90, min_level=20, service_level=0.95)},
        "start": START,
        "timezone": ZONE,
        "updates": "1h",
    }
    return tnc.Scenario(arcs, demands, **defaults | settings)


def learned(readings, **settings):
    return towers({name: tnc.Learned(readings, weight=50) for name in readings}, **settings)


def steer(controller, readings):
    return [controller.step(when, row) for when, row in readings.iterrows()]


def frame_of(decisions):
    return pd.concat([each.to_frame() for each in decisions]).set_index("t")
