"""What a search has learnt so far that steers it. None of it bears on what is proven."""

from __future__ import annotations

import math
from collections.abc import Hashable

import attrs

_RECENT_GAINS = 5


@attrs.define
class Experience:
    """A subtree that is searched elsewhere gets a copy, and its additions come back."""

    heuristic_work: float = 0.0
    branching_work: float = 0.0
    """Of pricing in the children of candidates."""
    next_heuristics_at: float = 1
    """In nodes."""
    next_mip_at: float = 0.0
    """In work."""
    too_many_for_a_mip: float = math.inf
    """Columns over which the MIP that closes a node has taken too long."""
    gains: dict[tuple[Hashable, int], tuple[float, ...]] = attrs.field(factory=dict)
    """For what is branched on and a child, the last gains on the LP's objective."""

    def note_gain(self, key: Hashable, child: int, gain: float) -> None:
        self.gains[key, child] = (*self.gains.get((key, child), ()), gain)[-_RECENT_GAINS:]

    def note_heuristics(self, nodes: int) -> None:
        """If they are due at so many nodes, they run now, and next when the tree has doubled."""
        if nodes >= self.next_heuristics_at:
            self.next_heuristics_at = max(10, 2 * nodes)

    def note_mip(self, work: float) -> None:
        """The same for the MIP between two rounds of cuts."""
        if work >= self.next_mip_at:
            self.next_mip_at = 1.4 * work

    def copy(self) -> Experience:
        return attrs.evolve(self, gains=dict(self.gains))

    def take_up(self, before: Experience, after: Experience) -> None:
        """Add what a copy has learnt."""
        self.heuristic_work += after.heuristic_work - before.heuristic_work
        self.branching_work += after.branching_work - before.branching_work
        self.too_many_for_a_mip = min(self.too_many_for_a_mip, after.too_many_for_a_mip)
        self.gains |= {key: new for key, new in after.gains.items() if new != before.gains.get(key)}
