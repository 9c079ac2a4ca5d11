"""Tables and progress bars. Users' text is printed as it is, never as markup."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import StringIO
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tnc_pyomo.views import blocks
from tnc_pyomo.views.words import cell_text, printable

WIDTH = 100


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Rows as aligned text. A float gets four digits, and None a dash."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, name in enumerate(header):
        grid.add_column(Text(printable(name)), justify="right" if column else "left")
    for row in rows:
        grid.add_row(*(Text(cell_text(value)) for value in row))
    Console(file=(text := StringIO()), width=10_000, color_system=None).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def first_rows(whole: blocks.Table, most: int, rest: str = "") -> str:
    """A table in `most` rows and one line, which may tell what the `rest` are like."""
    if len(whole.rows) <= most + 1:
        return table(whole.header, whole.rows) if whole.rows else ""
    more = f"and {len(whole.rows) - most:,} more {rest}".strip()
    return f"{table(whole.header, whole.rows[:most])}\n{more}; report.html has them all"


def wrapped(*lines: str) -> str:
    options: Any = {"subsequent_indent": "  ", "break_on_hyphens": False, "break_long_words": False}
    return "\n".join(textwrap.fill(printable(line), WIDTH, **options) for line in lines)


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
