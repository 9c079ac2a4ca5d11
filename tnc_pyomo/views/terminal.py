"""Tables and progress bars. Users' text is printed as it is, never as markup."""

import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import StringIO
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tnc_pyomo.views import blocks
from tnc_pyomo.views.words import cell_text, printable

WIDTH, NO_WRAPPING = 100, 10_000


def table(whole: blocks.Table, most: int | None = None, rest: str = "") -> str:
    """As aligned text, in `most` rows and one line, which may tell what the `rest` are like."""
    if not whole.rows:
        return ""
    is_cut = most is not None and len(whole.rows) > most + 1
    shown = replace(whole, rows=whole.rows[:most] if is_cut else whole.rows).filled()
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, name in enumerate(shown.header):
        grid.add_column(Text(printable(name)), justify="right" if column else "left")
    for row in shown.rows:
        grid.add_row(*(Text(cell_text(value)) for value in row))
    Console(file=(text := StringIO()), width=NO_WRAPPING, color_system=None).print(grid)
    lines = [line.rstrip() for line in text.getvalue().splitlines()]
    more = f"and {len(whole.rows) - len(shown.rows):,} more {rest}".strip()
    return "\n".join(lines + [f"{more}; report.html has them all"] * is_cut)


def paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def wrapped(*lines: str) -> str:
    options: Any = {"subsequent_indent": "  ", "break_on_hyphens": False, "break_long_words": False}
    return "\n".join(textwrap.fill(printable(line), WIDTH, **options) for line in lines if line)


@contextmanager
def progress_bar(label: str, total: int, is_shown: bool) -> Iterator[Callable[[int], None]]:
    """A bar on standard error, and the function that advances it."""
    if not is_shown:
        yield lambda _: None
        return
    from rich import progress

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    console = Console(stderr=True)
    with progress.Progress(
        label, *columns, console=console, auto_refresh=False, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count: bar.update(task, advance=count, refresh=True)
