"""Tests of an oracle's promise that need nothing but the oracle and the pool."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable

import numpy as np

from ..errors import OracleError
from ..lp.restricted import RestrictedMaster
from ..problem.cut import Cut
from ..problem.duals import Duals
from ..problem.packing import Packed
from ..support.arrays import Floats, Ints
from ..support.clock import Clock
from .asking import Answered, Oracles

_NOISE = 1e-6
"""Of a reduced cost's terms: by how much an oracle's own arithmetic may differ from ours."""
_CLEAR_MISS = 100 * _NOISE
"""A trial must be able to show a miss of this size, or it is not made."""
_STEPS = (1.0, 10.0, 1000.0)
"""The multiples of a cut's dual that a trial may add to it. The smallest that tells is used."""
_LOOKS_PER_ANSWER = 3
"""The most cuts or families for which one answer is examined, since each look prices the pool."""
_ENOUGH_SINGLE_CUTS = 10
"""A block that has heeded so many cuts without a family is trusted with the others."""


def _sizes(columns: Packed, duals: Floats) -> Floats:
    """Of the terms of each reduced cost."""
    terms = columns._replace(values=np.abs(columns.values)).products(np.abs(duals))
    return np.abs(columns.costs) + terms


def check_searched_costs(
    restricted: RestrictedMaster, who: str, costs: Floats, indices: Ints, told: Duals, duals: Floats
) -> None:
    """Raise unless these columns have the reduced costs at which a search found them.

    The search was ``told`` the duals in the user's terms, and ``duals`` are those of all rows.
    """
    sign, columns = restricted.sign, restricted.pool.packed.take(indices)
    true = columns.costs - sign * columns.products(duals) + told.threshold
    differences = np.abs(true - costs)
    if (differences <= _NOISE * np.abs(columns.costs)).all():
        return
    allowed = _NOISE * (_sizes(columns, duals) + restricted.cost_unit)
    for at in (~(differences <= allowed)).nonzero()[0][:1]:
        raise OracleError(
            f"{who} found the path {columns.data[at]} at the searched cost {costs[at]:.10g}, but "
            f"its column has the reduced cost {true[at]:.10g}. Over a path's edges, the weights "
            "must add up to cost - duals . entries, with the duals of cuts"
        )


class CutTrials:
    """Finds out whether an oracle that reads the list of all cuts also heeds each of them.

    Reading ``duals.cuts`` shows nothing, as an oracle may pick its own cuts from that list and pass
    over the rest. So it is asked once more, with the dual of one cut or family made larger, at a
    moment when its usual answer would then lose to a column of the pool. An oracle that heeds the
    cut changes its answer. One that still loses to that column is plainly not exact.
    """

    def __init__(self, restricted: RestrictedMaster, oracles: Oracles) -> None:
        self._restricted, self._oracles = restricted, oracles
        self._heeds: dict[tuple[int, Hashable], bool] = {}
        self._looks: Counter[tuple[int, Hashable]] = Counter()
        self._single_cuts_heeded: Counter[int] = Counter()

    def ignored_cut(self, stage: int, answer: Answered, duals: Floats, clock: Clock) -> Cut | None:
        """A cut with a dual that the answer's oracle has been found not to heed."""
        request, block = answer.request, answer.request.block
        groups: dict[tuple[int, Hashable], list[int]] = {}
        for position in answer.reply.skimmed_cuts:
            cut = request.duals.priced_cuts[position][0]
            if cut.family is not None:
                groups.setdefault((block, id(cut.family)), []).append(position)
            elif (block, cut) in self._heeds or not self._is_trusted(block):
                groups[block, cut] = [position]
        untried = [] if request.region else [key for key in groups if key not in self._heeds]
        for key in sorted(untried, key=self._looks.__getitem__)[:_LOOKS_PER_ANSWER]:
            self._looks[key] += 1
            rows = [request.cut_rows[position] for position in groups[key]]
            if (heeds := self._trial(stage, answer, duals, rows, clock)) is not None:
                self._heeds[key] = heeds
                self._single_cuts_heeded[block] += heeds and isinstance(key[1], Cut)
        ignored = (own[0] for key, own in groups.items() if not self._heeds.get(key, True))
        return next((request.duals.priced_cuts[position][0] for position in ignored), None)

    def _is_trusted(self, block: int) -> bool:
        return self._single_cuts_heeded[block] >= _ENOUGH_SINGLE_CUTS

    def _trial(
        self, stage: int, answer: Answered, duals: Floats, rows: list[int], clock: Clock
    ) -> bool | None:
        """Whether the oracle heeds these rows, or ``None`` if that cannot be told now."""
        restricted, request = self._restricted, answer.request
        pool, feasible = restricted.pool, request.duals.feasible
        rivals = (restricted.allowed & (pool.blocks == request.block) & ~pool.rays).nonzero()[0]
        if not len(rivals):
            return None
        known, given = pool.packed.take(rivals), pool.packed.take(answer.indices)
        without_rows = duals.copy()
        without_rows[rows] = 0.0
        for step in _STEPS:
            changed = duals + step * (duals - without_rows)
            reduced = self._reduced_costs(known, changed)
            best = np.array([reduced.argmin()])
            size = _sizes(known.take(best), changed)[0]
            # While the master is infeasible, an oracle may leave out the costs.
            noise = _CLEAR_MISS * size + (0.0 if feasible else 4 * restricted.largest_cost)
            expected = self._miss(given, changed, without_rows, reduced[best[0]], noise)
            if expected > noise and pool.obeying(rivals[best], request.duals.decisions)[0]:
                break
        else:
            return None
        columns, bound = self._oracles.ask_aside(request.block, stage, changed, feasible, clock)
        if bound == -math.inf or columns.is_ray().any():
            return None
        miss = self._miss(columns, changed, without_rows, reduced[best[0]], noise)
        return min(miss, bound - reduced[best[0]]) <= expected / 2

    def _reduced_costs(self, columns: Packed, duals: Floats) -> Floats:
        return self._restricted.sign * columns.costs - columns.products(duals)

    def _miss(
        self, given: Packed, duals: Floats, without_rows: Floats, rival: float, noise: float
    ) -> float:
        """By how much an answer loses to a rival with this reduced cost.

        Where the rival does not improve the LP, an exact oracle need not return it. The answer then
        counts only if it has a column that would improve the LP but for the rows on trial.
        """
        if rival >= -noise and not (self._reduced_costs(given, without_rows) < -noise).any():
            return 0.0
        reduced = self._reduced_costs(given, duals)
        return float(reduced.min() if len(reduced) else 0.0) - rival
