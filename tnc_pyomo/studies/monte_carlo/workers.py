"""Who does the chunks of a study: this process, or a pool."""

import warnings
from collections.abc import Generator, Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

from tnc_pyomo.core.errors import InputWarning
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.studies.monte_carlo.job import StudyRunner
from tnc_pyomo.studies.monte_carlo.tally import Tally
from tnc_pyomo.studies.monte_carlo.variants import Variants
from tnc_pyomo.studies.packing import packed, unpacked
from tnc_pyomo.studies.pools import in_order


def tallies(
    variants: Variants, tasks: list[tuple[int, range]], workers: int, scheduler: str | None
) -> Generator[Tally, None, None]:
    """The tallies of the listed chunks of each listed variant, in order."""
    tasks = [(number, chunks) for number, chunks in tasks if chunks]
    workers = min(workers, sum(len(chunks) for _, chunks in tasks))
    if not tasks or (scheduler is None and workers == 1):
        libraries = ThreadpoolController()
        for number, chunks in tasks:
            yield from (_run(variants.runner(number), chunk, libraries) for chunk in chunks)
        return

    def packages() -> Iterator[tuple[Any, ...]]:
        for number, chunks in tasks:
            with ONE_AT_A_TIME:
                package = packed(variants.jobs[number])
            yield from ((_run_package, package, chunk) for chunk in chunks)

    yield from in_order(packages(), workers, scheduler)


def _run(runner: StudyRunner, chunk: int, libraries: ThreadpoolController) -> Tally:
    """The lock is held for one chunk only, so other threads get their turn."""
    with ONE_AT_A_TIME, libraries.limit(limits=1):
        return runner.run(chunk)


_runners: dict[bytes, StudyRunner] = {}


def _run_package(package: bytes, chunk: int) -> Tally:
    with ONE_AT_A_TIME:  # a Dask worker may have several threads
        if package not in _runners:
            _runners.clear()
            with warnings.catch_warnings(action="ignore", category=InputWarning):  # given already
                _runners[package] = StudyRunner(unpacked(package))
        return _run(_runners[package], chunk, ThreadpoolController())
