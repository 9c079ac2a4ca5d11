"""Formulas such as "14 + sin(2*pi*t)": arithmetic on a fixed list of functions, never code."""

import ast
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.core.threads import ONE_AT_A_TIME

Operation = tuple[Callable[..., Any], int]  # a function and its number of arguments

CONSTANTS = {"pi": np.pi, "e": np.e}
FUNCTIONS: dict[str, Operation] = {
    "sin": (np.sin, 1),
    "cos": (np.cos, 1),
    "tan": (np.tan, 1),
    "tanh": (np.tanh, 1),
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "sqrt": (np.sqrt, 1),
    "abs": (np.abs, 1),
    "floor": (np.floor, 1),
    "ceil": (np.ceil, 1),
    "step": (lambda x: np.heaviside(x, 1.0), 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
}
OPERATORS: dict[type, Operation] = {
    ast.Add: (np.add, 2),
    ast.Sub: (np.subtract, 2),
    ast.Mult: (np.multiply, 2),
    ast.Div: (np.divide, 2),
    ast.Mod: (np.mod, 2),
    ast.Pow: (np.power, 2),
    ast.USub: (np.negative, 1),
    ast.UAdd: (np.positive, 1),
}


class Formula:
    """A parsed formula in one variable. All arithmetic is in floats, so `9**9**9` is just inf."""

    def __init__(self, text: str, place: str, variable: str = "t") -> None:
        sizes.require_at_most(
            len(text),
            sizes.FORMULA_CHARACTERS,
            f"{place}: the formula has {{}} characters",
            "use a table",
        )
        self._place, self._variable = place, variable
        self._text = " ".join(text.split())
        # Postfix order and an explicit stack keep long sums clear of the recursion limit.
        self._steps: list[Operation | float | None] = []
        pending = [self._parse()]
        while pending:
            step, arguments = self._read(pending.pop())
            self._steps.append(step)
            pending += arguments
        self._steps.reverse()

    @property
    def is_constant(self) -> bool:
        return None not in self._steps

    def __call__(self, points: Floats) -> Floats:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._steps:
                if isinstance(step, tuple):
                    function, count = step
                    stack[-count:] = [function(*stack[-count:])]
                else:
                    stack.append(points if step is None else step)
        return np.broadcast_to(stack[0], np.shape(points))

    def _parse(self) -> ast.expr:
        try:
            with ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
                # Python would drop all that follows a #.
                return ast.parse(self._text.replace("#", "?"), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal("it cannot be read; write it like 14 + sin(2*pi*t)") from None

    def _read(self, node: ast.expr) -> tuple[Operation | float | None, list[ast.expr]]:
        """What one piece of the syntax tree does, and the pieces that it works on."""
        match node:
            case ast.Constant(int() | float() as number) if not isinstance(number, bool):
                return float(number) if number < 1e308 else np.inf, []
            case ast.Name(name) if name == self._variable:
                return None, []
            case ast.Name(name) if name in CONSTANTS:
                return CONSTANTS[name], []
            case ast.Name(name):
                hint = suggestion(name, [self._variable, *CONSTANTS])
                raise self._refusal(f"the name {name!r} is unknown; {hint}")
            case ast.BinOp(left, operator, right) if type(operator) in OPERATORS:
                return OPERATORS[type(operator)], [left, right]
            case ast.BinOp(op=ast.BitXor()):
                raise self._refusal("write powers with **, not ^")
            case ast.UnaryOp(operator, operand) if type(operator) in OPERATORS:
                return OPERATORS[type(operator)], [operand]
            case ast.Call(ast.Name(name), arguments, []):
                if name not in FUNCTIONS:
                    hint = suggestion(name, FUNCTIONS)
                    raise self._refusal(f"the function {name!r} is unknown; {hint}")
                if len(arguments) != FUNCTIONS[name][1]:
                    raise self._refusal(f"{name} takes {FUNCTIONS[name][1]} argument(s)")
                return FUNCTIONS[name], arguments
        raise self._refusal(
            f"use only numbers, {self._variable}, pi, e, + - * / % ** and {', '.join(FUNCTIONS)}"
        )

    def _refusal(self, cause: str) -> InputError:
        shown = self._text if len(self._text) <= 60 else self._text[:57] + "..."
        return InputError(f"{self._place}: the formula {shown!r} is not plain arithmetic: {cause}")
