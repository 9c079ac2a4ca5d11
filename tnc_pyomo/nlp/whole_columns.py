"""What a plan can tell the search for whole numbers."""

import copy

import numpy as np

from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.nlp.hooks.extension import Extension
from tnc_pyomo.nlp.infeasibility import Places
from tnc_pyomo.nlp.plan_model import PlanModel
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.solving.whole.guide import Guide
from tnc_pyomo.solving.whole.search import AT_ONCE
from tnc_pyomo.transport.gridded import Window

LARGEST_IN_FULL = 150_000  # whole numbers times rows: up to here a proof takes seconds


class WholeColumns:
    """The step of each column of a model with whole numbers, and which are penalties."""

    def __init__(self, plan: PlanModel, reader: ModelReader) -> None:
        builder, is_whole = plan.builder, reader.problem.is_whole
        self._is_whole = is_whole
        self._ties = reader.columns(plan.ties) - len(is_whole)
        families = (variable.parent_component() for variable in reader.variables)
        self._is_penalty = np.array([getattr(each, "is_penalty", False) for each in families])
        step = plan.own_variables.step if plan.is_extended else lambda variable: variable.index()
        steps = [step(reader.variables[column]) for column in np.flatnonzero(is_whole)]
        self._steps = np.zeros(len(is_whole), dtype=int)
        self._steps[is_whole] = [0 if k is None else k - builder.steps.start for k in steps]

    def part(self, columns: Mask) -> "WholeColumns":
        part = copy.copy(self)
        part._steps, part._is_penalty = self._steps[columns], self._is_penalty[columns]
        part._is_whole = self._is_whole[columns]
        return part

    def guide(
        self, window: Window, places: Places, extension: Extension | None, rows: int
    ) -> Guide:
        """Only the near future needs whole numbers, unless the plan will be kept to its end.

        Such a plan starts from what is left of the last one, so that it can only get better.
        """
        subproblem, gridded, steps = (
            window.subproblem,
            window.gridded,
            np.sort(self._steps[self._is_whole]),
        )
        guide = Guide(self._steps, self._is_penalty, self._ties)
        is_final = subproblem.parcels.stop == gridded.grid.count and not any(
            gridded.forecasts.is_random
        )
        if is_final and len(steps) * rows <= LARGEST_IN_FULL:
            return guide._replace(start=self._start(window, places, extension))
        binding = [
            max(each.on_for[subproblem.view].max(), each.off_for[subproblem.view].max())
            for each in gridded.on_off
        ]
        near: float = subproblem.length + min(max(binding, default=1), AT_ONCE)
        most = AT_ONCE * (2 if is_final else 1)  # no news will come that could mend a short view
        near = max(near, steps[most]) if len(steps) > most else np.inf
        if near > steps[-1]:
            return guide
        kept = np.zeros(len(self._steps), dtype=bool)
        _, since, columns = places["flux"]
        kept[columns[:, since < subproblem.length]] = True
        return guide._replace(near=near, kept=kept)

    def _start(self, window: Window, places: Places, extension: Extension | None) -> Floats | None:
        flows, subproblem = window.flows, window.subproblem
        if flows.planned < subproblem.parcels.stop:
            return None
        start = np.full((len(flows.flux), len(self._steps)), np.nan)
        if "on" in places:
            rows, steps, columns = places["on"]
            start[:, columns] = flows.on[:, None, rows, subproblem.parcels.start + steps]
        for label, tick, column in extension.members if extension else ():
            start[:, column] = flows.own.values.get(label, {}).get(tick, np.nan)
        return start
