"""Adds the cuts that the user's callback finds."""

from __future__ import annotations

from ..errors import InputError
from ..lp import cut_rows
from ..lp.certificates import TOLERANCE
from ..lp.restricted import Point, RestrictedMaster
from ..problem.column import Column
from ..problem.cut import Cut
from ..problem.oracle import name_of
from ..problem.rows import Rows
from ..problem.solution import Solution
from .monitor import Monitor


def _violates(solution: Solution, cut: Cut, tolerance: float) -> bool:
    terms = [cut.entry(column) * value for column, value in solution] if cut.binds_columns else []
    for variables, entries in cut.variables.items():
        family = Rows(*variables)
        terms += (Column(0.0, {family: entries}).dense(family) * solution[variables]).tolist()
    slack = tolerance + 2 * TOLERANCE * sum(map(abs, terms))
    return not cut.lower - slack <= sum(terms) <= cut.upper + slack


def add_violated_cuts(restricted: RestrictedMaster, monitor: Monitor, solution: Solution) -> bool:
    """Add the returned cuts that the solution violates, and say whether there were any."""
    if monitor.options.separate is None:
        return False
    found = monitor.options.separate(solution)
    cuts = [found] if isinstance(found, Cut) else list(found or ())
    if not all(isinstance(cut, Cut) for cut in cuts):
        raise InputError("The separation callback must return Cut objects")
    known = restricted.layout.cuts
    new = [cut for cut in dict.fromkeys(cuts) if cut not in known]
    violated = [cut for cut in new if _violates(solution, cut, restricted.row_tolerance)]
    monitor.watcher.cut(f"the function {name_of(monitor.options.separate)}", violated)
    cut_rows.add_cuts(restricted, violated)
    return bool(violated)


def separate(restricted: RestrictedMaster, monitor: Monitor, point: Point) -> bool:
    """The same for a point of the LP."""
    wanted = monitor.options.separate is not None
    return wanted and add_violated_cuts(restricted, monitor, monitor.solution_at(point))
