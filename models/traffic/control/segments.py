"""Breaks the pairs' choices into the smallest parts that can be made independently.

A CAV may take any subpath through each fork, and an SV is content if it takes a fastest one through
each. So the flow through a fork can be pooled over all pairs that cross it, whatever they do
elsewhere. Only a selfish tolerance, which limits a whole path, ties a pair's forks together.
"""

from __future__ import annotations

import numpy as np

from colgen.pricing.compiling import compiled
from colgen.pricing.graphs.paths import Paths
from colgen.support.arrays import Bools, Floats, Ints, gather, offsets, owners, totals

from ..results.path_flows import PathFlows
from .choices import Choices
from .drivers import Drivers
from .sharing import distinct, share, whole_flows


@compiled
def _stack(
    first: Ints, pieces_first: Ints, amounts: Floats, room: int
) -> tuple[Ints, Ints, Floats]:
    """Cut each taker's demand into layers that use one piece of each of its crossings.

    A *taker* is a demand, a *crossing* is its passage through one segment, and a *piece* is the
    part of it that one subpath carries there. A layer is as thick as the thinnest of the current
    pieces, so each layer uses up at least one, and all pieces keep their flows.

    Returns each layer's taker, its pieces end to end, and its flow.
    """
    takers, flows = np.empty(len(amounts), np.int64), np.empty(len(amounts))
    pieces = np.empty(room, np.int64)
    left = amounts.copy()
    cursor = pieces_first[:-1].copy()
    count, end = 0, 0
    for taker in range(len(first) - 1):
        going = True
        while going:
            flow = np.inf
            for crossing in range(first[taker], first[taker + 1]):
                flow = min(flow, left[cursor[crossing]])
            takers[count], flows[count] = taker, flow
            count += 1
            for crossing in range(first[taker], first[taker + 1]):
                pieces[end] = cursor[crossing]
                end += 1
                left[cursor[crossing]] -= flow
                if left[cursor[crossing]] <= 1e-12 * flow:
                    cursor[crossing] += 1
                    going &= cursor[crossing] < pieces_first[crossing + 1]
    return takers[:count], pieces[:end], flows[:count]


class Segments:
    """A *segment* is a fork, or under a tolerance all forks of a pair that SVs can serve.

    A *bundle* holds the pairs that cross the same segments and agree on whether SVs can.

    Attributes
    ----------
    bundle
        Each pair's bundle, or -1 if it has one MMTT path.
    crossed
        Each bundle's segments.
    pair
        For each segment, a pair whose paths stand for it in pricing: one with SVs, if any has.
    selfish
        Whether any SVs can cross each segment.
    demand
        All trips through each segment.
    """

    def __init__(self, choices: Choices, drivers: Drivers) -> None:
        """Find the bundles, then their segments, and then the most time that SVs accept in each."""
        self._choices, self._drivers = choices, drivers
        pairs = np.flatnonzero(choices.group >= 0)
        selfish, widths = drivers.have_a_path[pairs], drivers.widths[pairs]
        whole = np.where(selfish & (drivers.tolerance > 0), pairs, -1)
        bundle, first = distinct(choices.group[pairs], selfish, widths, whole)
        self.bundle = np.full(len(choices.group), -1)
        self.bundle[pairs] = bundle

        forks = choices.group_forks.take(choices.group[pairs[first]])
        owner = owners(forks.first)
        example = first[owner]
        segment, _ = distinct(
            np.where(whole[example] < 0, forks.links, -1), whole[example], widths[example]
        )
        crossings = distinct(owner, segment)[1]
        count = segment.max(initial=-1) + 1
        self.crossed = Paths(
            offsets(np.bincount(owner[crossings], minlength=len(first))),
            segment[crossings].astype(np.int32),
        )
        parts = distinct(segment, forks.links)[1]
        self._forks = Paths(
            offsets(np.bincount(segment[parts], minlength=count)), forks.links[parts]
        )
        order = np.lexsort((~selfish[example], segment))
        self.pair = pairs[example[order[segment[order].searchsorted(np.arange(count))]]]
        self.selfish = drivers.have_a_path[self.pair]
        self.demand = self.crossed.loads(
            totals(bundle, choices.network.demand[pairs], len(first)), count
        )

        asked, position = np.unique(self.pair, return_inverse=True)
        least, fastest = choices.cheapest(asked, choices.times)
        spare = (
            drivers.limits[self.pair] - least[position]
            if drivers.tolerance
            else drivers.widths[self.pair]
        )
        self._limits = (
            self.subpaths(fastest.take(position), np.arange(count)).sums(choices.times) + spare
        )

    def subpaths(self, paths: Paths, segments: Ints) -> Paths:
        """Each path's subpath through a segment."""
        return self._choices.within(paths, segments, self._forks)

    def are_fast(self, subpaths: Paths, segments: Ints) -> Bools:
        """Whether SVs accept each subpath."""
        return self.selfish[segments] & (
            subpaths.sums(self._choices.times) <= self._limits[segments]
        )

    def split(self, pairs: Ints, subpaths: Paths) -> tuple[Ints, Paths]:
        """The segment and subpath of each distinct part of some pairs' subpaths."""
        kept = distinct(self.bundle[pairs], subpaths.hashes(self._choices.words))[1]
        crossed = self.crossed.take(self.bundle[pairs[kept]])
        order = crossed.links.argsort(kind="stable")
        segments = crossed.links[order].astype(np.int64)
        parts = self.subpaths(subpaths.take(kept[owners(crossed.first)[order]]), segments)
        kept = distinct(segments, parts.hashes(self._choices.words))[1]
        return segments[kept], parts.take(kept)

    def path_flows(
        self,
        pairs: Ints,
        demands: Floats,
        segments: Ints,
        subpaths: Paths,
        fast: Bools,
        flows: Floats,
    ) -> PathFlows:
        """Join the pooled flows on subpaths into whole paths for each pair.

        In each segment, the demands are served in order, from the fast subpaths first. SVs are
        listed first, and the LP has left enough fast flow for them, so they get a fast subpath in
        every segment. A path with any slow part is controlled.
        """
        choices, have_a_path = self._choices, self._drivers.have_a_path
        crossed = self.crossed.take(self.bundle[pairs])
        order = (~fast).argsort(kind="stable")
        taker = owners(crossed.first)
        crossing, giver, amounts = share(
            crossed.links.astype(np.int64), demands[taker], segments[order], flows[order]
        )
        by_crossing = crossing.argsort(kind="stable")
        room = int(crossed.lengths[taker[crossing]].sum())
        pieces_first = offsets(np.bincount(crossing, minlength=len(taker)))
        takers, pieces, flows = _stack(crossed.first, pieces_first, amounts[by_crossing], room)
        layers = Paths(
            offsets(crossed.lengths[takers]), order[giver[by_crossing[pieces]]].astype(np.int32)
        )
        controlled = (layers.sums(~fast) > 0) | ~have_a_path[pairs[takers]]
        chosen, first = distinct(layers.hashes(subpaths.hashes(choices.words)))
        layers = layers.take(first)
        ends, positions = gather(subpaths.first, layers.links)
        joined = Paths(ends[layers.first], subpaths.links[positions])
        return whole_flows(choices, pairs[takers], joined, chosen, flows, controlled, ~have_a_path)
