"""Tables and progress bars. Users' text is printed as it is, never as markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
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


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:#.4g}".rstrip(".") if value == value else "-"
    return "-" if value is None else str(value)
