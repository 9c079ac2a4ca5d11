"""The IPOPT inside the CasADi wheel."""

import re
from pathlib import Path

import casadi

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.engines.engine import Answer, Setup
from tnc_pyomo.solving.engines.options import NO_OPTION_FILE
from tnc_pyomo.solving.presolve.scaled_problem import (
    Buffered,
    Numbers,
    ScaledProblem,
    derivatives_of,
)


class BundledIpopt:
    def __init__(self, scaled: ScaledProblem, setup: Setup) -> None:
        self._derivatives = derivatives_of(scaled)
        settings = {
            "ipopt": {**setup.options, **NO_OPTION_FILE},
            "grad_f": self._derivatives.gradient,
            "jac_g": self._derivatives.jacobian,
            "hess_lag": self._derivatives.hessian,
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
            "inputs_check": False,
        }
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
        if status == "NonIpopt_Exception_Thrown":  # what CasADi makes of Ctrl-C
            raise KeyboardInterrupt
        return Answer(status == "Solve_Succeeded", status, y, multipliers)
