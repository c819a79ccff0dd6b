"""Calls a Pyomo solver under a time limit, and keeps what it found however it ended."""

from __future__ import annotations

import math
import os
import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.opt import OptSolver, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Ending
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from ...errors import InputError, SolverError
from ...problem.program import Verdict
from ...support.clock import Clock
from ...support.highs_calls import free_scheduler
from .pyomo_limits import time_limit

_VERDICTS: dict[Ending, Verdict] = {
    Ending.optimal: "optimal",
    Ending.globallyOptimal: "optimal",
    Ending.infeasible: "infeasible",
    Ending.unbounded: "unbounded",
    Ending.maxTimeLimit: "stopped",
    Ending.maxIterations: "stopped",
    Ending.maxEvaluations: "stopped",
    Ending.feasible: "stopped",
    Ending.intermediateNonInteger: "stopped",
    Ending.userInterrupt: "stopped",
}
_WITHOUT_SOLUTION = (
    Ending.infeasible,
    Ending.unbounded,
    Ending.infeasibleOrUnbounded,
    Ending.intermediateNonInteger,
)
_SOLVERS_TOLERANCE = 1e-5  # The loosest default for what is feasible or whole.
_CPLEX_ABORTED = (13, 113, 114)  # By the user: an LP, and a MIP with and without a solution.
# Pyomo's solvers capture the output of the whole process, which deadlocks two threads.
_one_at_a_time = threading.RLock()


def _after_fork() -> None:
    global _one_at_a_time
    _one_at_a_time = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class SolverRun(NamedTuple):
    verdict: Verdict
    loaded: bool = False
    """Whether the model's variables now hold a solution."""
    gap: float = math.inf
    """How far the solver's proven bound is from that solution's objective."""
    interrupted: bool = False
    ending: str = ""


def pyomo_solver(solver: str | OptSolver) -> OptSolver:
    """A usable Pyomo solver, from a name or a solver object."""
    with _one_at_a_time:
        found = pyo.SolverFactory(solver) if isinstance(solver, str) else solver
        try:
            available = hasattr(found, "available") and found.available(exception_flag=False)
        except TypeError:
            raise InputError(
                f"The solver {solver!r} lacks Pyomo's classic interface; get it from "
                "pyomo.environ.SolverFactory"
            ) from None
    if not available:
        raise InputError(f"Pyomo cannot find the solver {solver!r}. Is it installed and on PATH?")
    return found


@contextmanager
def _hearing_ctrl_c(solver: OptSolver) -> Iterator[list[int]]:
    """Note each Ctrl-C, since some solvers swallow it. HiGHS is asked to stop, not broken off."""
    pressed: list[int] = []
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return

    def on_press(number: int, _: FrameType | None) -> None:
        pressed.append(number)
        highs = getattr(solver, "_solver_model", None)
        if highs is None or not getattr(highs, "HandleUserInterrupt", False):
            raise KeyboardInterrupt
        highs.setOptionValue("time_limit", 0.0)  # Pyomo drops the incumbent of an interrupted run.

    signal.signal(signal.SIGINT, on_press)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _caught_ctrl_c(solver: OptSolver, results: SolverResults) -> bool:
    """Gurobi and CPLEX take the signal themselves, and tell of it only by their status."""
    classes = " ".join(kind.__name__.lower() for kind in type(solver).__mro__)
    if "gurobi" in classes:
        if callable(getattr(solver, "_callback", None)):
            return False  # A user's callback that ends one run early gives the same status.
        ending, message = results.solver.termination_condition, results.solver.termination_message
        return ending == Ending.resourceInterrupt or "terminated by the user" in str(message)
    if "cplex" in classes:  # Pyomo passes on this status as an unnamed error.
        own = getattr(solver, "_cplex_model", None) or getattr(solver, "_solver_model", None)
        return own is not None and own.solution.get_status() in _CPLEX_ABORTED
    return False


def _gap(results: SolverResults) -> float:
    try:
        gap = float(results.problem.upper_bound) - float(results.problem.lower_bound)
    except (AttributeError, TypeError, ValueError):
        return math.inf
    return math.inf if math.isnan(gap) else abs(gap)


def _is_within(value: float | None, lower: float | None, upper: float | None) -> bool:
    if value is None:
        return False
    slack = _SOLVERS_TOLERANCE * (1 + abs(value))
    return (lower is None or value >= lower - slack) and (upper is None or value <= upper + slack)


def _holds_a_solution(model: BlockData) -> bool:
    for variable in model.component_data_objects(pyo.Var):
        if (value := variable.value) is not None and not variable.fixed:
            whole = (round(value), round(value)) if variable.is_integer() else (None, None)
            if not (_is_within(value, *variable.bounds) and _is_within(value, *whole)):
                return False
    return all(
        _is_within(pyo.value(row.body, exception=False), row.lb, row.ub)
        for row in model.component_data_objects(pyo.Constraint, active=True)
    )


def run_solver(solver: OptSolver, model: BlockData, clock: Clock) -> SolverRun:
    with _one_at_a_time:
        started = Clock()
        free_scheduler()  # Pyomo runs HiGHS in the user's thread.
        try:
            with _hearing_ctrl_c(solver) as pressed:
                if isinstance(solver, PersistentSolver):  # These see no change unless told.
                    solver.set_instance(model)
                # Other solvers count no work, so they get as many seconds.
                with time_limit(solver, min(clock.remaining, clock.work_left)) as limit:
                    results = solver.solve(model, load_solutions=False, **limit)
        except subprocess.TimeoutExpired:
            return SolverRun("stopped")
        except Exception as error:
            if pressed:
                raise KeyboardInterrupt from None
            raise SolverError(f"The Pyomo solver raised {type(error).__name__}: {error}") from error
        finally:
            free_scheduler()
        interrupted = bool(pressed) or _caught_ctrl_c(solver, results)
        ending = results.solver.termination_condition
        loaded = len(results.solution) > 0 and ending not in _WITHOUT_SOLUTION
        if loaded:
            results.solver.status = SolverStatus.ok  # Else Pyomo refuses an incumbent, or warns.
            model.solutions.load_from(results)
        verdict = _VERDICTS.get(ending, "unknown")
        if verdict != "optimal" and started.elapsed >= clock.work_left:
            clock.use_up()
        if verdict == "unknown" and clock.expired:  # As Xpress ends if it has no solution yet.
            verdict = "stopped"
        if verdict == "stopped" and hasattr(solver, "set_instance") and hasattr(solver, "config"):
            solver.set_instance(model)  # Xpress takes no changes to a model that it broke off.
    gap = _gap(results)
    if verdict != "optimal":
        # An LP that was broken off has any point as its solution, and its value as both bounds.
        loaded, gap = loaded and _holds_a_solution(model), gap or math.inf
    return SolverRun(verdict, loaded, gap, interrupted, str(ending))
