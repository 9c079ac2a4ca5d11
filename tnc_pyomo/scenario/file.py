"""Scenario files in TOML."""

import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.core.shipped_files import shipped_folder
from tnc_pyomo.core.stored import require_format
from tnc_pyomo.datafiles.edges import read_network
from tnc_pyomo.datafiles.text import read_text
from tnc_pyomo.scenario.graphs import require_velocity_unit, velocity_hint, with_defaults
from tnc_pyomo.scenario.parts import ARC_KEYS, Arc, Source, Tank
from tnc_pyomo.scenario.scenario import Scenario
from tnc_pyomo.scenario.schedule import checked_schedule
from tnc_pyomo.scenario.sections import Context, as_keys, name, reading_keys, section

FORMAT = 1


def shipped_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("models").glob("*.toml"))}


def load(scenario: str | os.PathLike[str]) -> Scenario:
    """Read a scenario from a TOML file, or a shipped one by name, such as "paper-stochastic"."""
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"scenario is {scenario!r}; give a path, or the name of a shipped model")
    path = Path(scenario)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        models = shipped_models()
        if str(scenario) not in models:
            hint = suggestion(scenario, models)
            raise InputError(f"{scenario} is neither a file nor a shipped model; {hint}")
        path = models[str(scenario)]
    document = _document(path)
    try:
        return _scenario(document, path)
    except InputError as error:
        raise InputError(f"{scenario}: {_with_network(str(error), document)}") from None


def _with_network(message: str, document: dict[str, Any]) -> str:
    """The arcs of an edge list follow the listed ones, and get their keys from [network]."""
    found = re.match(r"arcs\[(\d+)\]", message)
    if found and int(found[1]) >= len(document.get("arcs", [])):
        return "network" + message[found.end() :]
    return message


def _document(path: Path) -> dict[str, Any]:
    # Accents get the one spelling that they have in the names from data files.
    text = unicodedata.normalize("NFC", read_text(path, limit=sizes.SCENARIO_FILE_BYTES))
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    require_format(path, document.get("format", FORMAT), FORMAT)
    return document


def _scenario(document: dict[str, Any], path: Path) -> Scenario:
    optional = ["format", "name", "allow_negative", "source", "arcs", "network", "demands"]
    optional += ["sources", "tanks", "sharing", "units"]
    document = section("", document, ["time"], optional)
    time = section(
        "time", document["time"], [], ["start", "end", "updates", "unit", "timezone", "holidays"]
    )
    start, updates = time.get("start", 0.0), time.get("updates", 0)
    unit, timezone = time.get("unit"), time.get("timezone")
    calendar = checked_schedule(start, time.get("end"), updates, unit, timezone).calendar
    context = Context(path.parent, calendar, unit)

    demands = _demands(document.get("demands", {}), context)
    arcs = _arcs(document.get("arcs", []), context)
    if "network" in document:
        arcs += _network(document["network"], context, demands, document.get("units"))
    return Scenario(
        arcs,
        demands,
        start=start,
        end=time.get("end"),
        updates=updates,
        source=context.part("source", document.get("source", {}), Source),
        sources=_by_node("sources", document, context, Source),
        tanks=_by_node("tanks", document, context, Tank),
        sharing=document.get("sharing", "equal"),
        units=document.get("units", {}),
        time_unit=unit,
        timezone=timezone,
        holidays=time.get("holidays"),
        allow_negative=document.get("allow_negative", False),
        name=name("name", document.get("name", path.stem)),
    )


def _by_node(key: str, document: dict[str, Any], context: Context, kind: type) -> dict[str, Any]:
    if not isinstance(sections := document.get(key, {}), dict):
        raise InputError(f"{key} must be sections named [{key}.NODE]")
    return {node: context.part(f"{key}.{node}", keys, kind) for node, keys in sections.items()}


def _demands(sections: Any, context: Context) -> dict[str, Any]:
    if isinstance(sections, str):
        document = _document(context.path("demands", sections))
        sections = section(sections, document, ["demands"], ["format"])["demands"]
    if not isinstance(sections, dict):
        raise InputError("demands must be sections named [demands.NODE], or the name of a file")
    return {node: context.demand(f"demands.{node}", keys) for node, keys in sections.items()}


def _arcs(sections: Any, context: Context) -> list[Arc]:
    if not isinstance(sections, list):
        raise InputError("arcs: begin each arc with [[arcs]], in double brackets")
    arcs = []
    for row, stated in enumerate(sections):
        place = f"arcs[{row}]"
        keys = section(place, stated, ["from", "to"], ARC_KEYS)
        tail, head = (name(f"{place}.{end}", keys.pop(end)) for end in ("from", "to"))
        if "name" in keys:
            keys["name"] = name(f"{place}.name", keys["name"])
        arcs.append(Arc(tail, head, **context.values(place, keys)))
    return arcs


def _network(stated: Any, context: Context, demands: dict[str, Any], units: Any) -> list[Arc]:
    """The arcs of an edge list. Its consumers that lack a demand get the section's own."""
    reading = reading_keys(read_network)
    keys = section("network", stated, ["file"], [*reading, "demand", *ARC_KEYS])
    path = context.path("network.file", keys.pop("file"))
    options = {key: keys.pop(key) for key in reading if key in keys}
    if "root" in options:
        options["root"] = name("network.root", options["root"])
    elif not options.get("directed"):
        raise InputError("network.root is missing")
    try:
        graph = read_network(path, per=context.time_unit or "h", **options)
    except InputError as error:
        raise InputError(f"network: {as_keys(error)}") from None
    require_velocity_unit("network", graph, units, context.time_unit)
    common = context.demand("network.demand", keys.pop("demand")) if "demand" in keys else None
    for node, is_consumer in graph.nodes(data="consumer"):
        if is_consumer and common is not None:
            demands.setdefault(node, common)
        elif is_consumer and node not in demands and graph.graph["marks_consumers"]:
            raise InputError(
                f"network: consumer {node!r} has no demand; give it a section of its own, "
                "or give all such consumers one in [network.demand]"
            )
    defaults = context.values("network", keys)
    arcs = []
    for tail, head, own in graph.edges(data=True):
        keys = with_defaults(own, defaults)
        if not keys.keys() & {"velocity", "delay"}:
            raise InputError(
                f"network: the arc to {head!r} has no velocity; set network.velocity, "
                "or name its column in network.columns" + velocity_hint(graph)
            )
        arcs.append(Arc(tail, head, **keys))
    return arcs
