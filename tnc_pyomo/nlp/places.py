"""Where the variables of a model belong in the `Flows`."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from tnc_pyomo.nlp.builder import ModelBuilder


class Family(NamedTuple):
    """Variables that fill one array, with the row and the step of each."""

    array: str
    variables: list[Any]
    rows: list[int]
    steps: list[int]


def families(model: Any, builder: ModelBuilder) -> Iterator[Family]:
    """Those that the model has made. A level belongs to the step at whose end it is."""
    tree, tanks = builder.tree, {tank.name: tank.row for tank in builder.gridded.tanks}
    rows: dict[str, tuple[str, dict[str, int]]] = {
        "flux": ("flux", builder.arcs),
        "supply": ("supply", {name: tree.column[n] for name, n in builder.consumers.items()}),
    }
    if tree.cuts:
        rows["release"] = ("flux", {cut.name: cut.root for cut in tree.cuts})
        rows |= {"level": ("level", tanks), "spill": ("spill", tanks)}
    if len(tree.sources) > 1:
        rows["source_inflow"] = ("flux", tree.sources)
    elif model.is_made("inflow") and len(model.inflow):
        yield _of_one_row("flux", model.inflow, 0)
    for name, (array, row) in rows.items():
        members = getattr(model, name).items() if model.is_made(name) else ()
        first = builder.steps.start if name == "level" else -builder.grid.origin
        if found := [(each, row[own], k) for (own, k), each in members if k >= first]:
            yield Family(array, *map(list, zip(*found, strict=True)))
    for units in builder.gridded.on_off:
        yield _of_one_row("on", model.on_off[units.name].running, units.row)


def _of_one_row(array: str, variable: Any, row: int) -> Family:
    return Family(array, list(variable.values()), [row] * len(variable), list(variable))
