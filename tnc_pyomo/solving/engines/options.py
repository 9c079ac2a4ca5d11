"""A solver's options: reading the caller's, and adding IPOPT's shipped profiles."""

import functools
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.shipped_files import shipped_folder

SolverOptions: TypeAlias = Mapping[str, Any] | str | os.PathLike[str] | None


# In IPOPT's files a value in double quotes may hold spaces, and a word that starts with # ends the
# line. A # straight after a bare value does so too, here.
WORD = re.compile(r"""#.*|"[^"]*"|'[^']*'|[^\s#]+""")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE)
FILE_OPTIONS = ("output_file", "option_file_name", "hsllib", "pardisolib")
# IPOPT would otherwise also obey an ipopt.opt that happens to lie in the working directory.
NO_OPTION_FILE = {"option_file_name": ""}
# The executable's own spellings.
SYNONYMS = {"outlev": "print_level", "maxit": "max_iter"}


def option_value(name: str, text: str) -> int | float | str:
    if name in FILE_OPTIONS or not NUMBER.fullmatch(text):
        return text
    return int(text) if text.lstrip("+-").isdigit() else float(text.lower().replace("d", "e"))


def given_options(options: SolverOptions) -> dict[str, Any]:
    """The caller's options, from a mapping or from a file in IPOPT's format."""
    if options is None or isinstance(options, Mapping):
        return {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in (options or {}).items()
        }
    try:
        lines = Path(options).read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError, TypeError) as error:
        raise InputError(f"cannot read the solver options {options}: {error}") from None
    read = {}
    for number, line in enumerate(lines, 1):
        words = [word for word in WORD.findall(line) if not word.startswith("#")]
        if any(word[0] in "\"'" and (len(word) < 2 or word[-1] != word[0]) for word in words):
            raise InputError(f"{options}, line {number}: a quote is not closed")
        if len(words) % 2:
            raise InputError(f"{options}, line {number}: write one option and its value")
        words = [word[1:-1] if word[0] in "\"'" else word for word in words]
        for name, text in zip(words[::2], words[1::2], strict=True):
            read[name] = option_value(name, text)
    return read


def for_ipopt(given: Mapping[str, Any]) -> dict[str, Any]:
    """The same options under IPOPT's own names, as numbers and text, for any route to it."""
    options: dict[str, Any] = {}
    for key, value in given.items():
        name = str(key).removeprefix("OF_")  # Pyomo's mark for "put this in a file"
        if isinstance(value, bool):
            value = "yes" if value else "no"
        elif isinstance(value, str | os.PathLike):
            value = option_value(name, str(value))
        is_writable = isinstance(value, int | float | str) and not re.search('["\r\n]', str(value))
        if not (is_writable and re.fullmatch(r"[\w.]+", name)):
            raise InputError(
                f"solver options: {key!r} = {value!r} is unusable; "
                "give an option's name, and a number or a line of text"
            )
        options[SYNONYMS.get(name, name)] = value
    if path := options.pop("option_file_name", None):
        inner = given_options(path)
        inner.pop("option_file_name", None)
        options |= for_ipopt(inner)
    return options


def file_text(value: Any) -> str:
    """A value as IPOPT reads it from a file, where 500.0 is no integer."""
    if isinstance(value, str):
        return value if re.fullmatch(r"[^\s#]+", value) else f'"{value}"'
    return str(int(value) if abs(value) < 2**31 and value == int(value) else value)


def rejection(solver: str, given: Mapping[str, Any], words: str) -> InputError | None:
    """The error for a solver's complaint, if that is about options of the caller's."""

    def is_named(word: Any) -> bool:
        return re.search(rf"(?<!\w){re.escape(str(word))}(?!\w)", words, re.IGNORECASE) is not None

    names = (
        [name for name in given if is_named(name)]
        or [name for name, value in given.items() if isinstance(value, str) and is_named(value)]
        or [
            name for name in given if name == "linear_solver" and re.search("(?i)hsl|librar", words)
        ]
    )
    return refusal(solver, {name: given[name] for name in names}, words) if names else None


def refusal(solver: str, options: Mapping[str, Any], words: str) -> InputError:
    listed = ", ".join(f"{name} = {value!r}" for name, value in options.items())
    return InputError(f"solver options: {solver} rejects {listed}: {words}")


@functools.cache
def profile(name: str) -> dict[str, Any]:
    return given_options(shipped_folder("solvers") / f"{name}.opt")


def ipopt_options(
    given: Mapping[str, Any], *, is_qp: bool, is_bold: bool, is_steep: bool = False
) -> dict[str, Any]:
    options = dict(profile("default"))
    if is_qp:
        options |= dict.fromkeys(("hessian_constant", "jac_c_constant", "jac_d_constant"), "yes")
    if is_bold or is_steep:
        options |= profile("convex" if is_bold else "steep")
    return options | dict(given)
