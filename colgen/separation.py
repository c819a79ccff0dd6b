"""Adds the cuts that the user's callback finds."""

from __future__ import annotations

from .column import Column
from .cut import Cut
from .errors import InputError
from .monitor import Monitor
from .restricted import RestrictedMaster
from .rows import Rows
from .solution import Solution


def _violates(solution: Solution, cut: Cut) -> bool:
    terms = [cut.entry(column) * value for column, value in solution] if cut._binds_columns else []
    for variables, entries in cut.variables.items():
        family = Rows(*variables)
        terms += (Column(0.0, {family: entries}).dense(family) * solution[variables]).tolist()
    slack = 1e-7 * max(1.0, sum(map(abs, terms)))
    return not cut.lower - slack <= sum(terms) <= cut.upper + slack


def separate(restricted: RestrictedMaster, monitor: Monitor, solution: Solution) -> bool:
    """Add the returned cuts that the solution violates, and say whether there were any."""
    if monitor.options.separate is None:
        return False
    found = monitor.options.separate(solution)
    cuts = [found] if isinstance(found, Cut) else list(found or ())
    if not all(isinstance(cut, Cut) for cut in cuts):
        raise InputError("The separation callback must return Cut objects")
    known = restricted.layout.cuts
    violated = [cut for cut in dict.fromkeys(cuts) if cut not in known and _violates(solution, cut)]
    for cut in violated:
        restricted.add_cut(cut)
    return bool(violated)
