"""The routes that are left in a node of the search tree."""

from __future__ import annotations

import math
from concurrent.futures import Future
from functools import cached_property

import attrs
import numpy as np

from colgen.support.arrays import Bools, Hashes, Ints, random_hashes

from ...graphs.paths import Paths
from ...labelling.memory import Memory
from ...labelling.rules import Rules
from ...labelling.search import PathSearch, Within
from ...labelling.visits import Terms
from ..model.decisions import OnPaths


def cycles_of(rules: Rules, links: Ints) -> list[tuple[int, Ints]]:
    """Each item that a path covers again, with the links from the one time up to the next."""
    last: dict[int, int] = {}
    cycles = []
    for at, kind in enumerate(rules.kind[links].tolist()):
        for item in rules.items_of_kind[kind]:
            if item in last:
                cycles.append((item, links[last[item] : at]))
            last[item] = at
    return cycles


def without_cycles(memory: Memory, rules: Rules, paths: Paths, most: float = math.inf) -> Memory:
    """Grow the memory, so that each path's shortest cycle is no longer allowed.

    Every keeper on that cycle must then remember the repeated item. A cycle is left alone if one of
    them remembers the ``most`` already. This rules out only paths that cover an item twice, which
    no solution has. If nothing changes, the same object is returned.
    """
    for cycles in filter(None, (cycles_of(rules, links) for links in paths)):
        item, links = min(cycles, key=lambda cycle: len(cycle[1]))
        keepers: Ints = rules.star.heads[links].astype(np.int64)
        if memory.is_spread[item]:
            if memory.bit_of[item] < 0:  # From now on, no spread item may follow itself at once.
                memory = memory.with_bits_for(memory.is_spread.nonzero()[0])
            keepers = memory.nodes + rules.kind[links[1:]]
        keepers = keepers[~memory.holds(keepers, item)]
        if len(keepers) and (memory.sizes(keepers, item) < most).all():
            memory = memory.with_more(keepers, np.full(len(keepers), item))
    return memory


@attrs.frozen(eq=False, repr=False, slots=False)
class Remaining(OnPaths):
    """Which routes a node still has to consider.

    It is the decision that the block's fixing returns. So the engine keeps it with the node, hands
    it down to the node's children, and shows it to the oracles among their decisions.
    """

    search: PathSearch
    memory: Memory
    edges: Bools
    """Which edges have not been fixed to zero."""
    opposite: Ints | None
    """The edge against each edge, if a listed route stands for its reverse too."""
    gap: float = math.inf
    """The node's gap when edges were last fixed."""
    listing_gap: float = math.inf
    """The node's gap when listing the routes was last tried."""
    listed: Paths | None = None
    """All routes that are left, once they are few enough to list. No search is needed then."""
    pending: Future[Within | None] | None = None
    """A fixing in this node or above it that another thread is still working out."""

    def without_pending(self) -> Remaining:
        """As if the pending fixing had never begun, so that the next one is not put off."""
        return attrs.evolve(self, pending=None, gap=math.inf, listing_gap=math.inf)

    def __getstate__(self) -> dict[str, object]:
        """A future cannot go to another process."""
        return vars(self if self.pending is None else self.without_pending())

    def __repr__(self) -> str:
        listed = "" if self.listed is None else f", {len(self.listed)} listed routes"
        return f"<What is left: {self.edges.sum()} of {len(self.edges)} edges{listed}>"

    @cached_property
    def _words(self) -> Hashes:
        return random_hashes(len(self.edges))

    def _allows(self, paths: Paths) -> Bools:
        """A route must use only edges that are left. If the routes are listed, it must be in the
        list, and otherwise the search must be able to find it with this memory."""
        is_left = np.append(self.edges, False)  # The link -1 is a missing edge.
        allowed = paths.sums(~is_left) == 0
        at = allowed.nonzero()[0]
        paths = paths.take(at)
        if self.listed is None:
            terms = Terms(np.zeros(len(self.edges)))
            allowed[at] = self.search.costs_of(self.memory, terms, paths) < np.inf
        else:
            listed = self.listed.hashes(self._words)  # NumPy 2.0's other kind overflows on these.
            allowed[at] = np.isin(paths.hashes(self._words), listed, kind="sort")
            if self.opposite is not None:
                reverses = paths.hashes(self._words[self.opposite])
                allowed[at] |= np.isin(reverses, listed, kind="sort")
        return allowed
