"""A page as a notebook shows it: short, and without a script, so that it also shows when shared."""

import base64
from dataclasses import replace
from io import BytesIO
from typing import Any

from tnc_pyomo.views.blocks import Page, Table
from tnc_pyomo.views.page.document import escaped
from tnc_pyomo.views.words import amount

MOST_ROWS = 12
# MathJax would read the text between two dollar signs as a formula.
PLAIN = 'class="tex2jax_ignore mathjax_ignore"'


def notebook_html(page: Page, figure: Any, most_tables: int = 3) -> str:
    """The answer, the key figures, a Matplotlib figure, and the first tables."""
    blocks = (block for section in page.sections.values() for block in section)
    tables = [block for block in blocks if isinstance(block, Table) and block.rows]
    figures = [(each.label, amount(each.value, each.unit)) for each in page.figures]
    parts = [f"<h4>{escaped(page.title)}</h4><p><b>{escaped(page.answer)}</b></p>"]
    parts += [f"<p>{escaped(each)}</p>" for each in (page.basis, *page.cautions) if each]
    if figures:
        labels, values = zip(*figures, strict=True)
        parts.append(_table(Table("", labels, [values])))
    if figure is not None:
        figure.savefig(image := BytesIO(), format="png", dpi=80)
        source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
        parts.append(f'<img src="{source}" alt="{escaped(page.title)}" style="max-width:100%">')
    return f"<div {PLAIN}>{''.join([*parts, *map(_table, tables[:most_tables])])}</div>"


def _table(whole: Table) -> str:
    shown = replace(whole, rows=whole.rows[:MOST_ROWS]).filled()
    head = "".join(f"<th>{escaped(name)}</th>" for name in shown.header)
    rows = ("".join(f"<td>{escaped(cell)}</td>" for cell in row) for row in shown.rows)
    title = whole.title + f", the first {MOST_ROWS} of {len(whole.rows):,} rows" * (
        len(whole.rows) > MOST_ROWS
    )
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    heading = f"<h5>{escaped(title)}</h5>" * bool(title)
    return f"{heading}<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
