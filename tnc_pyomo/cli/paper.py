"""`tnc-pyomo paper`."""

from typing import Annotated

from typer import Option

from tnc_pyomo.cli import options


def paper(
    out: options.Out = None,
    runs: Annotated[int, Option(help="Courses of demand in each study.", metavar="N")] = 500,
    seed: options.Seed = None,
    workers: options.Workers = 1,
    as_json: options.Json = False,
) -> None:
    """Make the paper's tables again, beside the printed values; with --out, its figures too."""
    from tnc_pyomo.studies.paper.reproduce import reproduce

    options.show(reproduce(out, runs, seed or 0, workers), as_json)
