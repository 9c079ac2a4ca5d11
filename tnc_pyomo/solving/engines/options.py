"""A solver's options: reading and trying the caller's, and adding IPOPT's shipped profiles."""

import functools
import os
import re
import subprocess
import sys
import tempfile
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
# What solvers call their limits on seconds and on iterations.
TIME_LIMIT = re.compile(r"max_(wall|cpu)_time|time_?limit|tmlim|sec(onds)?", re.IGNORECASE)
ITERATION_LIMIT = re.compile(r"max_?it\w*|\w*iter\w*_?limit", re.IGNORECASE)
# The executable's own spellings.
SYNONYMS = {"outlev": "print_level", "maxit": "max_iter"}
# Each minimises x² + y² on x + y = 1, which calls the linear solver.
TRIALS = {
    "ipopt-bundled": """
import casadi
x = casadi.SX.sym("x", 2)
problem = {"x": x, "f": casadi.dot(x, x), "g": x[0] + x[1]}
settings = {"ipopt.option_file_name": path, "print_time": False}
for line in open(path, encoding="utf-8"):
    if line.startswith("linear_solver "):  # CasADi would put its own default in its place
        settings["ipopt.linear_solver"] = line.split()[1]
solver = casadi.nlpsol("trial", "ipopt", problem, settings)
solver(lbg=1, ubg=1)
is_rejected = solver.stats()["return_status"] in ("Invalid_Option", "Unrecoverable_Exception")
""",
    "cyipopt": """
import cyipopt, numpy, types
functions = types.SimpleNamespace(
    objective=lambda x: x @ x, gradient=lambda x: 2 * x, constraints=lambda x: x[:1] + x[1:],
    jacobian=lambda x: numpy.ones(2), hessian=lambda x, _, factor: factor * numpy.array([2, 0, 2]),
)
problem = cyipopt.Problem(2, 1, functions, [-9, -9], [9, 9], [1], [1])
problem.add_option("option_file_name", path)
is_rejected = problem.solve(numpy.zeros(2))[1]["status"] in (-12, -100)  # the same two, as numbers
""",
}
REJECTED = 42  # an exit code that no crash gives
SCRIPT = f"""
import sys
path = sys.argv[1]
try:
    exec(sys.argv[2])
except RuntimeError:
    is_rejected = True
sys.exit({REJECTED} * is_rejected)
"""
POSITIVE = (
    "tol",
    "compl_inf_tol",
    "constr_viol_tol",
    "dual_inf_tol",
    "max_cpu_time",
    "max_wall_time",
)
MOST_LETTERS = 600  # that a message quotes of a log
LARGEST_INTEGER = 2**31 - 1  # IPOPT's are C ints
LARGEST_PRINT_LEVEL = 12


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


def time_limits(options: Mapping[str, Any]) -> dict[str, float]:
    """The options that limit a solver's seconds."""
    stated = {
        name: str(value) for name, value in options.items() if TIME_LIMIT.fullmatch(str(name))
    }
    numbers = {name: option_value(name, text) for name, text in stated.items()}
    return {name: number for name, number in numbers.items() if not isinstance(number, str)}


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
    return str(int(value) if is_integer(value) else value)


def is_integer(value: float) -> bool:
    """Whether IPOPT could take this number as an integer."""
    return abs(value) <= LARGEST_INTEGER and value == int(value)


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
    most = options["max_iter"]
    options |= given
    # The caller's higher limit is for the later attempts, which are more careful.
    if is_bold and not isinstance(options["max_iter"], str):
        options["max_iter"] = min(options["max_iter"], most)
    return options


def try_options(route: str, given: Mapping[str, Any]) -> None:
    """Raise an `InputError` with IPOPT's own words, if it rejects these options or dies of them.

    They are tried in a process of its own. IPOPT prints its complaints and does not return them,
    and a linear solver that is only half installed can take the whole process down.
    """
    doubtful = {name: value for name, value in given.items() if not _is_plain(name, value)}
    if doubtful and sys.executable:
        lines = {"sb": "yes", "print_level": 1} | doubtful
        text = "".join(f"{name} {file_text(value)}\n" for name, value in lines.items())
        if (words := _complaint(route, text)) is not None:
            raise rejection("IPOPT", doubtful, words) or refusal("IPOPT", doubtful, words)


def own_words(log: str) -> str:
    """What a log says of a failure, in one line: no banner, no source file, no manual."""
    log = re.sub(r"(?s)\*{20,}.*?\*{20,}|###.*?(?=\n\S*Exception|\Z)", "", log)
    log = re.sub(r'Exception of type: (\w+) in file ".*?" at line \d+:', r"\1:", log)
    log = re.sub(r"Exception message: (.*? evaluated false: )?|Using option file .*", "", log)
    words = " ".join(log.split())
    return words if len(words) <= MOST_LETTERS else f"... {words[-MOST_LETTERS:]}"


def _is_plain(name: str, value: Any) -> bool:
    """The usual options need no trial, which takes about half a second."""
    if name in ("max_iter", "print_level"):
        largest = LARGEST_INTEGER if name == "max_iter" else LARGEST_PRINT_LEVEL
        return type(value) is int and 0 <= value <= largest
    return name in POSITIVE and not isinstance(value, str) and value > 0


@functools.lru_cache(64)
def _complaint(route: str, options: str) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "trial.opt").write_text(options, encoding="utf-8")
        trial = subprocess.run(
            [sys.executable, "-P", "-c", SCRIPT, path, TRIALS[route]],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
    if trial.returncode == 0 or "Traceback" in trial.stdout:
        return None  # a trial that cannot run says nothing about the options
    words = own_words(trial.stdout)
    return words if trial.returncode == REJECTED else f"it died ({trial.returncode}). {words}"
