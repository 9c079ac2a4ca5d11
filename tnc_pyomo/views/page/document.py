"""A page as one HTML file. Every text of the user's is escaped here, or by `page.js`."""

import base64
import html
import json
import math
from importlib import resources
from pathlib import Path
from string import Template

from tnc_pyomo.core.stored import write_text
from tnc_pyomo.core.version import __version__
from tnc_pyomo.views.blocks import Chart, Table
from tnc_pyomo.views.page.parts import Block, Choice, Drawing, KeyFigure, Page, Picture
from tnc_pyomo.views.page.series import packed
from tnc_pyomo.views.words import cell_text

FILE_NAME = "report.html"
MOST_BYTES = 9_800_000
MOST_ROWS = 2_000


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
        case Picture():
            data = base64.b64encode(block.path.read_bytes()).decode()
            return f'<img alt="{escaped(block.description)}" src="data:image/png;base64,{data}">'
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
    """A column with nothing in it is left out."""
    rows, note = table.rows[:MOST_ROWS], table.note
    if len(table.rows) > MOST_ROWS:
        note += f" These are the first {MOST_ROWS:,} of {len(table.rows):,} rows."
    columns = zip(table.header, zip(*rows, strict=True), strict=True)
    filled = [(name, cells) for name, cells in columns if any(map(_is_filled, cells))]
    rows = list(zip(*(cells for _, cells in filled), strict=True))
    kinds = [' class="text"' * any(isinstance(c, str) for c in cells) for _, cells in filled]
    head = "".join(
        f'<th scope="col"{kind}><button>{escaped(name)}</button></th>'
        for (name, _), kind in zip(filled, kinds, strict=True)
    )
    body = "\n".join(f"<tr>{''.join(map(_cell, row, kinds))}</tr>" for row in rows)
    title = f"<h3>{escaped(table.title)}</h3>" * (table.title != heading)
    return (
        f'{title}<div class="table"><table aria-label="{escaped(table.title)}">'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{_note(note)}"
    )


def _is_filled(value: object) -> bool:
    return value is not None and value == value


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
