"""The correlation of the stated demands' noise, checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.values import finite, is_number
from tnc_pyomo.datafiles.notes import listed
from tnc_pyomo.demand.learned.process import Learned
from tnc_pyomo.demand.processes import Deterministic, has_noise, is_built_in

ROUNDING = 1e-9  # an eigenvalue may be this far below zero
INVOLVED = 0.1  # of the largest part in an impossible combination, for a consumer to be named


def checked_correlation(stated: Any, demands: Mapping[str, Any]) -> Floats | None:
    """Indexed [consumer, consumer] for the checked `demands`; None if all are independent."""
    is_noisy = np.array([has_noise(each) for each in demands.values()])
    if is_number(stated):
        value, count = _checked_value("correlation", stated), int(is_noisy.sum())
        if not value or count < 2:
            return None
        if 1 + (count - 1) * value < -ROUNDING:
            raise InputError(
                f"correlation is {value:g}, which no {count} random demands can all have with each "
                f"other; it must be at least {-1 / (count - 1):.4g}"
            )
        matrix = np.full((len(demands), len(demands)), value)
    else:
        matrix = _of_pairs(stated, demands)
    matrix *= np.outer(is_noisy, is_noisy)
    np.fill_diagonal(matrix, 1.0)
    return matrix if np.count_nonzero(matrix) > len(matrix) else None


def _of_pairs(stated: Any, demands: Mapping[str, Any]) -> Floats:
    if not isinstance(stated, tuple):
        raise InputError(
            f"correlation is {stated!r}; it must be a number, or a list of [name, name, value]"
        )
    columns, matrix = {name: column for column, name in enumerate(demands)}, np.eye(len(demands))
    rows: dict[frozenset[str], int] = {}
    for row, entry in enumerate(stated):
        place = f"correlation[{row}]"
        if not (isinstance(entry, tuple) and len(entry) == 3):
            shown = list(entry) if isinstance(entry, tuple) else entry
            raise InputError(f"{place} is {shown!r}; it must be [name, name, value]")
        first, second = (_checked_name(place, str(name), demands) for name in entry[:2])
        if first == second:
            raise InputError(f"{place} pairs {first!r} with itself; name two consumers")
        if (earlier := rows.setdefault(frozenset((first, second)), row)) != row:
            raise InputError(
                f"{place} pairs {first!r} and {second!r}, like correlation[{earlier}]; remove one"
            )
        a, b = columns[first], columns[second]
        matrix[a, b] = matrix[b, a] = _checked_value(f"{place}[2]", entry[2])
    _require_possible(matrix, list(demands))
    return matrix


def _checked_name(place: str, name: str, demands: Mapping[str, Any]) -> str:
    if name not in demands:
        require_choice(place, name, demands)
    if isinstance(process := demands[name], Learned):
        reason = "is learned, and learned demands measure their own correlation"
    elif not is_built_in(process):
        reason = "has a process of your own, which draws its own noise"
    elif isinstance(process, Deterministic):
        reason = "is deterministic, and so has no noise"
    else:
        return name
    raise InputError(f"{place}: {name!r} {reason}; remove this pair")


def _checked_value(place: str, value: Any) -> float:
    if not -1 <= (number := finite(place, value)) <= 1:
        raise InputError(f"{place} is {number:g}; it must lie within [-1, 1]")
    return number


def _require_possible(matrix: Floats, names: list[str]) -> None:
    """No weighted sum of the noises may have a negative variance."""
    paired = np.flatnonzero(np.count_nonzero(matrix, axis=1) > 1)
    values, vectors = np.linalg.eigh(matrix[np.ix_(paired, paired)])
    if values.min(initial=0) < -ROUNDING:
        parts = np.abs(vectors[:, 0])
        involved = [names[column] for column in paired[parts > INVOLVED * parts.max()]]
        raise InputError(
            f"correlation: no random demands can have the values given among {listed(involved)}, "
            "as their matrix is not positive semidefinite; a pair that is left out counts as 0, so "
            "add the missing pairs or weaken the others"
        )
