"""Column generation: solve the restricted master, price its duals, add columns, repeat."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .ageing import Ageing
from .errors import InputError, SolverError
from .lagrangian import Lagrangian
from .monitor import Monitor, Stop
from .pricer import Pricer, Round
from .restricted import Point, RestrictedMaster
from .separation import separate
from .smoothing import Smoothing
from .status import Status

# An oracle knows no phases. To make it ignore costs it gets the duals of the infeasibility times
# the largest cost seen times each of these in turn. "Infeasible" takes the last to find nothing.
_SCALES = (1e2, 1e5, 1e8, 1e13)
_FEASIBLE, _NEARLY_FEASIBLE = 1e-10, 1e-7


class Outcome(NamedTuple):
    point: Point | None
    """None if no feasible point was found."""
    bound: float
    """Proven for this node. Plus infinity shows that it is infeasible."""
    doubt: str = ""


class Loop:
    def __init__(self, restricted: RestrictedMaster, monitor: Monitor) -> None:
        self.restricted, self.monitor = restricted, monitor
        self.pricer = Pricer(restricted, monitor.options.executor)
        self._ageing = Ageing(restricted, monitor.options.max_age)

    def run(self, enough: Callable[[Point, float], bool]) -> Outcome:
        """Solve the present node, or stop once ``enough`` accepts a point and a bound."""
        bound = self.restricted.node.bound
        while True:
            outcome = self._generate(bound, enough)
            if outcome.point is None or not separate(
                self.restricted, self.monitor, self.monitor.solution_at(outcome.point)
            ):
                return outcome
            bound = outcome.bound

    def _generate(self, bound: float, enough: Callable[[Point, float], bool]) -> Outcome:
        restricted, monitor = self.restricted, self.monitor
        smoothing, lagrangian = Smoothing(monitor.options.smoothing), Lagrangian(restricted)
        self._ageing.restart()
        while True:
            point = self._solve()
            if point is None:
                if failure := self._reach_feasibility(bound):
                    return failure
                point = self._solve()
                if point is None:
                    raise SolverError("The master is on the edge of feasibility; rescale its rows")
            enough(point, bound)  # It takes note of the point before any limit can strike.
            monitor.check_limits()
            for weight, duals in smoothing.points(point.duals):
                found = self.pricer.price(point.duals, duals)
                bound = max(bound, self._learn(found, duals, point, weight, smoothing, lagrangian))
                if len(found.improving):
                    break
            if len(found.improving):
                restricted.activate(found.improving)
                self._ageing.observe(point)
            elif not found.doubt:
                bound = max(bound, point.objective)
            finished = enough(point, bound) or not len(found.improving)
            monitor.record(point, len(found.improving), weight)
            if finished:
                return Outcome(point, bound, found.doubt)

    def _solve(self) -> Point | None:
        verdict, point = self.restricted.solve(self.monitor.clock.remaining)
        if verdict == "stopped":
            raise Stop(Status.TIME_LIMIT)
        if verdict == "unbounded":
            if self.monitor.options.separate:
                raise InputError("The master is unbounded before its cuts; bound its variables")
            raise Stop(Status.UNBOUNDED)
        return point

    def _learn(
        self,
        found: Round,
        duals: np.ndarray,
        point: Point,
        weight: float,
        smoothing: Smoothing,
        lagrangian: Lagrangian,
    ) -> float:
        """The bound that a round proves. The round also moves and tunes the smoothing."""
        if found.floors is None:
            return -math.inf
        slots, least = self.restricted.pool.slots, found.floors.copy()
        np.minimum.at(least, slots, found.priced)
        least[least == np.inf] = 0.0
        value = lagrangian(duals, least, point)
        smoothing.observe(duals, value.estimate)
        if weight:
            # Keeping each slot's best column makes the Lagrangian linear: compare its two ends.
            best = (found.priced == least[slots]).nonzero()[0]
            reduced = np.zeros(len(least))
            reduced[slots[best]] = found.reduced[best]
            smoothing.tune(point.objective + (value.counts * reduced).sum() - value.estimate)
        return value.bound

    def _reach_feasibility(self, bound: float) -> Outcome | None:
        """Price away the artificial variables. Returns the outcome if that cannot be done."""
        restricted, monitor = self.restricted, self.monitor
        restricted.seek_feasibility()
        step = 0
        while True:
            point = self._solve()
            if point is None:
                raise SolverError("The LP solver calls the relaxed master infeasible")
            if point.objective <= _FEASIBLE:
                break
            monitor.check_limits()
            while True:
                scale = _SCALES[step] * max(restricted.largest_cost, restricted.unit)
                found = self.pricer.price(point.duals, point.duals, scale)
                if len(found.improving) or step == len(_SCALES) - 1:
                    break
                step += 1
            if len(found.improving):
                restricted.activate(found.improving)
            monitor.record(point, len(found.improving), 0.0)
            if not len(found.improving):
                if point.objective <= _NEARLY_FEASIBLE:
                    break
                return Outcome(None, bound if found.doubt else math.inf, found.doubt)
        restricted.seek_optimum(point)
        return None
