"""The first ng-neighbourhoods (Baldacci, Mingozzi and Roberti), from the graph alone."""

from __future__ import annotations

import numpy as np

from colgen.support.arrays import Floats

from ...graphs.star import cheapest_links
from ...labelling.memory import Memory
from ...labelling.settings import SETTINGS as LABELLING
from ..model.effort import SETTINGS
from ..model.network import Network


def distances_of(network: Network) -> Floats:
    """What says best how far apart a link's ends are: its cost, or else its use of a resource.

    A value that is the same on all links into a vertex, such as a prize or a load, says nothing.
    """
    inner = network.usable & (network.star.tails != network.stated.source)
    heads, costs = network.star.heads[inner], network.sign * network.stated.costs
    for values in (costs, *network.rules.use.T):
        one_of = np.zeros(len(network.star.through))
        one_of[heads] = values[inner]
        if (one_of[heads] != values[inner]).any():
            return values
    return costs


def first_memory(network: Network) -> Memory:
    """Each vertex remembers its own item, and those of the nearest vertices that lead to it.

    Short cycles are the ones that gain most, and the memory grows against the others when the LP
    uses them. An item is left out where its window has closed, as no path could cover it again.
    """
    star, rules, nodes = network.star, network.rules, len(network.star.through)
    is_repeatable = np.isin(np.arange(network.covering.shape[0]), network.repeatable)
    is_spread = is_repeatable & network.is_spread
    memory = Memory.empty(nodes, rules.covered, is_spread)
    if network.is_flow or nodes * len(network.repeatable) // 64 > LABELLING.most_cells:
        return memory
    is_own = np.isin(network.item_at, network.repeatable[~is_spread[network.repeatable]])
    may_return = network.on_cycle & is_own[star.tails]
    if rules.use.shape[1]:
        may_return &= rules.lower[star.heads, 0] <= rules.upper[star.tails, 0]
    far = np.where(may_return, distances_of(network), np.inf)
    near = cheapest_links(rules.reverse, far, SETTINGS.first_neighbours - 1)
    keepers = np.append(is_own.nonzero()[0], star.heads[near])
    items = np.append(network.item_at[is_own], network.item_at[star.tails[near]])
    return memory.with_more(keepers, items).with_bits_for(is_spread.nonzero()[0])
