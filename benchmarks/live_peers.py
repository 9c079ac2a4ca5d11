"""The controller of five towers, as an expert would write it in CVXPY, for HiGHS and in PyPSA.

All forecast with our learner, so that only the planning differs. All pipes take equally long, so
the peers index their flows by arrival, and leave out the steps that no decision can reach.
"""

import logging
import warnings

import highspy
import numpy as np
import pandas as pd
from scipy import sparse, special

from tnc_pyomo.demand.learned.learner import Learner
from tnc_pyomo.profiles.calendar import Calendar

STEP, LOOKAHEAD, DELAY, SERVICE_LEVEL = 0.25, 24, 2, 0.99
CAPACITY, INITIAL, MIN_LEVEL = 12, 8, 2  # hours of mean demand
PUMP, PIPE = 2, 2.5  # times the mean demand
STEPS, LAG = round((1 + LOOKAHEAD) / STEP), round(DELAY / STEP)
OPEN = STEPS - LAG


class Peer:
    def __init__(self, history, tariff):
        self.mean, self.tariff = history.mean().to_numpy()[:, None], tariff
        calendar = Calendar(history.index[-1], pd.Timedelta("1h"))
        self.learner = Learner.from_history(history, calendar)
        self.build()

    def bill(self, hour, readings, levels, under_way):
        """Of the best plan from this hour on."""
        self.learner = self.learner.observe(hour, readings[None])
        edges = hour + STEP * np.arange(STEPS + 1)
        draw = np.maximum(self.learner.mean(edges[1:] - STEP / 2)[0], 0)
        variance = self.learner.volume_variance(hour, np.minimum(edges[1:], hour + 1 + DELAY))[0]
        margin = (special.ndtri(SERVICE_LEVEL) * np.sqrt(variance))[:, LAG:]
        filled = levels[:, None] + STEP * (under_way - draw[:, :LAG]).cumsum(axis=1)
        first = filled[:, -1] - np.maximum(filled - CAPACITY * self.mean, 0).max(axis=1)  # spilled
        coasting = filled[:, -1:] - STEP * draw[:, LAG:].cumsum(axis=1)
        lowest = MIN_LEVEL * self.mean + margin
        lowest[:, -1:] = np.maximum(lowest[:, -1:], INITIAL * self.mean)
        highest = np.clip(coasting, CAPACITY * self.mean - margin, CAPACITY * self.mean)
        price = self.tariff[edges[:OPEN].astype(int)]
        return STEP * price @ self.inflow(price, first, draw[:, LAG:], lowest, highest)


class Cvxpy(Peer):
    """One linear program with parameters, which CVXPY compiles once."""

    def build(self):
        import cvxpy as cp

        shape = (len(self.mean), OPEN)
        self.price = cp.Parameter(OPEN)
        self.change, self.lowest, self.highest = (cp.Parameter(shape) for _ in range(3))
        self.flux = cp.Variable(shape, bounds=[np.zeros(shape), PIPE * self.mean * np.ones(shape)])
        level, miss = cp.Variable(shape), cp.Variable(shape, nonneg=True)
        inflow, before = cp.sum(self.flux, axis=0), level @ np.eye(OPEN, k=1)
        rows = [level == before + STEP * self.flux + self.change, inflow <= PUMP * self.mean.sum()]
        rows += [level + miss >= self.lowest, level <= self.highest]
        cost = STEP * self.price @ inflow + 20 * self.tariff.max() * cp.sum(miss)
        self.problem = cp.Problem(cp.Minimize(cost), rows)

    def inflow(self, price, first, draw, lowest, highest):
        change = -STEP * draw
        change[:, 0] += first
        self.price.value, self.change.value = price, change
        self.lowest.value, self.highest.value = lowest, highest
        self.problem.solve(solver="HIGHS", enforce_dpp=True, warm_start=True)
        return self.flux.value.sum(axis=0)


class KeptLp:
    """One HiGHS model whose costs and bounds change, so that it goes on from its last basis."""

    def __init__(self, matrix):
        matrix, lp = sparse.csc_array(matrix), highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.row_lower_ = lp.row_upper_ = np.zeros(matrix.shape[0])
        lp.col_cost_ = lp.col_lower_ = lp.col_upper_ = np.zeros(matrix.shape[1])
        entries = lp.a_matrix_
        entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.passModel(lp)
        self.rows, self.columns = (np.arange(count, dtype=np.int32) for count in matrix.shape)

    def solve(self, cost, x_lower, x_upper, lower, upper):
        """Each argument is a list of arrays, which are laid end to end."""
        cost, x_lower, x_upper, lower, upper = (
            np.concatenate([np.ravel(part) for part in each])
            for each in (cost, x_lower, x_upper, lower, upper)
        )
        self.highs.changeColsCost(len(cost), self.columns, cost)
        self.highs.changeColsBounds(len(cost), self.columns, x_lower, x_upper)
        self.highs.changeRowsBounds(len(lower), self.rows, lower, upper)
        self.highs.run()
        assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(self.highs.getSolution().col_value)


class Highs(Peer):
    """The same program as CVXPY's. Its columns are the fluxes, the levels and the misses."""

    def build(self):
        towers, each = len(self.mean), sparse.eye_array(len(self.mean) * OPEN)
        steps = sparse.eye_array(OPEN)
        rise = sparse.kron(sparse.eye_array(towers), steps - sparse.eye_array(OPEN, k=-1))
        total = sparse.hstack([steps] * towers)
        rows = [[-STEP * each, rise, None], [None, each, each], [total, None, None]]
        self.lp = KeptLp(sparse.block_array(rows))

    def inflow(self, price, first, draw, lowest, highest):
        change, zero = -STEP * draw, np.zeros_like(draw)
        change[:, 0] += first
        x = self.lp.solve(
            [zero + STEP * price, zero, zero + 20 * self.tariff.max()],
            [zero, zero - np.inf, zero],
            [zero + PIPE * self.mean, highest, zero + np.inf],
            [change, lowest, zero[0]],
            [change, zero + np.inf, zero[0] + PUMP * self.mean.sum()],
        )
        return x[: zero.size].reshape(zero.shape).sum(axis=0)


class Pypsa(Peer):
    """`optimize` for each window, as in `optimize_with_rolling_horizon`, with new forecasts."""

    def build(self):
        import pypsa

        for name in ("pypsa", "linopy"):
            logging.getLogger(name).setLevel(logging.ERROR)
        warnings.filterwarnings("ignore", category=FutureWarning)
        self.names, mean = pd.Index([f"tower {n}" for n in range(len(self.mean))]), self.mean[:, 0]
        self.network = network = pypsa.Network()
        network.set_snapshots(range(OPEN))
        network.snapshot_weightings = STEP * network.snapshot_weightings
        network.add("Bus", ["pump", *self.names])
        network.add("Generator", "pump", bus="pump", p_nom=PUMP * mean.sum())
        network.add("Link", self.names, bus0="pump", bus1=self.names, p_nom=PIPE * mean)
        network.add("Store", self.names, bus=self.names, e_nom=CAPACITY * mean)
        network.add("Load", self.names, bus=self.names)

    def inflow(self, price, first, draw, lowest, highest):
        def frame(values, names=self.names):
            return pd.DataFrame(values.T, network.snapshots, pd.Index(names, name="name"))

        network, capacity = self.network, CAPACITY * self.mean
        network.generators_t.marginal_cost = frame(price[None], ["pump"])
        network.loads_t.p_set = frame(draw)
        network.stores["e_initial"] = first
        network.stores_t.e_min_pu = frame(lowest / capacity)
        network.stores_t.e_max_pu = frame(highest / capacity)
        status = network.optimize(
            solver_name="highs",
            io_api="direct",
            include_objective_constant=False,
            output_flag=False,
        )
        assert status == ("ok", "optimal")
        return network.generators_t.p["pump"].to_numpy()
