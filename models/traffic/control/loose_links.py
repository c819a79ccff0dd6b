"""Links whose SO flow is unique in theory, and which costs in doubles do not determine.

The control problems hold every link that is not flat at the flow that the assignment found. A
lightly loaded link with a high power has the same cost, to the assignment's tolerance, over a wide
range of flows. Mostly its neighbours fix its flow all the same, since two flows for one demand
differ by a circulation. They do not where it lies on a cycle of such links and flat ones.
"""

from __future__ import annotations

import warnings

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from colgen.errors import InputWarning
from colgen.support.arrays import Bools, Ints

from ..results import TIE
from .choices import Choices

_STEP = 1e-7  # The share of all trips that matters to a proven ratio.
_UNSEEN = TIE / 100  # The share of the costliest trip that a converged assignment may be off by.
_MOST_NAMED = 8


def _on_cycles(tails: Ints, heads: Ints, may_fall: Bools) -> Bools:
    """Which links lie on a cycle. It may run backwards along those whose flow may fall."""
    nodes, ends = np.unique(np.append(tails, heads), return_inverse=True)
    tails, heads = np.split(ends.astype(np.int32), 2)
    arcs = np.append(tails, heads[may_fall]), np.append(heads, tails[may_fall])
    graph = sparse.csr_array((np.ones(len(arcs[0])), arcs), (len(nodes), len(nodes)))
    part = csgraph.connected_components(graph, connection="strong")[1]
    kept = part[tails] == part[heads]
    while True:  # A link and its own way back are no cycle, so dead ends are cut off.
        degree = np.bincount(np.append(tails[kept], heads[kept]), minlength=len(nodes))
        dead = kept & (np.minimum(degree[tails], degree[heads]) < 2)
        if not dead.any():
            return kept
        kept &= ~dead


def loose_links(choices: Choices) -> Ints:
    """The links that are not flat, and whose flow might change without a cost that shows it."""
    network, flows = choices.network, choices.optimum.link_flows
    step = _STEP * network.total_demand
    rises = network.marginal_times(flows + step) - choices.marginal_times
    links = np.unique(choices.forks.links)
    links = links[rises[links] <= _UNSEEN * choices.marginal_limits.max()]
    if network.flat[links].all():
        return links[:0]
    links = links[_on_cycles(network.tails[links], network.heads[links], flows[links] > step)]
    return links[~network.flat[links]]


def warn_of_loose_links(choices: Choices) -> None:
    """Name the links whose flows a result takes as exact although they may not be."""
    network, links = choices.network, loose_links(choices)
    if not len(links):
        return
    ids = network.node_ids
    named = ", ".join(
        f"{network.link_ids[link]} ({ids[network.tails[link]]} to {ids[network.heads[link]]})"
        for link in links[:_MOST_NAMED]
    )
    more = f" and {len(links) - _MOST_NAMED:,} more" * (len(links) > _MOST_NAMED)
    warnings.warn(
        f"{network.name}: the system optimum may not determine the flow on links that are almost "
        f"flat at their load: {named}{more}. The result, its bound and its status hold for the "
        "flows that were found, and may change with the units or the order of the links. If such "
        "a link is meant to have a fixed time, give it a b of 0.",
        InputWarning,
        stacklevel=2,
    )
