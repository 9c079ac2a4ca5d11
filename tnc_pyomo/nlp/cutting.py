"""Lets the model of a long window serve a shorter one, by cutting off its last steps."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Indices, Mask
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.solving.reading.model_reader import ModelReader


class Kept(NamedTuple):
    """What a window has of a model. The other inputs are 0."""

    columns: Mask
    rows: Mask
    inputs: Mask


class Steps:
    """The step of each column, row and input of a model, counted from its window's first."""

    def __init__(self, builder: ModelBuilder, reader: ModelReader) -> None:
        inputs = [each for variables, _ in builder.inputs for each in variables]
        parts = (reader.variables, reader.constraints, inputs)
        self._steps = [_steps(part, builder.steps.start) for part in parts]
        at_the_end = {id(each) for family in builder.at_the_end for each in family.values()}
        self._is_anywhere = [
            np.array([id(each) not in at_the_end for each in part], dtype=bool) for part in parts
        ]

    def kept(self, length: int) -> Kept:
        return Kept._make(
            (steps < length) & (is_anywhere | (steps == length - 1))
            for steps, is_anywhere in zip(self._steps, self._is_anywhere, strict=True)
        )


def _steps(members: Iterable[Any], first: int) -> Indices:
    """A member without an index belongs to the first step."""
    indices = (each.index() for each in members)
    last = [i[-1] if i.__class__ is tuple else first if i is None else i for i in indices]
    return np.array(last, dtype=int) - first
