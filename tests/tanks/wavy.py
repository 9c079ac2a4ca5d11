"""A network with every kind of node, whose travel times and losses vary on every arc."""

import numpy as np

import tnc_pyomo as tnc


def wavy(seed=0, *, sigma=0.0, filled=False, end=8, **settings):
    """well and river merge, and fork to the tank `upper` and a farm. `upper` feeds `lower`."""
    rng = np.random.default_rng(seed)
    ends = ["well merge", "river merge", "merge fork", "fork upper", "fork farm", "upper lower"]
    arcs = [
        tnc.Arc(
            *pair.split(),
            length=rng.uniform(0.4, 1.4),
            velocity=f"2 + 0.6*sin({rng.uniform(0.5, 1.5)}*t + {number})",
            damping=f"{rng.uniform(0.05, 0.2)} * (1 + 0.5*cos(t + {number}))",
            initial_density="0.5 + 0.3*x" if filled else 0,
            capacity=9,
            name="main" if pair == "merge fork" else None,
        )
        for number, pair in enumerate([*ends, "river lower"])
    ]

    def demand(mean, **costs):
        if not sigma:
            return tnc.Deterministic(f"{mean} + 0.4*sin(t)", **costs)
        return tnc.OrnsteinUhlenbeck(
            mean=f"{mean} + 0.4*sin(t)", kappa=0.7, sigma=sigma, initial=mean, **costs
        )

    tanks = {
        "upper": tnc.Tank(12, 6, min_level=1, loss="0.02 + 0.01*sin(t)"),
        "lower": tnc.Tank(8, 5, min_level=1, loss=0.01),
    }
    sources = {
        "well": tnc.Source(capacity=5, price="1 + 0.6*sin(0.8*t)"),
        "river": tnc.Source(capacity=4, price="1.2 + 0.3*cos(1.1*t)"),
    }
    demands = {"upper": demand(1), "lower": demand(1.5), "farm": demand(2, weight=5)}
    settings = {"tanks": tanks, "sources": sources, "updates": 3} | settings
    return tnc.Scenario(arcs, demands, end=end, **settings)


def tower(demand=1.0, *, tank=None, delay=1.0, source=None, arc=None, end=8, **settings):
    """One arc from the source `s` to the tank `tower`, which has a consumer."""
    return tnc.Scenario(
        [tnc.Arc("s", "tower", delay=delay, **arc or {})],
        {"tower": tnc.Deterministic(demand) if isinstance(demand, int | float | str) else demand},
        tanks={"tower": tank or tnc.Tank(10, 5)},
        source=source or tnc.Source(price=1),
        end=end,
        **settings,
    )
