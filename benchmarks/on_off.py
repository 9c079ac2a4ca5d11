"""Five towers behind fixed-speed pumps, against the same rolling MILP written for HiGHS."""

import dataclasses

import highspy
import numpy as np
from live import OPTIONS, WEEK, districts, towers
from live_peers import CAPACITY, INITIAL, LAG, MIN_LEVEL, OPEN, PIPE, PUMP, STEP, Peer
from measuring import in_new_process, ratio, report, timed

import tnc_pyomo as tnc

GAP = 0.01  # for both. At the default of 0.005, the peer takes too long for a benchmark.
START = 0.05  # the cost of a start, for each unit of the pump's flow: about a quarter hour's energy
HOUR = round(1 / STEP)


def pumps(flow, count):
    return tnc.OnOff(flow, count=count, start_cost=START * flow, min_on="1h", min_off="1h")


class Milp(Peer):
    """Two pumps. Each window is a new MILP over its whole view, and an hour of it is applied."""

    def build(self):
        self.flow, self.on, self.flux = PUMP * self.mean.sum() / 2, [0] * HOUR, None

    def inflow(self, price, first, draw, lowest, highest):
        highs, shape = highspy.Highs(), draw.shape
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", GAP)
        penalty, widest = 200 * self.tariff.max(), PIPE * self.mean * np.ones(shape)
        on = highs.addIntegrals(OPEN, ub=2, obj=(STEP * self.flow * price).tolist())
        up, down = highs.addVariables(OPEN, obj=START * self.flow), highs.addVariables(OPEN)
        flux = highs.addVariables(*shape, ub=widest.ravel().tolist())
        level = highs.addVariables(*shape, lb=-np.inf, ub=highest.ravel().tolist())
        miss, spill = (highs.addVariables(*shape, obj=penalty, ub=0) for _ in range(2))
        change = np.diff(self.on[-HOUR:])
        ups, downs = [*change.clip(0).tolist(), *up], [*(-change).clip(0).tolist(), *down]
        for k in range(OPEN):
            highs.addConstr(on[k] - (on[k - 1] if k else self.on[-1]) == up[k] - down[k])
            highs.addConstr(sum(ups[k : k + HOUR]) <= on[k])
            highs.addConstr(sum(downs[k : k + HOUR]) <= 2 - on[k])
            highs.addConstr(sum(flux[:, k]) == self.flow * on[k])
            before = level[:, k - 1] if k else first
            highs.addConstrs(level[:, k] == STEP * (flux[:, k] - draw[:, k]) - spill[:, k] + before)
            highs.addConstrs(level[:, k] + miss[:, k] >= lowest[:, k])
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:  # bounds give way last
            for variable in (*miss.flat, *spill.flat):
                highs.changeColBounds(variable.index, 0, np.inf)
            highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        self.on += np.round(highs.vals(on[:HOUR])).tolist()
        self.flux = np.array(highs.vals(flux))
        return self.flux.sum(axis=0)


class Plant:
    """The towers as they really fill. Both sides are told their levels, and billed alike."""

    def __init__(self, history, readings, tariff):
        self.mean, self.readings, self.tariff = history.mean().to_numpy(), readings, tariff
        self.level, self.sent = INITIAL * self.mean, np.zeros((len(self.mean), LAG))
        self.starts, self.low = 0.0, []

    def apply(self, hour, flux):
        self.sent = np.hstack([self.sent, flux[:, :HOUR]])
        first, last = self.readings.to_numpy()[hour : hour + 2]
        for k in range(HOUR):
            drawn = first + (last - first) * (k + 0.5) / HOUR
            net = STEP * (self.sent[:, hour * HOUR + k] - drawn)
            self.level = np.clip(self.level + net, 0, CAPACITY * self.mean)
            self.low.append(self.level < MIN_LEVEL * self.mean)

    def bill(self, on, flow):
        """With the starts, and with what is missing at the end at the mean price."""
        hours = np.arange(self.sent.shape[1] - LAG) // HOUR
        energy = STEP * self.tariff[hours] @ self.sent[:, LAG:].sum(axis=0)
        starts = START * np.diff(on, axis=0, prepend=0).clip(0).sum(axis=0) @ flow
        stock = (self.level - INITIAL * self.mean).sum() + STEP * self.sent[:, -LAG:].sum()
        return energy + starts - stock * self.tariff[hours].mean()


def ours(hours, for_each_tower=False):
    """The bill, the share of the time below `min_level`, and the widest gap."""
    history, readings, tariff = districts(hours + 1)
    scenario, plant, mean = (
        towers(history, tariff),
        Plant(history, readings, tariff),
        history.mean(),
    )
    if for_each_tower:
        flow = PUMP * mean.to_numpy()
        arcs = zip(scenario.arcs, flow, strict=True)
        arcs = [dataclasses.replace(arc, on_off=pumps(each, 1)) for arc, each in arcs]
        scenario = scenario.replace(arcs=arcs)
    else:
        flow = np.array([PUMP * mean.sum() / 2])
        scenario = scenario.replace(
            source=dataclasses.replace(scenario.source, on_off=pumps(flow[0], 2))
        )
    controller = tnc.Controller(scenario, "MS2", solver="piqp", guard=False, gap=GAP, **OPTIONS)
    on, gap = [], 0
    for hour, row in enumerate(readings.to_dict("records")[:hours]):
        decision = controller.step(hour, row, levels=dict(zip(history, plant.level, strict=True)))
        frame, gap = decision.to_frame(), max(gap, decision.gap)
        on += frame.filter(regex="^on:").to_numpy().tolist()
        plant.apply(hour, frame[[f"flux:{name}" for name in history]].to_numpy().T)
    return plant.bill(on, flow), np.mean(plant.low), gap


def theirs(hours):
    history, readings, tariff = districts(hours + 1)
    peer, plant = Milp(history, tariff), Plant(history, readings, tariff)
    for hour, row in enumerate(readings.to_numpy()[:hours]):
        peer.bill(hour, row, plant.level, plant.sent[:, -LAG:])
        plant.apply(hour, peer.flux)
    return plant.bill(np.array(peer.on[HOUR:])[:, None], np.array([peer.flow])), np.mean(plant.low)


def two_pumps(hours=WEEK):
    seconds, memory, (bill, low, gap) = in_new_process(lambda: ours(hours))
    other, (their_bill, their_low) = timed(lambda: theirs(hours))
    ratio("Two pumps, a week of live steps / the rolling MILP: time", seconds, other)
    detail = f"{bill:.1f} / {their_bill:.1f}; too low for {low:.2%} and {their_low:.2%} of the time"
    report("The same: % by which the bill is higher", 100 * (bill / their_bill - 1), detail)
    report("The same: peak memory, MB", memory, f"widest gap {gap:.2%}")


def a_pump_for_each_tower(hours=WEEK):
    seconds, memory, (bill, low, gap) = in_new_process(lambda: ours(hours, for_each_tower=True))
    detail = f"bill {bill:.1f}, too low for {low:.2%}, widest gap {gap:.2%}, {memory:.0f} MB"
    report("A pump for each tower: seconds for a live step", seconds / hours, detail)


def on_or_off():
    station = tnc.load("pump-station")
    steady = dataclasses.replace(station.sources["station"], on_off=None, capacity=90)
    scenarios = station, station.replace(sources={"station": steady})
    seconds = (timed(lambda each=each: tnc.solve(each, step=STEP), 2)[0] for each in scenarios)
    ratio("`pump-station` / the same without `on_off`", *seconds)


BENCHMARKS = [on_or_off, two_pumps, a_pump_for_each_tower]
