"""What a block's resources rule out by themselves, and the order in which a search takes them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Bools, Floats, Ints
from colgen.support.tolerances import with_margin

from ...graphs.star import Star, star_of
from ...labelling.labels import Resources
from ...labelling.reach import least_amounts, most_amounts, on_cycles, topological_order
from .statement import PathStatement, Resource


class Limit(NamedTuple):
    """A resource whose upper bounds have their margin."""

    name: str
    use: Floats
    lower: Floats
    upper: Floats
    never_falls: bool


def _limit_of(resource: Resource, star: Star, source: int) -> Limit:
    name, use, lower, upper = resource
    falls = np.minimum(-use, upper[star.tails] - lower[star.heads]).max(initial=0.0)
    as_table = Resources(use[:, None], lower[:, None], upper[:, None], np.empty((0, 0), np.uint64))
    widened = as_table.with_margins(source, falls).upper[:, 0].copy()
    return Limit(name, use, lower, widened, bool((use >= 0).all()))


def free_limit(star: Star) -> Limit:
    """One that no path uses or exceeds."""
    nodes = np.zeros(len(star.through))
    return Limit("", np.zeros(len(star.heads)), nodes, nodes + np.inf, True)


class Limits:
    """The resources of a block that have an upper bound, and the links that they leave usable."""

    def __init__(self, stated: PathStatement) -> None:
        self._star = star = stated.star
        self._reverse = star_of(star.heads, star.tails, star.through)
        self._source, self._target = source, target = stated.source, stated.target
        bounded = [each for each in stated.resources if np.isfinite(each.upper).any()]
        self.limits = [_limit_of(each, star, source) for each in bounded]
        is_inside = (star.heads != source) & (star.tails != target)
        self.open: Bools = is_inside | (source == target)
        """The links that neither return to the source nor go on from the target."""

    def ranges(self, limit: Limit, links: Bools) -> tuple[Floats, Floats, Floats]:
        """For each node: the least amount with which it is reached over these links, the most from
        which the target is reached, and its upper bound. All err on the side of keeping paths."""
        sizes = np.maximum(np.abs(limit.upper), -limit.lower[self._source])
        upper = with_margin(limit.upper, size=sizes)
        if not limit.never_falls:
            return limit.lower, upper, upper
        use, lower = np.where(links, limit.use, np.inf), limit.lower
        least = least_amounts(self._star, use, lower, upper, self._source, lower[self._source])
        most = most_amounts(self._reverse, use, lower, upper, self._target, upper[self._target])
        return least, most, upper

    def _arrivals(self, limit: Limit, least: Floats) -> Floats:
        """The least amount after each link, given the least at each node."""
        return np.maximum(limit.lower[self._star.heads], least[self._star.tails] + limit.use)

    def within(self, limit: Limit, links: Bools) -> Bools:
        """Those of the links that lie on a path from the source to the target, by one resource."""
        least, most, _ = self.ranges(limit, links)
        arrivals = self._arrivals(limit, least)
        return links & (arrivals <= most[self._star.heads]) & (arrivals < np.inf)

    def usable(self, links: Bools) -> Bools:
        """The same by each resource in turn. The last pass drops what the others have cut off."""
        for limit in (*self.limits, free_limit(self._star)):
            links = self.within(limit, links)
        return links

    def order_of_nodes(self, usable: Bools) -> Ints | None:
        """A topological order, if the usable links have no cycle."""
        if on_cycles(self._star, usable, self._target).any():
            return None
        return topological_order(self._star, usable, self._source, self._target)

    def _merit(self, limit: Limit, usable: Bools) -> tuple[bool, bool, bool, float]:
        """The best first resource never falls, is bounded, has windows, and is soon used up."""
        room = limit.upper[self._target] - limit.lower[self._source]
        least = np.full(len(limit.lower), np.inf)
        np.minimum.at(least, self._star.heads[usable], limit.use[usable])
        share = float(least[np.isfinite(least)].sum() / room) if room > 0 else 0.0
        inner = np.delete(limit.lower, [self._source, self._target])
        return limit.never_falls, bool(room < np.inf), bool(len(inner) and np.ptp(inner) > 0), share

    def for_search(self, usable: Bools, order: Ints | None) -> list[Limit]:
        """The resources with one first that never falls, since that one orders the search.

        If none of the user's will do, the position in an acyclic graph does. Where a node has no
        upper bound of its own, it gets the most from which the target can be reached.
        """
        limits = []
        for limit in sorted(self.limits, key=lambda each: self._merit(each, usable), reverse=True):
            most = self.ranges(limit, usable)[1]
            is_implied = np.isinf(limit.upper) & np.isfinite(most)
            limits.append(limit._replace(upper=np.where(is_implied, most, limit.upper)))
        if limits and all(self._merit(limits[0], usable)[:2]):
            return limits
        first, star = free_limit(self._star), self._star
        if order is not None:
            rank = np.zeros(len(star.through))
            rank[order] = np.arange(len(order))
            rank_of_head = np.where(star.heads == self._target, len(order), rank[star.heads])
            steps = (rank_of_head - rank[star.tails]).clip(0)
            return [first._replace(use=steps, upper=first.lower + len(order)), *limits]
        return limits if not limits or limits[0].never_falls else [first, *limits]

    def why_unusable(self, links: Bools) -> str:
        """Why no path takes any of these links. It names the first resource that rules all out."""
        star = self._star
        reached = self.within(free_limit(star), self.open)
        if not (links & reached).any():
            return "none of its edges lies on a way from the source to the target"
        for limit in self.limits:
            if not (links & self.within(limit, reached)).any():
                least, _, upper = self.ranges(limit, reached)
                at = (links & reached).nonzero()[0]
                arrivals = self._arrivals(limit, least)[at]
                head, arrival = star.heads[at[arrivals.argmin()]], arrivals.min()
                if arrival == np.inf:
                    return f"'{limit.name}' runs out on the way to vertex {head}"
                if arrival > upper[head]:
                    cause = f"and its upper bound there is {upper[head]:.10g}"
                else:
                    cause = "which is too much to go on to the target"
                return f"'{limit.name}' is at least {arrival:.10g} at vertex {head}, {cause}"
        return "no path through its edges obeys all of the block's rules and the rows' own bounds"
