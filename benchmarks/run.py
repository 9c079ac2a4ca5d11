"""Every comparison in one go, or only those named: `python benchmarks/run.py piqp_peer scaling`.

Each family of benchmarks is a file here that lists its functions in `BENCHMARKS`. A function
prints its own lines of the table, through `measuring.ratio` or `measuring.report`.
"""

import importlib
import sys

from threadpoolctl import threadpool_limits
from workloads import study, workload

FAMILIES = ["monte_carlo", "rolling", "sizes", "live", "hedging", "hooks", "on_off", "reading"]


def main(names):
    families = map(importlib.import_module, FAMILIES)
    by_name = {each.__name__: each for family in families for each in family.BENCHMARKS}
    if unknown := set(names) - by_name.keys():
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join(by_name)}")
    for solver in ("ipopt-bundled", "piqp"):  # so that no side pays for imports
        study(workload(), 2, step=0.1, solver=solver)
    print("| Measure | Result | From |\n|---|---|---|")
    with threadpool_limits(1):
        for name in names or by_name:
            by_name[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
