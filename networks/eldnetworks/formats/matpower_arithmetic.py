"""The arithmetic with which MATPOWER's cases convert their units, such as Vbase^2 / Sbase.

A formula is parsed, and only numbers, names, parts of tables and a few functions are understood.
"""

import ast
import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

_BUS = (
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
)
_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"
_GEN = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"
# What `define_constants` names, and what each of the functions for that returns, in its order.
COLUMNS = {name: k for names in (_BUS, _BRANCH, _GEN) for k, name in enumerate(names.split(), 1)}
RETURNED = {
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_cost": [1, 2, *range(1, 6)],
}

_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_LONGEST = 300


class Arithmetic:
    """`look_up` gives the value of a name such as `pf` or `mpc.bus`, or raises KeyError.

    Whatever is not understood raises ValueError.
    """

    def __init__(self, look_up: Callable[[str], np.ndarray]) -> None:
        self._look_up = look_up

    def value(self, formula: str) -> np.ndarray:
        """Return the value of `formula`, as a matrix."""
        with np.errstate(all="ignore"):
            value = self._value(_parsed(formula))
        if np.isnan(value).any():
            raise ValueError(formula)
        return value

    def assign(self, part: str, value: np.ndarray) -> None:
        """Put `value` into a part of a table, such as mpc.bus(:, [PD, QD])."""
        table, index = self._part(_parsed(part))
        if value.size > 1 and value.shape != table[index].shape:
            raise ValueError(part)
        table[index] = value

    def _value(self, node: ast.expr) -> np.ndarray:
        match node:
            case ast.Constant(int(number) | float(number)):
                return np.array([[number]], dtype=float)
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return self._value(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                first, second = self._value(left), self._value(right)
                # Any other use of a matrix, and a^b^c, mean something else in MATLAB.
                plain = second.size == 1 or (first.size == 1 and isinstance(operator, ast.Mult))
                if isinstance(operator, ast.Pow):
                    plain = first.size == second.size == 1 and not isinstance(right, ast.BinOp)
                if plain:
                    return _OPERATORS[type(operator)](first, second)
            case ast.Call(ast.Name(function), [argument], []) if function in _FUNCTIONS:
                return _FUNCTIONS[function](self._value(argument))
            case ast.Call():
                table, index = self._part(node)
                return table[index]
            case ast.Name() | ast.Attribute():
                with suppress(KeyError):
                    return self._look_up(ast.unparse(node))
        raise ValueError(ast.unparse(node))

    def _part(self, node: ast.expr) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        match node:
            case ast.Call(ast.Attribute() as name, [rows, columns], []):
                table = self._value(name)
                return table, np.ix_(*map(self._positions, (rows, columns), table.shape))
        raise ValueError(ast.unparse(node))

    def _positions(self, node: ast.expr, count: int) -> np.ndarray:
        if isinstance(node, ast.Constant) and node.value is ...:
            return np.arange(count)
        listed = node.elts if isinstance(node, ast.List) else [node]
        numbers = np.array([self._value(each).item() for each in listed])
        if not np.isin(numbers, np.arange(1, count + 1)).all():
            raise ValueError(ast.unparse(node))
        return numbers.astype(int) - 1


def _parsed(formula: str) -> ast.expr:
    if len(formula) > _LONGEST or not re.fullmatch(r"(?:(?!\*\*)[-+*/^().,:\[\]\w \t])+", formula):
        raise ValueError(formula)
    text = re.sub(r"\.(?=[*/^])", "", formula).replace("^", "**").replace(":", "...")
    text = re.sub(r"\[.*?\]", lambda row: re.sub(r"(?<=\w)\s+(?=\w)", ",", row[0]), text)
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, RecursionError):
        raise ValueError(formula) from None
