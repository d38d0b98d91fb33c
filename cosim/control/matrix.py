"""A linear programme that is built as arrays for HiGHS, where Pyomo would take too long."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cosim.solvers import own_thread_pool

Term = tuple[Any, np.ndarray]
"""Coefficients, and the columns that they multiply."""
_STATUS = highspy.HighsModelStatus


def quiet_highs(presolve: str = "off") -> Any:
    """By default with no presolve, so that each solve starts from the last."""
    highs: Any = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "presolve": presolve}.items():
        highs.setOptionValue(option, value)
    return highs


def reaches_optimum(highs: Any) -> bool:
    """A simplex that starts from the last solve can stall short of it, and then starts afresh."""
    highs.run()
    if highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kTimeLimit):
        highs.clearSolver()
        highs.run()
    return bool(highs.getModelStatus() == _STATUS.kOptimal)


class Matrix:
    """Columns and rows come as arrays whose first axis runs over some of the homes."""

    def __init__(self, time_limit_s: float) -> None:
        self._time_limit_s = time_limit_s
        self._highs = quiet_highs()
        self._columns: list[np.ndarray] = []
        self._rows: list[np.ndarray] = []
        self._entries: list[list[np.ndarray]] = []
        self._column_count = self._row_count = 0

    def columns(
        self, homes: np.ndarray, width: int, low: Any = 0.0, high: Any = np.inf, cost: Any = 0.0
    ) -> np.ndarray:
        index = self._column_count + np.arange(len(homes) * width).reshape(-1, width)
        self._columns += [
            np.reshape(np.broadcast_arrays(index, homes[:, None], low, high, cost), (5, -1))
        ]
        self._column_count += index.size
        return index

    def rows(self, low: ArrayLike, high: ArrayLike, *terms: Term) -> np.ndarray:
        """``low <= sum of the terms <= high``, in the shape of the first term's columns.

        A term with one axis more is summed over its last.
        """
        index = self._row_count + np.arange(terms[0][1].size).reshape(terms[0][1].shape)
        self._rows += [np.reshape(np.broadcast_arrays(index, low, high), (3, -1))]
        self._row_count += index.size
        self.add(index, *terms)
        return index

    def add(self, rows: np.ndarray, *terms: Term) -> None:
        for coefficients, columns in terms:
            at = rows[..., None] if np.ndim(coefficients) > rows.ndim else rows
            self._entries += [[a.ravel() for a in np.broadcast_arrays(coefficients, at, columns)]]

    def store(self, state: np.ndarray, start: Any, kept: Any, given: Any, *flows: Term) -> None:
        """``kept * state[k] - state[k - 1] + flows[k] = given[k]``, from ``start``."""
        is_first = np.arange(state.shape[1]) == 0
        given = given + np.reshape(start, (-1, 1)) * is_first
        self.rows(given, given, (kept, state), (is_first - 1.0, np.roll(state, 1, axis=1)), *flows)

    def finish(self) -> None:
        """Hand it to HiGHS. ``cost`` and ``home`` are then known for each column."""
        _, home, low, high, self.cost = np.concatenate(self._columns, axis=1)
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        kept, shape = np.abs(values) > 1e-9, (self._row_count, self._column_count)
        self.home, self.bounds = home.astype(int), (low, high)
        self.matrix = sparse.csc_array((values[kept], (rows[kept], columns[kept])), shape)
        self.row_bounds = np.concatenate(self._rows, axis=1)[1:]
        starts, index = (a.astype(np.int32) for a in (self.matrix.indptr, self.matrix.indices))
        self._highs.passModel(
            *(*shape[::-1], self.matrix.nnz, 1, 1, 0.0, self.cost, low, high, *self.row_bounds),
            *(starts, index, self.matrix.data, np.zeros(shape[1], dtype=np.int32)),
        )

    def dense(self, terms: Iterable[Term]) -> np.ndarray:
        """The coefficient of every column in the sum of these terms."""
        found = np.zeros(self._column_count)
        for coefficients, columns in terms:
            np.add.at(found, columns, coefficients)
        return found

    def add_rows(self, high: np.ndarray, values: np.ndarray, columns: np.ndarray) -> None:
        """After ``finish``, one more upper limit for each row of ``values`` and ``columns``."""
        starts = np.arange(len(high), dtype=np.int32) * values.shape[1]
        index, low = columns.ravel().astype(np.int32), np.full(len(high), -np.inf)
        self._highs.addRows(len(high), low, high, values.size, starts, index, values.ravel())

    def set_options(self, **options: Any) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)

    def limit(self, column: int, high: float) -> None:
        """After ``finish``, another upper bound."""
        self._highs.changeColBounds(column, self.bounds[0][column], high)

    @own_thread_pool()
    def solve(self, cost: np.ndarray | None = None) -> np.ndarray | None:
        """The optimum, or ``None``. With another ``cost`` it starts from the last one."""
        highs = self._highs
        if cost is not None:
            highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        highs.setOptionValue("time_limit", highs.getRunTime() + self._time_limit_s)
        return np.array(highs.getSolution().col_value) if reaches_optimum(highs) else None
