"""The command `tnc-pyomo`: its subcommands, messages and exit codes."""

import sys
import warnings
from typing import Annotated, Any

import typer

from tnc_pyomo.cli.backtest import backtest
from tnc_pyomo.cli.check import check
from tnc_pyomo.cli.fit import fit
from tnc_pyomo.cli.forecast import forecast
from tnc_pyomo.cli.paper import paper
from tnc_pyomo.cli.run import run
from tnc_pyomo.cli.study import study
from tnc_pyomo.core.errors import InputError, SolveError
from tnc_pyomo.core.version import __version__

BAD_INPUT, NOT_SOLVED = 2, 3

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (run, check, study, paper, fit, forecast, backtest):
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
    """Optimal inflow and splits for tree-shaped supply networks under random demand.

    Try: tnc-pyomo run paper-stochastic --out out
    """


def _print_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 1 if a cross-check failed, 2 on bad input, 3 if not solved."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # names outlast an ASCII terminal
    with warnings.catch_warnings():
        warnings.showwarning = _print_warning
        try:
            app(arguments, prog_name="tnc-pyomo")
        except (InputError, SolveError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(BAD_INPUT if isinstance(error, InputError) else NOT_SOLVED)
