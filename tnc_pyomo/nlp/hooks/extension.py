"""All that hooks have added to a compiled model, and what each solve leaves of it in the flows."""

import copy
from collections import defaultdict
from dataclasses import replace

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.nlp.hooks.costs import OwnCosts
from tnc_pyomo.nlp.hooks.inequalities import inequalities
from tnc_pyomo.nlp.hooks.variables import OwnVariables
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.transport.gridded import Window
from tnc_pyomo.transport.own import Booking


class Extension:
    """It keeps no Pyomo object.

    Attributes:
        inequalities: by name.
        couples_time: whether anything in it links one step to another.
        members: the label, tick and column of each variable.
    """

    def __init__(self, variables: OwnVariables, costs: OwnCosts, reader: ModelReader) -> None:
        first_row = len(reader.problem.lower) - len(reader.constraints)
        self.inequalities = inequalities(variables, reader.constraints, first_row)
        read = set(map(id, reader.variables))
        members = [x for x, *_ in variables.members if id(x) in read]
        columns = reader.columns(members).tolist()
        self.members = [
            (str(place.row), place.tick, column)
            for x, column in zip(members, columns, strict=True)
            for place in [variables.places[id(x)]]
        ]
        booked = costs.booked()
        self._terms = booked[0] if booked else None
        self._leaves = reader.columns(booked[1] if booked else ())
        groups = [term.leaves for term in costs.terms] + [row for _, row in variables.rows]
        steps = (set(map(variables.step, each)) for each in groups)
        self.couples_time = any(len(each) > 1 or None in each for each in steps)

    def loosened(self, amounts: dict[str, float]) -> "Extension":
        """A variable without a step may use the room, too."""
        other = copy.copy(self)
        if self._terms is not None:
            entries = [
                x._replace(sides=(x.sides[0], x.sides[1] + amounts.get(x.row, 0))) if x.sides else x
                for x in self._terms.entries
            ]
            other._terms = replace(self._terms, entries=entries)
        return other

    def commit(self, x: Floats, inputs: Floats, window: Window) -> None:
        """Of several futures, the likeliest has its values kept."""
        own, subproblem = window.flows.own, window.subproblem
        values: dict[str, dict[int | None, Floats]] = defaultdict(dict)
        for label, tick, column in self.members:
            if tick is not None or subproblem.kind == "horizon":
                values[label][tick] = x[:, column].copy()
        first = window.gridded.grid.offset + subproblem.parcels.start
        own.replace(first if subproblem.kind == "horizon" else np.inf, values)
        if self._terms is not None:
            own.bookings.append(Booking(self._terms, np.hstack([x, inputs])[:, self._leaves]))
