"""A round of pricing: at smoothed duals if the LP is feasible, and else at its Farkas vector."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..lp import checking, cut_rows
from ..lp.restricted import Point, RestrictedMaster
from ..support.arrays import Floats, Ints
from ..support.clock import Clock
from .lagrangian import Lagrangian
from .pricer import Findings, Pricer
from .smoothing import Smoothing

# An oracle knows no phases. To make it ignore costs it gets the Farkas vector times the largest
# cost seen times each of these in turn. "Infeasible" takes the last to find nothing.
_FARKAS_SCALES = (1e2, 1e5, 1e8, 1e13)
_FARKAS_SMOOTHING, _PLAIN_FARKAS_ROUNDS = 0.8, 8  # The first rounds cover rows, and do not swing.
_ROUND_FOR_ALL_DEMANDS = 4  # By then some costs are known, and an easy master is feasible.
_FIRST_REACH, _LAST_REACH = 0.02, 10.0  # Of the mean dual.
_LEAST_LAST_SCALE = 1e15  # The costs seen so far may say little of those to come.


class Round(NamedTuple):
    improving: Ints
    """The pool's columns that the LP should take up."""
    bound: float = -math.inf
    """The best Lagrangian bound of the round."""
    bound_duals: Floats | None = None
    obstacle: str = ""
    """Why the absence of improving columns would prove nothing."""
    smoothing: float = 0.0


class Rounds:
    """The rounds of one node with one set of rows."""

    def __init__(
        self, restricted: RestrictedMaster, pricer: Pricer, smoothing: float | str
    ) -> None:
        self._restricted, self._pricer = restricted, pricer
        self._smoothing, self._lagrangian = Smoothing(smoothing), Lagrangian(restricted)
        self._scale_step = self._farkas_rounds = 0
        self._farkas_centre: Floats | None = None
        self._reach = _FIRST_REACH
        if (centre := cut_rows.centre_of(restricted)) is not None:
            self._smoothing.start_at(*centre)

    def price(self, point: Point, clock: Clock) -> Round:
        if not point.feasible:
            return self._price_farkas_vector(point, clock)
        if not self._restricted.has_costs:
            return Round(np.empty(0, np.int64), obstacle="The costs were set aside")
        best, best_duals = -math.inf, None
        for weight, duals in self._smoothing.points(point.duals):
            found = self._pricer.price(point, duals, clock)
            bound, least = self._learn(found, duals, point, weight)
            if bound > best:
                best, best_duals = bound, self._lagrangian.proving_duals(duals, least)
            if len(found.improving):
                break
        return Round(found.improving, best, best_duals, found.obstacle, weight)

    def _climb_scales(self, point: Point, clock: Clock, shift: Floats | None) -> Findings:
        last, largest = len(_FARKAS_SCALES) - 1, self._restricted.largest_cost
        while True:
            step = self._scale_step
            scale = _FARKAS_SCALES[step] * (largest or 1.0)
            scale = max(scale, _LEAST_LAST_SCALE) if step == last else scale
            found = self._pricer.price(point, point.duals, clock, scale, shift)
            known, largest = largest, self._restricted.largest_cost
            if len(found.improving) or (step == last and largest <= known):
                return found
            self._scale_step = min(step + 1, last)

    def _may_be_distracted(self, found: Findings) -> bool:
        """Whether an oracle may have stopped at a ray that pays by its cost alone.

        In a block whose convexity row is the user's own, it need not have marked the ray.
        """
        pool, blocks = self._restricted.pool, self._restricted.layout.blocks
        for indices in found.returned:
            block = blocks[pool.blocks[indices[0]]]
            is_open = not block.has_bounds and block.convexity is None
            pays = self._restricted.sign * pool.packed.costs[indices] < 0
            if pool.rays[indices].any() or (is_open and pays.any()):
                return True
        return False

    def _price_smoothed_farkas(self, point: Point, clock: Clock) -> Ints:
        """Farkas vectors swing from round to round even more than duals, so try their average."""
        centre, self._farkas_centre = self._farkas_centre, point.duals
        is_early = self._farkas_rounds <= _PLAIN_FARKAS_ROUNDS
        if centre is None or is_early or self._scale_step or not self._smoothing.weight:
            return np.empty(0, np.int64)
        self._farkas_centre = point.duals + _FARKAS_SMOOTHING * (centre - point.duals)
        scale = _FARKAS_SCALES[0] * (self._restricted.largest_cost or 1.0)
        return self._pricer.price(point, self._farkas_centre, clock, scale).improving

    def _price_all_demands(self, point: Point, clock: Clock) -> Ints:
        """Reward every row that asks for something, once, by far more than any cost seen.

        A Farkas vector rewards only the rows that the present columns leave short, and punishes
        others, so the columns for it are fragments. This direction finds those that serve all rows
        at once, if there are any. It proves nothing, so each block's first oracle will do.
        """
        restricted = self._restricted
        demands = np.sign(np.clip(0.0, restricted.row_lower, restricted.row_upper))
        if self._farkas_rounds != _ROUND_FOR_ALL_DEMANDS or not demands.any():
            return np.empty(0, np.int64)
        scale = _FARKAS_SCALES[2] * (restricted.largest_cost or 1.0)
        return self._pricer.price(point, demands, clock, scale, quick=True).improving

    def _price_near_centre(self, point: Point, clock: Clock) -> Round | None:
        """Go from good duals along the Farkas vector, just far enough to find a column for it.

        Such columns are cheap too, and on the way the bound may cut the node off.
        """
        centre, restricted = self._smoothing.centre, self._restricted
        if centre is None or not self._smoothing.weight or not restricted.has_costs:
            return None
        unit = np.abs(centre).mean() / np.abs(point.duals).max()
        while self._reach <= _LAST_REACH and unit:
            duals = centre + self._reach * unit * point.duals
            found = self._pricer.price(point, duals, clock)
            bound, least = self._learn(found, duals, point, 0.0)
            self._reach *= 0.9 if len(found.improving) else 4
            if len(found.improving):
                proving = self._lagrangian.proving_duals(duals, least) if len(least) else None
                return Round(found.improving, bound, proving, smoothing=self._smoothing.weight)
        return None

    def _price_farkas_vector(self, point: Point, clock: Clock) -> Round:
        """To a distracted oracle, duals are added at which no known ray pays."""
        if (near := self._price_near_centre(point, clock)) is not None:
            return near
        self._farkas_rounds += 1
        if len(improving := self._price_all_demands(point, clock)):
            return Round(improving)
        if len(improving := self._price_smoothed_farkas(point, clock)):
            return Round(improving, smoothing=_FARKAS_SMOOTHING)
        found, known = self._climb_scales(point, clock, None), -1
        pool = self._restricted.pool
        while not len(found.improving) and len(pool) > known and self._may_be_distracted(found):
            known, shift = len(pool), checking.dual_feasible(self._restricted, clock)
            if shift is not None:
                self._scale_step = 0
                found = self._climb_scales(point, clock, shift)
        return Round(found.improving, obstacle=found.obstacle)

    def _learn(
        self, found: Findings, duals: Floats, point: Point, weight: float
    ) -> tuple[float, Floats]:
        """The bound that a call proves, and each subproblem's least reduced cost.

        The call also moves and tunes the smoothing.
        """
        subproblems = self._restricted.pool.subproblems
        is_exact = (least := found.least(subproblems)) is not None
        if least is None:
            if not self._smoothing.is_guessing:
                return -math.inf, duals[:0]
            none_better = np.zeros(self._restricted.layout.first_subproblem[-1])
            least = found._replace(pricing_bounds=none_better).least(subproblems)
            assert least is not None
        value = self._lagrangian(duals, least, point)
        self._smoothing.observe(duals, value.estimate, is_exact=is_exact)
        if weight:
            # Keeping each subproblem's best column makes the Lagrangian linear: compare its ends.
            best = (found.priced == least[subproblems]).nonzero()[0]
            reduced = np.zeros(len(least))
            reduced[subproblems[best]] = found.reduced[best]
            self._smoothing.tune(point.objective + float(value.counts @ reduced) - value.estimate)
        return (value.bound, least) if is_exact else (-math.inf, duals[:0])
