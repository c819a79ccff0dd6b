"""What each oracle is asked in a node."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..lp.node import Node
from ..lp.restricted import RestrictedMaster
from ..problem.counts import ColumnCount, bounds_of, lies_within, regions_of
from ..problem.cut import Cut
from ..problem.decisions import Decision
from ..problem.duals import Duals
from ..support.arrays import Floats
from ..support.clock import Clock


class PricingRequest(NamedTuple):
    block: int
    duals: Duals
    region: Sequence[Decision] = ()
    """Those of the decisions that mark out a region of a block of identical copies."""
    cut_rows: Sequence[int] = ()
    """The row of each cut that the duals list."""


class Requests:
    def __init__(self, restricted: RestrictedMaster) -> None:
        self._restricted, self._layout = restricted, restricted.layout
        self._node: Node | None = None

    def _sort_by_block(self, node: Node) -> None:
        names = [block.name for block in self._layout.blocks]
        self._decisions: dict[str | None, list[Decision]] = {name: [] for name in names}
        self._counts: dict[str | None, list[ColumnCount]] = {}
        self._known_regions: dict[object, list[tuple[Sequence[Decision], list[ColumnCount]]]] = {}
        for decision in node.decisions:
            block = getattr(decision, "block", None)
            for name in names if block is None else {block} & self._decisions.keys():
                self._decisions[name].append(decision)
        for cut in node.cuts:
            if isinstance(cut, ColumnCount) and cut.within:  # Else it bounds the total's own row.
                self._counts.setdefault(cut.block, []).append(cut)
        self._node = node

    def plain_duals(self, duals: Floats) -> Duals:
        """Minimising duals of all rows, as users see them outside any block."""
        layout, signed = self._layout, self._restricted.sign * duals
        cuts = [
            (cut, float(signed[row]))
            for cut, row in layout.cuts.items()
            if signed[row] and cut.binds_columns and not isinstance(cut, ColumnCount)
        ]
        return Duals(layout.master.names, signed[: layout.own_rows], layout.master.sense, cuts=cuts)

    def _regions(self, name: str | None, duals: Floats) -> list[tuple[Sequence[Decision], float]]:
        """Each region that may hold columns, with the sum of the duals of its classes."""
        rows = {count: self._layout.row_of(count) for count in self._counts[name]}
        counts = tuple(count for count, row in rows.items() if duals[row] or count.upper < 1)
        if counts not in self._known_regions:
            self._known_regions[counts] = [
                (bounds_of(region, name), around)
                for region in regions_of(counts)
                for around in [[count for count in counts if lies_within(region, count.within)]]
                if all(count.upper >= 1 for count in around)
            ]
        return [
            (bounds, float(sum(duals[row] for row in {rows[count] for count in around})))
            for bounds, around in self._known_regions[counts]
        ]

    def _cuts_seen_by(
        self, name: str | None, plain: Duals
    ) -> tuple[list[tuple[Cut, float]], list[int]]:
        """The priced cuts in which a block has a part, with their duals, and their rows."""
        cuts, rows = [], []
        for cut, dual in plain.priced_cuts:
            if (part := cut.seen_by(name)) is not None:
                cuts.append((part, dual))
                rows.append(self._layout.cuts[cut])
        return cuts, rows

    def of_blocks(
        self, blocks: Sequence[int], duals: Floats, feasible: bool, clock: Clock
    ) -> list[PricingRequest]:
        """One for each block, or for each of its regions."""
        layout, sign = self._layout, self._restricted.sign
        if self._node is not self._restricted.node:
            self._sort_by_block(self._restricted.node)
        plain, requests = self.plain_duals(duals), []
        for block in blocks:
            name, row = layout.blocks[block].name, layout.total_row[block]
            of_total = float(duals[row]) if row >= 0 else 0.0
            cuts, cut_rows = self._cuts_seen_by(name, plain) if plain.priced_cuts else ([], [])
            for region, dual in self._regions(name, duals) if name in self._counts else [((), 0.0)]:
                own = Duals(
                    plain.names,
                    plain.values if len(blocks) == 1 else plain.values.copy(),
                    plain.sense,
                    sign * (of_total + dual) + 0.0,
                    [*self._decisions[name], *region, *self._restricted.node.fixings.get(name, ())],
                    cuts,
                    clock,
                    feasible,
                    name,
                )
                requests.append(PricingRequest(block, own, region, cut_rows))
        return requests
