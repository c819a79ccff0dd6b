"""Column generation in one node."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..lp import checking, cut_rows
from ..lp.restricted import Point, RestrictedMaster
from ..support.arrays import Floats
from .ageing import Ageing
from .ascent import Ascent
from .asking import Oracles
from .monitor import Monitor
from .pricer import Pricer
from .rounds import Rounds
from .separation import separate

_NO_EVIDENCE = (
    "No solver's answer to the master passed the check of its evidence. Its numbers may span more "
    "magnitudes than doubles hold, or its rows may agree only up to rounding (see row_tolerance)"
)


class Unbounded(Exception):
    """The LP has a checked ray, which ends the search for an optimum."""

    def __init__(self, point: Point) -> None:
        self.point = point


class Outcome(NamedTuple):
    point: Point
    """The last answer of the LP. If it is feasible or infeasible, its evidence holds."""
    obstacle: str = ""
    """What kept the node's bound from the LP's objective."""
    proof: tuple[Floats, float] | None = None
    """The best duals at which no column improves, and the bound that they prove."""


def _never(point: Point, bound: float) -> bool:
    return False


class Loop:
    def __init__(self, restricted: RestrictedMaster, monitor: Monitor) -> None:
        self.restricted, self.monitor = restricted, monitor
        self.oracles = Oracles(restricted, monitor.options.executor)
        self._pricer = Pricer(restricted, self.oracles, monitor.watcher)
        self._ageing = Ageing(restricted, monitor.options.max_age)
        self._given_proof: tuple[Floats, float] | None = None

    def run(self, good_enough: Callable[[Point, float], bool] = _never) -> Outcome:
        """Generate columns, and again after each round of cuts.

        This raises the bound of the present node, to plus infinity if that is infeasible.
        """
        restricted, monitor = self.restricted, self.monitor
        outcome = self._generate(good_enough)
        while outcome.point.feasible and separate(restricted, monitor, outcome.point):
            outcome = self._generate(good_enough)
        return outcome

    def ascend(self) -> None:
        """Find good duals and columns before a node's first LP, if the options ask for that."""
        restricted, monitor = self.restricted, self.monitor
        if not monitor.options.ascent_steps or not restricted.has_costs:
            return
        ascent = Ascent(restricted, self._pricer)
        found = ascent.climb(monitor.options.ascent_steps, monitor.cutoff, monitor.clock)
        if found is not None:
            cut_rows.keep_centre(restricted, *found)
            monitor.bound.raise_by_pricing(restricted.node, found[1], found[0])
            ascent.load_best_columns(found[0])

    def start_from(self, duals: Floats) -> None:
        """Price duals of the master's own rows before the root's first LP, and keep their bound."""
        restricted, monitor = self.restricted, self.monitor
        duals = restricted.signed(np.pad(duals, (0, len(restricted.row_lower) - len(duals))))
        found = Ascent(restricted, self._pricer).evaluate(duals, monitor.clock)
        if found is not None and found[0] > -math.inf:
            self._given_proof = found[1], found[0]
            cut_rows.keep_centre(restricted, *self._given_proof)
            monitor.bound.raise_by_pricing(restricted.node, found[0], found[1])

    def sample(self, most_rounds: int) -> Point:
        """The LP's answer after a few rounds of each block's first oracle, as a mere guide."""
        restricted, clock = self.restricted, self.monitor.clock
        point = checking.solve(restricted, clock)
        for _ in range(most_rounds):
            if not point.feasible:
                break
            improving = self._pricer.price(point, point.duals, clock, quick=True).improving
            if not len(improving):
                break
            restricted.activate(improving)
            point = checking.solve(restricted, clock)
        return point

    def _generate(self, good_enough: Callable[[Point, float], bool]) -> Outcome:
        restricted, monitor = self.restricted, self.monitor
        rounds = Rounds(restricted, self._pricer, monitor.options.smoothing)
        self._ageing.restart()
        node, proof = restricted.node, None
        if not node.depth and not restricted.layout.cuts:
            proof = self._given_proof
        while True:
            # 1. Solve the restricted master.
            point = self._solve()
            if point.verdict == "unknown":
                return Outcome(point, _NO_EVIDENCE)
            monitor.note_point(point)
            monitor.check_limits()

            # 2. Price its duals.
            found = rounds.price(point, monitor.clock)
            exhausted = not len(found.improving) and not (found.obstacle and monitor.clock.expired)

            # 3. Update the bound. Without an improving column the LP's value is one, if it checks.
            monitor.bound.raise_by_pricing(node, found.bound, found.bound_duals)
            if found.bound_duals is not None and (proof is None or found.bound > proof[1]):
                proof = found.bound_duals, found.bound
            may_stop = exhausted or good_enough(point, node.bound)
            finished = may_stop and checking.confirms(restricted, point)
            if finished and exhausted and not found.obstacle:
                monitor.bound.raise_by_pricing(node, point.objective)
                proof = point.duals, point.objective

            # 4. Add the improving columns, and retire idle ones.
            if len(found.improving):
                restricted.activate(found.improving)
                self._ageing.observe(point)

            # 5. Stop, or repeat.
            monitor.record(point, len(found.improving), found.smoothing)
            if finished:
                if proof is not None and point.feasible:
                    cut_rows.keep_centre(restricted, *proof)
                return Outcome(point, found.obstacle, proof if point.feasible else None)

    def _solve(self) -> Point:
        point = checking.solve(self.restricted, self.monitor.clock)
        if point.verdict == "stopped":
            raise self.monitor.out_of_time()
        if point.verdict == "unbounded":
            if self.monitor.options.separate:
                raise InputError("The master is unbounded before its cuts; bound its variables")
            raise Unbounded(point)
        return point
