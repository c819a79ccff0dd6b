"""Gets a time limit through each of Pyomo's interfaces, and leaves the user's solver as it was."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from pyomo.opt import OptSolver
from pyomo.opt.solver import SystemCallSolver

# Pyomo's classic interfaces to these solvers ignore `timelimit=`, and need the solver's own option.
_OWN_OPTIONS = {"gurobi": "TimeLimit", "cplex": "timelimit", "xpress": "timelimit"}
_NO_LIMIT = 1e6  # Seconds beyond which a program gets no limit, since some overflow.
_ENDLESS = 1e9  # Seconds that take the place of an earlier call's limit, which a library may keep.
_LEAST = 1e-3  # Some read 0 as no limit.


def _is_limit(option: object) -> bool:
    """Solvers differ on capitals and underscores, and Gurobi takes any."""
    return str(option).lower().replace("_", "") in ("timelimit", "limits/time")


def _needed_option(solver: OptSolver) -> str | None:
    if not isinstance(solver, OptSolver):
        return None
    classes = " ".join(kind.__name__.lower() for kind in type(solver).__mro__)
    return next((option for name, option in _OWN_OPTIONS.items() if name in classes), None)


@contextmanager
def time_limit(solver: OptSolver, seconds: float) -> Iterator[dict[str, float]]:
    """Yield the keyword for ``solve``, with the solver's own options set to agree.

    A limit among the user's options overrides the keyword in every interface. So it is lowered
    for the call, unless it is the shorter one.
    """
    options, config = getattr(solver, "options", {}), getattr(solver, "config", None)
    own = {name: value for name, value in dict(options).items() if _is_limit(name)}
    configured = getattr(config, "time_limit", None)
    given = [float(value) for value in own.values() if value is not None]
    seconds = min(seconds, configured or math.inf, *given)
    is_program = isinstance(solver, SystemCallSolver)
    if seconds > _NO_LIMIT and (is_program or not hasattr(config, "time_limit")):
        yield {}
        return
    # Programs take whole seconds.
    seconds = max(1, math.ceil(seconds)) if is_program else min(max(seconds, _LEAST), _ENDLESS)
    with ExitStack() as undo:
        if not own and (needed := _needed_option(solver)):
            options[needed] = seconds
            undo.callback(operator.delitem, options, needed)
        for name, value in own.items():
            options[name] = seconds
            undo.callback(operator.setitem, options, name, value)
        if hasattr(config, "time_limit"):
            undo.callback(lambda: setattr(solver.config, "time_limit", configured))
        yield {"timelimit": seconds}
