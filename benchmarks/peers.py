"""The standard workload, written by hand for Pyomo, CasADi and PIQP as an expert would.

All peers know the parcel formulation, keep only the two supplies as variables, and solve the
first window once for all paths. They draw the same demand paths as the package.
"""

import casadi
import numpy as np
import piqp
import pyomo.environ as pyo
from scipy import sparse
from scipy.integrate import cumulative_trapezoid, solve_ivp
from workloads import ALWAYS_IPOPT, CAPACITY, RAMP, workload

import tnc_pyomo as tnc
from tnc_pyomo.demand.paths import sample_paths
from tnc_pyomo.scenario.scenario import network_of

END, STEPS, UPDATES = 2.5, 1000, 6
STEP = END / STEPS
CLOCK = np.linspace(0, END, STEPS + 1)
STARTS = END * np.arange(UPDATES + 1) / (UPDATES + 1)
FIRST = [*np.searchsorted(CLOCK, STARTS - 1e-9), STEPS + 1]
KAPPA, INITIAL = np.array([2.0, 1.0]), np.array([0.4, 0.6])


def _travel(entry, base, frequency, damping, swing):
    """Exit times, the stretch of time, and the gain along one arc."""
    fine = np.linspace(0, 3, 60001)

    def velocity(t):
        return base + np.sin(frequency * np.pi * t)

    distance = cumulative_trapezoid(velocity(fine), fine, initial=0)
    leaving = np.interp(np.interp(entry, fine, distance) + 1, distance, fine)
    loss = damping * (leaving - entry) - swing / np.pi * (
        np.cos(np.pi * leaving) - np.cos(np.pi * entry)
    )
    stretch = velocity(entry) / velocity(leaving)
    return leaving, stretch, stretch * np.exp(loss)


def _limits(count, last):
    """Of the inflows, then of their changes."""
    most = RAMP * STEP
    lower = np.append(np.full(count, -np.inf), np.full(count - 1, -most))
    upper = np.append(np.full(count, CAPACITY), np.full(count - 1, most))
    if last is not None:
        lower[0], upper[0] = last - most, min(last + most, CAPACITY)
    return lower, upper


class ByHand:
    """Transport, forecasts, the rolling loop and the scoring. A subclass solves one window."""

    def __init__(self, model="paper-stochastic"):
        self.demands, self.least = network_of(workload(model)).demands, 0.0
        if model == "paper-ou":
            self.least = -np.inf
        junction, stretch, gain = _travel(CLOCK, 14, 2, 0.4, 0.2)
        branches = [_travel(junction, 12, 2, 0.5, 0.2), _travel(junction, 12, 4, 0.5, 0.3)]
        self.arrival, more_stretch, more_gain = np.swapaxes(branches, 0, 1)
        self.gain, self.weight = gain * more_gain, STEP * stretch * more_stretch
        self.weight[:, [0, -1]] /= 2

        def drift(t, m):
            return KAPPA * (
                [0.45 + 0.2 * np.sin(np.pi * t + 1), 0.5 + 0.3 * np.sin(np.pi * t - 0.5)] - m
            )

        self.mean = solve_ivp(drift, (0, 3), INITIAL, rtol=1e-10, atol=1e-12, dense_output=True).sol
        self.mean_on_arrival = np.array([self.mean(self.arrival[c])[c] for c in range(2)])

    def study(self, runs):
        """normRMSE of both consumers, and the first path's inflow."""
        times = np.union1d(CLOCK, STARTS)
        demand = sample_paths(self.demands, (0, END), times, 0, range(runs))
        supply = np.empty((runs, 2, STEPS + 1))
        for window, start in enumerate(STARTS):
            first, stop = FIRST[window : window + 2]
            decay = np.exp(-KAPPA[:, None] * (self.arrival[:, first:] - start))
            for path in range(runs if window else 1):
                news = demand[path, :, np.searchsorted(times, start)] - self.mean(start)
                forecast = self.mean_on_arrival[:, first:] + news[:, None] * decay
                last = self.gain[:, first - 1] @ supply[path, :, first - 1] if window else None
                planned = self.solve(first, forecast, last)
                supply[path if window else slice(None), :, first:stop] = planned[:, : stop - first]
        errors = []
        for c in range(2):
            scored = CLOCK[self.arrival[c, 0] <= CLOCK]
            supplied = [np.interp(scored, self.arrival[c], each) for each in supply[:, c]]
            missed = demand[:, c, np.searchsorted(times, scored)] - supplied
            errors.append(np.sqrt((missed**2).mean(axis=0)).mean())
        return np.array(errors), (self.gain * supply[0]).sum(axis=0)


class PyomoRebuilt(ByHand):
    """A new model for each window. It reaches the same IPOPT by the package's own adapter."""

    def solve(self, first, forecast, last):
        gain, weight = self.gain[:, first:].tolist(), (self.weight[:, first:] / STEP).tolist()
        steps, target, most = range(len(gain[0])), forecast.tolist(), RAMP * STEP
        m = pyo.ConcreteModel()
        m.supply = pyo.Var(range(2), steps, bounds=(self.least, None), initialize=0.3)
        inflow = [gain[0][k] * m.supply[0, k] + gain[1][k] * m.supply[1, k] for k in steps]
        m.capacity = pyo.Constraint(steps, rule=lambda _, k: inflow[k] <= CAPACITY)
        m.ramp = pyo.Constraint(
            steps[1:], rule=lambda _, k: (-most, inflow[k] - inflow[k - 1], most)
        )
        if last is not None:
            m.link = pyo.Constraint(expr=(last - most, inflow[0], last + most))
        m.cost = pyo.Objective(
            expr=pyo.quicksum(
                weight[c][k] * (m.supply[c, k] - target[c][k]) ** 2 for c, k in m.supply
            )
        )
        tnc.solve_model(m, solver="ipopt-bundled", solver_options=ALWAYS_IPOPT)
        return np.reshape([each.value for each in m.supply.values()], (2, -1))


class CasadiLoop(ByHand):
    """One parametric solver for each window, built once, and started from its last solution."""

    def __init__(self, *model):
        super().__init__(*model)
        self.solvers = {first: self._build(first) for first in FIRST[:-1]}
        self.guess = dict.fromkeys(FIRST, 0.3)

    def _build(self, first):
        count = STEPS + 1 - first
        supply, target = casadi.SX.sym("supply", 2, count), casadi.SX.sym("target", 2, count)
        inflow = casadi.sum1(casadi.DM(self.gain[:, first:]) * supply).T
        problem = {
            "x": casadi.vec(supply),
            "p": casadi.vec(target),
            "f": casadi.dot(casadi.SX(self.weight[:, first:] / STEP), (supply - target) ** 2),
            "g": casadi.vertcat(inflow, casadi.diff(inflow)),
        }
        options = {"print_level": 0, "sb": "yes", "mu_strategy": "adaptive"}
        options |= dict.fromkeys(("hessian_constant", "jac_c_constant", "jac_d_constant"), "yes")
        return casadi.nlpsol("window", "ipopt", problem, {"ipopt": options, "print_time": False})

    def solve(self, first, forecast, last):
        solver, (lower, upper) = self.solvers[first], _limits(forecast.shape[1], last)
        target = forecast.T.ravel()
        found = solver(x0=self.guess[first], p=target, lbx=self.least, lbg=lower, ubg=upper)
        if not solver.stats()["success"]:
            raise RuntimeError(solver.stats()["return_status"])
        self.guess[first] = found["x"]
        return found["x"].full().reshape(-1, 2).T


class PiqpLoop(ByHand):
    """One PIQP instance for each window, set up once. A solve updates only two vectors."""

    def __init__(self, *model):
        super().__init__(*model)
        self.solvers = {first: self._build(first) for first in FIRST[:-1]}

    def _build(self, first):
        count = STEPS + 1 - first
        inflow = sparse.hstack([sparse.diags_array(gain) for gain in self.gain[:, first:]], "csr")
        lower, upper = _limits(count, 1.0 if first else None)
        solver = piqp.SparseSolver()
        solver.settings.preconditioner_iter = 0
        solver.setup(
            P=sparse.csc_matrix(sparse.diags_array(self.weight[:, first:].ravel() / STEP)),
            c=np.zeros(2 * count),
            G=sparse.csc_matrix(sparse.vstack([inflow, inflow[1:] - inflow[:-1]])),
            h_l=lower,
            h_u=upper,
            x_l=np.full(2 * count, self.least),
        )
        return solver

    def solve(self, first, forecast, last):
        solver, (lower, upper) = self.solvers[first], _limits(forecast.shape[1], last)
        solver.update(c=-(self.weight[:, first:] / STEP * forecast).ravel(), h_l=lower, h_u=upper)
        if (status := solver.solve()) != piqp.PIQP_SOLVED:
            raise RuntimeError(status.name)
        return solver.result.x.reshape(2, -1).copy()
