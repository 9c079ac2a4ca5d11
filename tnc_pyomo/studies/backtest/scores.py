"""From what each policy did to the rows and figures of a back-test."""

import dataclasses
from typing import Any

import numpy as np

from tnc_pyomo.accounts.account import Account, first_path
from tnc_pyomo.accounts.clock_reader import ClockReader
from tnc_pyomo.accounts.stock import stock_prices, stock_used
from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.studies.backtest.naive import NAIVE
from tnc_pyomo.studies.backtest.policies import ORDER, Heard, Outcome, Policies
from tnc_pyomo.transport.grid import TIE


def reached(policies: Policies, name: str) -> Mask:
    """The samples from a consumer's first arrival on."""
    grid = policies.rolling.grid
    node = grid.tree.consumers[grid.tree.consumer_names.index(name)]
    return policies.measured.times >= grid.first_arrival[node] - TIE * grid.step


def errors(
    policies: Policies, outcomes: dict[str, Outcome], among: tuple[str, ...]
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """The columns of demand and supply, and the summary's part on their difference."""
    names = policies.names
    measured = dict(zip(policies.legs.network.demands, policies.measured.values[0], strict=True))
    is_reached = {name: reached(policies, name) for name in names}
    scored = {name: is_reached[name] & ~np.isnan(measured[name]) for name in names}
    series = {f"demand:{name}": measured[name] for name in names}
    rmse: dict[str, dict[str, float]] = {}
    for policy in (each for each in among if each in outcomes or each in NAIVE):
        if (outcome := outcomes.get(policy)) is None:
            supplies = {name: policies.unhindered(policy, name) for name in names}
        else:
            read = _reader(policies, outcome).supplies(outcome.flows, policies.measured.values)
            supplies = dict(zip(measured, read[0], strict=True))
        series |= {f"{policy}:{n}": np.where(is_reached[n], supplies[n], np.nan) for n in names}
        missed = {name: (measured[name] - supplies[name])[scored[name]] for name in names}
        rmse[policy] = {name: np.sqrt(np.mean(each**2)) for name, each in missed.items()}
    return series, {"samples": {name: each.sum() for name, each in scored.items()}, "rmse": rmse}


def costs(
    policies: Policies, outcomes: dict[str, Outcome], heard: Heard
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """The columns of inflows, levels and prices, and the summary's part on costs and tanks."""
    series, cost, tanks, end = {}, {}, {}, policies.end
    apart: dict[str, dict[str, Any]] = {}
    doubts: list[str] = []
    for policy in (each for each in ORDER if each in outcomes):
        flows = (outcome := outcomes[policy]).flows
        for key, column in _reader(policies, outcome).columns(flows).items():
            kind, colon, name = key.partition(":")
            if kind in ("inflow", "level", "on"):
                series[f"{kind}:{policy}{colon}{name}"] = column
            elif kind in ("min_level", "tariff"):
                series[key] = column
        account, cost[policy], tanks[policy] = billed(policies, outcome, heard)
        if units := account.on_off():
            apart.setdefault("on_off", {})[policy] = {n: first_path(x) for n, x in units.items()}
        doubts += account.own.doubts
        if outcomes["MS2"].flows.own.bookings and not flows.own.bookings:
            doubts.append(
                f"the cost `own` of {policy} is unknown, since it cannot keep to the hooks"
            )
        if (error := account.unpriced_squared_error()) is not None:
            apart.setdefault("unpriced_squared_error", {})[policy] = float(error[0])
    habit, best = cost["top_up"]["total"], cost["foresight"]["total"]
    is_gap = habit - best > 1e-6 * (abs(habit) + abs(best)) and not doubts
    prices = stock_prices(policies.rolling, end)
    return dict(sorted(series.items(), key=lambda each: each[0].partition(":")[0])), {
        "cost": cost,
        **apart,
        "doubts": list(dict.fromkeys(doubts)),
        "saving": {
            policy: (habit - each["total"]) / (habit - best) if is_gap else None
            for policy, each in cost.items()
        },
        "tanks": tanks,
        "stock_price": {tank.name: prices[tank.root] for tank in policies.rolling.tanks},
    }


def billed(
    policies: Policies, outcome: Outcome, heard: Heard
) -> tuple[Account, dict[str, float], dict[str, Any]]:
    """One policy's account, its costs with the stock that it used up, and its tanks' figures."""
    (gridded, flows, *_), end = outcome, policies.end
    passed = dataclasses.replace(policies.measured, values=heard.passed[None])
    bill = (account := passed.account(gridded, flows, end)).cost()
    total, stock = bill.pop("total")[0], stock_used(gridded, flows, end)[0]
    tanks = {name: first_path(each) for name, each in account.tanks().items()}
    return account, first_path(bill) | {"stock": stock, "total": total + stock}, tanks


def _reader(policies: Policies, outcome: Outcome) -> ClockReader:
    return ClockReader(outcome.gridded, outcome.setting, outcome.updates, policies.measured.times)
