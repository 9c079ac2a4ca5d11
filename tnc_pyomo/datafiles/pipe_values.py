"""The keys of each arc from the cells of its row, and velocities from diameters and flows."""

import re
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.times import duration
from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.notes import doubt, listed
from tnc_pyomo.datafiles.numerals import GAP, NUMBER, read_numbers
from tnc_pyomo.datafiles.pipe_columns import (
    METRES,
    NUMBERS,
    flow_unit,
    length_unit,
    matches,
    time_unit,
)
from tnc_pyomo.datafiles.vocabulary import IDENTIFIER

_FLOW = 'a flow with its unit, such as "0.5 L/s" or "2 m3/h"'


def attributes(cells: Cells, found: dict[str, int], decimal: str | None) -> list[dict[str, Any]]:
    """An empty cell leaves its key out, but a length must be there unless the row has a delay."""
    keys = [key for key in NUMBERS if key in found]
    numbers = read_numbers(cells, [found[key] for key in keys], decimal)
    delays = _delays(cells, found["delay"], decimal) if "delay" in found else {}
    has_delay = np.isin(np.arange(len(numbers)), list(delays))
    for key, values in zip(keys, numbers.T, strict=True):
        if key in ("length", "velocity"):
            values[has_delay] = np.nan
        is_bad = (values <= 0) if key == "velocity" else (values < 0) & (key != "price")
        for row in np.flatnonzero(is_bad | (np.isnan(values) & ~has_delay & (key == "length")))[:1]:
            duty = "positive" if key == "velocity" else "a number, 0 or more"
            raise cells.refusal(row, found[key], f"it must be {duty}")
    if delays and "length" not in found:
        for row in np.flatnonzero(~has_delay)[:1]:
            raise cells.refusal(row, found["delay"], "a pipe needs a delay, such as 0, or a length")
    return [
        {key: value for key, value in zip(keys, values, strict=True) if not np.isnan(value)}
        | ({"delay": delays[row]} if row in delays else {})
        for row, values in enumerate(numbers.tolist())
    ]


def _delays(cells: Cells, column: int, decimal: str | None) -> dict[int, float | str]:
    """By row: a number, or a text such as "2h" where the cell or the header has a unit."""
    texts, unit = cells.text[:, column], time_unit(cells.names[column])
    rows = [row for row, text in enumerate(texts) if NUMBER.fullmatch(text)]
    delays: dict[int, float | str] = {}
    for row, number in zip(rows, read_numbers(cells.rows(rows), [column], decimal), strict=True):
        delays[row] = (
            f"{np.format_float_positional(number[0], trim='-')}{unit}" if unit else float(number[0])
        )
        if number[0] < 0:
            raise cells.refusal(row, column, "it must be 0 or more")
    for row, text in enumerate(texts):
        if row not in delays and not GAP.fullmatch(text):
            delays[row] = text.replace(",", ".")
            try:
                duration("delay", delays[row])
            except InputError:
                raise cells.refusal(row, column, "it must be a number, or a time like 2h") from None
    return delays


def warn_of_missed_lengths(cells: Cells, free: list[int]) -> None:
    """For a file without lengths: a column of other numbers may hold them under another name."""
    diameters = matches(cells.names, "diameter", {})

    def could_be_lengths(column: int) -> bool:
        name, texts = cells.names[column], cells.text[:, column]
        if not name or column in diameters or IDENTIFIER.within(name):
            return False
        has_numbers = any(NUMBER.match(text) for text in texts)
        return has_numbers and (len(set(texts)) > 1 or length_unit(name) is not None)

    if names := [cells.names[column] for column in free if could_be_lengths(column)]:
        doubt(
            f"{cells.path} has no column of lengths, so each pipe has length 1 unless the scenario "
            f"gives another; if they are in {listed(names)}, name that in columns as length"
        )


def mean_velocities(
    cells: Cells, diameter: int, flows: Floats, needed: Any, decimal: str | None
) -> Floats:
    """flow / (π d² / 4) in m/s, of the rows that are `needed`, for flows in m³/s."""
    diameters = read_numbers(cells, [diameter], decimal)[:, 0] * metres_of(cells, diameter)
    is_flowing = needed & (flows > 0)
    for row in np.flatnonzero(is_flowing & ~(diameters > 0))[:1]:
        raise cells.refusal(row, diameter, "it must be positive")
    if needed.any() and not is_flowing.any():
        raise InputError(f"{cells.path}: mean_flow sends nothing through any pipe; give {_FLOW}")
    velocities = np.full(len(flows), np.nan)
    velocities[is_flowing] = flows[is_flowing] / (np.pi * diameters[is_flowing] ** 2 / 4)
    # An arc needs a positive velocity even where nothing flows.
    return np.where(is_flowing, velocities, velocities[is_flowing].min(initial=np.inf))


def metres_of(cells: Cells, column: int) -> float:
    name = cells.names[column]
    if (unit := length_unit(name)) is None:
        raise InputError(
            f"{cells.path}: mean_flow needs the unit of {name!r}; add it to the column's name, "
            f"as in '{name} [m]' or '{name} [mm]'"
        )
    return METRES[unit]


def pipe_flows(
    cells: Cells, graph: nx.DiGraph, heads: list[str], mean_flow: Any, decimal: str | None
) -> Floats:
    """Each row's flow in m³/s: a column's, or else what the consumers beyond the pipe draw."""
    if isinstance(mean_flow, str) and mean_flow in cells.names:
        column = cells.names.index(mean_flow)
        if (unit := flow_unit(mean_flow)) is None:
            raise InputError(f"mean_flow: end the name {mean_flow!r} with its unit, such as [L/s]")
        flows = np.abs(read_numbers(cells, [column], decimal)[:, 0]) * unit
        for row in np.flatnonzero(np.isnan(flows))[:1]:
            raise cells.refusal(row, column, "it must be a number")
        return flows
    for node in (node for node, inlets in graph.in_degree if inlets > 1):
        raise InputError(
            f"{cells.path}: pipes merge at {node!r}, so the consumers do not settle their flows; "
            "let mean_flow name a column with the flow of each pipe"
        )
    beyond = dict.fromkeys(graph, 0.0) | _draws(graph, mean_flow)
    for node in reversed(list(nx.topological_sort(graph))):
        beyond[node] += sum(beyond[head] for head in graph.successors(node))
    return np.array([beyond[head] for head in heads])


def _draws(graph: nx.DiGraph, mean_flow: Any) -> dict[str, float]:
    consumers = [node for node, is_consumer in graph.nodes(data="consumer") if is_consumer]
    if not isinstance(mean_flow, Mapping):
        return dict.fromkeys(consumers, _flow("mean_flow", mean_flow))
    draws = {str(node): _flow(f"mean_flow.{node}", flow) for node, flow in mean_flow.items()}
    for node in draws.keys() - graph.nodes:
        require_choice("mean_flow", node, graph)
    for node in (node for node in consumers if node not in draws):
        raise InputError(f"mean_flow lacks the consumer {node!r}; give it {_FLOW}")
    return draws


def _flow(place: str, text: Any) -> float:
    found = re.fullmatch(r"(\d+\.?\d*(?:e-?\d\d?)?|\.\d+) *([^\d.,].*)", str(text).strip())
    if not found or (unit := flow_unit(found[2])) is None:
        raise InputError(f"{place} is {text!r}; give {_FLOW}, or the name of a column of flows")
    return float(found[1]) * unit
