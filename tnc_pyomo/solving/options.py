"""IPOPT's options: the shipped profiles, then the caller's."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.shipped_files import shipped_folder

SolverOptions: TypeAlias = Mapping[str, Any] | str | os.PathLike[str] | None


def option_value(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def given_options(options: SolverOptions) -> dict[str, Any]:
    """The caller's options, from a mapping or from a file in IPOPT's format."""
    if options is None or isinstance(options, Mapping):
        return dict(options or {})
    try:
        lines = Path(options).read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError, TypeError) as error:
        raise InputError(f"cannot read the solver options {options}: {error}") from None
    read = {}
    for number, line in enumerate(lines, 1):
        words = line.partition("#")[0].split()
        if len(words) not in (0, 2):
            raise InputError(f"{options}, line {number}: write one option and its value")
        if words:
            read[words[0]] = option_value(words[1])
    return read


@functools.cache
def profile(name: str) -> dict[str, Any]:
    return given_options(shipped_folder("solvers") / f"{name}.opt")


def ipopt_options(given: Mapping[str, Any], *, is_qp: bool, is_bold: bool) -> dict[str, Any]:
    # IPOPT would otherwise also obey an ipopt.opt that happens to lie in the working directory.
    options = {"option_file_name": "", **profile("default")}
    if is_qp:
        options |= dict.fromkeys(("hessian_constant", "jac_c_constant", "jac_d_constant"), "yes")
    return options | (profile("convex") if is_bold else {}) | dict(given)
