"""All that a path must obey in every search of one graph, with what can be derived from it once."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise

import attrs
import numpy as np
from scipy import sparse

from colgen.support.arrays import Bools, Floats, Hashes, Ints
from colgen.support.clock import check_time
from colgen.support.tolerances import with_margin

from ..graphs.bits import set_bits
from ..graphs.star import Star, star_of
from .own_calls import OwnCalls, OwnRules
from .reach import least_amounts, most_amounts
from .settings import SETTINGS
from .symmetry import EXACT_DATA, opposites, symmetrised


@attrs.frozen(eq=False, repr=False, slots=False, kw_only=True)
class Rules:
    """A path leads from ``source`` to ``target``, and ends when it first gets there.

    ``use``, ``lower`` and ``upper`` are as in ``Resources``, with the margins added. The first
    resource must never fall, since it orders the search.
    """

    star: Star
    source: int
    target: int
    use: Floats
    lower: Floats
    upper: Floats
    start: Floats
    """Each resource's amount at the source."""
    kind: Ints
    covered: sparse.csr_array
    """For each kind of link, the items that it covers."""
    pairs: Ints = attrs.field(factory=lambda: np.empty((0, 2), np.int64))
    """A row for each pickup and its delivery. The links into such a node have their own kinds."""
    own: OwnRules | None = None
    sign: float = 1.0
    """What turns the costs of ``own`` into ones to minimise."""
    usable: Bools | None = None
    """The links that are not always barred, if that is known."""
    unlimited: Bools | None = None
    """The links of cycles that no resource limits, if searches should watch for those."""
    order: Ints | None = None
    """The nodes in topological order, if the paths need obey nothing but the graph."""

    @cached_property
    def items_of_kind(self) -> list[list[int]]:
        items = self.covered.indices.tolist()
        return [items[start:stop] for start, stop in pairwise(self.covered.indptr.tolist())]

    @cached_property
    def first_item(self) -> Ints:
        """For each link, the first item that it covers, or -1."""
        of_kind = np.array([min(items, default=-1) for items in self.items_of_kind], np.int64)
        return of_kind[self.kind]

    @cached_property
    def is_at_an_end(self) -> Bools:
        """Which links leave the source or enter the target."""
        return (self.star.tails == self.source) | (self.star.heads == self.target)

    @cached_property
    def marks(self) -> Ints:
        """What paths should differ in: each link's first item, or else its head."""
        items = self.covered.shape[1]
        return np.where(self.first_item >= 0, self.first_item, items + self.star.heads)

    @cached_property
    def reverse(self) -> Star:
        return star_of(self.star.heads, self.star.tails, self.star.through)

    @cached_property
    def own_calls(self) -> OwnCalls:
        return OwnCalls() if self.own is None else self.own.calls(self.sign)

    def __getstate__(self) -> dict[str, object]:
        return {name: each for name, each in vars(self).items() if name != "own_calls"}

    def _on_usable(self, values: Floats) -> Floats:
        return values.copy() if self.usable is None else np.where(self.usable, values, np.inf)

    @cached_property
    def mirror(self) -> tuple[Ints, Floats] | None:
        """Each link's opposite, and uses that are equal on both, if every path can be reversed.

        That takes a round trip, the same finite window at every node, and items that belong to
        nodes rather than to links. The target must have none: its item would come last in both
        directions, which a subset-row cut's memory can tell.
        """
        star, windows = self.star, (self.lower, self.upper)
        if self.source != self.target or self.own or len(self.pairs) or (self.use < 0).any():
            return None
        if self.order is not None:  # Its passes do better.
            return None
        if not all((each == each[:1]).all() and np.isfinite(each).all() for each in windows):
            return None
        usable = slice(None) if self.usable is None else self.usable
        kind_at = np.zeros(len(star.through), np.int64)
        kind_at[star.heads[usable]] = self.kind[usable]
        by_node = (kind_at[star.heads[usable]] == self.kind[usable]).all()
        if not by_node or (self.first_item[usable][star.heads[usable] == self.target] >= 0).any():
            return None
        if (self.start != self.lower[0]).any():
            return None
        if (opposite := opposites(star)) is None:
            return None
        use = np.empty_like(self.use)
        for at, given in enumerate(self.use.T):
            even = symmetrised(star, opposite, self._on_usable(given), self.source, EXACT_DATA)
            if even is None:
                return None
            use[:, at] = even
        return opposite, use

    @cached_property
    def pair_bits(self) -> tuple[Hashes, Hashes]:
        """For each kind of link, the pairs whose pickup it enters, and those whose delivery."""
        heads, nodes = self.star.heads, len(self.star.through)
        head_of_kind = np.zeros(self.covered.shape[0], np.int64)
        head_of_kind[self.kind] = heads
        shape, numbers = (nodes, (len(self.pairs) + 63) // 64), np.arange(len(self.pairs))
        pickups, deliveries = (
            set_bits(np.zeros(shape, np.uint64), ends, numbers)[head_of_kind]
            for ends in self.pairs.T
        )
        return pickups, deliveries

    @cached_property
    def deadlines(self) -> tuple[Floats, Floats]:
        """Those of ``Visits``, for the search from the source and for that from the target.

        With a parcel on board, a path must still reach its delivery in time. Seen from the target,
        it must have come by way of the pickup.
        """
        nodes, count = len(self.star.through), len(self.pairs)
        if not count or not self.use.shape[1] or nodes * count > SETTINGS.most_cells:
            return np.empty((nodes, 0)), np.empty((nodes, 0))
        use, lower = self._on_usable(self.use[:, 0]), self.lower[:, 0].copy()
        size = np.abs(np.append(self.upper[:, 0], self.start[0]))
        size = size[np.isfinite(size)].max(initial=0.0)
        upper = with_margin(self.upper[:, 0], size=np.full(nodes, size))  # Sums differ by order.
        earliest = least_amounts(self.star, use, lower, upper, self.source, self.start[0])
        latest = most_amounts(self.reverse, use, lower, upper, self.target, upper[self.target])
        forth, back = [], []
        for pickup, delivery in self.pairs:
            check_time()
            forth.append(most_amounts(self.reverse, use, lower, upper, delivery, latest[delivery]))
            back.append(least_amounts(self.star, use, lower, upper, pickup, earliest[pickup]))
        slack = float(with_margin(0.0, size=float(size)))
        return np.column_stack(forth), slack - np.column_stack(back)

    def with_resource(
        self, use: Floats, lower: Floats, upper: Floats, start: float, *, first: bool = False
    ) -> Rules:
        """The same with one more resource, which comes last unless it is to be the first."""
        at = 0 if first else self.use.shape[1]
        return attrs.evolve(
            self,
            use=np.insert(self.use, at, use, axis=1),
            lower=np.insert(self.lower, at, lower, axis=1),
            upper=np.insert(self.upper, at, upper, axis=1),
            start=np.insert(self.start, at, start),
            order=None,
        )
