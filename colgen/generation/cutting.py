"""Rounds of cuts that tighten the LP, with a pool for those that have gone slack."""

from __future__ import annotations

import math

import numpy as np

from ..lp import cut_rows
from ..lp.restricted import Point, RestrictedMaster
from ..problem.cut import Cut, CutFamily, family_entries
from ..problem.oracle import name_of
from ..problem.solution import Solution
from ..support.arrays import Bools
from .monitor import Monitor

_LEAST_GAIN = 0.02  # Of the gap. A family is dropped in a node after so many rounds that gain less:
_POOR_ROUNDS_AT_ROOT, _POOR_ROUNDS = 3, 1
_MOST_POOLED, _MOST_IDLE = 1000, 30


class Cutting:
    """Each family of cuts has its turn only if those before it find nothing, or tail off."""

    def __init__(self, restricted: RestrictedMaster, monitor: Monitor) -> None:
        self._restricted, self._monitor = restricted, monitor
        self._families = list(monitor.options.cut_families)
        self._pooled: list[Cut] = []
        self.start_node()

    def _from_branching(self) -> Bools:
        """Which rows branching has added. They have bounds only in their own nodes."""
        layout = self._restricted.layout
        return np.isinf(layout.lower) & np.isinf(layout.upper)

    def _drop_rows_of_other_nodes(self) -> None:
        """Branching's rows are free outside their own nodes, but each new column must fill them."""
        layout, own = self._restricted.layout, set(self._restricted.node.cuts)
        is_free = self._from_branching()
        free = [cut for cut, row in layout.cuts.items() if cut.family and is_free[row]]
        idle = [cut for cut in free if cut not in own]
        if len(idle) > _MOST_IDLE:
            cut_rows.remove_cuts(self._restricted, idle)

    def start_node(self) -> None:
        self._drop_rows_of_other_nodes()
        self._poor_rounds = [0] * len(self._families)
        self._last: tuple[int, float] | None = None

    def _note_gain(self, point: Point) -> None:
        if self._last is not None:
            family, before = self._last
            incumbent = self._monitor.incumbent
            gap = incumbent - before if math.isfinite(incumbent) else 0.01 * abs(before)
            self._poor_rounds[family] += point.objective - before <= _LEAST_GAIN * gap

    def _violated(self, family: CutFamily, cuts: list[Cut], solution: Solution) -> list[Cut]:
        if not cuts or not len(solution.values):
            return []
        if not any(cut.family for cut in cuts):  # They are stated on originals, or by a function.
            entries = np.array([list(map(cut.entry, solution.columns)) for cut in cuts])
        else:
            entries = family_entries(family, cuts, solution.data, lambda: solution.blocks)
        activity = entries @ solution.values
        misses = np.maximum(
            [cut.lower for cut in cuts] - activity, activity - [cut.upper for cut in cuts]
        )
        return [cuts[at] for at in (misses > 1e-2 * (1e-2 + np.abs(activity)) ** 0.5).nonzero()[0]]

    def _age(self, point: Point) -> None:
        """Move the families' cuts that are slack from the LP to the pool."""
        restricted = self._restricted
        program, own = restricted.program(point.members), set(restricted.node.cuts)
        activity = program.matrix @ point.answer.values
        slack = np.minimum(activity - program.row_lower, program.row_upper - activity) > 1e-6
        rows = restricted.layout.cuts.items()
        idle = [cut for cut, row in rows if cut.family and slack[row] and cut not in own]
        from_branching = self._from_branching()
        self._pooled += [cut for cut in idle if not from_branching[restricted.layout.cuts[cut]]]
        self._pooled = self._pooled[-_MOST_POOLED:]
        cut_rows.remove_cuts(restricted, idle)

    def tighten(self, point: Point) -> bool:
        """Add cuts that the point violates, and say whether there were any."""
        if not self._families:
            return False
        self._note_gain(point)
        most = _POOR_ROUNDS if self._restricted.node.depth else _POOR_ROUNDS_AT_ROOT
        solution = self._monitor.solution_at(point)
        for number, family in enumerate(self._families):
            if self._poor_rounds[number] >= most:
                continue
            pooled = self._violated(
                family, [c for c in self._pooled if c.family is family], solution
            )
            fresh = self._violated(family, list(family.separate(solution)), solution)
            names = {cut.name for cut in pooled}
            if cuts := pooled + [cut for cut in fresh if cut.name is None or cut.name not in names]:
                returning = set(pooled)
                self._pooled = [cut for cut in self._pooled if cut not in returning]
                self._monitor.watcher.cut(f"the family {name_of(family)}", cuts)
                self._age(point)
                cut_rows.add_cuts(self._restricted, cuts)
                self._last = number, point.objective
                return True
        return False
