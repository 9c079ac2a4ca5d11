"""Which consumers a figure shows."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from tnc_pyomo.core.errors import InputError, require_choice

Consumers: TypeAlias = str | int | Iterable[str | int] | None

MOST_CHOSEN = 100


def chosen(wanted: Consumers, sizes: Mapping[str, float], most: int) -> list[str]:
    """The `wanted` names in their order, or else the `most` largest in the order of `sizes`."""
    if wanted is None:
        known = {name: size if size == size else 0.0 for name, size in sizes.items()}
        largest = set(sorted(known, key=lambda name: -known[name])[:most])
        return [name for name in sizes if name in largest]
    is_one = isinstance(wanted, str) or not isinstance(wanted, Iterable)
    several: Any = [wanted] if is_one else wanted
    names = list(dict.fromkeys(map(str, several)))
    if not 0 < len(names) <= MOST_CHOSEN:
        raise InputError(f"consumers has {len(names)} names; give from 1 to {MOST_CHOSEN}")
    for name in names:
        require_choice("consumers", name, sizes)
    return names


def choice_note(wanted: Consumers, shown: int, count: int) -> str:
    """Tells that a figure leaves consumers out, or is empty."""
    which = "the largest " if wanted is None else ""
    return f"{which}{shown} of {count} consumers" if shown < count else ""
