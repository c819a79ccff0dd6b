"""The volume algorithm (Barahona and Anbil): good duals and columns, without solving an LP."""

from __future__ import annotations

import math

import numpy as np

from ..lp import cut_rows
from ..lp.restricted import Point, RestrictedMaster
from ..support.arrays import Floats, Ints
from ..support.clock import Clock
from .lagrangian import Lagrangian
from .pricer import Pricer

_LONGER, _SHORTER = 1.3, 0.6
_SETTLED = 1e-4  # Of the longest step.
_HIGH_DUALS = (1e3, 1e9, 1e15)
_IN_CHILD = 0.1
_RECENT, _COLUMNS_PER_ROW = 8, 3


class Ascent:
    """It needs a finite Lagrangian: a limit on each block's total, and no static variable."""

    def __init__(self, restricted: RestrictedMaster, pricer: Pricer) -> None:
        self._restricted, self._pricer = restricted, pricer
        self._lagrangian = Lagrangian(restricted)
        self._recent: list[Ints] = []
        self._filled = np.zeros(len(restricted.row_lower), bool)
        for rows in filter(None, restricted.layout.convexity):
            self._filled[rows.span] = True
        self._filled &= (restricted.row_lower == restricted.row_upper) & (restricted.row_lower > 0)

    def _first(self, centre: Floats, clock: Clock) -> tuple[float, Floats, Floats] | None:
        """Convexity rows that must be filled get duals at which all their subproblems answer."""
        restricted, found = self._restricted, None
        for dual in _HIGH_DUALS:
            centre[self._filled] = dual
            found = self.evaluate(centre, clock)
            if found is None or found[2][self._filled].all():
                break
        centre[self._filled] = _HIGH_DUALS[0] * (restricted.largest_cost or 1.0)
        return found

    def evaluate(self, duals: Floats, clock: Clock) -> tuple[float, Floats, Floats] | None:
        """The bound, the duals that prove it, and the rows' activity at the best columns."""
        restricted, nothing = self._restricted, np.empty(0)
        pool, members = restricted.pool, np.empty(0, np.int64)
        point = Point("optimal", math.inf, nothing, members, nothing, duals, nothing, False)
        found = self._pricer.price(point, duals, clock, exact=True)
        if (least := found.least(pool.subproblems)) is None:
            return None
        value = self._lagrangian(duals, least, point)
        best = np.full(len(least), -1)
        attaining = (found.priced == least[pool.subproblems]).nonzero()[0]
        best[pool.subproblems[attaining]] = attaining
        self._recent.append(best[best >= 0])
        activity = pool.packed.activity(self._recent[-1], value.counts[best >= 0], len(duals))
        return value.bound, self._lagrangian.proving_duals(duals, least), activity

    def _direction(self, duals: Floats, activity: Floats) -> Floats:
        """What the rows miss, leaving out the blocks' totals, which are not relaxed."""
        restricted = self._restricted
        lower, upper = restricted.row_lower, restricted.row_upper
        aim = np.where(duals > 0, lower, np.where(duals < 0, upper, activity.clip(lower, upper)))
        direction = aim - activity
        direction[self._lagrangian.own_rows] = direction[self._filled] = 0.0
        return direction

    def climb(self, steps: int, cutoff: float, clock: Clock) -> tuple[Floats, float] | None:
        """The best duals after so many calls of the oracles, and the bound that they prove."""
        restricted, known = self._restricted, cut_rows.centre_of(self._restricted)
        centre = np.zeros(len(restricted.row_lower)) if known is None else known[0]
        centre[self._lagrangian.own_rows] = 0.0
        first = None if len(restricted.static_lower) else self._first(centre, clock)
        if first is None or first[0] == -math.inf:
            return None
        (bound, proving, average), failures = first, 0
        costs = np.abs(restricted.pool.packed.costs)
        typical_cost = (costs.mean() if len(costs) else 0.0) or 1.0
        longest = step = 0.1 * (np.abs(centre[~self._filled]).max(initial=0.0) or typical_cost)
        if known is not None:  # A parent's duals need only a small change.
            step, steps = _IN_CHILD * step, steps // 12
        # A short run must settle sooner, and weigh the newest subgradient more.
        patience, newest = min(max(steps // 50, 3), 8), min(max(30 / (steps + 1), 0.1), 0.3)
        for _ in range(steps):
            direction = self._direction(centre, average)
            if clock.expired or bound > cutoff or step < _SETTLED * longest or not direction.any():
                break
            duals = restricted.signed(centre + step * direction / np.linalg.norm(direction))
            if (found := self.evaluate(duals, clock)) is None:
                break
            average = average + newest * (found[2] - average)
            failures = 0 if found[0] > bound else failures + 1
            if not failures:
                centre, (bound, proving, activity) = duals, found
                step *= _LONGER if direction @ self._direction(duals, activity) > 0 else 1.0
                longest = max(longest, step)
            elif failures % patience == 0:
                step *= _SHORTER
        return proving, bound

    def load_best_columns(self, duals: Floats) -> None:
        """Those of the last steps, whose average nearly fits the rows, and those nearly paying."""
        restricted = self._restricted
        allowed = restricted.allowed.nonzero()[0]
        order = restricted.reduced_costs(duals)[allowed].argsort(kind="stable")
        count = 0 if self._filled.any() else _COLUMNS_PER_ROW * len(duals)
        recent = self._recent[len(self._recent) // 2 :][-_RECENT:]
        best = np.unique(np.concatenate([allowed[order[:count]], *recent]))
        if len(new := best[restricted.waiting[best]]):
            restricted.activate(new)
        restricted.expect_tight(duals != 0)
