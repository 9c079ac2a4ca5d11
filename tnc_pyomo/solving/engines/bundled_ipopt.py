"""The IPOPT inside the CasADi wheel."""

import math
import re
from pathlib import Path
from typing import Any

import casadi

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.engines.engine import Answer, Deadline, Setup
from tnc_pyomo.solving.engines.options import NO_OPTION_FILE
from tnc_pyomo.solving.presolve.scaled_problem import (
    Buffered,
    Numbers,
    ScaledProblem,
    derivatives_of,
)


class BundledIpopt:
    def __init__(self, scaled: ScaledProblem, setup: Setup) -> None:
        self._setup, self._derivatives = setup, derivatives_of(scaled)
        options = {**setup.options, **NO_OPTION_FILE}
        settings = {
            "ipopt": options,
            "grad_f": self._derivatives.gradient,
            "jac_g": self._derivatives.jacobian,
            "hess_lag": self._derivatives.hessian,
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
            "inputs_check": False,
        }
        if setup.deadline.is_set:
            settings["iteration_callback"] = self._watch = _Watch(setup.deadline)
            # CasADi does not call back in the restoration phase, so IPOPT's own clock bounds that.
            options["max_wall_time"] = min(
                options.get("max_wall_time", math.inf), setup.deadline.seconds
            )
        try:
            solver = casadi.nlpsol("ipopt", "ipopt", self._derivatives.problem, settings)
            self._solve = Buffered(solver)
        except RuntimeError as error:
            cause = (
                str(error).strip().splitlines()[-1].rpartition(".cpp:")[2].lstrip("0123456789: ")
            )
            raise InputError(f"solver options: {cause}") from None

    @staticmethod
    def version() -> str:
        """CasADi does not report IPOPT's version, but ships the header that holds it."""
        for header in Path(casadi.__file__).parent.glob("include/coin*/IpoptConfig.h"):
            if found := re.search(r'IPOPT_VERSION\s+"(.+)"', header.read_text()):
                return f"IPOPT {found[1]} (CasADi {casadi.__version__})"
        return f"IPOPT of CasADi {casadi.__version__}"

    def solve(self, numbers: Numbers) -> Answer:
        y, _, _, _, multipliers, _ = self._solve(
            numbers.scaled.start,
            self._derivatives.parameters(numbers),
            numbers.y_lower,
            numbers.y_upper,
            numbers.lower,
            numbers.upper,
        )
        status = self._solve.buffer.stats()["return_status"]
        is_stopped = status == "User_Requested_Stop" and not self._setup.deadline.has_passed()
        if is_stopped or status == "NonIpopt_Exception_Thrown":  # what CasADi makes of Ctrl-C
            raise KeyboardInterrupt
        return Answer(self._setup.ipopt_ending(status), status, y, multipliers)


class _Watch(casadi.Callback):
    """Stops IPOPT at the deadline. Its own time limit cannot change once it is set up."""

    def __init__(self, deadline: Deadline) -> None:
        super().__init__()
        self._deadline = deadline
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)  # it needs nothing of the iterate

    def eval(self, _: Any) -> list[int]:
        return [int(self._deadline.has_passed())]
