"""Tries the caller's options in a process of its own, before an IPOPT in this one gets them.

IPOPT prints its complaints to standard output and does not return them, and a linear solver that
is only half installed can take the whole process down.
"""

import functools
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tnc_pyomo.solving.engines.options import file_text, refusal, rejection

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
is_rejected = problem.solve(numpy.zeros(2))[1]["status"] in (-12, -100)
""",
}
REJECTED = 42
SCRIPT = f"""
import sys
path = sys.argv[1]
try:
    exec(sys.argv[2])
except RuntimeError:
    is_rejected = True
sys.exit({REJECTED} * is_rejected)
"""
POSITIVE = ("tol", "compl_inf_tol", "constr_viol_tol", "dual_inf_tol", "max_cpu_time")
MOST_LETTERS = 600


def try_options(route: str, given: Mapping[str, Any]) -> None:
    """Raise an `InputError` with IPOPT's own words, if it rejects these options or dies of them."""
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
        return type(value) is int and 0 <= value < (2**31 if name == "max_iter" else 13)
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
