"""A Pyomo linear programme as arrays for HiGHS, to be solved again and again with new parameters.

Pyomo's own interface walks one expression for each number that may change, which takes several
times as long as the solve. Here all expressions of one shape are evaluated together.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import is_constant
from pyomo.repn import generate_standard_repn

from cosim.control.matrix import quiet_highs, reaches_optimum
from cosim.solvers import own_thread_pool

_INF, _REFUSED = highspy.kHighsInf, highspy.HighsStatus.kError


class Formulas:
    """The values of many expressions in mutable parameters."""

    def __init__(self, expressions: Sequence[Any]) -> None:
        self._leaves: dict[Any, tuple[int, Any]] = {}
        by_shape: dict[Any, list[list[int]]] = defaultdict(list)
        self._examples: dict[Any, Any] = {}
        self._fixed = np.zeros(len(expressions))
        for at, expression in enumerate(expressions):
            if is_constant(expression):
                self._fixed[at] = pyo.value(expression)
            else:
                by_shape[shape := self._shape(expression, row := [at])].append(row)
                self._examples.setdefault(shape, expression)
        self._rows = {shape: np.array(rows).T for shape, rows in by_shape.items()}
        leaves = [leaf for _, leaf in self._leaves.values()]
        self._numbers = np.array([pyo.value(leaf) for leaf in leaves], dtype=float)
        self._mutable = [at for at, leaf in enumerate(leaves) if not is_constant(leaf)]
        self._parameters = [leaves[at] for at in self._mutable]

    def _shape(self, node: Any, row: list[int]) -> Any:
        """Its operations without its leaves, whose places are added to ``row``."""
        if _is_operation(node):
            return node.getname(), *(self._shape(part, row) for part in node.args)
        key = ("number", pyo.value(node)) if is_constant(node) else id(node)
        row.append(self._leaves.setdefault(key, (len(self._leaves), node))[0])
        return None

    def __call__(self) -> np.ndarray:
        self._numbers[self._mutable] = [parameter.value for parameter in self._parameters]
        values = self._fixed.copy()
        for shape, rows in self._rows.items():
            values[rows[0]] = _evaluated(self._examples[shape], iter(self._numbers[rows[1:]]))
        return values


def _is_operation(node: Any) -> bool:
    return not is_constant(node) and node.is_expression_type()


def _evaluated(node: Any, leaves: Iterator[np.ndarray]) -> Any:
    if not _is_operation(node):
        return next(leaves)
    return node._apply_operation([_evaluated(part, leaves) for part in node.args])


class CompiledProgramme:
    """It minimises ``model.cost``, and answers as ``cosim.solvers.Solver`` does."""

    def __init__(self, model: pyo.ConcreteModel, time_limit_s: float) -> None:
        self._time_limit_s, self.failure = time_limit_s, ""
        self._constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        columns: dict[int, tuple[int, Any]] = {}

        def linear(expression: Any) -> tuple[list[int], list[Any], Any]:
            form = generate_standard_repn(expression, quadratic=False, compute_values=False)
            assert form.is_linear()
            at = [columns.setdefault(id(v), (len(columns), v))[0] for v in form.linear_vars]
            return at, list(form.linear_coefs), form.constant

        starts, index, entries, row_low, row_high = [0], [], [], [], []
        for constraint in self._constraints:
            low, body, high = constraint.to_bounded_expression()
            at, coefficients, constant = linear(body)
            index += at
            entries += coefficients
            starts.append(len(index))
            row_low.append(-_INF if low is None else low - constant)
            row_high.append(_INF if high is None else high - constant)
        priced = dict(zip(*linear(model.cost.expr)[:2], strict=True))
        self._variables = [variable for _, variable in columns.values()]
        parts = (
            [priced.get(column, 0.0) for column in range(len(columns))],
            [-_INF if v.lower is None else v.lower for v in self._variables],
            [_INF if v.upper is None else v.upper for v in self._variables],
            *(row_low, row_high, entries),
        )
        self._formulas = Formulas([expression for part in parts for expression in part])
        self._cuts = np.cumsum([len(part) for part in parts[:-1]])
        self._starts, self._index = np.array(starts, np.int32), np.array(index, np.int32)
        self._row_of = np.repeat(np.arange(len(self._constraints)), np.diff(starts))
        self.forget()

    def forget(self) -> None:
        self._highs: Any = None

    @own_thread_pool()
    def solve(self) -> bool:
        numbers = self._formulas()
        if np.isnan(numbers).any() or _REFUSED in self._hand_over(*np.split(numbers, self._cuts)):
            self.failure = "a number of the programme is out of range"
            self.forget()
            return False
        highs = self._highs
        # HiGHS holds its limit against the time of all its runs together, not of the last one.
        highs.setOptionValue("time_limit", highs.getRunTime() + self._time_limit_s)
        if not reaches_optimum(highs):
            is_late = highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit
            said = highs.modelStatusToString(highs.getModelStatus())
            self.failure = "maxTimeLimit" if is_late else said
            return False
        for variable, value in zip(self._variables, highs.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)
        return True

    def _hand_over(self, *numbers: np.ndarray) -> list[highspy.HighsStatus]:
        """All of the programme at first. After that what has changed, so the basis is kept."""
        cost, low, high, row_low, row_high, entries = numbers
        columns = len(cost), np.arange(len(cost), dtype=np.int32)
        if (highs := self._highs) is None:
            highs = self._highs = quiet_highs(presolve="choose")
            rows = len(entries), self._starts[:-1], self._index, entries
            answers = [highs.addVars(len(cost), low, high)]
            answers += [highs.addRows(len(row_low), row_low, row_high, *rows)]
        else:
            answers = [highs.changeColsBounds(*columns, low, high)]
            last_low, last_high, last_entries = self._last
            for row in np.flatnonzero((row_low != last_low) | (row_high != last_high)).tolist():
                answers += [highs.changeRowBounds(row, row_low[row], row_high[row])]
            for at in np.flatnonzero(entries != last_entries).tolist():
                answers += [highs.changeCoeff(self._row_of[at], self._index[at], entries[at])]
        self._last: tuple[np.ndarray, ...] = row_low, row_high, entries
        return [*answers, highs.changeColsCost(*columns, cost)]

    def duals(self) -> dict[Any, float]:
        """Of the last optimum, by constraint."""
        return dict(zip(self._constraints, self._highs.getSolution().row_dual, strict=True))
