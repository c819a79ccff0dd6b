"""Solves the restricted master, and checks each answer that a proof rests on.

Most answers only steer pricing, where an error costs no more than a round. So an answer is checked
only when it is to be relied on. If that check fails, the master turns *careful*: each further
answer in the node is checked at once, and mended where it must be.
"""

from __future__ import annotations

import math
from time import perf_counter

from ..problem.program import LinearAnswer
from ..support.arrays import Floats, Ints
from ..support.clock import Clock
from .certificates import recession_cone
from .proving import is_convincing, prove
from .restricted import Point, RestrictedMaster


def _point(
    restricted: RestrictedMaster, answer: LinearAnswer, members: Ints, checked: bool
) -> Point:
    """An answer in the master's terms, with values and duals moved into their bounds."""
    verdict, values, duals, ray = answer
    static, values = values[: restricted.static_count], values[restricted.static_count :]
    if len(static):
        static = static.clip(restricted.static_lower, restricted.static_upper)
    if len(duals):
        duals = restricted.signed(duals)
    objective = math.inf
    if verdict == "optimal":
        cost = restricted.pool.packed.costs[members] @ values
        cost += restricted.layout.static.costs @ static if len(static) else 0.0
        objective = float(restricted.sign * restricted.has_costs * cost + restricted.offset)
    elif verdict == "infeasible" and checked:
        duals = restricted.lp.normalised(duals)
    return Point(verdict, objective, static, members, values, duals, ray, checked)


def solve(restricted: RestrictedMaster, clock: Clock) -> Point:
    """The solver's answer. It is checked if the master is careful, or the answer is unusual."""
    started = perf_counter()
    answer = restricted.lp.solve(clock)
    restricted.seconds += perf_counter() - started
    point = _point(restricted, answer, restricted.members, False)
    restricted.careful |= answer.verdict in ("unbounded", "unknown")
    must_check = restricted.careful and answer.verdict != "stopped"
    return proven(restricted, point, clock) if must_check else point


def proven(restricted: RestrictedMaster, point: Point, clock: Clock) -> Point:
    """The point if its evidence holds, or else the answer of another method."""
    answer = prove(restricted.program(point.members), point.answer, clock)
    return _point(restricted, answer, point.members, True)


def confirms(restricted: RestrictedMaster, point: Point) -> bool:
    """Check the evidence of the last answer."""
    holds = point.checked or is_convincing(restricted.program(point.members), point.answer)
    restricted.careful |= not holds
    return holds


def dual_feasible(restricted: RestrictedMaster, clock: Clock) -> Floats | None:
    """Duals at which no allowed column of the pool improves, if there are any."""
    cone = recession_cone(restricted.program(restricted.allowed.nonzero()[0]))
    answer = prove(cone, LinearAnswer("unknown"), clock)
    return answer.duals if answer.verdict == "optimal" else None
