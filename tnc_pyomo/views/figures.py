"""What the figures of results share."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from tnc_pyomo.views.words import printable


def legend(axes: Any, entries: Sequence[tuple[Any, str]]) -> None:
    """A legend beside the axes. Matplotlib's own would drop labels that start with "_"."""
    handles, labels = zip(*entries, strict=True)
    blanks = [" "] * len(labels)
    drawn = axes.legend(handles, blanks, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)


def legend_below(figure: Figure, axes: Any, columns: int) -> None:
    """One legend for the whole figure, from the labels of one of its axes."""
    entries = axes.get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=columns, frameon=False)


def shortened(name: str, most: int = 22) -> str:
    """A name that fits beside a low panel."""
    short = name if len(name) <= most else name[: most - 1] + "…"
    return "\n".join(map(printable, short.split("\n")))
