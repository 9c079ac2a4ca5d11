"""A page as one HTML file. Every text of the user's is escaped here, or by `page.js`."""

import base64
import html
import json
import math
from collections.abc import Sequence
from dataclasses import replace
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.stored import write_text
from tnc_pyomo.core.version import __version__
from tnc_pyomo.views.blocks import (
    MARKS,
    Axis,
    Block,
    Chart,
    Choice,
    Drawing,
    KeyFigure,
    Page,
    Table,
)
from tnc_pyomo.views.series import group_size, thinned, thinned_axis
from tnc_pyomo.views.words import cell_text, printable

MOST_BYTES = 9_800_000
MOST_ROWS = 2_000
LONG_ANSWER = 200  # letters, beyond which it is set smaller
FEWEST_POINTS, MOST_POINTS = 24, 40_000  # of one line
VALUE_BYTES, AXIS_BYTES, LINE_BYTES = 4, 11, 220  # in the file
THINNING = 0.97  # the share of the points that each try keeps, until they fit
LARGEST_FLOAT32, HALF_A_BYTE = 1e38, 0x80  # adding the half rounds the byte that is cut off


def write_page(path: Path, page: Page) -> None:
    write_text(path, page_html(page))


def page_html(page: Page) -> str:
    charts: list[Chart] = []
    bodies = {
        heading: "".join(_block(block, charts, heading) for block in blocks)
        for heading, blocks in page.sections.items()
    }
    sections = list(enumerate((escaped(h), body) for h, body in bodies.items() if body))
    parts = {
        "title": escaped(page.title),
        "answer": escaped(page.answer),
        "length": "long" if len(page.answer) > LONG_ANSWER else "short",
        "basis": f'<p id="basis">{escaped(page.basis)}</p>' * bool(page.basis),
        "cautions": "".join(f'<p class="caution">{escaped(each)}</p>' for each in page.cautions),
        "figures": "".join(map(_key_figure, page.figures)),
        "links": "".join(f'<a href="#part-{n}">{heading}</a>' for n, (heading, _) in sections),
        "sections": "\n".join(
            f'<section id="part-{n}"><h2>{heading}</h2>{body}</section>'
            for n, (heading, body) in sections
        ),
        "footer": escaped(f"{page.footer} Written by tnc-pyomo {__version__}.".strip()),
        "style": _own("page.css"),
        "script": _own("page.js"),
        "plotly": _plotly() if charts else "",
    }
    room = MOST_BYTES - sum(len(part.encode()) for part in parts.values())
    # Without "<", no name can end the script element that holds the data.
    data = json.dumps(packed(charts, room), separators=(",", ":")).replace("<", "\\u003c")
    return Template(_own("page.html")).substitute(parts, data=data)


def escaped(value: object) -> str:
    return html.escape(cell_text(value))


def _block(block: Block, charts: list[Chart], heading: str) -> str:
    """Its markup. Its charts are added to `charts`, and the markup holds their numbers."""
    match block:
        case Chart():
            charts.append(block)
            return f'<div class="charts" data-charts="{len(charts) - 1}"></div>'
        case Choice():
            return _choice(block, charts) if block.options else ""
        case Table():
            return _table(block, heading) if block.rows else ""
        case Drawing():
            return block.html + _note(block.note)
        case _:
            return _note(block)


def _choice(choice: Choice, charts: list[Chart]) -> str:
    options = []
    for name, shown in choice.options.items():
        numbers = " ".join(str(len(charts) + each) for each in range(len(shown)))
        options.append(
            f'<option value="{numbers}" data-name="{escaped(name)}">{escaped(name)}</option>'
        )
        charts += shown
    noun, hidden = escaped(choice.noun), " hidden" * (len(options) == 1)
    return (
        f'<div class="choice" data-noun="{noun}"><label{hidden}>Show {noun} '
        f'<select>{"".join(options)}</select></label><div class="charts"></div>'
        f"{_note(choice.note)}</div>"
    )


def _table(table: Table, heading: str) -> str:
    shown, note = replace(table, rows=table.rows[:MOST_ROWS]).filled(), table.note
    if len(table.rows) > MOST_ROWS:
        note += f" These are the first {MOST_ROWS:,} of {len(table.rows):,} rows."
    columns = zip(*shown.rows, strict=True)
    kinds = [' class="text"' * any(isinstance(cell, str) for cell in cells) for cells in columns]
    head = "".join(
        f'<th scope="col"{kind}><button>{escaped(name)}</button></th>'
        for name, kind in zip(shown.header, kinds, strict=True)
    )
    body = "\n".join(f"<tr>{''.join(map(_cell, row, kinds))}</tr>" for row in shown.rows)
    title = f"<h3>{escaped(table.title)}</h3>" * (table.title != heading)
    return (
        f'{title}<div class="table"><table aria-label="{escaped(table.title)}">'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{_note(note)}"
    )


def _cell(value: object, kind: str) -> str:
    if isinstance(value, int | float) and math.isfinite(value):
        kind += f' data-value="{float(value):.9g}"'
    return f"<td{kind}>{escaped(value)}</td>"


def _key_figure(figure: KeyFigure) -> str:
    value, _, margin = escaped(figure.value).partition(" ± ")
    small = f"{'± ' * bool(margin)}{margin} {escaped(figure.unit)}".strip()
    return f"<div><dt>{escaped(figure.label)}</dt><dd>{value} <small>{small}</small></dd></div>"


def _note(text: str) -> str:
    return f'<p class="note">{escaped(text)}</p>' if text else ""


def _own(name: str) -> str:
    return (resources.files(__package__) / name).read_text(encoding="utf-8")


def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())


def packed(charts: Sequence[Chart], room: int) -> dict[str, Any]:
    """The `charts` and their `axes`, in about `room` bytes at most."""
    axes = list(dict.fromkeys(chart.axis for chart in charts))
    lines = [line for chart in charts for line in chart.lines]
    series = [each for line in lines for each in (line.values, *sum(line.bands, ()))]
    lengths = np.array([len(each) for each in series if not _is_constant(each)])
    axis_lengths = np.array([len(axis.values) for axis in axes])
    most = MOST_POINTS
    while most > FEWEST_POINTS and room < (
        VALUE_BYTES * np.minimum(lengths, most).sum()
        + AXIS_BYTES * np.minimum(axis_lengths, most).sum()
        + LINE_BYTES * len(lines)
    ):
        most = int(THINNING * most)
    sizes = {axis: group_size(axis, most) for axis in axes}
    return {
        "axes": [_axis(axis, sizes[axis]) for axis in axes],
        "charts": [_chart(chart, axes.index(chart.axis), sizes[chart.axis]) for chart in charts],
        "symbols": {mark: symbol for mark, (_, symbol) in MARKS.items()},
    }


def _axis(axis: Axis, size: int) -> dict[str, Any]:
    values = thinned_axis(axis.values, size)
    return {
        "values": base64.b64encode(values.astype("<f8").tobytes()).decode(),
        "isTime": values.dtype.kind == "M",
        "label": axis.label,
        "ticks": [[float(place), printable(name)] for place, name in axis.ticks.items()],
        "group": size,
    }


def _chart(chart: Chart, axis: int, size: int) -> dict[str, Any]:
    lines = [
        {
            "label": printable(line.label),
            "values": _values(line.values, size),
            "colour": line.colour,
            "style": line.style,
            "bands": [[_values(edge, size) for edge in band] for band in line.bands],
            "isHeld": line.is_held,
            "marks": list(line.marks),
        }
        for line in chart.lines
    ]
    texts = {"title": chart.title, "label": chart.label, "note": chart.note}
    rest = {"axis": axis, "lines": lines, "span": chart.span}
    return {key: printable(text) for key, text in texts.items()} | rest


def _is_constant(values: Floats) -> bool:
    return bool((values == values[:1]).all())


def _values(values: Floats, size: int) -> str:
    """The upper three bytes of each float32, rounded: right to four digits. A constant is one."""
    kept = values[:1] if _is_constant(values) else thinned(values, size)
    bits = (
        np.where(np.abs(kept) < LARGEST_FLOAT32, kept, np.nan).astype("<f4").view("<u4")
        + HALF_A_BYTE
    )
    return base64.b64encode(bits.astype("<u4").view("u1").reshape(-1, 4)[:, 1:].tobytes()).decode()
