"""Limits on the size of input and models. Each is checked before the memory is spent."""

from tnc_pyomo.core.errors import InputError

FORMULA_CHARACTERS = 2_000
SCENARIO_FILE_BYTES = 20_000_000
DATA_FILE_BYTES = 200_000_000
UPDATES = 1_000_000
TABLE_POINTS = 5_000_000
GRID_POINTS = 40_000_000
MODEL_VARIABLES = 2_000_000
RERUN_VARIABLES = 100_000  # that further runs may solve for to price limits: a few seconds' work
EULER_STEPS = 10_000_000
FORECAST_VALUES = 2_000_000
RUNS = 100_000_000
VARIANTS = 10_000


def require_at_most(size: float, limit: int, what: str, mend: str) -> None:
    """Refuse a size past its limit. `what` has a `{}` where the size goes."""
    if not size <= limit:
        size = min(size, 10**300) if isinstance(size, int) else size  # it must fit a float
        shown = f"{size:,.0f}" if size < 1e15 else f"{size:.1e}"
        head, _, tail = what.rpartition("{}")
        raise InputError(f"{head}{shown}{tail}; the limit is {limit:,}: {mend}")
