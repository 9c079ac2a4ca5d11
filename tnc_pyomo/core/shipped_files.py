"""Finds the scenarios and option profiles that come with the package."""

from pathlib import Path


def shipped_folder(name: str) -> Path:
    """`models` or `solvers`: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "shipped" / name
    return installed if installed.is_dir() else package.parent / name
