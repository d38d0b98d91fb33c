"""Solve a Pyomo model, once or again and again, and report failure without raising."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from subprocess import TimeoutExpired
from typing import Any, Literal, NamedTuple

import highspy
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.solvers.highs import Highs

from cosim.errors import InputError

Ending = Literal["optimal", "infeasible", "time limit", "node limit", "failed"]
_HIGHS_ENDINGS: dict[str, Ending] = {
    "convergenceCriteriaSatisfied": "optimal",
    "provenInfeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "maxTimeLimit": "time limit",
    "iterationLimit": "node limit",
}


class Outcome(NamedTuple):
    """No solution has an objective under ``bound``, if the solver gives one."""

    ending: Ending
    is_loaded: bool = False
    bound: float | None = None


@contextmanager
def own_thread_pool() -> Iterator[None]:
    """Solve within this block whatever ``threads`` an earlier or a later solve asks for.

    HiGHS keeps a pool for each thread that calls it, sized by the first solve, and fails every
    solve that asks for another size.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def check_available(name: str, key: str = "control.solver") -> None:
    if name != "highs" and not (
        name in pyo.SolverFactory and pyo.SolverFactory(name).available(exception_flag=False)
    ):
        raise InputError(
            f"{key} = {name!r}: Pyomo finds no such solver here; 'highs' is always there"
        )


class Solver:
    """HiGHS keeps the model in memory between solves. Any other Pyomo solver is given it anew."""

    def __init__(self, name: str, model: pyo.ConcreteModel, time_limit_s: float) -> None:
        check_available(name)
        self._name, self._model, self._time_limit_s = name, model, time_limit_s
        self._is_highs = name == "highs"
        self.failure = ""
        """What the solver said when it last found no optimum."""
        self.forget()

    def forget(self) -> None:
        """Make the next solve start cold."""
        self._solver = Highs() if self._is_highs else pyo.SolverFactory(self._name)
        self._spent_s = 0.0
        if self._is_highs:
            config = self._solver.config
            config.load_solutions = config.raise_exception_on_nonoptimal_result = False
            config.threads = 1
            config.solver_options["output_flag"] = False
            for check in config.auto_updates:
                config.auto_updates[check] = check == "update_parameters"

    def solve(self) -> bool:
        """Load the optimum into the model's variables, or return False if there is none in time."""
        if not self._is_highs:
            return self._solve_by_name().is_loaded
        outcome = self._solve_with_highs()
        if outcome.ending == "failed":  # a simplex that starts from the last solve can stall
            self._solver.set_instance(self._model)
            self._spent_s = 0.0
            outcome = self._solve_with_highs()
        return outcome.is_loaded

    def search(self, gap: float, highs_options: Mapping[str, Any]) -> Outcome:
        """Solve a mixed-integer programme. At a limit, HiGHS loads the best solution so far.

        Solvers have no common option for the gap, so any other runs to its own default.
        """
        if not self._is_highs:
            return self._solve_by_name()
        self._solver.config.rel_gap = gap
        for option, value in highs_options.items():
            self._solver.config.solver_options[option] = value
        return self._solve_with_highs(takes_best_so_far=True)

    @own_thread_pool()
    def _solve_with_highs(self, takes_best_so_far: bool = False) -> Outcome:
        # HiGHS holds its limit against the time of all its runs together, not of the last one.
        results = self._solver.solve(self._model, time_limit=self._spent_s + self._time_limit_s)
        self._spent_s = results.timing_info.highs_time
        ending = _HIGHS_ENDINGS.get(results.termination_condition.name, "failed")
        if ending != "optimal":
            self.failure = results.termination_condition.name
            has_best = ending.endswith("limit") and results.incumbent_objective is not None
            if not (takes_best_so_far and has_best):
                return Outcome(ending)
        results.solution_loader.load_vars()
        return Outcome(ending, True, results.objective_bound)

    def _solve_by_name(self) -> Outcome:
        whole_s = math.ceil(self._time_limit_s)  # GLPK takes no fraction
        try:
            results = self._solver.solve(self._model, load_solutions=False, timelimit=whole_s)
        except (RuntimeError, ValueError, ApplicationError, TimeoutExpired) as error:
            self.failure = str(error)
            return Outcome("failed")
        if not pyo.check_optimal_termination(results):
            self.failure = str(results.solver.termination_condition)
            return Outcome("infeasible" if self.failure.startswith("infeasible") else "failed")
        self._model.solutions.load_from(results)
        return Outcome("optimal", True, results.problem.lower_bound)
