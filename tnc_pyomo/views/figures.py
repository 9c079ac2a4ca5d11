"""What all figures share. Users' text is drawn as it is, never as mathematics."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import matplotlib as mpl
from matplotlib.figure import Figure

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import replacing

Target: TypeAlias = str | os.PathLike[str] | None

SETTING_COLOURS = {"MS1": "tab:blue", "MS2": "tab:orange", "MS3": "tab:green"}
STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "date.converter": "concise",
    "grid.alpha": 0.3,
    "lines.linewidth": 1.3,
}


@contextmanager
def drawing(width: float, height: float, path: Target = None) -> Iterator[Figure]:
    """A figure to draw on, which is then saved if there is a `path`. It needs no display."""
    with mpl.rc_context(STYLE):
        figure = _Figure(figsize=(width, height), layout="constrained")
        yield figure
        if path is not None:
            _save(figure, Path(path))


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


def shortened(name: str) -> str:
    """A name that fits beside a low panel."""
    return name if len(name) <= 22 else name[:21] + "…"


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show it, although pyplot has never seen it."""
        from io import BytesIO

        self.savefig(image := BytesIO(), format="png")
        return image.getvalue()


def _save(figure: Figure, path: Path) -> None:
    kind = path.suffix.lstrip(".").lower() or "png"
    if kind not in ("png", "pdf", "svg", "jpg", "jpeg", "eps"):
        raise InputError(f"cannot write {path}: end its name with .png, .pdf or .svg")
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file, format=kind, dpi=120)
