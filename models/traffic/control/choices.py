"""What is left to choose once the system optimum is known.

Every path flow that reproduces the SO uses only MMTT paths. Most pairs have one, and need no row
in a master. The others differ only inside their forks, so a column is a *subpath*: the links that a
path takes inside forks. Pairs with the same forks face the same choice and form a *group*.
"""

from __future__ import annotations

import numpy as np

from colgen.pricing.graphs.paths import Paths
from colgen.pricing.graphs.shortest import pairs_of, search
from colgen.pricing.graphs.star import star_of
from colgen.pricing.graphs.tight import farthest, tight_links
from colgen.support.arrays import Floats, Hashes, Ints, offsets, random_hashes

from ..network import Network
from ..results.solutions import TIE, Assignment
from .forks import find_forks, keep_fork_links, splice

_BATCH = 2**19  # Nodes times origins whose forks are held at once, before repeats are dropped.


def least_with_ties(network: Network, costs: Floats, threads: int | None) -> tuple[Floats, Floats]:
    """Each pair's least cost, and how far apart two of its costs may be and still be tied.

    That width is ``TIE`` times the costliest trip of the network, divided by 16 as often as leaves
    that above the origin's costliest. So it is free of units, and the same for most origins.
    """
    star = star_of(network.tails, network.heads, network.through)
    pairs = pairs_of(network.origins, network.destinations)
    least, _ = search(star, pairs, costs, None, threads, traced=False)
    reach = farthest(pairs, least)
    with np.errstate(all="ignore"):
        steps = np.floor(np.log2(reach.max() / reach) / 4 + 1e-9)
    widths = np.where(reach > 0, TIE * reach.max() * 16.0**-steps, 0.0)
    return least, widths.repeat(np.diff(pairs.first))


class Choices:
    """The MMTT paths of a system optimum, described by their forks and never listed.

    Attributes
    ----------
    tight
        For each origin, the links on its MMTT paths.
    forks, fork_ends
        The links, and the entry and exit nodes, of each distinct fork.
    group
        Each pair's group, or -1 if it has one MMTT path.
    group_forks
        Each group's forks.
    """

    def __init__(self, optimum: Assignment, threads: int | None) -> None:
        network = self.network = optimum.network
        self.optimum, self.threads = optimum, threads
        self.link_count = len(network.tails)
        self.times = optimum.link_times
        self.marginal_times = network.marginal_times(optimum.link_flows)
        self.star = star_of(network.tails, network.heads, network.through)
        self.pairs = pairs_of(network.origins, network.destinations)
        self.words = random_hashes(self.link_count)
        least, widths = least_with_ties(network, self.marginal_times, threads)
        self.marginal_limits = least + widths
        self.tight = self.tight_links(self.marginal_times, widths, None)
        self._base = optimum.paths.pair.searchsorted(np.arange(len(network.demand)))
        self._find_groups()

    def tight_links(self, lengths: Floats, widths: Floats, allowed: Paths | None) -> Paths:
        """For each origin, the links on its shortest paths. ``widths`` goes by pair."""
        own = widths[self.pairs.first[:-1]]
        return tight_links(self.star, self.pairs, lengths, own, allowed, self.threads)

    def _find_groups(self) -> None:
        """Find the distinct forks, and group the pairs by the forks that they cross.

        Origins are taken in batches, to bound the memory. A fork is known by a hash of its links
        and ends, so one that several origins have is stored once. Each fork names the one before
        it, and following that chain from a pair's last fork gives all its forks. The sum of a
        random word for each of them then identifies the pair's group.
        """
        network, star, tight = self.network, self.star, self.tight
        reverse = star_of(network.heads, network.tails, network.through)
        step, count = max(1, _BATCH // len(star.through)), len(self.pairs.sources)
        known: Hashes = np.empty(0, np.uint64)
        lasts, befores, all_hashes, forks, ends = [], [], [], [], []
        seen = 0
        for start in range(0, count, step):
            last, rows, hashes, first, links = find_forks(
                star,
                reverse,
                self.pairs,
                tight.first,
                tight.links,
                self.words,
                start,
                min(start + step, count),
            )
            distinct, positions = np.unique(hashes, return_index=True)
            positions = positions[~np.isin(distinct, known)]
            known = np.append(known, hashes[positions])
            forks.append(Paths(first, links).take(positions))
            ends.append(rows[positions, 1:])
            lasts.append(np.where(last >= 0, last + seen, -1))
            befores.append(np.where(rows[:, 0] >= 0, rows[:, 0] + seen, -1))
            all_hashes.append(hashes.copy())
            seen += len(hashes)
        self.forks, self.fork_ends = Paths.join(forks), np.concatenate(ends)
        order = known.argsort()
        fork = order[known.searchsorted(np.concatenate(all_hashes), sorter=order)]
        last, before = np.concatenate(lasts), np.concatenate(befores)

        def chains(heads: Ints) -> tuple[Ints, Ints]:
            """Which head each fork of the chains belongs to, and the fork."""
            found = [(np.empty(0, np.int64), np.empty(0, np.int64))]
            owner = np.flatnonzero(heads >= 0)
            at = heads[owner]
            while len(at):
                found.append((owner, fork[at]))
                owner, at = owner[before[at] >= 0], before[at][before[at] >= 0]
            which, chained = map(np.concatenate, zip(*found, strict=True))
            return which, chained

        signature = np.zeros(len(last), np.uint64)
        owner, chained = chains(last)
        np.add.at(signature, owner, random_hashes(len(known))[chained])
        choosing = np.flatnonzero(last >= 0)
        _, firsts, positions = np.unique(
            signature[choosing], return_index=True, return_inverse=True
        )
        self.group = np.full(len(last), -1)
        self.group[choosing] = positions
        owner, chained = chains(last[choosing[firsts]])
        first = offsets(np.bincount(owner, minlength=len(firsts)))
        self.group_forks = Paths(first, chained[owner.argsort(kind="stable")].astype(np.int32))

    def within(self, paths: Paths, chosen: Ints, sets: Paths) -> Paths:
        """Of each path, the links in the forks ``sets[chosen[i]]``."""
        arrays = (sets.first, sets.links, self.forks.first, self.forks.links)
        return Paths(*keep_fork_links(paths.first, paths.links, chosen, *arrays, self.link_count))

    def subpaths(self, paths: Paths, pairs: Ints) -> Paths:
        """The subpaths of paths of pairs that have a choice."""
        return self.within(paths, self.group[pairs], self.group_forks)

    def optimum_subpaths(self) -> tuple[Ints, Paths, Floats]:
        """The pair, subpath and flow of the SO's own paths where there is a choice."""
        paths = self.optimum.paths
        chosen = np.flatnonzero(self.group[paths.pair] >= 0)
        chosen = chosen[self.group[paths.pair[chosen]].argsort(kind="stable")]
        pairs = paths.pair[chosen]
        return pairs, self.subpaths(paths.links.take(chosen), pairs), paths.flow[chosen]

    def paths(self, pairs: Ints, subpaths: Paths, chosen: Ints) -> Paths:
        """The whole path of each pair by subpath ``chosen[i]``, or its only path for -1."""
        base = self.optimum.paths.links
        arrays = (base.first, base.links, self._base[pairs], subpaths.first, subpaths.links, chosen)
        return Paths(*splice(self.star, *arrays))

    def times_outside_forks(self, pairs: Ints) -> Floats:
        """What the paths of some pairs take beyond their subpaths."""
        paths = self.optimum.paths.links.take(self._base[pairs])
        return paths.sums(self.times) - self.subpaths(paths, pairs).sums(self.times)

    def least(self, weights: Floats) -> Floats:
        """The least weight of each pair's MMTT paths."""
        return search(self.star, self.pairs, weights, self.tight, self.threads, traced=False)[0]

    def cheapest(
        self, pairs: Ints, weights: Floats, allowed: Paths | None = None
    ) -> tuple[Floats, Paths]:
        """The cheapest MMTT path of each of some pairs, in order, or within ``allowed``."""
        wanted = pairs_of(self.network.origins[pairs], self.network.destinations[pairs])
        lists = self.tight if allowed is None else allowed
        if len(wanted.sources) < len(lists):
            lists = lists.take(self.pairs.sources.searchsorted(wanted.sources))
        return search(self.star, wanted, weights, lists, self.threads)
