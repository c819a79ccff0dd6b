"""The rows that hold link flows at the system optimum."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from colgen.arrays import Bools, Floats, owners
from colgen.pricing.paths import Paths

from .choices import Choices


def _limiting_links(choices: Choices) -> Bools:
    """The links that need a row: those in forks, not flat, and no repeat of another's row.

    A link repeats the one before it if, in every fork with either, a path takes both or none.
    """
    network, links, count = choices.network, choices.forks.links, choices.link_count
    fork = owners(choices.forks.first) * len(network.node_ids)
    entered, left = fork + network.heads[links], fork + network.tails[links]
    keys, entry, entries = np.unique(entered, return_index=True, return_counts=True)
    _, place, exits = np.unique(left, return_inverse=True, return_counts=True)
    at = keys.searchsorted(left).clip(max=len(keys) - 1)
    chained = (keys[at] == left) & (entries[at] == 1) & (exits[place] == 1)
    previous = np.where(chained, links[entry[at]], -1)
    low, high = np.full(count, count), np.full(count, -1)
    np.minimum.at(low, links, previous)
    np.maximum.at(high, links, previous)
    uses = np.bincount(links, minlength=count)
    root = np.where((low == high) & (high >= 0) & (uses == uses[high]), high, np.arange(count))
    for _ in range(count.bit_length()):
        root = root[root]
    candidates = np.flatnonzero((uses > 0) & ~network.flat)
    limiting = np.zeros(count, bool)
    limiting[candidates[np.unique(root[candidates], return_index=True)[1]]] = True
    return limiting


class LinkRows:
    """Constraint (52) over ways, in a form whose duals have one sign.

    A link that is not flat carries at most its SO flow, and one more row caps the total time on
    flat links at its SO value. All MMTT flows have the same total marginal time, so these hold
    with equality, and flat links may carry any flow that is system optimal.
    """

    def __init__(self, choices: Choices, ways: Paths, flows: Floats) -> None:
        self.links = np.flatnonzero(_limiting_links(choices))
        self.loads = ways.loads(flows, choices.link_count)
        self._row = np.full(choices.link_count, -1)
        self._row[self.links] = np.arange(len(self.links))
        forked = np.bincount(choices.forks.links, minlength=choices.link_count) > 0
        flat_times = np.where(choices.network.flat & forked, choices.times, 0.0)
        scale = flat_times.max(initial=0.0) or 1.0
        self.flat_weights = flat_times / scale
        # Paths tie only up to the assignment's precision, and the row leaves room for that.
        noise = 1e-12 * (choices.marginal_times * self.loads).sum() / scale
        self.upper = np.append(self.loads[self.links], (self.flat_weights * self.loads).sum() + noise)

    def entries(self, ways: Paths) -> sparse.csc_array:
        """A row per limiting link, and then the row of the flat links."""
        rows = self._row[ways.links]
        flat = ways.sums(self.flat_weights)
        count, with_flat = len(ways), np.flatnonzero(flat)
        values = np.append(np.ones(np.count_nonzero(rows >= 0)), flat[with_flat])
        places = (
            np.append(rows[rows >= 0], np.full(len(with_flat), len(self.links))),
            np.append(owners(ways.first)[rows >= 0], with_flat),
        )
        return sparse.csc_array((values, places), (len(self.upper), count))

    def prices(self, duals: Floats) -> Floats:
        """The price of each link, from the rows' duals."""
        prices = -duals[-1] * self.flat_weights
        prices[self.links] = -duals[:-1]
        return prices + 0.0
