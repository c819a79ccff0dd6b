"""Limited-memory subset-row cuts (Jepsen et al.; Pecin et al.), for set-partitioning rows.

Take three items that no solution visits twice. At most one route of a solution can then visit two
of them. So if each route counts once for every two visits to the three, the total is at most 1. The
LP breaks that with three routes of value one half, each through another two.

To price such a cut, a label must know whether its count is odd, which weakens dominance. *Limited
memory* softens that: a route forgets an odd visit when it leaves the cut's memory, a set of stops.
That can only lower an entry, so the cut stays valid. The memory is chosen as small as it can be
without lowering an entry of the LP's present routes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from colgen.problem.cut import Cut, CutByBlock
from colgen.problem.duals import Duals
from colgen.problem.solution import Solution
from colgen.support.arrays import Bools, Floats, Ints
from colgen.support.tolerances import INTEGRALITY

from ...compiling import compiled
from ...graphs.paths import Paths
from ...labelling.visits import SubsetRow, membership
from .stop_items import Item, items_by_block, stops_in

PER_ROUND, PER_ITEM = 40, 4  # The most cuts that a round adds, in all and with any one item.
_LEAST_VIOLATION = 0.05  # A cut that is violated by less slows pricing down for next to no gain.


@compiled
def _entries(first: Ints, visits: Ints, members: Ints, memory: Bools, entries: Floats) -> None:
    """Walk each column's visits for each cut, and count every second member within the memory."""
    for cut in range(len(members)):
        for column in range(len(first) - 1):
            count = 0
            for at in range(first[column], first[column + 1]):
                count = count * memory[cut, visits[at]] + members[cut, visits[at]]
                entries[cut, column] += count >> 1
                count &= 1


def entries_of(visits: Paths, members: Ints | Bools, memory: Bools) -> Floats:
    """A row for each cut. The tables have a row for each kind of visit, and a column for each cut:
    how many members such a visit covers, and whether it is in the memory."""
    entries = np.zeros((members.shape[1], len(visits)))
    tables = np.ascontiguousarray(members.T, np.int32), np.ascontiguousarray(memory.T)
    _entries(visits.first, visits.links, *tables, entries)
    return entries


@compiled
def _best_thirds(counts: Ints, values: Floats, third: Ints, load: Floats) -> None:
    """For each two items that share a column, find the third that gives their cut the most load.

    The load is the cut's left side with full memory. It is written only where it exceeds what
    ``load`` holds. Two items that share no column are skipped: unless columns repeat an item, a
    violated cut has some two members that do share one, and is found from those.
    """
    rows, columns = counts.shape
    for one in range(rows):
        for other in range(one + 1, rows):
            shared = False
            for column in range(columns):
                shared |= counts[one, column] > 0 and counts[other, column] > 0
            for last in range(rows if shared else 0):
                total = 0.0
                for column in range(columns):
                    visits = counts[one, column] + counts[other, column] + counts[last, column]
                    total += (visits >> 1) * values[column]
                if total > load[one, other] and last != one and last != other:
                    third[one, other], load[one, other] = last, total


def violated_triples(
    counts: Ints, values: Floats, per_round: int, per_item: int
) -> Iterator[list[int]]:
    """Positions of three items each, the most violated first, within the limits of a round.

    ``counts`` has each item's visits by each fractional route, and ``values`` those routes' values.
    """
    size, least = len(counts), 1 + _LEAST_VIOLATION
    third, load = np.zeros((size, size), np.int64), np.full((size, size), least)
    _best_thirds(counts, values, third, load)
    found, uses = set[tuple[int, ...]](), np.zeros(size, int)
    for at in (-load).argsort(axis=None, kind="stable")[: (load > least).sum()]:
        triple = sorted([*divmod(int(at), size), int(third.flat[at])])
        if tuple(triple) not in found and uses[triple].max() < per_item:
            uses[triple] += 1
            found.add(tuple(triple))
            yield triple
        if len(found) == per_round:
            return


def least_memory(members: Sequence[int], routes: Sequence[Sequence[int]]) -> set[int]:
    """The members, and all that these routes visit between two members that count as a pair."""
    memory = set(members)
    for visits in routes:
        at = [position for position, stop in enumerate(visits) if stop in members]
        for start, stop in zip(at[::2], at[1::2], strict=False):
            memory.update(visits[start:stop])
    return memory


class _Fractions:
    """The fractional routes of a solution, with their stops as items that all blocks share.

    A route of value 1 has its items to itself, so it is in no violated cut.

    Attributes
    ----------
    routes
        The stops of each block's fractional routes.
    items
        Those that may be members of a cut.
    counts, values
        How often each of those items is visited by each fractional route, and that route's value.
    """

    def __init__(self, solution: Solution) -> None:
        self._items = items_by_block(solution)
        self.routes: dict[str | None, list[Sequence[int]]] = defaultdict(list)
        visits: dict[Item, float] = defaultdict(float)
        visited, values = [], []
        for block, stops, value in zip(
            solution.blocks, solution.data, solution.values.tolist(), strict=True
        ):
            if item_of := self._items.get(block):
                own = [item_of[stop] for stop in stops if stop in item_of]
                for item in own:
                    visits[item] += value
                if value < 1 - INTEGRALITY:
                    self.routes[block].append(stops)
                    visited.append(own)
                    values.append(value)
        # An item that even the LP visits more than once is none that the cuts may count.
        once = {item for own in visited for item in own if visits[item] <= 1 + INTEGRALITY}
        self.items, self.values = sorted(once), np.array(values)
        position = {item: at for at, item in enumerate(self.items)}
        self.counts = np.zeros((len(once), len(visited)), np.int32)
        for column, own in enumerate(visited):
            for item in own:
                if item in once:
                    self.counts[position[item], column] += 1

    def subset_rows(self, members: set[Item]) -> dict[str | None, SubsetRow]:
        """One cut, in the stops of each block that has at least two of its members.

        What one block must remember, the others do too, or the LP would just move over to them.
        """
        own_members, memories, remembered = {}, {}, set[Item | None]()
        for block, item_of in self._items.items():
            own = tuple(stop for stop, item in item_of.items() if item in members)
            if len(own) >= 2:
                own_members[block], memories[block] = own, least_memory(own, self.routes[block])
                remembered.update(map(item_of.get, memories[block]))
        for block, memory in memories.items():
            memory.update(stop for stop, item in self._items[block].items() if item in remembered)
        return {
            block: SubsetRow(own, frozenset(memories[block])) for block, own in own_members.items()
        }


class SubsetRowCuts:
    """A :class:`~colgen.CutFamily`: of three items, at most one column can cover two.

    Each column's ``data`` must list its stops in the order visited, as numbers from 0, and no
    solution may visit a stop twice. The oracle must price :meth:`penalties`, as
    :class:`ResourceConstrainedPaths` can.

    One family serves all blocks, in either sense. The blocks may number their stops differently,
    since stops are matched by the master's rows that they cover. A stop that covers no row is in
    no cut, and neither is a block whose data are something else.

    Parameters
    ----------
    per_round, per_item
        The most cuts that a round adds, in all and with any one item.
    """

    def __init__(self, *, per_round: int = PER_ROUND, per_item: int = PER_ITEM) -> None:
        self._limits = per_round, per_item

    def _cut(self, rows: Mapping[str | None, SubsetRow], blocks: int) -> Cut:
        """One cut from its part in each block. In a solve of one block, that part is the cut."""
        parts = {block: Cut(upper=1, family=self, name=row) for block, row in rows.items()}
        if blocks == 1:
            return next(iter(parts.values()))
        return CutByBlock(upper=1, family=self, name=tuple(rows.items()), parts=parts)

    def separate(self, solution: Solution) -> list[Cut]:
        """The most violated cuts."""
        if np.count_nonzero(solution.values < 1 - INTEGRALITY) < 2:
            return []
        fractions, blocks = _Fractions(solution), len(solution.pool.block_names) - 1
        found = (
            fractions.subset_rows({fractions.items[at] for at in triple})
            for triple in violated_triples(fractions.counts, fractions.values, *self._limits)
        )
        return [self._cut(rows, blocks) for rows in found if rows]

    def entries(self, cuts: Sequence[Cut], data: Sequence[Any]) -> Floats:
        """A row for each cut and a column for each column."""
        stops = stops_in(data)
        size = int(stops.links.max(initial=0)) + 1
        members, memory = membership([cut.name for cut in cuts], size)
        return entries_of(stops, members.T, memory.T)

    def penalties(self, duals: Duals) -> list[tuple[SubsetRow, float]]:
        """Each of these cuts with a dual, and by how much it makes a column's reduced cost worse.

        The amounts are positive in either sense, for a search that minimises.
        """
        return as_penalties(duals.cuts_of(self), duals.sign)


def as_penalties(cuts: Sequence[tuple[Cut, float]], sign: float) -> list[tuple[SubsetRow, float]]:
    """Cuts with their duals, as what an entry in each adds to a cost that is minimised."""
    return [(cut.name, -sign * dual) for cut, dual in cuts]
