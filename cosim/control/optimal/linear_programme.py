"""The linear programme over groups of homes and blocks of time. docs/programme.md has it in full.

It is built once. A solve changes only parameter values, so HiGHS starts from the last basis.
Powers of a group are sums over its homes; temperatures are means. Costs are in kWh of electricity.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pyomo.environ as pyo

from cosim.control.optimal.compiled import CompiledProgramme
from cosim.solvers import Solver


class Part:
    """One asset's block of the programme: its numbers, its variables and its named constraints."""

    def __init__(
        self, model: pyo.ConcreteModel, name: str, groups: int, block_h: np.ndarray
    ) -> None:
        self.groups, self.blocks, self.block_h = range(groups), range(len(block_h)), block_h
        self.block = pyo.Block()
        model.add_component(name, self.block)
        self.block.constraint = pyo.Constraint(pyo.Any)
        self.parameters: dict[str, tuple[pyo.Param, list[Any]]] = {}
        self.optional: set[str] = set()
        self.variables: dict[str, tuple[pyo.Var, tuple[int, ...]]] = {}

    def given(self, name: str, *index: range, unless_given: float | None = None) -> Any:
        """Numbers that each solve takes anew, under this name, from the asset's ``inputs``."""
        parameter = pyo.Param(*index, mutable=True, initialize=unless_given or 0.0)
        if unless_given is not None:
            self.optional.add(name)
        self.block.add_component(f"given_{name}", parameter)
        self.parameters[name] = parameter, list(parameter.keys())
        return parameter

    def variable(self, name: str, *index: range, bounds: Any = (0, None)) -> Any:
        """``bounds`` is a pair, or a function of the index that gives one."""
        rule = (lambda _, *at: bounds(*at)) if callable(bounds) else bounds
        variable = pyo.Var(*index, bounds=rule)
        self.block.add_component(name, variable)
        self.variables[name] = variable, tuple(map(len, index))
        return variable

    def require(self, name: str, index: tuple[Any, ...], relation: Any) -> None:
        self.block.constraint[(name, *map(int, index))] = relation


class Piece(Protocol):
    name: str

    def add_to(self, part: Part) -> Any:
        """Declare variables and constraints. Returns what they add to the cost."""


class LinearProgramme:
    """A piece may use the variables of those before it."""

    def __init__(
        self,
        pieces: Sequence[Piece],
        groups: int,
        block_h: np.ndarray,
        solver_name: str = "highs",
        time_limit_s: float = 10.0,
    ) -> None:
        self.model = model = pyo.ConcreteModel()
        self._parts = {piece.name: Part(model, piece.name, groups, block_h) for piece in pieces}
        model.cost = pyo.Objective(expr=sum(p.add_to(self._parts[p.name]) for p in pieces))
        self._solver: Any = (
            CompiledProgramme(model, time_limit_s)
            if solver_name == "highs"
            else Solver(solver_name, model, time_limit_s)
        )

    def forget(self) -> None:
        """Make the next solve start cold, as it would in a run that is resumed at this point."""
        self._solver.forget()

    @property
    def failure(self) -> str:
        return str(self._solver.failure)

    def solve(
        self, inputs: Mapping[str, Mapping[str, Any]]
    ) -> dict[str, dict[str, np.ndarray]] | None:
        """Every variable by piece and name, or ``None`` when the solver found no optimum."""
        for piece, part in self._parts.items():
            for name, (parameter, keys) in part.parameters.items():
                if name in part.optional and name not in inputs[piece]:
                    continue
                given = dict(zip(keys, np.ravel(inputs[piece][name]).tolist(), strict=True))
                parameter.store_values(given, check=False)
        if not self._solver.solve():
            return None
        # A variable that no constraint uses has no value, and stands for something absent.
        return {
            piece: {
                name: np.array([entry.value or 0.0 for entry in variable.values()]).reshape(shape)
                for name, (variable, shape) in part.variables.items()
            }
            for piece, part in self._parts.items()
        }

    def duals(self) -> dict[tuple[Any, ...], float]:
        """Of HiGHS's last optimum, by piece, constraint and index."""
        return {
            (row.parent_block().local_name, *row.index()): value
            for row, value in self._solver.duals().items()
        }

    def write(self, path: str | Path) -> None:
        """An LP file with the last numbers, in which every row and column has its name."""
        self.model.write(str(path), format="lp", io_options={"symbolic_solver_labels": True})
