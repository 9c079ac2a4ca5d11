"""The command `tnc-pyomo`: its subcommands, messages and exit codes."""

import contextlib
import itertools
import logging
import sys
import warnings
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from tnc_pyomo.cli.backtest import backtest
from tnc_pyomo.cli.check import check
from tnc_pyomo.cli.fit import fit
from tnc_pyomo.cli.forecast import forecast
from tnc_pyomo.cli.paper import paper
from tnc_pyomo.cli.run import run
from tnc_pyomo.cli.step import step
from tnc_pyomo.cli.study import study
from tnc_pyomo.core.errors import InputError, SolveError
from tnc_pyomo.core.version import __version__

BAD_INPUT, NOT_SOLVED = 2, 3

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (run, check, study, paper, fit, forecast, backtest, step):
    app.command()(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"tnc-pyomo {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Plan what to feed into a supply network, and how to split it, under random demand.

    Try: tnc-pyomo run water-towers --solver piqp --out out
    """


def _print_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


class _Notes(logging.Handler):
    """Prints each note once, however often a scenario reads the same file."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (note := record.getMessage()) not in self._said:
            self._said.add(note)
            print(note, file=sys.stderr)


@contextlib.contextmanager
def _notes_on_stderr() -> Iterator[None]:
    logger, notes = logging.getLogger("tnc_pyomo"), _Notes()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(notes)
    try:
        yield
    finally:
        logger.removeHandler(notes)
        logger.setLevel(level)


def spelled_out(arguments: list[str]) -> list[str]:
    """`--hedge` may come without its number, which Typer has no way to allow."""
    from tnc_pyomo.scenario.options import USUAL_FUTURES

    pairs = itertools.zip_longest(arguments, arguments[1:], fillvalue="")
    return [
        f"--hedge={USUAL_FUTURES}" if word == "--hedge" and not after.isdigit() else word
        for word, after in pairs
    ]


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 1 if a cross-check failed, 2 on bad input, 3 if not solved."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # names outlast an ASCII terminal
    with warnings.catch_warnings(), _notes_on_stderr():
        warnings.showwarning = _print_warning
        try:
            words = sys.argv[1:] if arguments is None else arguments
            app(spelled_out(words) if "--hedge" in words else words, prog_name="tnc-pyomo")
        except (InputError, SolveError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(BAD_INPUT if isinstance(error, InputError) else NOT_SOLVED)
