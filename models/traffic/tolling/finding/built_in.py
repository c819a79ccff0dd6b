"""The built-in searches as path oracles, for users to wrap or to compare with."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from colgen.pricing.graphs.paths import Paths
from colgen.pricing.graphs.shortest import Pairs, search
from colgen.pricing.graphs.star import Star, grow_tree, new_tree, star_of_graph
from colgen.pricing.graphs.tight import tight_links
from colgen.support.arrays import Ints

from ...control.oracles import PathRequest
from ..model.fork_graph import ForkGraph
from ..model.windows import cheapest_in_window


def _mmtt_links(request: PathRequest) -> Iterator[tuple[Star, Pairs, Paths]]:
    """For each pair: the network, the pair, and the links of its MMTT paths."""
    star, (marginal, most) = star_of_graph(request.graph, request.through), request.limits[0]
    ends = np.array([request.origins, request.destinations], np.int32)
    tree, source = new_tree(star), -1
    for index, (origin, destination) in enumerate(ends.T.tolist()):
        if origin != source:
            grow_tree(star, marginal, source := origin, tree)
        pair = Pairs(ends[0, [index]], np.arange(2), ends[1, [index]])
        width = most[[index]] - tree.distance[destination]
        yield star, pair, tight_links(star, pair, marginal, width, None, 1)


def built_in_cav_oracle(request: PathRequest, /) -> list[Ints | None]:
    """The MMTTP: Dijkstra's algorithm within the links that are tight in marginal time."""
    found = (search(*each[:2], request.weights, each[2], 1)[1][0] for each in _mmtt_links(request))
    return [path if len(path) else None for path in found]


def built_in_sv_oracle(request: PathRequest, /) -> list[list[int] | None]:
    """The SP: labelling over the MMTT links, within the limit or the window of travel time.

    It is exact up to 50,000 labels from each end of a pair. Beyond that it keeps one label per
    slice of time, and may miss the cheapest path.
    """
    times, most = request.limits[1]
    least = request.window[0] if request.window else 0 * most
    paths = []
    for index, (star, pair, tight) in enumerate(_mmtt_links(request)):
        ends = int(pair.sources[0]), int(pair.targets[0])
        fork = ForkGraph(star, tight[0][star.tails[tight[0]] != ends[1]], ends, times)
        paths.append(cheapest_in_window(fork, request.weights, times, least[index], most[index]))
    return paths
