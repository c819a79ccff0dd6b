"""Which MMTT paths a selfish driver accepts, and the cheapest of them under link prices."""

from __future__ import annotations

import math

import numpy as np

from colgen.errors import InputError
from colgen.pricing.graphs.paths import Paths
from colgen.pricing.graphs.star import grow_tree, new_tree
from colgen.pricing.labelling.directions import paths_of
from colgen.pricing.labelling.dominance import labels_at
from colgen.pricing.labelling.labels import Resources
from colgen.pricing.labelling.search import labels_from
from colgen.support.arrays import Floats, Ints
from colgen.support.clock import check_time

from ..results.solutions import Assignment
from .choices import Choices, least_with_ties


def check_tolerance(tolerance: float) -> None:
    if not 0 <= tolerance < math.inf:
        raise InputError(f"The selfish tolerance must be 0 or more, such as 0.05, not {tolerance}")


def time_limits(
    optimum: Assignment, tolerance: float, threads: int | None
) -> tuple[Floats, Floats]:
    """The longest time that each pair's SVs accept, and the width of its ties."""
    shortest, widths = least_with_ties(optimum.network, optimum.link_times, threads)
    return (1 + tolerance) * shortest + widths, widths


class Drivers:
    """SVs take any path within ``1 + tolerance`` of the shortest time.

    Attributes
    ----------
    limits, widths
        See ``time_limits``.
    have_a_path
        Whether each pair has an MMTT path that SVs accept.
    """

    def __init__(self, choices: Choices, tolerance: float) -> None:
        self._choices, self.tolerance = choices, tolerance
        self.limits, self.widths = time_limits(choices.optimum, tolerance, choices.threads)
        self.have_a_path = choices.least(choices.times) <= self.limits
        # Measured within the MMTT paths, a link is fast for all pairs with its fork or for none.
        self._allowed = choices.tight_links(choices.times, self.widths, choices.tight)

    def cheapest(self, pairs: Ints, prices: Floats) -> tuple[Floats, Paths]:
        """The cost and links of the cheapest path that SVs accept (the SP of Appendix A).

        Without a tolerance, those are the paths over the fastest links, so Dijkstra's algorithm
        finds it. With one, the limit is on a whole path's time. The pairs must be in order.
        """
        if self.tolerance == 0:
            return self._choices.cheapest(pairs, prices, self._allowed)
        origins = self._choices.network.origins[pairs]
        parts = np.split(pairs, np.flatnonzero(np.diff(origins)) + 1)
        found = [self._within_limits(part, prices) for part in parts if len(part)]
        costs = np.concatenate([np.empty(0), *(each[0] for each in found)])
        return costs, Paths.join([each[1] for each in found])

    def _within_limits(self, pairs: Ints, prices: Floats) -> tuple[Floats, Paths]:
        """The same for one origin's pairs, by one labelling search with time as the resource.

        A path that reaches a node later than the fastest one never makes up that delay. So a label
        is dropped once its delay exceeds the most that any of the pairs can spare. Each pair then
        takes the cheapest label at its destination that meets its own limit.
        """
        check_time()
        choices, network = self._choices, self._choices.network
        source = int(network.origins[pairs[0]])
        tight = choices.tight[int(choices.pairs.sources.searchsorted(source))]
        weights, times = np.full((2, choices.link_count), np.inf)
        weights[tight], times[tight] = prices[tight], choices.times[tight]
        tree = new_tree(choices.star)
        grow_tree(choices.star, times, source, tree)
        spare = (self.limits[pairs] - tree.distance[network.destinations[pairs]]).max()
        nodes = len(tree.distance)
        windows = np.zeros((nodes, 1)), (tree.distance + spare)[:, None].copy()
        resources = Resources(times[:, None].copy(), *windows, np.zeros((nodes, 0), np.uint64))
        labels = labels_from(choices.star, resources, weights, source)
        best = np.zeros(len(pairs), np.int64)  # Label 0 is the empty path.
        for index, pair in enumerate(pairs.tolist()):
            ends = labels_at(labels, int(network.destinations[pair]))
            ends = ends[labels.used[ends, 0] <= self.limits[pair]]
            best[index] = ends[labels.cost[ends].argmin()] if len(ends) else 0
        return np.where(best > 0, labels.cost[best], np.inf), paths_of(labels, best)
