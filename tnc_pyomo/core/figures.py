"""A Matplotlib figure to draw on. Users' text is drawn as it is, never as mathematics."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, TypeAlias

import matplotlib as mpl
from matplotlib.figure import Figure

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import replacing
from tnc_pyomo.core.threads import ONE_AT_A_TIME

Target: TypeAlias = str | os.PathLike[str] | None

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
    with ONE_AT_A_TIME, mpl.rc_context(STYLE):
        figure = _Figure(figsize=(width, height), layout="constrained")
        yield figure
        if path is not None:
            _save(figure, Path(path))


class _Figure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Tick labels are made only now, so the style must hold here too."""
        with ONE_AT_A_TIME, mpl.rc_context(STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            warnings.filterwarnings("ignore", "Matplotlib currently does not support")
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show it, although pyplot has never seen it."""
        self.savefig(image := BytesIO(), format="png")
        return image.getvalue()


def _save(figure: Figure, path: Path) -> None:
    kind = path.suffix.lstrip(".").lower() or "png"
    if kind not in ("png", "pdf", "svg", "jpg", "jpeg", "eps"):
        raise InputError(f"cannot write {path}: end its name with .png, .pdf or .svg")
    with replacing(path) as file:
        figure.savefig(file, format=kind, dpi=120)
