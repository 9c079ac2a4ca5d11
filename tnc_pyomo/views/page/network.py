"""A network as SVG, with its flows and binding limits."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from tnc_pyomo.scenario.layout import COLOURS, FONT, Link, Node, lay_out
from tnc_pyomo.views.blocks import Drawing
from tnc_pyomo.views.page.document import escaped
from tnc_pyomo.views.run_tables import OWN, limit_place
from tnc_pyomo.views.words import UnitLabels, amount, counted, number, sentences

# Each kind of node as a shape around the origin, and how far it reaches.
SHAPES = {
    "source": ('<path d="M-7-8 9 0-7 8z"', 9),
    "tank": ('<rect x="-9" y="-10" width="18" height="20" rx="3"', 11),
    "merge": ('<path d="M0-6 6 0 0 6-6 0z"', 6),
    "consumer": ('<circle r="5"', 5),
    "junction": ('<circle r="2.5"', 3),
}
THINNEST, THICKEST = 1.0, 9.0
UNKNOWN_FLOW = 0.2  # how thick an arc without a flow is drawn, as a share of the thickest
LEAST_ZOOM, MOST_ZOOM = 0.8, 1.3
FULL_HEIGHT = 850  # pixels; a higher picture scrolls
MOST_ARCS = 3_000


def network_drawing(
    summary: dict[str, Any], flows: Mapping[str, float] | None = None, binding: Iterable[str] = ()
) -> Drawing | str:
    """`flows` holds the mean flow of each arc, and `binding` the names of limits."""
    if not (description := summary.get("network")):
        return "This result was stored without its network, so there is no picture of it."
    if len(description["arcs"]) > MOST_ARCS:
        return f"The network has {counted(len(description['arcs']), 'arc')}, too many to draw."
    layout, units, flows = lay_out(description), UnitLabels.of(summary), flows or {}
    binds = defaultdict(list)
    for name in binding:
        family, place, _ = limit_place(name)
        if family != OWN:
            binds[family, description["sources"][0] if place is None else place].append(name)
    largest = max(flows.values(), default=0.0) or 1.0
    shapes, labels = [], []
    for link in layout.links:
        limits = [name for arc in link.arcs for name in binds.get(("arc", arc["name"]), [])]
        flow = flows.get(link.arcs[0]["name"])
        share = UNKNOWN_FLOW if flow is None else flow / largest
        shapes.append(_link(link, flow, share, limits, units))
        if layout.is_detailed:
            labels.append(_label(link, flow, share, units))
    nodes = [_node(node, binds.get(("node", node.name), [])) for node in layout.nodes]
    zoom = max(LEAST_ZOOM, min(MOST_ZOOM, FULL_HEIGHT / layout.height))
    widths = f"min-width:{LEAST_ZOOM * layout.width:.0f}px;max-width:{zoom * layout.width:.0f}px"
    svg = (
        f'<div class="network"><svg role="img" aria-label="The network" font-size="{FONT}" '
        f'viewBox="0 0 {layout.width:.0f} {layout.height:.0f}" style="{widths}">'
        f"{''.join(shapes + labels + nodes)}</svg></div>"
    )
    notes = [
        "The flow runs from left to right.",
        "An arc's width shows the mean flow that enters it." * bool(flows),
        "Each arc shows its travel time." * (layout.is_detailed and not flows),
        "A ring, or a darker arc, marks a limit that is reached." * bool(binds),
        "Arcs in a row are drawn as one." * (len(layout.links) < len(description["arcs"])),
        "Point at a part for details, or click it for its chart.",
    ]
    return Drawing(svg + _key(layout.nodes), sentences(*notes))


def _link(
    link: Link, flow: float | None, share: float, limits: list[str], units: UnitLabels
) -> str:
    first, last = link.arcs[0], link.arcs[-1]
    what = f"arc {first['name']}" if first is last else counted(len(link.arcs), "arc")
    details = [
        f"{what}, from {first['from']} to {last['to']}",
        f"travel time {amount(link.travel_time, units.time)}",
        *([] if flow is None else [f"mean flow {amount(flow, units.flow)}"]),
    ]
    start, *rest = (f"{x:.1f},{y:.1f}" for x, y in link.curve)
    limited = limit_place(limits[0])[1] if limits else first["name"]
    return (
        f'<g data-arc="{escaped(limited)}">{_tip(details, limits)}'
        f'<path class="link{" binds" * bool(limits)}" d="M{start}C{" ".join(rest)}" '
        f'stroke-width="{_thickness(share):.1f}"/></g>'
    )


def _label(link: Link, flow: float | None, share: float, units: UnitLabels) -> str:
    value, unit = (link.travel_time, units.time) if flow is None else (flow, units.flow)
    x, y = link.middle
    text = escaped(f"{number(value, 3)} {unit}".strip() + f", {link.on_off}" * bool(link.on_off))
    # Above the line, and on a slope to the side where the line falls away.
    fall = link.curve[len(link.curve) // 2 + 1][1] - link.curve[len(link.curve) // 2 - 2][1]
    anchor = "middle" if abs(fall) < FONT else "start" if fall > 0 else "end"
    place = f'x="{x:.1f}" y="{y - 4 - _thickness(share) / 2:.1f}"'
    return f'<text class="flow" {place} style="text-anchor:{anchor}">{text}</text>'


def _thickness(share: float) -> float:
    return THINNEST + (THICKEST - THINNEST) * share


def _node(node: Node, limits: list[str]) -> str:
    reach = SHAPES[node.kinds[0]][1] + 5 * bool(limits)
    place = f'class="beside" x="{reach + 4}" y="4"' if node.is_last else f'y="{-reach - 5}"'
    names = "".join(f' data-{kind}="{escaped(node.name)}"' for kind in node.kinds)
    return (
        f'<g transform="translate({node.x:.1f} {node.y:.1f})"{names}>'
        + _tip([f"{' and '.join(node.kinds)} {node.name}"], limits)
        + f'<circle class="ring" r="{reach}"/>' * bool(limits)
        + "".join(map(_shape, node.kinds))
        + f'<text class="flow" y="{reach + FONT}">{node.on_off}</text>' * bool(node.on_off)
        + f"<text {place}>{escaped(node.label)}</text></g>"
    )


def _shape(kind: str) -> str:
    return f'{SHAPES[kind][0]} fill="{COLOURS[kind]}" stroke="white"/>'


def _tip(details: list[str], limits: list[str]) -> str:
    lines = [*details, *(f"{name} binds" for name in limits)]
    return "<title>" + "\n".join(map(escaped, lines)) + "</title>"


def _key(nodes: list[Node]) -> str:
    opening = '<span><svg width="20" height="20" viewBox="-13 -13 26 26">'
    entries = (
        f"{opening}{_shape(kind)}</svg> {kind}</span>"
        for kind in SHAPES
        if any(kind in node.kinds for node in nodes)
    )
    return f'<div class="key">{"".join(entries)}</div>'
