"""Tables for people to read. Users' text is printed as it is, never as markup."""

from collections.abc import Iterable, Sequence
from io import StringIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Rows as aligned text. A float gets four digits, and None a dash."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, name in enumerate(header):
        grid.add_column(Text(name), justify="right" if column else "left")
    for row in rows:
        grid.add_row(*(Text(_cell(value)) for value in row))
    Console(file=(text := StringIO()), width=10_000, color_system=None).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:#.4g}".rstrip(".") if value == value else "-"
    return "-" if value is None else str(value)
